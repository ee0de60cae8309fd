"""The lines of a results file, from any release.

These types stand apart from monitor.results on purpose. They name only what the report needs, give all but
the essentials a default, and take any word for a status or a code.
"""

import codecs
import gzip
import io
import sys
import zlib
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any, BinaryIO

import msgspec
from msgspec import Meta, Raw, Struct

from drivers.errors import InputError

NEWEST_SCHEMA = 1
_LONGEST_LINE = 1 << 22
# Results shrink 5 to 50 times, and gzip can expand to 1,000 times its size.
MOST_EXPANSION, _FREE_BYTES = 200, 16 << 20
MOST_OTHER_LINES, MOST_OTHER_BYTES = 100_000, 64 << 20  # in a row, that are no results
_UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)  # what `>` writes in Windows PowerShell


class Notice(Struct, gc=False):
    code: str = ""
    severity: str = ""
    message: str = ""
    subject: str | None = None


class Advice(Struct, gc=False):
    code: str = ""
    message: str = ""


class Place(Struct, gc=False):
    lat_deg: float | None = None
    lon_deg: float | None = None
    height_m: float | None = None


class Error(Struct, gc=False):
    horizontal_m: float | None = None
    vertical_m: float | None = None


class Accuracy(Struct, gc=False):
    up_m: float | None = None


class Risk(Struct, gc=False):
    total: float | None = None
    budget: float | None = None


class Satellite(Struct, gc=False):
    id: str
    az_deg: float | None = None
    el_deg: float | None = None
    used: bool = False
    residual_m: float | None = None


class Service(Struct, gc=False):
    status: str = ""
    hpl_m: float | None = None
    vpl_m: float | None = None


class Line(Struct, kw_only=True):
    schema: int
    status: str
    time: str
    gps_week: Annotated[int, Meta(ge=0, le=20_000)]
    gps_tow_s: Annotated[float, Meta(ge=0, le=604_800)]
    station: str = "default"
    replay: bool = False
    service: str = ""
    operation: str = ""
    reasons: list[str] = []
    notices: list[Notice] = []
    position: Place | None = None
    accuracy: Accuracy | None = None
    error: Error | None = None
    risk: Risk | None = None
    hpl_m: float | None = None
    vpl_m: float | None = None
    lpl_m: float | None = None
    emt_m: float | None = None
    hal_m: float | None = None
    val_m: float | None = None
    excluded: list[str] = []
    operations_met: list[str] | None = None  # None: of a release that judged one operation only
    advice: list[Advice] = []
    services: dict[str, Service] | None = None
    satellites: Raw = Raw(b"[]")  # most of a line, and decoded only now and then
    assumptions: Raw = Raw(b"{}")


_LINE = msgspec.json.Decoder(Line)
_SATELLITES = msgspec.json.Decoder(list[Satellite])


def satellites(line: Line) -> list[Satellite]:
    try:
        return _SATELLITES.decode(line.satellites)
    except (msgspec.DecodeError, UnicodeError):
        return []


def read_lines(path: Path) -> Iterator[Line | None]:
    """None stands for a line that is no result, such as one that was cut off."""
    other_lines = other_bytes = 0
    try:
        for text in _texts(path):
            other_lines, other_bytes = other_lines + 1, other_bytes + len(text)
            if other_lines > MOST_OTHER_LINES or other_bytes > MOST_OTHER_BYTES:
                raise InputError(
                    f"{name_of(path)} has no result within the limit of {MOST_OTHER_LINES:,} lines or "
                    f"{MOST_OTHER_BYTES >> 20} MB. Give a file that --jsonl wrote."
                )
            try:
                if text := text.removeprefix(codecs.BOM_UTF8).strip():
                    yield _LINE.decode(text)
                    other_lines = other_bytes = 0
            except (msgspec.DecodeError, UnicodeError, RecursionError):
                yield None
    except (EOFError, zlib.error, gzip.BadGzipFile):  # compressed, and cut off
        yield None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give a file that --jsonl wrote.") from None


def name_of(path: Path) -> str:
    return "standard input" if str(path) == "-" else str(path)


class _Counted(io.RawIOBase):
    """Counts what is read, which a pipe cannot tell."""

    def __init__(self, file: BinaryIO) -> None:
        self.count, self._file = 0, file

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._file.read(len(buffer))
        buffer[: len(data)] = data
        self.count += len(data)
        return len(data)


def _texts(path: Path) -> Iterator[bytes]:
    with nullcontext(sys.stdin.buffer) if str(path) == "-" else path.open("rb") as source:
        counted, expanded = _Counted(source), 0
        for text in _split(io.BufferedReader(counted, 1 << 16)):
            expanded += len(text)
            if expanded > _FREE_BYTES + MOST_EXPANSION * counted.count:
                raise InputError(
                    f"{name_of(path)} expands past the limit of {MOST_EXPANSION} times its size. "
                    "If it does hold results, unpack it first."
                )
            yield text


def _split(plain: io.BufferedReader) -> Iterator[bytes]:
    file = gzip.GzipFile(fileobj=plain) if plain.peek(2).startswith(b"\x1f\x8b") else plain
    if file.peek(2).startswith(_UTF16_MARKS):
        with io.TextIOWrapper(file, "utf-16", errors="replace") as wide:
            yield from (text.encode() for text in iter(lambda: wide.readline(_LONGEST_LINE), ""))
    else:
        yield from iter(lambda: file.readline(_LONGEST_LINE), b"")
