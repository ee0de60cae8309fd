"""Whether a reference's position agrees with its own ranges. Only a blunder of several metres can show."""

import math
from typing import NamedTuple

import numpy as np

from drivers.arrays import Floats
from monitor.geometry.frames import Place
from monitor.integrity.exclusion import Outcome, protect
from monitor.integrity.problem import Problem
from monitor.integrity.risk import GBAS_SHARE
from monitor.ranging import antenna, ionosphere
from monitor.ranging.selection import Plan
from monitor.ranging.sky import Sky, Surveyor
from monitor.ranging.smoothing import Ranges
from monitor.ranging.variances import LONG
from monitor.services.local_faults import threats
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
_CHANGE_M, _CHANGE_M_S = 0.3, 0.005  # of a residual, by a new ephemeris and by the ionosphere
_LOWEST_M, _HIGHEST_M = -1_000.0, 10_000.0


class _Look(NamedTuple):
    """A reference's residuals about its stated position."""

    time_s: float
    signals: list[tuple[int, str]]
    problem: Problem
    residual_m: Floats  # NaN where unused
    receiver_m2: Floats


class Siting:
    def __init__(self, settings: Settings) -> None:
        self.checked = False
        self._misplaced: str | None = None
        self._moved: str | None = None
        self._mask_rad = math.radians(settings.ranging.mask_deg)
        self._surveyor, self._threats = Surveyor(settings, Plan()), threats(settings, GBAS_SHARE)
        self._restarts = 0
        self._first_s: float | None = None
        self._last_s = -math.inf
        self._accepted: _Look | None = None

    @property
    def contradiction(self) -> str | None:
        return self._misplaced or self._moved

    def begin_again(self) -> None:
        self.checked, self._first_s = False, None

    def review(self, place: Place, ranges: Ranges, restarts: int, sky: Sky) -> None:
        now_s = ranges.time.seconds
        if restarts != self._restarts:
            self._restarts = restarts
            self.begin_again()
        eager = self._first_s is None or abs(now_s - self._first_s) < _EAGER_S
        if now_s == self._last_s or (not eager and abs(now_s - self._last_s) < _EVERY_S):
            return
        if not _LOWEST_M < place.height_m < _HIGHEST_M:
            self._misplaced = f"has a position {place.height_m:.0f} m above the ellipsoid"
            return
        look = self._look(self._surveyor.survey(ranges, sky.store, place))
        if look is None or (offset := self._offset(look.problem, look.residual_m, _FRAME_SIGMA_M)) is None:
            return
        self._first_s, self._last_s = self._first_s or now_s, now_s
        agrees = offset[1] <= (_REFUSE if self._misplaced is None else _ACCEPT_AGAIN)
        self._misplaced = None if agrees else f"is {offset[0]:.0f} m from its position, by its own ranges"
        if not self.checked and abs(now_s - self._first_s) >= _SETTLING_S:
            self.checked = True
            if self._accepted and (move := self._move(self._accepted, look)):
                self._moved = (
                    f"has moved by {move[0]:.0f} m, by its own ranges" if move[1] > _REFUSE else None
                )
        if self.checked and self.contradiction is None:
            self._accepted = look

    def _look(self, own: Sky) -> _Look | None:
        ranges, selection, view, columns = own.ranges, own.selection, own.view, own.selection.columns
        if view is None or np.count_nonzero(selection.healthy) < _LEAST_SATELLITES:
            return None
        sight, el_rad, single = view.sight, view.el_rad, ~ranges.combinations.dual[columns]
        seen = view.place, sight.az_rad, el_rad, ranges.time.tow_s
        delay_m, _ = ionosphere.broadcast_m(own.store.klobuchar, 0.0, *seen)
        predicted_m = view.range_m + selection.group_delay_m + single * delay_m + view.troposphere_m
        receiver_m2 = antenna.variance_m2("ground", ranges, columns, el_rad)
        ionosphere_m2 = single * (_IONOSPHERE_SIGMA_M * ionosphere.obliquity(el_rad)) ** 2
        sigma_m = np.sqrt(_SIGNAL_SIGMA_M**2 + ionosphere_m2 + view.troposphere_m2 + receiver_m2)
        # A satellite that is tracked from under the horizon is evidence against the position.
        used = selection.healthy & (np.abs(sight.el_rad) >= self._mask_rad)
        return _Look(
            ranges.time.seconds,
            list(zip(selection.satellite.tolist(), selection.signals, strict=True)),
            Problem.plain(sight.los_enu, selection.clock, sigma_m),
            np.where(used, ranges.smoothed_m[LONG, columns] - predicted_m, np.nan),
            receiver_m2,
        )

    def _move(self, before: _Look, now: _Look) -> tuple[float, float] | None:
        """Across a short break, the errors of orbits and atmosphere cancel, and a smaller move shows."""
        earlier = dict(
            zip(before.signals, zip(before.residual_m, before.receiver_m2, strict=True), strict=True)
        )
        residual_m, receiver_m2 = np.array([earlier.get(key, (np.nan, 1.0)) for key in now.signals]).T
        changed_m = _CHANGE_M + _CHANGE_M_S * abs(now.time_s - before.time_s)
        sigma_m = np.sqrt(receiver_m2 + now.receiver_m2 + changed_m**2)
        problem = Problem.plain(now.problem.los_enu, now.problem.clock, sigma_m)
        return self._offset(problem, now.residual_m - residual_m, 0.0)

    def _offset(self, problem: Problem, residual_m: Floats, frame_m: float) -> tuple[float, float] | None:
        """The length and the chi-square of the correction to the position, or None if nothing checks it."""
        fit = protect(problem, residual_m, *self._threats, problem.clock < 0)
        if fit.outcome in (Outcome.NO_FIX, Outcome.UNPROTECTED):
            return None
        # A faulty satellite is not the position's fault, even if it is too slight to be excluded.
        normalised = np.where(fit.used, np.abs(fit.post_fit_m) / fit.post_fit_sigma_m, 0.0)
        if normalised.max() > _SUSPECT_SIGMAS:
            rest = protect(problem, residual_m, *self._threats, ~fit.used | (normalised == normalised.max()))
            fit = rest if rest.outcome is Outcome.PASSED else fit
        offset_m, covariance_m2 = fit.correction_enu_m, fit.covariance_enu_m2 + frame_m**2 * np.eye(3)
        return float(np.linalg.norm(offset_m)), float(offset_m @ np.linalg.solve(covariance_m2, offset_m))
