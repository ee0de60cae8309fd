"""A drift of the position against Doppler: code and carrier are dragged, and Doppler stays true."""

from collections import deque

import numpy as np

from drivers.arrays import Floats, length, some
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
        self._marks: deque[Sighting] = deque(maxlen=_WINDOW_S)
        self._marked = np.zeros((6, 0))  # for each of those, the sums then and its two levels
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
            change_m_s = length(now.velocity_m_s - before.velocity_m_s)
            self._sums += [*miss_m, _DOPPLER_BIAS_M_S * dt_s + (_LAG_S + _CURVE * dt_s) * change_m_s]
            if self.hold and self._displacement:
                self._displacement.add(miss_m)
        if not self._marks or now.time - self._marks[-1].time >= _KEPT_EVERY_S:
            self._marks.append(now)
            mark = np.concatenate([self._sums, now.level_m])[:, None]
            self._marked = np.concatenate([self._marked, mark], axis=1)[:, -len(self._marks) :]
            self._compare(now, moment)

    def _compare(self, now: Sighting, moment: Moment) -> None:
        """With each second of the window. Under an open sky errors are far smaller than their levels."""
        since, then_m, now_m = self._sums[:, None] - self._marked[:4], self._marked[4:], now.level_m[:, None]
        room_m = then_m + now_m if now.obstructed else np.maximum(then_m, now_m)
        if some(over := now.across_and_up_m(since[:3]) > room_m + since[3]):
            first = int(over.any(axis=0).argmax())
            start = self._marks[first]
            if not self.hold:
                self._displacement = Displacement(start)
                self._displacement.add(since[:3, first])
            size = f"{in_words(since[:3, first])} in {now.time - start.time:.0f} s"
            self.hold.see(f"The position had drifted from Doppler's by {size}", moment)
