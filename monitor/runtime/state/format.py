"""The store as bytes: JSON with a name, a version and a checksum. docs/formats.md describes it."""

import zlib
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import msgspec

from drivers.gpstime import WEEK_S, GpsTime
from drivers.systems import SATELLITE_NAMES, satellite_named
from monitor.runtime.state.entries import KINDS, Entry

MOST_BYTES = 8 * 2**20  # some twenty times a store of every satellite
_FORMAT, _SCHEMA = "gnss-integrity navigation", 1
_OPENING = f'{{"format":"{_FORMAT}","schema":{_SCHEMA},'.encode()
_BY_NAME: dict[str, Any] = {kind.__name__: kind for kind in KINDS}
_WEEKS = range(10_000)


class UnreadableError(Exception):
    """Says what the bytes are, in words that follow "is". Only what is `ours` may be replaced."""

    def __init__(self, what: str, *, ours: bool = False) -> None:
        super().__init__(what)
        self.ours = ours


class _Label(msgspec.Struct):
    format: str
    schema: int


class _Store(_Label):
    crc32: int  # of the bytes of `entries`: one wrong digit would be a wrong orbit
    entries: msgspec.Raw


class Line(msgspec.Struct):
    """One entry. Its record stays plain until its kind is known."""

    kind: str
    heard: GpsTime
    record: dict[str, Any]


def encode(entries: Iterable[Entry]) -> bytes:
    body = b"[\n" + b",\n".join(map(msgspec.json.encode, to_lines(entries))) + b"\n]"
    return msgspec.json.encode(_Store(_FORMAT, _SCHEMA, zlib.crc32(body), msgspec.Raw(body))) + b"\n"


def decode(data: bytes) -> list[Entry]:
    """Raises UnreadableError."""
    label = None
    with suppress(ValueError, RecursionError, msgspec.DecodeError):
        label = msgspec.json.decode(data, type=_Label)
        if label == _Label(_FORMAT, _SCHEMA):
            store = msgspec.json.decode(data, type=_Store)
            if zlib.crc32(store.entries) == store.crc32:
                return from_lines(msgspec.json.decode(store.entries, type=list[Line]))
    if label and label.format == _FORMAT and label.schema != _SCHEMA:
        raise UnreadableError(f"of another version (schema {label.schema})")
    # A power cut can leave a file short, or full of zeros.
    if label == _Label(_FORMAT, _SCHEMA) or _OPENING.startswith(data.rstrip(b"\0")[: len(_OPENING)]):
        raise UnreadableError("damaged", ours=True)
    raise UnreadableError("not a store of this program")


def to_lines(entries: Iterable[Entry]) -> list[Line]:
    lines = []
    for heard, record in entries:
        fields = msgspec.to_builtins(record, enc_hook=lambda number: number.item())  # numpy's own numbers
        if "satellite" in fields:
            fields["satellite"] = SATELLITE_NAMES[fields["satellite"]]
        if "bits" in fields:  # too long for a JSON number
            fields["bits"] = f"{fields['bits']:063x}"
        lines.append(Line(type(record).__name__, heard, fields))
    return lines


def from_lines(lines: Iterable[Line]) -> list[Entry]:
    """Passes over the kinds, satellites and messages that only a later release knows."""
    entries = []
    for line in lines:
        fields = dict(line.record)
        with suppress(KeyError, ValueError, msgspec.ValidationError):
            if "satellite" in fields:
                fields["satellite"] = satellite_named(str(fields["satellite"]))
            if "bits" in fields:
                fields["bits"] = int(str(fields["bits"]), 16)
            if line.heard.week in _WEEKS and 0 <= line.heard.tow_s < WEEK_S:
                entries.append(Entry(line.heard, msgspec.convert(fields, _BY_NAME[line.kind])))
    return entries
