"""The body of a plain observation file."""

import re
from collections.abc import Iterator
from math import ceil, nan

from drivers.formats.rinex.blemishes import Blemishes
from drivers.formats.rinex.epochs import SATELLITES, EpochLine, EpochMaker, SatelliteRecord, epoch_line
from drivers.formats.rinex.header import Header
from drivers.records import Record
from drivers.systems import SATELLITE_NAMES, System, system_of

_FIELD = 16  # a value, its loss-of-lock digit and its signal-strength digit
_VALUE = 14
_POINT = 10  # the place of the decimal point
_MOST_LINES = 1000  # of one epoch in RINEX 3, whose count has three digits
# RINEX 2 wraps its lines.
_NAMES_PER_LINE = 12
_VALUES_PER_LINE = 5

_NUMBER = re.compile(r" *[-+]?\d*\.\d{3}", re.ASCII)
_NAME = re.compile(r"[A-Z][ \d]\d", re.ASCII)
_MORE_NAMES = re.compile(r" {32}(?:[A-Z ][ \d]\d){1,12} *", re.ASCII)

_Text = tuple[int, str, str]  # a satellite's first line in the file, its name, and its values


class ObservationBody:
    def __init__(self, header: Header, blemishes: Blemishes, maker: EpochMaker) -> None:
        self.header_lines_due = 0  # announced by an event
        self._header, self._blemishes = header, blemishes
        self._maker = maker
        self._epoch: EpochLine | None = None
        self._start = 0  # the number of the epoch's line
        self._lines: list[tuple[int, str]] = []  # those after it, with their numbers
        self._names = ""  # RINEX 2 lists them first
        self._given: set[str] = set()  # the names in the last epoch
        self._skipping = False
        self._excess = 1  # the most by which a count has been too high
        self._counts_low = False  # so an epoch ends only where the next begins

    def read(self, line: str) -> list[Record]:
        if epoch := epoch_line(line, self._header.version):
            records = self._end()
            return records + self._begin(epoch, line)
        if not line.strip() and (self._epoch is None or self._header.version > 2):
            return []
        if self._epoch is None:
            self._stray(line)
            return []
        if self._header.version == 2 and not self._lines and _MORE_NAMES.fullmatch(line):
            self._names = (self._names + line[32:].rstrip())[: 3 * _MOST_LINES]
            return []
        self._lines.append((self._blemishes.line, line))
        return self._end() if len(self._lines) >= self._length(self._epoch) else []

    def close(self, rest: str) -> list[Record]:
        """A last epoch that lacks one line may be miscounted. Any shorter, and the file was cut."""
        cut = 0 < len(rest.rstrip()[3 * (self._header.version > 2) :]) % _FIELD < _VALUE
        records = self.read(rest) if rest.strip() and not (cut and self._epoch) else []
        if self._epoch is not None and (cut or len(self._lines) < self._epoch.entries - self._excess):
            self._epoch = None
            self._maker.lose("the file ends inside an epoch")
        return records + self._end()

    def _length(self, epoch: EpochLine) -> int:
        if self._header.version == 2:
            return len(self._names) // 3 * self._lines_per_satellite()
        return _MOST_LINES if self._counts_low else epoch.entries

    def _begin(self, epoch: EpochLine, line: str) -> list[Record]:
        self._lines, self._skipping, self._start = [], False, self._blemishes.line
        self._maker.announce(epoch)
        if epoch.is_event:
            self.header_lines_due = epoch.entries
            return []
        self._epoch, self._names = epoch, line[32 : 32 + 3 * _NAMES_PER_LINE].rstrip()
        return [] if self._length(epoch) else self._end()

    def _stray(self, line: str) -> None:
        """A line after its epoch's count was reached. A satellite that comes again shows a lost epoch."""
        if self._skipping:
            return
        if self._header.version > 2 and _NAME.match(line) and line[:3] not in self._given:
            self._counts_low = True
            self._blemishes.note(f"{line[:3]} is beyond its epoch's count of satellites, and is left out")
        else:
            self._skipping = True
            self._maker.lose("no readable epoch line comes before this, so one epoch is left out")

    def _end(self) -> list[Record]:
        epoch, self._epoch = self._epoch, None
        if epoch is None:
            return []
        try:
            texts = list(self._wrapped(epoch)) if self._header.version == 2 else self._unwrapped(epoch)
            known = [text for text in texts if text[1] in SATELLITES]
            return self._maker.make(epoch, [self._record(*text) for text in known])
        except ValueError as error:
            self._maker.lose(f"the epoch is left out ({error})", self._start)
            return []

    def _lines_per_satellite(self) -> int:
        return ceil(len(self._header.types(System.GPS)) / _VALUES_PER_LINE)

    def _unwrapped(self, epoch: EpochLine) -> list[_Text]:
        if epoch.entries and not self._lines:
            raise ValueError("it has no satellites")
        texts: dict[str, _Text] = {}
        for number, line in self._lines:
            name = line[:3]
            if name not in SATELLITES and not _NAME.match(name):
                self._blemishes.note("it names no satellite, and is left out", number)
            elif texts.setdefault(name, (number, name, line[3:]))[2] != line[3:]:
                # The next epoch has lost its own line, and where it begins is unsure.
                self._skipping = True
                self._maker.lose(f"{name} comes twice, so what follows is left out", number)
                texts = dict(list(texts.items())[: epoch.entries])
                break
        else:
            if len(self._lines) != epoch.entries:
                self._note_count(epoch, len(self._lines))
            self._counts_low |= len(texts) < len(self._lines)  # a repeated line pushes the last one out
        self._given = set(texts)
        return list(texts.values())

    def _note_count(self, epoch: EpochLine, found: int) -> None:
        self._excess = max(self._excess, epoch.entries - found)
        self._blemishes.note(f"the epoch announces {epoch.entries} satellites and has {found}", self._start)

    def _wrapped(self, epoch: EpochLine) -> Iterator[_Text]:
        """Each satellite's lines joined into one. They bear no name, so none may be missing."""
        step, width, count = self._lines_per_satellite(), _VALUES_PER_LINE * _FIELD, len(self._names) // 3
        if len(self._lines) != count * step:
            raise ValueError("a line is missing")
        if count != epoch.entries:
            self._note_count(epoch, count)
        for index in range(count):
            lines = self._lines[index * step :][:step]
            joined = "".join(line[:width].ljust(width) for _, line in lines)
            yield lines[0][0], self._names[3 * index : 3 * index + 3], joined

    def _record(self, number: int, name: str, text: str) -> SatelliteRecord:
        satellite = SATELLITES[name]
        width = len(self._header.types(system_of(satellite))) * _FIELD
        plain = text[:width].rstrip()
        if not 0 < len(plain) % _FIELD < _VALUE and not plain[_POINT::_FIELD].strip(" ."):
            fields = (plain[start : start + _VALUE] for start in range(0, width, _FIELD))
            try:
                values = [float(field) if field.strip() else nan for field in fields]
            except ValueError:
                pass
            else:
                return SatelliteRecord(satellite, values, plain[_VALUE::_FIELD])
        return self._salvage(number, satellite, text)

    def _salvage(self, number: int, satellite: int, text: str) -> SatelliteRecord:
        """Value by value. One of the wrong width is lost, and the others are found beyond it."""
        values, indicators, lost, start = [], "", [], 0
        for kind in self._header.types(system_of(satellite)):
            field, match = text[start : start + _VALUE], _NUMBER.match(text, start)
            width = len(match[0]) if match else 0
            if field.strip(" 0.") and width != _VALUE:
                lost.append(kind)
                start += width - _VALUE if abs(width - _VALUE) <= 4 else 0
            values.append(float(field) if width == _VALUE else nan)
            indicators += text[start + _VALUE : start + _VALUE + 1] or " "
            start += _FIELD
        if lost:
            what = f"{' and '.join(lost[:4])} of {SATELLITE_NAMES[satellite]}"
            self._blemishes.note(f"{what} cannot be read, and is left out", number)
        return SatelliteRecord(satellite, values, indicators)
