"""Whether a reference's position agrees with its own ranges. Only a blunder of several metres can show."""

import math

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from monitor.geometry.frames import Place
from monitor.geometry.sight import look
from monitor.integrity.consistency import check
from monitor.integrity.exclusion import Outcome
from monitor.ranging import antenna, ionosphere, troposphere
from monitor.ranging.atmosphere import Zenith
from monitor.ranging.selection import Plan, Selection, Selector
from monitor.ranging.smoothing import Ranges
from monitor.ranging.variances import LONG
from monitor.services.base import Epoch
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
        self._selector = Selector(settings.ranging, Plan())
        self._zenith = Zenith(settings)
        self._first_s: float | None = None
        self._last_s = -math.inf

    def review(self, place: Place, ranges: Ranges, epoch: Epoch) -> None:
        now_s = ranges.time.seconds
        eager = self._first_s is None or abs(now_s - self._first_s) < _EAGER_S
        if not eager and abs(now_s - self._last_s) < _EVERY_S:
            return
        if not _LOWEST_M < place.height_m < _HIGHEST_M:
            self.contradiction = f"has a position {place.height_m:.0f} m above the ellipsoid"
            return
        selection = self._selector.choose(ranges, epoch.ephemerides)
        if np.count_nonzero(selection.healthy) < _LEAST_SATELLITES:
            return
        offset = self._compare(place, ranges, selection, epoch)
        if offset is not None:
            offset_m, chi_square = offset
            self._first_s, self._last_s = self._first_s or now_s, now_s
            self.checked |= abs(now_s - self._first_s) >= _SETTLING_S
            agrees = chi_square <= (_REFUSE if self.contradiction is None else _ACCEPT_AGAIN)
            self.contradiction = (
                None if agrees else f"is {offset_m:.0f} m from its position, by its own ranges"
            )

    def _compare(
        self, place: Place, ranges: Ranges, selection: Selection, epoch: Epoch
    ) -> tuple[float, float] | None:
        """How far the ranges put the antenna from `place`, and the chi-square of that offset."""
        columns = selection.columns
        position_m, clock_m = selection.orbits.at_transmission(ranges.time, ranges.code_m[columns])
        sight = look(place, position_m)
        el_rad = np.maximum(sight.el_rad, 0.0)
        single = ~ranges.combinations.dual[columns]
        model = epoch.klobuchar or ionosphere.NIGHT
        delay_m, _ = ionosphere.klobuchar(
            model, place.lat_deg, place.lon_deg, sight.az_rad, el_rad, ranges.time.tow_s
        )
        zenith_m, zenith_sigma_m = self._zenith.at(place, ranges.time)
        mapping = troposphere.mapping(el_rad)
        predicted_m = (
            sight.range_m - clock_m + selection.group_delay_m + single * delay_m + zenith_m * mapping
        )
        variance_m2 = (
            _SIGNAL_SIGMA_M**2
            + single * (_IONOSPHERE_SIGMA_M * ionosphere.obliquity(el_rad)) ** 2
            + (zenith_sigma_m * mapping) ** 2
            + antenna.variance_m2("ground", ranges, columns, el_rad)
        )
        # A satellite that is tracked from under the horizon is evidence against the position.
        used = selection.healthy & ((sight.el_rad >= self._mask_rad) | (sight.el_rad < -self._mask_rad))
        residual_m = ranges.smoothed_m[LONG, columns] - predicted_m
        return _offset(sight.los_enu, selection.clock, np.sqrt(variance_m2), residual_m, ~used)


def _offset(
    los_enu: Floats, clock: Ints, sigma_m: Floats, residual_m: Floats, unused: Bools
) -> tuple[float, float] | None:
    """The length and the chi-square of the correction to the position, or None if nothing checks it."""
    fit = check(los_enu, clock, sigma_m, residual_m, unused)
    if fit.outcome in (Outcome.NO_FIX, Outcome.UNPROTECTED):
        return None
    # A faulty satellite is not the position's fault, even if it is too slight to be excluded.
    normalised = np.where(fit.used, np.abs(fit.post_fit_m) / fit.post_fit_sigma_m, 0.0)
    if normalised.max() > _SUSPECT_SIGMAS:
        rest = check(los_enu, clock, sigma_m, residual_m, ~fit.used | (normalised == normalised.max()))
        fit = rest if rest.outcome is Outcome.PASSED else fit
    offset_m, covariance_m2 = fit.correction_enu_m, fit.covariance_enu_m2 + _FRAME_SIGMA_M**2 * np.eye(3)
    return float(np.linalg.norm(offset_m)), float(offset_m @ np.linalg.solve(covariance_m2, offset_m))
