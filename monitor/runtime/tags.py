"""Leaves out the epochs of a file whose time tags the epochs around them contradict."""

from collections import deque
from dataclasses import replace

import numpy as np

from drivers.arrays import Ints
from drivers.gpstime import GpsTime
from drivers.records import Observations, Record, Remark, SbasMessage
from drivers.signals import SIGNAL_CODES

_LOOK_AHEAD = 5  # epochs. A step in time that lasts longer is passed on, for the monitor to judge
_SLACK_S = 0.02
_FAR_S = 60.0  # several epochs in a row are left out only if they are this far off
_MOST_HELD = 5000  # records
_MOST_REMEMBERED = 40_000  # epochs by which consecutive files may overlap


def fingerprint(epoch: Observations) -> tuple[GpsTime, int]:
    return epoch.time, hash(epoch.range_m.tobytes())


class TagFilter:
    """Holds back a few epochs. With `overlaps`, an exact repeat of an earlier epoch is left out too."""

    def __init__(self, *, overlaps: bool = False) -> None:
        self._held: deque[Record] = deque()
        self._times: deque[GpsTime] = deque()
        self._last: GpsTime | None = None
        self._false: Observations | None = None  # the epoch before, if it was left out
        self._slipped: set[int] = set()
        self._count = 0
        self._seen: dict[tuple[GpsTime, int], None] | None = {} if overlaps else None
        self._repeating = False

    def feed(self, records: list[Record]) -> list[Record]:
        passed: list[Record] = []
        for record in records:
            if isinstance(record, Observations):
                if self._is_repeat(record):
                    continue
                self._times.append(record.time)
            elif self._repeating and isinstance(record, SbasMessage):
                continue
            self._held.append(record)
            passed += self._release(_LOOK_AHEAD if len(self._held) < _MOST_HELD else 0)
        return passed

    def flush(self) -> list[Record]:
        return self._release(0)

    def _is_repeat(self, epoch: Observations) -> bool:
        if self._seen is None:
            return False
        self._repeating = (key := fingerprint(epoch)) in self._seen
        self._seen[key] = None
        if len(self._seen) > _MOST_REMEMBERED:
            self._seen = dict.fromkeys(list(self._seen)[_MOST_REMEMBERED // 10 :])
        return self._repeating

    def _release(self, keep: int) -> list[Record]:
        passed: list[Record] = []
        while self._held and not (isinstance(self._held[0], Observations) and len(self._times) <= keep):
            record = self._held.popleft()
            if isinstance(record, Observations):
                passed.append(self._judged(record))
            elif not (self._false and isinstance(record, SbasMessage) and self._timed_falsely(record)):
                passed.append(record)
        return passed

    def _timed_falsely(self, message: SbasMessage) -> bool:
        """A receiver's SBAS frames take their time from the epoch before them."""
        return self._false is not None and abs(message.time - self._false.time) < 4

    def _judged(self, epoch: Observations) -> Record:
        if self._is_false(self._times.popleft()):
            self._false, self._count = epoch, self._count + 1
            self._slipped.update(_slots(epoch)[epoch.slip].tolist())
            message = f"The epoch tagged {epoch.time.utc_text()} is out of step with those around it"
            return Remark("false_time_tag", f"{message}; epochs left out so far: {self._count:,}")
        if self._slipped:
            slipped = np.isin(_slots(epoch), list(self._slipped)) & ~np.isnan(epoch.phase_cycles)
            epoch, self._slipped = replace(epoch, slip=epoch.slip | slipped), set()
        self._last, self._false = epoch.time, None
        return epoch

    def _is_false(self, time: GpsTime) -> bool:
        if not self._times:
            return False
        last, following, furthest = self._last, self._times[0], self._times[-1]
        if last is None:  # with no past to lean on, it takes two witnesses
            return len(self._times) > 1 and min(time - furthest, time - self._times[-2]) > _SLACK_S
        if last - time > _SLACK_S:
            return following > last or (last - time > _FAR_S and furthest > last)
        return (following > last and time - following > _SLACK_S) or (
            furthest > last and time - furthest > _FAR_S
        )


def _slots(epoch: Observations) -> Ints:
    return epoch.satellite * len(SIGNAL_CODES) + epoch.signal
