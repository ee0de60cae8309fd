"""How far the position has moved without the vehicle, and whether it has come back."""

import numpy as np

from drivers.arrays import Floats
from monitor.interference.sighting import Sighting

_AT_REST_M_S = 0.5
_RETURNED = 0.5  # of a level, and of the largest displacement, so that one near its limit cannot flap


class Displacement:
    def __init__(self, before: Sighting) -> None:
        self._before, self._ecef_m, self._largest_m = before, np.zeros(3), 0.0

    def add(self, ecef_m: Floats) -> None:
        self._ecef_m = self._ecef_m + ecef_m
        self._largest_m = max(self._largest_m, float(np.linalg.norm(self._ecef_m)))

    def undone(self, now: Sighting) -> bool:
        """The moves have cancelled, or an antenna that was at rest is at its old place."""
        before, left_m = self._before, [self._ecef_m]
        if before.velocity_m_s is not None and np.linalg.norm(before.velocity_m_s) < _AT_REST_M_S:
            left_m.append(now.place.ecef_m - before.place.ecef_m)
        room_m = _RETURNED * np.minimum(np.maximum(before.level_m, now.level_m), self._largest_m)
        return any((now.across_and_up_m(each_m) < room_m).all() for each_m in left_m)
