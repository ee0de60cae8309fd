"""Joins the observation messages of one instant into an epoch."""

from collections import Counter, deque
from dataclasses import dataclass

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.compiled import kernel
from drivers.formats.locks import LockTracker
from drivers.formats.rtcm.cells import Cells
from drivers.gpstime import WEEK_S, GpsTime
from drivers.records import Observations, Remark
from drivers.signals import SIGNAL_CODES

_MAX_MESSAGES = 64  # in one epoch; two dozen carry every signal twice over
_DOUBT_EPOCHS = 60  # outlasts the interval of a constellation that is sent less often than the others
_ROUNDING_MS = 1  # tags this close are one instant, rounded two ways. A range moves under 1 m in that time
_NEAR_MS = 15  # another system's tag this close is no new epoch, but is too far off to join
_SAME_RANGE_M = 0.1  # the coarsest message has steps of 2 cm


def apart_s(tow_s: float, other_s: float) -> float:
    """The first time of week less the second, the short way round."""
    return (tow_s - other_s + WEEK_S / 2) % WEEK_S - WEEK_S / 2


@dataclass(frozen=True, slots=True, eq=False)
class Epoch:
    """Observations that lack only their week. `values` is (4, n): range, phase, Doppler and C/N0."""

    tow_s: float
    station: int
    satellite: Ints
    signal: Ints
    values: Floats
    slip: Bools
    half_cycle: Bools

    def at(self, time: GpsTime) -> Observations:
        range_m, phase_cycles, doppler_hz, cn0_dbhz = self.values
        return Observations(
            time, self.satellite, self.signal, range_m, phase_cycles, doppler_hz, cn0_dbhz,
            self.slip, self.half_cycle, self.station,
        )  # fmt: skip


