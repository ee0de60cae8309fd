"""Whether a reference's position agrees with its own ranges. Only a blunder of several metres can show."""

import math

import numpy as np

from drivers.arrays import Floats
from monitor.geometry.frames import Place
from monitor.geometry.sight import look
from monitor.integrity.least_squares import solve_subsets
from monitor.ranging import antenna, ionosphere, troposphere
from monitor.ranging.atmosphere import Zenith
from monitor.ranging.selection import Plan, Selection, Selector
from monitor.ranging.smoothing import Ranges
from monitor.ranging.variances import LONG
from monitor.services.base import Epoch
from monitor.settings import Settings

_EVERY_S = 10.0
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
        self._last_s = -math.inf

    def review(self, place: Place, ranges: Ranges, epoch: Epoch) -> None:
        if abs(ranges.time.seconds - self._last_s) < _EVERY_S:
            return
        if not _LOWEST_M < place.height_m < _HIGHEST_M:
            self.contradiction = f"has a position {place.height_m:.0f} m above the ellipsoid"
            return
        selection = self._selector.choose(ranges, epoch.ephemerides)
        if np.count_nonzero(selection.healthy) < _LEAST_SATELLITES:
            return
        offset = self._offset(place, ranges, selection, epoch)
        if offset is not None:
            offset_m, chi_square = offset
            self.checked, self._last_s = True, ranges.time.seconds
            agrees = chi_square <= (_REFUSE if self.contradiction is None else _ACCEPT_AGAIN)
            self.contradiction = (
                None if agrees else f"is {offset_m:.0f} m from its position, by its own ranges"
            )

    def _offset(
        self, place: Place, ranges: Ranges, selection: Selection, epoch: Epoch
    ) -> tuple[float, float] | None:
        """How far the ranges put the antenna from `place`, and the chi-square of that offset.

        A faulty satellite is not the position's fault, so the best solution without any one of them counts.
        """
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
        clock = selection.clock[used]
        same_clock = (clock[:, None] == clock).astype(float)
        return _least_offset(sight.los_enu[used], np.sqrt(variance_m2[used]), same_clock, residual_m[used])


def _least_offset(
    los_enu: Floats, sigma_m: Floats, same_clock: Floats, residual_m: Floats
) -> tuple[float, float] | None:
    n = len(sigma_m)
    if n < _LEAST_SATELLITES:
        return None
    subsets = solve_subsets(los_enu, sigma_m, same_clock, 1 - np.eye(n))
    if not subsets.solvable.any():
        return None
    offset_m = np.einsum("ink,n->ki", subsets.projection, residual_m - np.median(residual_m))[
        subsets.solvable
    ]
    covariance_m2 = np.moveaxis(subsets.covariance_m2, -1, 0)[subsets.solvable]
    chi_square = np.vecdot(offset_m, np.linalg.solve(covariance_m2, offset_m[..., None])[..., 0])
    best = chi_square.argmin()
    return float(np.linalg.norm(offset_m[best])), float(chi_square[best])
