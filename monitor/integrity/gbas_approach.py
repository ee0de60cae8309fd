"""From levels along axes to the vertical, lateral and horizontal levels of an approach."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from monitor.integrity.gbas import Errors, approach_axes, levels, solve

# A horizontal vector lies within half a step of one of these bearings, so they bound its length.
_BEARINGS = 8
_BEARINGS_RAD = np.arange(_BEARINGS) * math.pi / _BEARINGS
_COMPASS = np.stack([np.sin(_BEARINGS_RAD), np.cos(_BEARINGS_RAD), np.zeros(_BEARINGS)], axis=-1)
_BETWEEN_BEARINGS = 1 / math.cos(math.pi / _BEARINGS / 2)


class Bounds(NamedTuple):
    vertical_m: Floats
    lateral_m: Floats
    horizontal_m: Floats


class Protection(NamedTuple):
    """For all satellites in use, so each bound is (...)."""

    level: Bounds  # infinite where there is none
    sigma: Bounds
    d: Bounds  # D_V, D_L and their horizontal counterpart
    critical: Bools  # (..., n)


@dataclass(frozen=True)
class Approach:
    course_deg: float | None  # None: any
    glide_path_deg: float
    val_m: float = math.inf
    lal_m: float = math.inf
    hal_m: float = math.inf

    @cached_property
    def _axes(self) -> Floats:
        axes = [_COMPASS, np.array([[0.0, 0.0, 1.0]])]
        if self.course_deg is not None:
            axes.append(approach_axes(self.course_deg, self.glide_path_deg))
        return np.concatenate(axes)

    def _bounds(self, along_m: Floats) -> Bounds:
        """From (..., axes, k) to (..., k). The vertical one also bounds the plain error in height."""
        horizontal_m = along_m[..., :_BEARINGS, :].max(axis=-2) * _BETWEEN_BEARINGS
        up_m = along_m[..., _BEARINGS, :]
        if self.course_deg is None:
            slope = math.tan(math.radians(self.glide_path_deg))
            return Bounds(up_m + slope * horizontal_m if slope else up_m, horizontal_m, horizontal_m)
        return Bounds(np.maximum(up_m, along_m[..., -2, :]), along_m[..., -1, :], horizontal_m)

    def protect(self, los_enu: Floats, visible: Bools, clock: Ints, errors: Errors) -> Protection:
        """`los_enu` is (..., n, 3). A satellite is critical if a level is over its limit without it."""
        solutions = solve(los_enu, errors.variance_m2, visible, clock, self._axes)
        radial = (True,) * _BEARINGS + (False,) * (len(self._axes) - _BEARINGS)
        vertical_m, lateral_m, horizontal_m = self._bounds(np.array(levels(solutions, errors, radial)))
        # "<" so that no level at all fails even where there is no limit.
        within = (vertical_m[0] < self.val_m) & (lateral_m[0] < self.lal_m) & (horizontal_m[0] < self.hal_m)
        level, sigma, d = (
            Bounds(vertical_m[i, ..., 0], lateral_m[i, ..., 0], horizontal_m[i, ..., 0]) for i in range(3)
        )
        return Protection(level, sigma, d, visible & ~within[..., 1:])