class EpochAssembler:
    """Closes one station's epoch at "no more follows", at a new time tag, or when told to.

    Some receivers say "no more follows" after every constellation or message family. So a message type is
    believed only once it has been seen to end an epoch, and is doubted for a while after it misleads.
    """

    def __init__(self, station: int, dropped: Counter[str]) -> None:
        self._station, self._dropped = station, dropped
        self._key: int | None = None  # the time tag of the latest epoch's first message
        self._recent: deque[int] = deque(maxlen=4)
        self._parts: list[Cells] = []
        self._messages: list[tuple[int, int, Cells]] = []  # the latest epoch's, with number and tag
        self._usual: Counter[int] | None = None  # the message numbers of the epoch before
        self._more = self._intruded = False
        self._other_tags: dict[int, int] = {}
        self._claimed_last: set[int] = set()
        self._doubt: dict[int, int] = {}
        self._locks = LockTracker()

    def add(self, number: int, tow_ms: int, more: bool, cells: Cells) -> list[Epoch | Remark]:
        """Takes a message whose ranges are read. Its tag is in GPS time."""
        items: list[Epoch | Remark] = []
        off_ms = self._offset_ms(number, tow_ms)
        if off_ms is None and tow_ms not in self._recent:
            items += self.flush()
            self._open(tow_ms)
        elif (instead := self._refusal(number, off_ms, cells)) is not None:
            return instead
        elif off_ms:
            message = (
                "The constellations of one RTCM epoch are tagged 1 ms apart, and are taken as one instant"
            )
            items.append(Remark("time_tags_differ", message))
        self._parts.append(cells)
        self._messages.append((number, tow_ms, cells))
        self._more = more
        return items if more else [*items, *self._claim_last(number)]

    def _offset_ms(self, number: int, tow_ms: int) -> int | None:
        """How far the tag is from the latest epoch's; None if the message belongs to another epoch."""
        if self._key is None or tow_ms == self._key:
            return None if self._key is None else 0
        off_ms = abs(round(1000 * apart_s(tow_ms / 1000, self._key / 1000)))
        if off_ms > _NEAR_MS or any(kind == number and tag != tow_ms for kind, tag, _ in self._messages):
            return None
        return off_ms

    def _refusal(self, number: int, off_ms: int | None, cells: Cells) -> list[Epoch | Remark] | None:
        """What to give in place of a message that cannot join the latest epoch; None if it can."""
        earlier = [part for kind, _, part in self._messages if kind == number and off_ms is not None]
        if off_ms is not None and (self._intruded or any(_contradict(cells, part) for part in earlier)):
            self._intruded = True  # whatever else comes with this tag may be the other's too
            return self._drop("other_receiver", f"Two receivers send as RTCM station {self._station}")
        if off_ms is not None and off_ms > _ROUNDING_MS:
            return self._drop("time_tags_differ", f"RTCM {number} is tagged {off_ms} ms off its epoch")
        self._doubt.update(dict.fromkeys(self._claimed_last, _DOUBT_EPOCHS))
        self._claimed_last.clear()
        if off_ms is not None and 0 < len(self._parts) < _MAX_MESSAGES:
            return None
        if any(np.array_equal(part.values, cells.values, equal_nan=True) for part in earlier):
            return []  # a mere repeat
        if off_ms is not None and len(self._messages) < _MAX_MESSAGES:
            self._messages.append(
                (number, self._key or 0, cells)
            )  # so that the next epoch waits for its like
        return self._drop("late_messages", f"RTCM {number} came after its epoch had closed")

    def _drop(self, code: str, why: str) -> list[Epoch | Remark]:
        self._dropped[code] += 1
        return [Remark(code, f"{why}; messages left out so far: {self._dropped[code]:,}")]

    def add_other(self, number: int, tag: int, more: bool) -> list[Epoch]:
        """Takes any other. Its tag may be on another time scale, so is compared with its own."""
        if self._other_tags.setdefault(number, tag) != tag:
            return self.flush()
        return [] if more else self._claim_last(number)

    def pause(self) -> list[Epoch]:
        """The link is quiet. That ends the epoch, unless messages that it usually has are still to come."""
        awaited = self._more if self._usual is None else self._usual - self._numbers()
        return [] if awaited else self.flush()

    def flush(self) -> list[Epoch]:
        parts, self._parts = self._parts, []
        # Where tags differ, GPS's is taken, which has the lowest message numbers.
        return [self._join(min(entry[:2] for entry in self._messages)[1], parts)] if parts else []

    def _numbers(self) -> Counter[int]:
        return Counter(number for number, _, _ in self._messages)

    def _open(self, key: int) -> None:
        self._usual = None if self._key is None else self._numbers()
        self._messages, self._intruded = [], False
        for number in self._claimed_last:
            self._doubt[number] = max(self._doubt.get(number, 1) - 1, 0)
        self._claimed_last.clear()
        self._other_tags.clear()
        self._recent.append(key)
        self._key = key

    def _claim_last(self, number: int) -> list[Epoch]:
        if self._key is None:
            return []
        self._claimed_last.add(number)
        return [] if self._doubt.get(number, 1) else self.flush()

    def _join(self, tow_ms: int, parts: list[Cells]) -> Epoch:
        satellite, signal, values, detail = _merged(parts)
        half_cycle, tow_s = values[6] > 0, tow_ms / 1000
        state = 2 * detail + half_cycle  # message families may differ by whole cycles
        slip = self._locks.slips(tow_s, satellite, signal, values[1], values[4], values[5], state)
        return Epoch(tow_s, self._station, satellite, signal, values[:4], slip, half_cycle)


@kernel("decoding.merged")
def _merged(parts: list[Cells]) -> tuple[Ints, Ints, Floats, Ints]:
    """Satellite, signal, values and detail: the most detailed of each signal that has a range or a phase."""
    parts = sorted(parts, key=lambda part: -part.detail)
    slot = np.concatenate([part.satellite * len(SIGNAL_CODES) + part.signal for part in parts])
    values = np.concatenate([part.values for part in parts], axis=1)
    detail = np.array([part.detail for part in parts]).repeat([len(part.signal) for part in parts])
    rows = (~np.isnan(np.fmax(values[0], values[1]))).nonzero()[0]
    rows = rows[slot[rows].argsort(kind="stable")]
    first = np.ones(len(rows), dtype=bool)
    first[1:] = slot[rows[1:]] != slot[rows[:-1]]
    rows = rows[first]
    satellite, signal = np.divmod(slot[rows], len(SIGNAL_CODES))
    return satellite, signal, values.take(rows, axis=1), detail[rows]


def _contradict(one: Cells, other: Cells) -> bool:
    """Whether they give different ranges for the same signal."""
    same = (one.satellite[:, None] == other.satellite) & (one.signal[:, None] == other.signal)
    return bool((np.abs(one.values[0][:, None] - other.values[0])[same] > _SAME_RANGE_M).any())
