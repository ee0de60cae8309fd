"""What plain and compact observation files share: the epoch line, events, and the making of an epoch."""

import re
from collections.abc import Iterable
from math import isnan, nan
from typing import NamedTuple

import numpy as np

from drivers.formats.continuity import Continuity
from drivers.formats.rinex.blemishes import Blemishes
from drivers.formats.rinex.fields import calendar_time
from drivers.formats.rinex.header import Header
from drivers.gpstime import GpsTime
from drivers.records import Observations, Record
from drivers.systems import SATELLITE_NAMES, satellite_named, system_of

_POWER_FAILURE = 1
_EVENTS = range(2, 6)
_NEW_SITE = 3
_SLIP_RECORDS = 6
_LARGEST = 1e10  # what fourteen columns with three decimals can hold
_INDICATORS = {"": 0, " ": 0} | {str(digit): digit for digit in range(10)}

# Events may leave the time blank, and some writers put the count of version 3 a column early.
_EPOCH_LINE_2 = re.compile(r"((?: [ \d]\d){5}[ \d]{3}\.[ \d]{7}| {26})  ([0-6])([ \d]{2}\d)", re.ASCII)
_EPOCH_LINE_3 = re.compile(r">(.{28})  ([0-6])(  \d| \d{1,2}|\d{1,3})", re.ASCII)

# Each name as files write it: "G07", "G 7", and in RINEX 2 also " 07" and "  7".
SATELLITES = {
    letter + digits: satellite
    for name in SATELLITE_NAMES
    if (satellite := satellite_named(name)) is not None
    for letter in (name[0], name[0].replace("G", " "))
    for digits in (name[1:], f"{int(name[1:]):2d}")
}


class EpochLine(NamedTuple):
    time: str
    flag: int
    entries: int  # satellites, or the header records of an event

    @property
    def is_event(self) -> bool:
        return self.flag in _EVENTS


def epoch_line(line: str, version: int) -> EpochLine | None:
    match = (_EPOCH_LINE_2 if version == 2 else _EPOCH_LINE_3).match(line)
    return EpochLine(match[1], int(match[2]), int(match[3].replace(" ", ""))) if match else None


class SatelliteRecord(NamedTuple):
    satellite: int
    values: list[float]  # one for each of the header's types; NaN if blank
    indicators: str  # the loss-of-lock digit of each value


class EpochMaker:
    def __init__(self, header: Header, blemishes: Blemishes, before: "EpochMaker | None") -> None:
        """`before` made the epochs of the file before, whose arcs go on if this one follows at once."""
        self._header = header
        self._blemishes = blemishes
        self._continuity: Continuity = before._continuity if before else Continuity()
        self._time: GpsTime | None = before._time if before else None
        self._interval_s: float = before._interval_s if before else 0.0
        self._opening = True

    def lose(self, what: str, line: int | None = None) -> None:
        """Count a broken epoch. Any loss of lock that it told of is lost with it."""
        self._blemishes.note(what, line)
        self._continuity.interrupt()

    def announce(self, line: EpochLine) -> None:
        """Heed an epoch flag that puts every phase in doubt."""
        if line.flag in (_POWER_FAILURE, _NEW_SITE, _SLIP_RECORDS):
            self._continuity.interrupt()

    def make(self, line: EpochLine, satellites: Iterable[SatelliteRecord]) -> list[Record]:
        """Raises ValueError if the epoch is malformed."""
        if line.flag == _SLIP_RECORDS:
            return []
        time = self._header.gps_time(calendar_time(line.time))
        step_s = 0.0 if self._time is None else time - self._time
        if self._opening and not 0 < step_s < 1.5 * self._interval_s:
            self._continuity.interrupt()
        self._time, self._interval_s, self._opening = time, step_s, False
        unique = {record.satellite: record for record in satellites}
        rows = [row for satellite in sorted(unique) for row in self._rows(unique[satellite])]
        table = np.array(rows, dtype=np.float64).reshape(-1, 7).T.copy()
        satellite, signal, indicator = table[:3].astype(np.int64)
        values = table[3:]
        if (too_large := np.abs(values) >= _LARGEST).any():
            values[too_large] = nan
            self._blemishes.note("a value of the epoch that ends here is too large, and is left out")
        range_m, phase_cycles, doppler_hz, cn0_dbhz = values
        has_phase = ~np.isnan(phase_cycles)
        slip = self._continuity.slips(satellite, signal, has_phase, indicator & 1 != 0)
        half_cycle = has_phase & (indicator & 2 != 0)
        self._blemishes.tally.messages[f"RINEX {self._header.version} epoch"] += 1
        return [
            Observations(
                time, satellite, signal, range_m, phase_cycles, doppler_hz, cn0_dbhz, slip, half_cycle
            )
        ]

    def _rows(self, record: SatelliteRecord) -> Iterable[tuple[float, ...]]:
        satellite, values, indicators = record
        system = system_of(satellite)
        if factors := self._header.factors(system):
            values = [value / factor for value, factor in zip(values, factors, strict=True)]
        values = [value or nan for value in values] + [nan]  # zero means missing, and so does column -1
        for signal, code, phase, doppler, strength in self._header.columns[system]:
            if isnan(values[code]) and (isnan(values[phase]) or self._header.version == 2):
                continue
            indicator = _INDICATORS.get(indicators[phase : phase + 1], 1)  # an unreadable one may mean a slip
            yield satellite, signal, indicator, values[code], values[phase], values[doppler], values[strength]
