"""Where data time meets the computer's clock: the watchdog, and the pace of a replay."""

from collections import deque
from statistics import median_low

# With the runtime's tick and the broker's delay, silence shows within 2 s plus one epoch interval.
_GRACE_S = 1.5
_LONGEST_INTERVAL_S = 30.0
_LONGEST_PAUSE_S = 60.0  # of data time: a paced replay does not sit through a longer gap


class Watchdog:
    """Knows when the next epoch is overdue. `now_s` is always a monotonic clock."""

    def __init__(self, now_s: float, speed: float = 1.0) -> None:
        self._speed = speed
        self._fed_s = now_s
        self._time_s: float | None = None
        self._steps_s: deque[float] = deque(maxlen=5)

    @property
    def interval_s(self) -> float:
        """The usual step of data time, which one gap does not change."""
        return min(median_low(self._steps_s), _LONGEST_INTERVAL_S) if self._steps_s else 1.0

    def feed(self, time_s: float, now_s: float) -> None:
        if self._time_s is not None and time_s > self._time_s:
            self._steps_s.append(time_s - self._time_s)
        self._time_s, self._fed_s = time_s, now_s

    def excuse(self, now_s: float) -> None:
        """The wait was for an output, and not for data."""
        self._fed_s = now_s

    def overdue(self, now_s: float) -> bool:
        return now_s - self._fed_s > _GRACE_S + self.interval_s / self._speed


class Pacer:
    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._time_s: float | None = None
        self._due_s = 0.0

    def delay_s(self, time_s: float, now_s: float) -> float:
        """How long to wait before the epoch at `time_s`."""
        step_s = 0.0 if self._time_s is None else min(max(time_s - self._time_s, 0.0), _LONGEST_PAUSE_S)
        # After a hold-up, carry on at the same pace without rushing to catch up.
        self._due_s = now_s if self._time_s is None else max(self._due_s + step_s / self._speed, now_s - 0.1)
        self._time_s = time_s
        return self._due_s - now_s
