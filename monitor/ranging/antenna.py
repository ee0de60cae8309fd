"""Noise and multipath: the standards' curves for an aircraft, widened for an antenna near the ground."""

import math

import numpy as np

from drivers.arrays import Floats, Ints
from monitor.ranging.smoothing import Ranges
from monitor.ranging.variances import AIRBORNE_MULTIPATH, GROUND_MULTIPATH, LONG, NOISE, SETTLED
from monitor.settings.models import AlertSettings

# A margin for reflections that outlast the filter, which code minus carrier cannot show.
_GROUND_CURVE_FACTOR = 1.5
# A weak signal is often a reflected one: 0.3 m at 40 dB-Hz, and ten times that for each 10 dB less.
_WEAK_SIGNAL_M, _WEAK_SIGNAL_DBHZ = 0.3, 40.0
_UNKNOWN_DBHZ = 38.0

# The airborne limit is DO-253's. Slow multipath at sound ground antennas reaches 0.052 m/s in our recordings.
_DIVERGENCE_LIMIT_M_S = {"airborne": 0.0415, "ground": 0.083}


def divergence_limit_m_s(settings: AlertSettings, antenna: str) -> float:
    return settings.divergence_limit_m_s or _DIVERGENCE_LIMIT_M_S[antenna]


def noise_m(el_rad: Floats) -> Floats:
    """Airborne accuracy designator A, for one frequency and a settled 100 s filter."""
    return 0.15 + 0.43 * np.exp(el_rad / -math.radians(6.9))


def multipath_m(el_rad: Floats) -> Floats:
    """Airframe multipath, on the same terms."""
    return 0.13 + 0.53 * np.exp(el_rad / -math.radians(10.0))


def youth(ranges: Ranges, columns: Ints, which: int = LONG) -> Floats:
    """(3, n): each kind of variance over that of a settled 100 s filter at 1 Hz, and never under 1."""
    scale: Floats = ranges.passed[:, which].take(columns, 1) / SETTLED[:, None]
    return np.maximum(scale, 1.0)


def airborne_variance_m2(
    ranges: Ranges, columns: Ints, noise_m: Floats | float, multipath_m: Floats, which: int = LONG
) -> Floats:
    """One-frequency curves, scaled for the signal combination and for the filter's length and age."""
    scale = youth(ranges, columns, which)
    one_signal_m2 = scale[NOISE] * noise_m**2 + scale[AIRBORNE_MULTIPATH] * multipath_m**2
    variance_m2: Floats = ranges.combinations.noise_gain[columns] ** 2 * one_signal_m2
    return variance_m2


def _weak_signal_variance_m2(ranges: Ranges, columns: Ints) -> Floats:
    combinations, cn0_dbhz = ranges.combinations, ranges.observations.cn0_dbhz
    cn0_dbhz = np.where(cn0_dbhz > 1, cn0_dbhz, _UNKNOWN_DBHZ)
    each_m2 = _WEAK_SIGNAL_M**2 * np.exp((_WEAK_SIGNAL_DBHZ - cn0_dbhz) * (math.log(10) / 5))
    variance_m2: Floats = (combinations.variance_gains @ each_m2)[columns]
    return variance_m2


def ground_variance_m2(
    ranges: Ranges,
    columns: Ints,
    el_rad: Floats,
    airborne_m2: Floats,
    which: int = LONG,
    filters: Ints | None = None,
) -> Floats:
    """The largest of the airborne variance and what this antenna's own signals suggest."""
    filters = columns if filters is None else filters
    slow_share = np.maximum(ranges.passed[GROUND_MULTIPATH, which][filters], SETTLED[GROUND_MULTIPATH])
    # The scatter is taken about the 100 s filter, which has itself absorbed part of the error.
    observed_m2 = ranges.scatter_m2[columns] * slow_share / (1 - SETTLED[GROUND_MULTIPATH])
    lasting_m = _GROUND_CURVE_FACTOR * ranges.combinations.noise_gain[columns] * multipath_m(el_rad)
    ground_m2: Floats = observed_m2 + lasting_m**2 + _weak_signal_variance_m2(ranges, columns)
    return np.maximum(airborne_m2, ground_m2)


def variance_m2(
    antenna: str, ranges: Ranges, columns: Ints, el_rad: Floats, filters: Ints | None = None
) -> Floats:
    """Of the 100 s ranges, for the "ground" or the "airborne" antenna.

    `filters` are the columns whose filters the codes of `columns` went through, if not their own.
    """
    scale = youth(ranges, columns if filters is None else filters)
    one_signal_m2 = scale[NOISE] * noise_m(el_rad) ** 2 + scale[AIRBORNE_MULTIPATH] * multipath_m(el_rad) ** 2
    airborne_m2: Floats = ranges.combinations.noise_gain[columns] ** 2 * one_signal_m2
    return (
        airborne_m2
        if antenna == "airborne"
        else ground_variance_m2(ranges, columns, el_rad, airborne_m2, LONG, filters)
    )
