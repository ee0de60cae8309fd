"""Merges files with the receiver's epochs by data time. The order depends on the records alone."""

import math
from collections import deque
from collections.abc import AsyncIterator, Callable

from drivers.gpstime import GpsTime
from drivers.links.recorder import Input, Mark
from drivers.records import Observations, Record, SbasMessage
from monitor.runtime.source import Source

# Receivers let their clocks drift some milliseconds from the whole second: such tags are the same epoch.
SAME_EPOCH_S = 0.02
_SBAS_FRAME_S = 1.0
# A stream may open with a false time of week. This many later records can show it, so that it blocks nothing.
_LOOK_AHEAD = 120
_FALSE_TIME_S = 600.0

Decode = Callable[[Source, Input], list[Record]]


class _Queue:
    """One file's records, each with the data time from which it may be used."""

    def __init__(self, source: Source, decode: Decode) -> None:
        self.source = source
        self.records: deque[tuple[float, Record]] = deque()
        self._decode = decode
        self._events = source.link.events() if source.link else None
        self._after_s = -math.inf
        self._stamp(source.held)
        source.held = []

    @property
    def short(self) -> bool:
        return self._events is not None and (len(self.records) <= _LOOK_AHEAD or self.source.timeless)

    async def fill(self) -> None:
        while self.short and self._events:
            event = await anext(self._events, None)
            if event is None:
                self._events = None
                self._stamp(self._decode(self.source, Mark.END))
            elif isinstance(event, bytes):
                self._stamp(self._decode(self.source, event))
        if self.source.timeless:
            self.records = deque(sorted(self.records, key=lambda entry: entry[0]))

    def lend(self, near: GpsTime) -> None:
        decoder = self.source.decoder
        if decoder.waiting:
            decoder.hint(near)
            self._stamp(decoder.close() if self.source.ended else decoder.feed(b""))

    def due_s(self) -> float:
        if not self.records:
            return math.inf
        due_s = self.records[0][0]
        later_s = self.records[min(_LOOK_AHEAD, len(self.records) - 1)][0]
        return later_s if later_s < due_s - _FALSE_TIME_S else due_s

    def _stamp(self, records: list[Record]) -> None:
        for record in records:
            if isinstance(record, Observations):
                due_s = record.time.seconds
                self._after_s = due_s + 2 * SAME_EPOCH_S  # what follows an epoch arrived after it
            elif isinstance(record, SbasMessage):
                due_s = record.time.seconds + _SBAS_FRAME_S
            else:
                due_s = self._after_s
            self.records.append((due_s, record))


class Merger:
    def __init__(self, sources: list[Source], decode: Decode) -> None:
        self._queues = [_Queue(source, decode) for source in sources]

    def __bool__(self) -> bool:
        return bool(self._queues)

    def lend(self, near: GpsTime) -> None:
        """Dates the files that still lack a week, when the receiver's was not known at the start."""
        for queue in self._queues:
            queue.lend(near)

    async def until(self, time_s: float) -> AsyncIterator[tuple[Source, Record]]:
        """The records that had arrived by the receiver's epoch at `time_s`, oldest first."""
        while self._queues:
            for queue in self._queues:
                if queue.short:
                    await queue.fill()
            queue = min(self._queues, key=_Queue.due_s)
            if queue.due_s() > time_s + SAME_EPOCH_S:
                return
            yield queue.source, queue.records.popleft()[1]
