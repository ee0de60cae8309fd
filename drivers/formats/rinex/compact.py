"""The body of a compact observation file (Hatanaka 2008, "A compression format and tools for GNSS data").

Epoch lines and flags are stored as the characters that changed, and values as differences over time.
"""

from dataclasses import dataclass
from math import nan

from drivers.errors import InputError
from drivers.formats.rinex.blemishes import Blemishes
from drivers.formats.rinex.epochs import SATELLITES, EpochLine, EpochMaker, SatelliteRecord, epoch_line
from drivers.formats.rinex.header import Header
from drivers.records import Record
from drivers.systems import system_of

_HIGHEST_ORDER = 9


def _patched(old: str, changes: str) -> str:
    """A space keeps the old character, and "&" stands for a space."""
    if not changes:
        return old
    pairs = zip(old.ljust(len(changes)), changes, strict=False)
    return "".join(kept if new == " " else new for kept, new in pairs).replace("&", " ") + old[len(changes) :]


class _Arc:
    """One unbroken series of values, in thousandths, with its latest differences of each order."""

    __slots__ = ("order", "terms")

    def __init__(self, start: str) -> None:
        order, value = map(int, start.split("&"))
        if not 0 <= order <= _HIGHEST_ORDER:
            raise ValueError("an impossible order of differences")
        self.order = order
        self.terms = [value]

    def add(self, difference: int) -> None:
        terms = self.terms
        if len(terms) <= self.order:  # the order builds up over the first epochs
            terms.append(difference)
        else:
            terms[-1] = difference
        for index in range(len(terms) - 2, -1, -1):
            terms[index] += terms[index + 1]


@dataclass(slots=True)
class _Track:
    arcs: list[_Arc | None]
    flags: str = ""


class CompactBody:
    def __init__(self, header: Header, blemishes: Blemishes, maker: EpochMaker) -> None:
        self.header_lines_due = 0  # announced by an event
        self._header = header
        self._maker = maker
        self._blemishes = blemishes
        self._damaged_line = 0
        self._restart, self._names_start = ("&", 32) if header.version == 2 else (">", 41)
        self._text = ""  # the last epoch line
        self._epoch: EpochLine | None = None
        self._lines: list[str] = []  # the receiver clock's, then one for each satellite
        self._tracks: dict[int, _Track] = {}
        self._lines_lost: int | None = None  # since damage, which spoils every difference that follows

    def read(self, line: str) -> list[Record]:
        try:
            return self._read(line)
        except (ValueError, OverflowError):
            self._maker.lose("the compact data is damaged here or just above, and is lost until it restarts")
            self._epoch, self._lines_lost, self._damaged_line = None, 0, self._blemishes.line
            return []

    def close(self, rest: str) -> list[Record]:
        # A number cut short looks like any other, so `rest` is of no use.
        if self._epoch is not None or rest.strip():
            self._maker.lose("the file ends inside an epoch")
        if self._lines_lost:
            raise InputError(
                f"the Hatanaka file is damaged by line {self._damaged_line}, and its last "
                f"{self._lines_lost:,} lines cannot be restored: fetch it again"
            )
        return []

    def _read(self, line: str) -> list[Record]:
        if line.startswith(self._restart) and epoch_line(_patched("", line), self._header.version):
            if self._epoch is not None:
                self._maker.lose("the epoch before this line is cut short")
            self._text, self._tracks, self._epoch, self._lines_lost = "", {}, None, None
        if self._lines_lost is not None:
            self._lines_lost += bool(line.strip())
        elif self._epoch is not None:
            self._lines.append(line)
            if len(self._lines) > self._epoch.entries:
                return self._finish(self._epoch)
        elif line.strip() and not (self._header.version > 2 and line.startswith("&")):  # a remark
            self._begin(line)
        return []

    def _begin(self, changes: str) -> None:
        self._text = _patched(self._text, changes)
        epoch = epoch_line(self._text, self._header.version)
        if epoch is None:
            raise ValueError("not an epoch line")
        self._maker.announce(epoch)
        if epoch.flag > 1:  # what follows is not compacted, and every series starts afresh after it
            self.header_lines_due = epoch.entries
        else:
            self._epoch, self._lines = epoch, []

    def _finish(self, epoch: EpochLine) -> list[Record]:
        names = self._text[self._names_start :].rstrip()
        if len(names) != 3 * epoch.entries:
            raise ValueError("the list of satellites has the wrong length")
        earlier, self._tracks, self._epoch = self._tracks, {}, None
        records = []
        for index, line in enumerate(self._lines[1:]):
            if (satellite := SATELLITES.get(names[3 * index : 3 * index + 3])) is not None:
                count = len(self._header.types(system_of(satellite)))
                track = self._tracks[satellite] = earlier.get(satellite) or _Track([None] * count)
                records.append(SatelliteRecord(satellite, self._restore(track, line), track.flags[::2]))
        return self._maker.make(epoch, records)

    def _restore(self, track: _Track, line: str) -> list[float]:
        """Bring the track up to date, and give its values."""
        arcs, count = track.arcs, len(track.arcs)
        fields = line.split(" ", count)
        fields += [""] * (count + 1 - len(fields))
        track.flags = _patched(track.flags, fields.pop())
        for index, field in enumerate(fields):
            if not field:
                arcs[index] = None
                if self._header.version == 2:  # here a missing value clears its flags
                    track.flags = _patched(track.flags, "  " * index + "&&")
            elif "&" in field:
                arcs[index] = _Arc(field)
            elif arc := arcs[index]:
                arc.add(int(field))
            else:
                raise ValueError("a difference from nothing")
        return [arc.terms[0] / 1000 if arc else nan for arc in arcs]
