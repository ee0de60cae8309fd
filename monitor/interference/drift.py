"""A drift of the position against Doppler: code and carrier are dragged, and Doppler stays true."""

from collections import deque

import numpy as np

from drivers.arrays import Floats
from monitor.interference.displacement import Displacement
from monitor.interference.hold import Hold, Moment
from monitor.interference.sighting import Sighting, in_words

_WINDOW_S, _KEPT_EVERY_S = 60, 0.95
_LONGEST_STEP_S = 2.5  # over which Doppler can be summed
_DOPPLER_BIAS_M_S = 0.1
_LAG_S, _CURVE = 0.05, 0.1  # what a change of velocity costs, by a late Doppler and by the step's length


class Drift:
    def __init__(self, hold_s: float) -> None:
        self.hold = Hold("position_drift", hold_s)
        self._last: Sighting | None = None
        self._sums = np.zeros(4)  # the misses of Doppler so far in ECEF, and what is allowed for them
        self._marks: deque[tuple[Sighting, list[float]]] = deque(maxlen=_WINDOW_S)
        self._displacement: Displacement | None = None

    def jumped(self, ecef_m: Floats) -> None:
        self._last = None
        if self.hold and self._displacement:
            self._displacement.add(ecef_m)

    def check(self, now: Sighting, moment: Moment) -> None:
        if now.by_doppler and now.velocity_m_s is not None:
            self._follow(now, moment)
        if self.hold and self._displacement and self._displacement.undone(now):
            self.hold.undo()
            self._marks.clear()  # or the way back would count as a drift of its own

    def _follow(self, now: Sighting, moment: Moment) -> None:
        before, self._last = self._last, now
        if before is None or not 0 < (dt_s := now.time - before.time) <= _LONGEST_STEP_S:
            self._marks.clear()
        else:
            assert before.velocity_m_s is not None and now.velocity_m_s is not None
            miss_m = (
                now.place.ecef_m - before.place.ecef_m - (before.velocity_m_s + now.velocity_m_s) * (dt_s / 2)
            )
            change_m_s = np.linalg.norm(now.velocity_m_s - before.velocity_m_s)
            self._sums += [*miss_m, _DOPPLER_BIAS_M_S * dt_s + (_LAG_S + _CURVE * dt_s) * change_m_s]
            if self.hold and self._displacement:
                self._displacement.add(miss_m)
        if not self._marks or now.time - self._marks[-1][0].time >= _KEPT_EVERY_S:
            self._marks.append((now, [*self._sums.tolist(), *now.level_m.tolist()]))
            self._compare(now, moment)

    def _compare(self, now: Sighting, moment: Moment) -> None:
        """With each second of the window. Under an open sky errors are far smaller than their levels."""
        marks = np.array([values for _, values in self._marks])
        since = self._sums - marks[:, :4]
        size_m = now.across_and_up_m(since[:, :3].T).T
        room_m = marks[:, 4:] + now.level_m if now.obstructed else np.maximum(marks[:, 4:], now.level_m)
        if (over := (size_m > room_m + since[:, 3:]).any(axis=1)).any():
            first = int(over.argmax())
            start = self._marks[first][0]
            if not self.hold:
                self._displacement = Displacement(start)
                self._displacement.add(since[first, :3])
            size = f"{in_words(size_m[first])} in {now.time - start.time:.0f} s"
            self.hold.see(f"The position had drifted from Doppler's by {size}", moment)
