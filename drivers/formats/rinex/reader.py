"""Reads a header, then hands each line to the reader of that kind of body."""

import re

from drivers.errors import InputError
from drivers.formats.rinex.compact import CompactBody
from drivers.formats.rinex.header import Header, label_of
from drivers.formats.rinex.navigation import NavigationBody
from drivers.formats.rinex.observations import ObservationBody
from drivers.formats.text import Tally
from drivers.records import Record

_VERSION = "RINEX VERSION / TYPE"
_COMPACT_VERSION = "CRINEX VERS   / TYPE"
_NAVIGATION_KINDS = ("N", "L", "E", "G", "H")  # RINEX 2 has one for each system

FIRST_LINE = re.compile(f"[ 0-9.]{{9}}[ -~]{{51}}(?:{_VERSION}|{_COMPACT_VERSION})".encode())


class RinexReader:
    """Reads one file, or several joined end to end."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._compact = False
        self._header: Header | None = None
        self._body: ObservationBody | CompactBody | NavigationBody | None = None

    def read(self, line: str) -> list[Record]:
        if self._body is not None and self._body.header_lines_due:
            self._body.header_lines_due -= 1
            return self._read_header(line)
        if line.startswith((_VERSION, _COMPACT_VERSION), 60):
            return self._begin_file(line)
        if self._body is not None:
            return self._body.read(line)
        if self._header is not None and label_of(line) == "END OF HEADER":
            self._body = self._body_for(self._header)
        return self._read_header(line)

    def close(self, rest: str) -> list[Record]:
        if self._body is not None:
            return self._body.close(rest)
        if label_of(rest) == "END OF HEADER":
            return []
        raise InputError("the RINEX file ends before END OF HEADER, so it is cut short: fetch it again")

    def _begin_file(self, line: str) -> list[Record]:
        records = []
        if self._body is not None:
            records = self._body.close("")
            self._body, self._compact = None, False
        if label_of(line) == _COMPACT_VERSION:
            self._header, self._compact = None, True
            return records
        self._header = Header(line)
        if self._header.kind not in ("O", *_NAVIGATION_KINDS):
            raise InputError(
                "this kind of RINEX file holds neither observations nor ephemerides: "
                "give an observation or a navigation file"
            )
        return records

    def _read_header(self, line: str) -> list[Record]:
        try:
            return self._header.read(line) if self._header else []
        except ValueError:
            self._tally.bad_frames += 1
            return []

    def _body_for(self, header: Header) -> ObservationBody | CompactBody | NavigationBody:
        if header.kind in _NAVIGATION_KINDS:
            return NavigationBody(header, self._tally)
        if not header.lists_types:
            raise InputError("the RINEX header lists no observation types: export the file again")
        return (CompactBody if self._compact else ObservationBody)(header, self._tally)
