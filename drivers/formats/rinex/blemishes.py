"""Counts what is wrong in a RINEX file, and names it with its line."""

from drivers.formats.text import Tally
from drivers.records import Record, Remark


class Blemishes:
    def __init__(self, tally: Tally) -> None:
        self.tally = tally
        self.line = 0  # the number of the one being read, counted from the start of its file's header
        self.remarks: list[Record] = []
        self._count = 0

    def note(self, what: str, line: int | None = None) -> None:
        self.tally.bad_frames += 1
        self._count += 1
        more = f" ({self._count:,} blemishes so far)" if self._count > 1 else ""
        self.remarks.append(Remark("file_blemish", f"RINEX line {line or self.line}: {what}{more}"))
