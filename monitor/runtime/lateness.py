"""How late a live source's epochs are. The computer's date may be wrong, so only its steady clock is used."""

import math
from collections import deque
from statistics import median_low

_CLOCK_DRIFT = 1e-3  # ten times that of a poor crystal, and twice what NTP may slew
# In a silence, or while the source is behind, nothing shows that it is the clocks that are parting.
_UNSEEN_DRIFT = 1e-4
_PROMPT_S = 1.0
_LONGEST_STEP_S = 30.0
_JUMP_S = 10.0
_BEHIND_S = 3.0
_PACED_EPOCHS = 3


class Lateness:
    """Measures each epoch's delay against the best that the stream has shown.

    A delay is the monotonic clock less the time tag, so it holds an unknown constant.
    """

    def __init__(self) -> None:
        self.behind = False  # by seconds, which is worth a caution even where the operation allows it
        self._best_s = math.inf
        self._before_jump_s = math.inf  # the best delay before the tags last leapt ahead
        self._delays_s: deque[float] = deque(maxlen=10)
        self._time_s = self._now_s = math.nan

    def of(self, time_s: float, now_s: float) -> float:
        """How late an epoch with this tag is now."""
        delay_s = now_s - time_s
        best_s = self._best_at(time_s, now_s)
        # The median, so that one tag from the future does not make a late stream look prompt.
        usual_s = median_low([*list(self._delays_s)[-2:], delay_s])
        return max(max(delay_s, usual_s) - best_s, 0.0)

    def note(self, time_s: float, now_s: float) -> None:
        """Learns from an epoch that gave a result."""
        self.behind = self.of(time_s, now_s) > (_PROMPT_S if self.behind else _BEHIND_S)
        delay_s = now_s - time_s
        if self._returns(time_s, now_s):
            self._best_s, self._before_jump_s = self._before_jump_s, math.inf
            self._delays_s.clear()
        else:
            self._best_s = self._best_at(time_s, now_s)
        if self._delays_s and delay_s < min(self._delays_s[-1], self._best_s) - _JUMP_S:
            self._before_jump_s = self._best_s
        if self._delays_s:  # as good as this epoch and one other lately, because any one tag may be false
            self._best_s = min(self._best_s, max(delay_s, min(self._delays_s)))
        self._delays_s.append(delay_s)
        self._time_s, self._now_s = time_s, now_s

    def _returns(self, time_s: float, now_s: float) -> bool:
        """Whether tags that had leapt ahead have stepped back to where they would have been."""
        return time_s < self._time_s and abs(now_s - time_s - self._before_jump_s) < _BEHIND_S

    def _best_at(self, time_s: float, now_s: float) -> float:
        if self._returns(time_s, now_s):
            return self._before_jump_s
        if not self._delays_s:
            return self._best_s
        passed_s = now_s - self._now_s
        prompt = passed_s <= _LONGEST_STEP_S + _PROMPT_S and now_s - time_s - self._best_s < _PROMPT_S
        return self._best_s + passed_s * (_CLOCK_DRIFT if prompt else _UNSEEN_DRIFT)


class PipePace:
    """Tells a pipe with a receiver behind it from one that pours a file: it keeps us waiting."""

    def __init__(self) -> None:
        self._waited_s = self._all_waits_s = self._data_s = 0.0
        self._last: tuple[float, float] | None = None
        self._paced = 0

    @property
    def real_time(self) -> bool:
        """A pace once seen is not forgotten, because a source that falls behind keeps no one waiting."""
        return self._paced >= _PACED_EPOCHS or self._all_waits_s > 0.5 * self._data_s > 0

    def waited(self, seconds: float) -> None:
        if self._last is not None:
            self._waited_s += seconds
            self._all_waits_s += seconds

    def note(self, time_s: float, now_s: float, interval_s: float) -> None:
        if self._last is not None and self._paced < _PACED_EPOCHS:
            step_s, passed_s = time_s - self._last[0], now_s - self._last[1]
            paced = 0.5 * step_s < passed_s < 2 * step_s and self._waited_s > 0.1 * step_s
            self._paced = self._paced + 1 if paced else 0
        self._last, self._waited_s = (time_s, now_s), 0.0
        self._data_s += interval_s
