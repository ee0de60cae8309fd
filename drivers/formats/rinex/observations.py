"""The body of a plain observation file."""

from collections.abc import Iterator
from math import ceil, nan

from drivers.formats.rinex.epochs import SATELLITES, EpochLine, EpochMaker, SatelliteRecord, epoch_line
from drivers.formats.rinex.header import Header
from drivers.formats.text import Tally
from drivers.records import Record
from drivers.systems import System, system_of

_FIELD = 16  # a value, its loss-of-lock digit and its signal-strength digit
_VALUE = 14
# RINEX 2 wraps its lines.
_NAMES_PER_LINE = 12
_VALUES_PER_LINE = 5


class ObservationBody:
    def __init__(self, header: Header, tally: Tally) -> None:
        self.header_lines_due = 0  # announced by an event
        self._header = header
        self._maker = EpochMaker(header, tally)
        self._epoch: EpochLine | None = None
        self._lines: list[str] = []
        self._length = 0  # of the whole record, in lines
        self._skipping = False

    def read(self, line: str) -> list[Record]:
        if epoch := epoch_line(line, self._header.version):
            self._begin(epoch)
        elif not line.strip() and (self._epoch is None or self._header.version > 2):
            return []
        elif self._epoch is None and not self._skipping:
            self._skipping = True
            self._maker.lose()
        if self._epoch is None:
            return []
        self._lines.append(line)
        return self._finish(self._epoch) if len(self._lines) == self._length else []

    def close(self, rest: str) -> list[Record]:
        records = self.read(rest) if rest.strip() else []
        if self._epoch is not None:
            self._maker.lose()
        return records

    def _begin(self, epoch: EpochLine) -> None:
        if self._epoch is not None:
            self._maker.lose()
        self._epoch, self._lines, self._skipping = epoch, [], False
        self._maker.announce(epoch)
        if epoch.is_event:
            self._epoch, self.header_lines_due = None, epoch.entries
        elif self._header.version == 2:
            self._length = _name_lines(epoch) + epoch.entries * self._lines_per_satellite()
        else:
            self._length = 1 + epoch.entries

    def _finish(self, epoch: EpochLine) -> list[Record]:
        self._epoch = None
        texts = self._wrapped(epoch) if self._header.version == 2 else self._unwrapped()
        satellites = (self._record(SATELLITES[name], text) for name, text in texts if name in SATELLITES)
        try:
            return self._maker.make(epoch, satellites)
        except ValueError:
            self._maker.lose()
            return []

    def _lines_per_satellite(self) -> int:
        return ceil(len(self._header.types(System.GPS)) / _VALUES_PER_LINE)

    def _unwrapped(self) -> Iterator[tuple[str, str]]:
        return ((line[:3], line[3:]) for line in self._lines[1:] if line[0] != " ")

    def _wrapped(self, epoch: EpochLine) -> Iterator[tuple[str, str]]:
        """Each satellite's name, and its lines joined into one."""
        first, step, width = _name_lines(epoch), self._lines_per_satellite(), _VALUES_PER_LINE * _FIELD
        names = "".join(line[32:68].ljust(36) for line in self._lines[:first])
        for index in range(epoch.entries):
            lines = self._lines[first + index * step :][:step]
            yield names[3 * index : 3 * index + 3], "".join(line[:width].ljust(width) for line in lines)

    def _record(self, satellite: int, text: str) -> SatelliteRecord:
        width = len(self._header.types(system_of(satellite))) * _FIELD
        text = text[:width].rstrip()
        if 0 < len(text) % _FIELD < _VALUE:
            raise ValueError("a line ends inside a value")
        fields = (text[start : start + _VALUE] for start in range(0, width, _FIELD))
        values = [float(field) if field.strip() else nan for field in fields]
        return SatelliteRecord(satellite, values, text[_VALUE::_FIELD])


def _name_lines(epoch: EpochLine) -> int:
    return max(1, ceil(epoch.entries / _NAMES_PER_LINE))
