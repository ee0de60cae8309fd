"""Why SBAS cannot vouch for a satellite."""

from enum import StrEnum


class Unfit(StrEnum):
    NO_GEO = "no_sbas_signal"
    NO_MASK = "no_prn_mask"
    NOT_IN_MASK = "not_in_prn_mask"
    DO_NOT_USE = "do_not_use"
    NOT_MONITORED = "not_monitored"
    UDRE_TOO_LARGE = "udre_too_large"
    NO_FAST = "no_fast_correction"
    UDRE_TIMED_OUT = "udre_timed_out"
    NO_RANGE_RATE = "no_range_rate"
    NO_FAST_DEGRADATION = "no_fast_degradation"
    NO_DEGRADATION = "no_degradation_parameters"
    NO_LONG_TERM = "no_long_term_correction"
    NO_MATCHING_EPHEMERIS = "no_matching_ephemeris"
    NO_COVARIANCE = "no_covariance"
    NO_REGIONS = "no_service_regions"
    OUTSIDE_GRID = "outside_ionospheric_grid"
    GRID_NOT_MONITORED = "ionosphere_not_monitored"
    GRID_DO_NOT_USE = "ionosphere_do_not_use"
