"""Tells a step in time from a gap in the data, and from the receiver's own millisecond jumps."""

import math
from collections import deque

from drivers.arrays import Floats
from drivers.compiled import kernel
from drivers.signals import SPEED_OF_LIGHT_M_S
from monitor.ranging.smoothing import Ranges
from monitor.results import Notice, Severity


class TimeSteps:
    _MILLISECOND_M = SPEED_OF_LIGHT_M_S / 1000
    _STEP_M = 300.0  # a microsecond, far more than an oscillator wanders in a second

    def __init__(self) -> None:
        self._recent: deque[Ranges] = deque(maxlen=3)

    def check(self, ranges: Ranges) -> Notice | None:
        self._recent.append(ranges)
        if len(self._recent) < 2:
            return None
        elapsed_s = ranges.time - self._recent[-2].time
        if elapsed_s < 0:
            return self._notice(f"The receiver's time went back by {-elapsed_s:.3f} s")
        if len(self._recent) < 3 or self._recent[1].gap or (before_s := self._recent[1].dt_s) > 2:
            return None
        return self._check_codes(elapsed_s, before_s)

    @kernel("signs.check_codes")
    def _check_codes(self, elapsed_s: float, before_s: float) -> Notice | None:
        """Whether the codes have moved over `elapsed_s` as they did over `before_s`."""
        oldest_m, previous_m, latest_m = self._common_codes_m()
        if len(latest_m) < 4:
            return None
        jump_m = self._MILLISECOND_M * round(float(previous_m[0] - oldest_m[0]) / self._MILLISECOND_M)
        rate_m_s = (previous_m - oldest_m - jump_m) / before_s
        surplus_m = latest_m - previous_m - rate_m_s * elapsed_s
        if self._recent[-1].gap:
            # Over a true gap the satellites move on; if only the time tag jumped, they have not.
            unmoved_m = latest_m - previous_m - rate_m_s * before_s
            jumped = unmoved_m.std() * 3 < surplus_m.std()
            return self._notice(f"The receiver's time jumped ahead by {elapsed_s:.0f} s") if jumped else None
        step_m = math.remainder(sorted(surplus_m.tolist())[len(surplus_m) // 2], self._MILLISECOND_M)
        if abs(step_m) > self._STEP_M:
            return self._notice(
                f"All ranges stepped together by {abs(step_m) / SPEED_OF_LIGHT_M_S * 1e6:.1f} µs"
            )
        return None

    def _common_codes_m(self) -> list[Floats]:
        oldest, previous, latest = (ranges.combinations for ranges in self._recent)
        if oldest is previous is latest:
            return [ranges.code_m for ranges in self._recent]
        shared = sorted(set.intersection(*(set(r.combinations.identity.tolist()) for r in self._recent)))
        return [r.code_m[r.combinations.identity.searchsorted(shared)] for r in self._recent]

    @staticmethod
    def _notice(message: str) -> Notice:
        return Notice("time_step", Severity.CAUTION, message)
