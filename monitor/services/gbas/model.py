"""GBAS's errors: ranges that reference receivers have corrected, with the monitors of one service type."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from drivers.arrays import Bools, Floats
from drivers.signals import SIGNAL_BANDS
from drivers.systems import System
from monitor.geometry.frames import Place
from monitor.integrity.problem import Problem
from monitor.integrity.risk import GBAS_SHARE
from monitor.ranging import antenna
from monitor.ranging.combinations import Combinations
from monitor.ranging.ionosphere import DIVERGENCE_SIGMA_M_S, obliquity
from monitor.ranging.selection import Plan, Selection, Selector
from monitor.ranging.sky import Sky
from monitor.ranging.smoothing import Ranges
from monitor.ranging.variances import LONG, SHORT, TIME_CONSTANTS_S, filter_lag_s
from monitor.services.gbas import errors
from monitor.services.gbas.breaks import Breaks
from monitor.services.gbas.channels import clock_groups, median
from monitor.services.gbas.ground import Corrections, Ground, Uncorrected
from monitor.services.gbas.track import Track
from monitor.services.local_faults import Standard, threats
from monitor.settings import Settings
from monitor.solver.model import Model, Rows

PLANS = {
    "c": Plan((System.GPS,), dual=False),
    "d": Plan((System.GPS,), dual=False),
    "d1": Plan(dual=False),
    "e": Plan(single=False),
}

# DO-253's limit, and twice that where an antenna has the ground's multipath; docs/gbas.md has the evidence.
_D_R_LIMIT_M, _ROUGH_D_R_LIMIT_M = 0.976, 1.952
_TROPOSPHERE_GRADIENT = 2e-6  # of the zenith delay along the ground, in metres per metre

_RESTLESS = "its carrier keeps breaking, as in an ionospheric front"
_PARTED = "its 30 s and 100 s corrected ranges differ"


@dataclass(kw_only=True)
class GbasModel(Model):
    gast: str
    corrections: Corrections | None
    d_r_m: Floats | None  # for the service types that smooth twice
    distance_m: float = 0.0  # from the furthest reference
    standard: Standard | None = None  # once it has been concluded


@lru_cache(maxsize=4)
def _matched(ours: Combinations, theirs: tuple[Combinations, ...]) -> Bools:
    """Which of our ranges some reference has on the same bands."""

    def bands(combinations: Combinations) -> list[tuple[int, str]]:
        second = (SIGNAL_BANDS[signal] for signal in combinations.second_signal.tolist())
        return list(zip(combinations.satellite.tolist(), second, strict=True))

    offered = {pair for combinations in theirs for pair in bands(combinations)}
    return np.array([pair in offered for pair in bands(ours)], dtype=bool)


class Corrector:
    """For one service type. Those of one receiver share its ground side and its track."""

    def __init__(self, gast: str, settings: Settings, ground: Ground, track: Track) -> None:
        self._gast, self._settings, self._ground, self._track = gast, settings, ground, track
        self._dual, self._which = gast == "e", SHORT if gast in ("d", "d1") else LONG
        self._selector = Selector(settings.ranging, PLANS[gast])
        self._breaks, self._threats = Breaks(), threats(settings, GBAS_SHARE)
        rough = settings.antenna == "ground" or settings.gbas.ground_class == "ordinary"
        self._d_r_limit_m = settings.gbas.d_r_limit_m or (_ROUGH_D_R_LIMIT_M if rough else _D_R_LIMIT_M)

    def correct(self, sky: Sky) -> GbasModel:
        """Once an epoch: the corrections and their monitors, which do not depend on the user's place."""
        ranges, selection = sky.ranges, self._select(sky)
        suspects, d_r_m = {}, None
        restless = self._breaks.update(ranges)[selection.columns] & selection.healthy
        if restless.any() and (view := sky.view_of(selection)):
            suspects = dict.fromkeys(selection.satellite[restless & view.above_mask].tolist(), _RESTLESS)
        corrections = self._ground.corrections(selection, self._which, self._dual)
        if corrections and self._which == SHORT:
            d_r_m = _d_r_m(ranges, selection, corrections)
            parted = corrections.served & (np.abs(d_r_m) > self._d_r_limit_m)
            suspects = dict.fromkeys(selection.satellite[parted].tolist(), _PARTED) | suspects
        return GbasModel(
            service="gbas",
            sky=sky,
            selection=selection,
            objections=corrections.reasons if corrections else [Uncorrected.MISSING] * len(selection.names),
            suspects=suspects,
            threats=self._threats,
            smoothing_s=TIME_CONSTANTS_S[self._which],
            gast=self._gast,
            corrections=corrections,
            d_r_m=d_r_m,
        )

    def _select(self, sky: Sky) -> Selection:
        ranges = sky.ranges
        if self._dual:  # a band that the references lack counts as unproven, so that another is preferred
            matched = _matched(ranges.combinations, self._ground.combinations())
            ranges = replace(ranges, tracked_s=ranges.tracked_s * matched)
        return self._selector.choose(ranges, sky.store.ephemerides)

    def model(self, corrected: GbasModel, sky: Sky) -> GbasModel:
        """Gives what `correct` found its rows."""
        ranges, selection, corrections = sky.ranges, corrected.selection, corrected.corrections
        if corrections is None or (view := sky.view_of(selection)) is None:
            return corrected
        place, el_rad, here_m = view.place, view.el_rad, view.place.ecef_m.tolist()
        distance_m = max(math.dist(here_m, site.ecef_m.tolist()) for site in corrections.places)
        height_m = max(abs(place.height_m - site.height_m) for site in corrections.places)
        terms_m2 = np.array(
            [
                np.where(corrections.served, corrections.variance_m2, np.nan),
                self._ionosphere_m2(ranges, selection, corrections, el_rad, distance_m, place),
                errors.troposphere_sigma_m(el_rad, height_m) ** 2
                + (_TROPOSPHERE_GRADIENT * distance_m * view.mapping) ** 2,
                self._receiver_m2(ranges, selection, el_rad),
            ]
        )
        range_m = (
            ranges.smoothed_m[self._which, selection.columns] + corrections.mean.correction_m[self._which]
        )
        residual_m = range_m - view.range_m - selection.group_delay_m - view.troposphere_m
        # A satellite clock that runs off moves Doppler too, and the velocity would disagree with the track.
        view = view._replace(rate_m_s=view.rate_m_s + corrections.rate_m_s)
        problem = Problem.plain(view.sight.los_enu, selection.clock, np.sqrt(terms_m2.sum(axis=0)))
        return replace(
            corrected, sky=sky, rows=Rows(view, residual_m, problem, terms_m2), distance_m=distance_m
        )

    def _receiver_m2(self, ranges: Ranges, selection: Selection, el_rad: Floats) -> Floats:
        air_class, columns = self._settings.gbas.air_class, selection.columns
        curves_m = errors.air_noise_m(air_class, el_rad), errors.air_multipath_m(air_class, el_rad)
        airborne_m2 = antenna.airborne_variance_m2(ranges, columns, *curves_m, self._which)
        if self._settings.antenna == "airborne":
            return airborne_m2
        return antenna.ground_variance_m2(ranges, columns, el_rad, airborne_m2, self._which)

    def _ionosphere_m2(
        self,
        ranges: Ranges,
        selection: Selection,
        corrections: Corrections,
        el_rad: Floats,
        distance_m: float,
        place: Place,
    ) -> Floats:
        """The gradient, and the drift that filters of different ages do not cancel."""
        if self._dual:
            return np.zeros(len(el_rad))
        columns, lag_m = selection.columns, self._track.lag_m(place, self._which)
        gradient_m = errors.ionosphere_sigma_m(el_rad, self._settings.gbas.gradient_mm_km, distance_m, lag_m)
        lag_s = filter_lag_s(ranges.samples[columns], ranges.interval_s, TIME_CONSTANTS_S[self._which])
        seen_m_s = np.maximum(np.abs(ranges.divergence_m_s[columns]), corrections.divergence_m_s)
        drift_m_s = np.maximum(DIVERGENCE_SIGMA_M_S * obliquity(el_rad), seen_m_s)
        variance_m2: Floats = gradient_m**2 + (drift_m_s * (lag_s - corrections.lag_s)) ** 2
        return variance_m2


def _d_r_m(ranges: Ranges, selection: Selection, corrections: Corrections) -> Floats:
    """D_R less each clock's part. It grows with any drift that the references do not share."""
    both_m = ranges.smoothed_m[:, selection.columns] + corrections.mean.correction_m
    d_r_m: Floats = both_m[SHORT] - both_m[LONG]
    for group in clock_groups(selection):
        d_r_m[group] -= median(d_r_m[group[corrections.served[group]]])
    return d_r_m
