"""Whether a reference's position agrees with its own ranges. Only a blunder of several metres can show."""

import math

import numpy as np

from drivers.arrays import Bools, Floats
from monitor.geometry.frames import Place
from monitor.integrity.consistency import check
from monitor.integrity.exclusion import Outcome
from monitor.integrity.problem import Problem
from monitor.ranging import antenna, ionosphere
from monitor.ranging.selection import Plan
from monitor.ranging.sky import Sky, Surveyor
from monitor.ranging.smoothing import Ranges
from monitor.ranging.variances import LONG
from monitor.settings import Settings

# Each early sample sharpens the test: it says nothing for a while, runs at every epoch, and later less often.
_SETTLING_S, _EAGER_S, _EVERY_S = 10.0, 60.0, 10.0
_FRAME_SIGMA_M = 1.0  # national datums differ from WGS 84 by a metre or two
_SUSPECT_SIGMAS = 3.0
_LEAST_SATELLITES = 5
_SIGNAL_SIGMA_M = 1.0  # what broadcast orbits and clocks achieve, not what is promised of them
_IONOSPHERE_SIGMA_M = 4.0  # vertical. The delay can be five times this, but most of it is common to all
# Chi-square with three degrees of freedom, at 1e-6 and 1e-2. The gap keeps a refusal from flapping.
_REFUSE, _ACCEPT_AGAIN = 30.7, 11.3
_LOWEST_M, _HIGHEST_M = -1_000.0, 10_000.0


class Siting:
    def __init__(self, settings: Settings) -> None:
        self.checked = False
        self.contradiction: str | None = None
        self._mask_rad = math.radians(settings.ranging.mask_deg)
        self._surveyor = Surveyor(settings, Plan())
        self._first_s: float | None = None
        self._last_s = -math.inf

    def review(self, place: Place, ranges: Ranges, sky: Sky) -> None:
        now_s = ranges.time.seconds
        eager = self._first_s is None or abs(now_s - self._first_s) < _EAGER_S
        if not eager and abs(now_s - self._last_s) < _EVERY_S:
            return
        if not _LOWEST_M < place.height_m < _HIGHEST_M:
            self.contradiction = f"has a position {place.height_m:.0f} m above the ellipsoid"
            return
        offset = self._compare(self._surveyor.survey(ranges, sky.store, place))
        if offset is not None:
            offset_m, chi_square = offset
            self._first_s, self._last_s = self._first_s or now_s, now_s
            self.checked |= abs(now_s - self._first_s) >= _SETTLING_S
            agrees = chi_square <= (_REFUSE if self.contradiction is None else _ACCEPT_AGAIN)
            self.contradiction = (
                None if agrees else f"is {offset_m:.0f} m from its position, by its own ranges"
            )

    def _compare(self, own: Sky) -> tuple[float, float] | None:
        """How far the ranges put the antenna from its place, and the chi-square of that offset."""
        ranges, selection, view, columns = own.ranges, own.selection, own.view, own.selection.columns
        if view is None or np.count_nonzero(selection.healthy) < _LEAST_SATELLITES:
            return None
        sight, el_rad, single = view.sight, view.el_rad, ~ranges.combinations.dual[columns]
        seen = view.place, sight.az_rad, el_rad, ranges.time.tow_s
        delay_m, _ = ionosphere.broadcast_m(own.store.klobuchar, 0.0, *seen)
        predicted_m = view.range_m + selection.group_delay_m + single * delay_m + view.troposphere_m
        variance_m2 = (
            _SIGNAL_SIGMA_M**2
            + single * (_IONOSPHERE_SIGMA_M * ionosphere.obliquity(el_rad)) ** 2
            + view.troposphere_m2
            + antenna.variance_m2("ground", ranges, columns, el_rad)
        )
        # A satellite that is tracked from under the horizon is evidence against the position.
        used = selection.healthy & (np.abs(sight.el_rad) >= self._mask_rad)
        residual_m = ranges.smoothed_m[LONG, columns] - predicted_m
        return _offset(Problem.plain(sight.los_enu, selection.clock, np.sqrt(variance_m2)), residual_m, ~used)


def _offset(problem: Problem, residual_m: Floats, unused: Bools) -> tuple[float, float] | None:
    """The length and the chi-square of the correction to the position, or None if nothing checks it."""
    fit = check(problem, residual_m, unused)
    if fit.outcome in (Outcome.NO_FIX, Outcome.UNPROTECTED):
        return None
    # A faulty satellite is not the position's fault, even if it is too slight to be excluded.
    normalised = np.where(fit.used, np.abs(fit.post_fit_m) / fit.post_fit_sigma_m, 0.0)
    if normalised.max() > _SUSPECT_SIGMAS:
        rest = check(problem, residual_m, ~fit.used | (normalised == normalised.max()))
        fit = rest if rest.outcome is Outcome.PASSED else fit
    offset_m, covariance_m2 = fit.correction_enu_m, fit.covariance_enu_m2 + _FRAME_SIGMA_M**2 * np.eye(3)
    return float(np.linalg.norm(offset_m)), float(offset_m @ np.linalg.solve(covariance_m2, offset_m))
