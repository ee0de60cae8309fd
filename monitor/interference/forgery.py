"""Navigation data that change under the same issue."""

import numpy as np

from drivers.gpstime import GpsTime
from drivers.records import Ephemeris
from drivers.systems import SATELLITE_NAMES, NavMessage
from monitor.geometry.orbits import Orbits
from monitor.interference.hold import Hold, Moment
from monitor.ranging.selection import Selection

_LEAST_M = 10.0  # BeiDou uploads afresh under the same toe, and files round their values
_FROM_TOE_S = np.array([[-1800.0], [0.0], [1800.0]])
_REMEMBERED = 2048

_Issue = tuple[int, NavMessage, int, GpsTime]


def _apart_m(first: Ephemeris, second: Ephemeris) -> float:
    position_m, clock_m = Orbits([first, second]).states(first.toe, _FROM_TOE_S)
    return float(
        (np.linalg.norm(position_m[:, 0] - position_m[:, 1], axis=-1) + np.ptp(clock_m, axis=1)).max()
    )


class Forgery:
    def __init__(self, hold_s: float) -> None:
        self.hold = Hold("navigation_data_changed", hold_s)
        self._first: dict[_Issue, Ephemeris] = {}
        self._changed: set[_Issue] = set()  # and not changed back
        self._selection: Selection | None = None
        self._in_use: str | None = None

    def check(self, selection: Selection, moment: Moment) -> None:
        if selection is not self._selection:
            self._selection, self._in_use = selection, self._review(selection)
        if self._in_use:
            self.hold.see(self._in_use, moment)
        elif not self._changed:
            self.hold.undo()

    def _review(self, selection: Selection) -> str | None:
        found = []
        for ephemeris, healthy in zip(selection.ephemerides, selection.healthy.tolist(), strict=True):
            if healthy:
                issue = ephemeris.satellite, ephemeris.message, ephemeris.issue, ephemeris.toe
                first = self._first.setdefault(issue, ephemeris)
                if first is not ephemeris and (apart_m := _apart_m(first, ephemeris)) > _LEAST_M:
                    found.append((apart_m, SATELLITE_NAMES[ephemeris.satellite]))
                    self._changed.add(issue)
                    continue
                if first is not ephemeris and issue not in self._changed and not apart_m:
                    self._first[issue] = ephemeris  # the same again: spare the comparison next time
                self._changed.discard(issue)
        while len(self._first) > _REMEMBERED:
            del self._first[next(iter(self._first))]
        if not found:
            return None
        apart_m, name = max(found)
        others = f", and those of {len(found) - 1} more," * (len(found) > 1)
        return f"The orbit and clock of {name}{others} changed by up to {apart_m:.0f} m under the same issue"
