"""A sign of spoofing is not forgotten because the false position has become steady."""

from collections import deque
from typing import NamedTuple

from drivers.gpstime import GpsTime
from monitor.results import Notice, Severity


class Moment(NamedTuple):
    elapsed_s: float  # data time that never goes back
    time: GpsTime | None


class SteadyClock:
    """Data time by the median of three epochs, so that one false time tag cannot use up a hold."""

    def __init__(self) -> None:
        self._times: deque[GpsTime] = deque(maxlen=3)
        self._median: GpsTime | None = None
        self._elapsed_s = 0.0

    def at(self, time: GpsTime | None) -> Moment:
        if time is not None and not (self._times and self._times[-1] == time):
            self._times.append(time)
            if len(self._times) == 3:
                median = sorted(self._times)[1]
                self._elapsed_s += max(median - (self._median or median), 0.0)
                self._median = median
        return Moment(self._elapsed_s, time)


class Hold:
    """One sign, from when it is seen until its evidence is undone."""

    def __init__(self, code: str, hold_s: float, severity: Severity = Severity.WARNING) -> None:
        self._code, self._hold_s, self._severity = code, hold_s, severity
        self._said: str | None = None
        self._seen_s = 0.0

    def __bool__(self) -> bool:
        return self._said is not None

    def see(self, what: str, now: Moment) -> None:
        """The first sight is the one that is told, unless its hold has run out."""
        if self._said is None or self._run_out(now):
            self._said = f"{what} at {now.time.utc_text()[11:19]} UTC" if now.time else what
        self._seen_s = now.elapsed_s

    def undo(self) -> None:
        self._said = None

    def _run_out(self, now: Moment) -> bool:
        return now.elapsed_s - self._seen_s > self._hold_s

    def notice(self, now: Moment) -> Notice | None:
        if self._said is None:
            return None
        if self._run_out(now):
            message = f"{self._said}, and the position has not been confirmed since"
            return Notice(self._code, Severity.CAUTION, message)
        return Notice(self._code, self._severity, f"{self._said}. This is a sign of spoofing")
