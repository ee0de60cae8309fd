"""Joins the observation messages of one instant into an epoch."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.formats.locks import LockTracker
from drivers.formats.rtcm.cells import Cells
from drivers.gpstime import GpsTime
from drivers.records import Observations
from drivers.signals import SIGNAL_CODES
from drivers.systems import SATELLITE_SLOTS

_MAX_MESSAGES = 64  # in one epoch; a dozen carry every GPS and Galileo signal twice over
_DOUBT_EPOCHS = 60  # outlasts the interval of a constellation that is sent less often than the others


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
    """Closes an epoch at "no more follows", at a new time tag, or when told to.

    Some receivers say "no more follows" after every constellation or message family. So a message type is
    believed only once it has been seen to end an epoch, and is doubted for a while after it misleads.
    """

    def __init__(self) -> None:
        self._key: tuple[int, int] | None = None  # the station and time tag of the latest epoch
        self._recent: deque[tuple[int, int]] = deque(maxlen=4)
        self._parts: list[Cells] = []
        self._other_tags: dict[int, int] = {}
        self._claimed_last: set[int] = set()
        self._doubt: dict[int, int] = {}
        self._locks = LockTracker()
        self._phase_detail = np.zeros(SATELLITE_SLOTS * len(SIGNAL_CODES), dtype=np.int64)

    def add(self, number: int, station: int, tow_ms: int, more: bool, cells: Cells) -> list[Epoch]:
        """Takes a GPS or Galileo message."""
        key, epochs = (station, tow_ms), []
        if key in self._recent:
            self._doubt.update(dict.fromkeys(self._claimed_last, _DOUBT_EPOCHS))
            self._claimed_last.clear()
            if key != self._key or not 0 < len(self._parts) < _MAX_MESSAGES:
                return []  # too late: an epoch is given out only once
        else:
            epochs = self.flush()
            self._open(key)
        self._parts.append(cells)
        return epochs if more else epochs + self._claim_last(number)

    def add_other(self, number: int, tag: int, more: bool) -> list[Epoch]:
        """Takes another system's message. Its tag is on another time scale, so is compared with its own."""
        if self._other_tags.setdefault(number, tag) != tag:
            return self.flush()
        return [] if more else self._claim_last(number)

    def flush(self) -> list[Epoch]:
        parts, self._parts = self._parts, []
        return [self._join(*self._key, parts)] if parts and self._key else []

    def _open(self, key: tuple[int, int]) -> None:
        if self._key and self._key[0] != key[0]:
            self._locks = LockTracker()  # another station's carriers have other ambiguities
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

    def _join(self, station: int, tow_ms: int, parts: list[Cells]) -> Epoch:
        parts.sort(key=lambda part: -part.detail)
        slot = np.concatenate([part.satellite * len(SIGNAL_CODES) + part.signal for part in parts])
        values = np.concatenate([part.values for part in parts], axis=1)
        detail = np.array([part.detail for part in parts]).repeat([len(part.signal) for part in parts])

        # Keep the first, and so the most detailed, of each signal that has a range or a phase.
        rows = (~np.isnan(np.fmax(values[0], values[1]))).nonzero()[0]
        rows = rows[slot[rows].argsort(kind="stable")]
        first = np.ones(len(rows), dtype=bool)
        first[1:] = slot[rows[1:]] != slot[rows[:-1]]
        rows = rows[first]
        slot, values, detail = slot[rows], values.take(rows, axis=1), detail[rows]

        satellite, signal = np.divmod(slot, len(SIGNAL_CODES))
        half_cycle = values[6] > 0
        slip = np.zeros(len(rows), dtype=bool)
        has = (~np.isnan(values[1])).nonzero()[0]
        slip[has] = self._locks.slips(
            tow_ms / 1000, satellite[has], signal[has], values[4][has], values[5][has], half_cycle[has]
        ) | (self._phase_detail[slot[has]] != detail[has])  # message families may differ by whole cycles
        self._phase_detail[slot[has]] = detail[has]
        return Epoch(tow_ms / 1000, station, satellite, signal, values[:4], slip, half_cycle)
