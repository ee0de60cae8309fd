"""Reads a header, then hands each line to the reader of that kind of body."""

import re

from drivers.errors import InputError
from drivers.formats.compression import UnreadFormatError
from drivers.formats.rinex.blemishes import Blemishes
from drivers.formats.rinex.compact import CompactBody
from drivers.formats.rinex.epochs import EpochMaker, epoch_line
from drivers.formats.rinex.header import Header, label_of
from drivers.formats.rinex.navigation import NavigationBody
from drivers.formats.rinex.observations import ObservationBody
from drivers.formats.text import Tally
from drivers.records import Record

_VERSION = "RINEX VERSION / TYPE"
_COMPACT_VERSION = "CRINEX VERS   / TYPE"
_NAVIGATION_KINDS = ("N", "L", "E", "G", "H")  # RINEX 2 has one for each system
_FIRST_RECORD = re.compile(
    r"> (EPH|ION|STO|EOP) |([A-Z]\d\d \d{4}|[ \d]\d \d\d)( [ \d]\d){4}[ \d.]{3,5}[ -][ \d]?\.\d{12}"
)
_LABEL = re.compile("[A-Z]{3}")
_UNENDED = re.compile(f"[ 0-9.]{{9}}[ -~]{{51}}(?:{_VERSION}|{_COMPACT_VERSION}) *$")

_HARD_SPACE = "\xc2?\xa0"  # as UTF-8 or Latin-1, in text that was pasted from a web page
_LABELS = f"{_VERSION}|{_COMPACT_VERSION}".replace(" ", f"(?: |{_HARD_SPACE})")

FIRST_LINE = re.compile(
    f"(?:[ 0-9.]|{_HARD_SPACE}){{9}}(?:[ -~]|{_HARD_SPACE}){{51}}(?:{_LABELS})".encode("latin-1")
)


class RinexReader:
    """Reads one file, or several joined end to end."""

    def __init__(self, tally: Tally) -> None:
        self._blemishes = Blemishes(tally)
        self._compact = False
        self._maker: EpochMaker | None = None
        self._header: Header | None = None
        self._body: ObservationBody | CompactBody | NavigationBody | None = None

    def read(self, line: str) -> list[Record]:
        self._blemishes.line += 1
        if "\xa0" in line:
            line = re.sub(_HARD_SPACE, " ", line)
        if len(line) > 80 and "RINEX VERS" in line[62:] and (first := _UNENDED.search(line, 1)):
            # The file before has no last line end.
            return self._with_remarks(self._begin_file(first[0], line[: first.start()].rstrip("\x1a\0")))
        return self._with_remarks(self._read(line))

    def _with_remarks(self, records: list[Record]) -> list[Record]:
        if not self._blemishes.remarks:
            return records
        remarks, self._blemishes.remarks = self._blemishes.remarks, []
        return remarks + records

    def _read(self, line: str) -> list[Record]:
        if self._body is not None and self._body.header_lines_due:
            if not self._begins_body(line):
                self._body.header_lines_due -= 1
                return self._read_header(line)
            self._blemishes.note("the event above announces more lines than it has")
            self._body.header_lines_due = 0
        if line.startswith((_VERSION, _COMPACT_VERSION), 60):
            return self._begin_file(line)
        if self._body is None and self._header is not None:
            if label_of(line) == "END OF HEADER":
                self._body = self._body_for(self._header)
                return []
            if self._begins_body(line):
                self._blemishes.note("END OF HEADER is missing above this")
                self._body = self._body_for(self._header)
        return self._read_header(line) if self._body is None else self._body.read(line)

    def _begins_body(self, line: str) -> bool:
        """Whether this is data. A header line has a label, even if its text looks like data."""
        if self._header is None or _LABEL.search(label_of(line)):
            return False
        if self._header.kind in _NAVIGATION_KINDS:
            return bool(_FIRST_RECORD.match(line))
        return epoch_line(line.replace("&", " ") if self._compact else line, self._header.version) is not None

    def close(self, rest: str) -> list[Record]:
        self._blemishes.line += 1
        if self._body is not None:
            return self._with_remarks(self._body.close(rest))
        if label_of(rest) == "END OF HEADER":
            return []
        raise InputError("the RINEX file ends before END OF HEADER, so it is cut short: fetch it again")

    def _begin_file(self, line: str, rest: str = "") -> list[Record]:
        records = []
        if self._body is not None:
            records = self._body.close(rest)
            self._body, self._compact, self._blemishes.line = None, False, 1
        if label_of(line) == _COMPACT_VERSION:
            self._header, self._compact = None, True
            return records
        self._header = Header(line)
        if self._header.kind not in ("O", *_NAVIGATION_KINDS):
            raise UnreadFormatError(
                "this kind of RINEX file holds neither observations nor ephemerides: "
                "give an observation or a navigation file"
            )
        return records

    def _read_header(self, line: str) -> list[Record]:
        try:
            return self._header.read(line) if self._header else []
        except ValueError:
            self._blemishes.note(f"{label_of(line)} cannot be read, and is left out")
            return []

    def _body_for(self, header: Header) -> ObservationBody | CompactBody | NavigationBody:
        if header.kind in _NAVIGATION_KINDS:
            return NavigationBody(header, self._blemishes)
        if not header.lists_types:
            raise InputError("the RINEX header lists no observation types: export the file again")
        self._maker = EpochMaker(header, self._blemishes, self._maker)
        return (CompactBody if self._compact else ObservationBody)(header, self._blemishes, self._maker)
