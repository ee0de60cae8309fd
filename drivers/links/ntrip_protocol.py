"""What an NTRIP client sends, and how it reads a caster's reply. No I/O."""

import re
from base64 import b64encode
from dataclasses import dataclass
from datetime import datetime
from difflib import get_close_matches
from functools import reduce
from itertools import islice
from operator import xor
from urllib.parse import quote

from drivers.errors import printable
from drivers.links.address import Address, Position
from drivers.links.reconnect import LinkError

MAX_HEAD = 16384  # real casters send a few hundred bytes
MAX_CHUNK_LINE = 256
MAX_NAMES = 10_000  # of a source table; the largest public casters list a few thousand

_STATUS = re.compile(rb"(ICY|SOURCETABLE|HTTP/1\.\d) +(\d{3})")
# A field of an HTTP header or its continuation, finished or not. No frame and no source table starts so.
_HTTP_FIELD = re.compile(rb"([\w-]+:|[ \t])[^\x00-\x08\n-\x1f]*(\r?\n|\r?\Z)|[\w-]+\Z|\r\Z")
_TABLE_STARTS = (b"STR;", b"CAS;", b"NET;", b"ENDSOURCETABLE")
_HEADER_LINE = re.compile(rb"[A-Za-z][\w-]{1,40}: [ -~]{0,200}\r?\n")
_UNFINISHED_HEADER_LINE = re.compile(rb"([A-Za-z][\w-]{0,40}(:( [ -~]{0,200})?)?)?\r?")
_CHUNK_SIZE = re.compile(rb"([0-9A-Fa-f]{1,8})[ \t]*(;.*)?")


def request(address: Address, mountpoint: str, version: int, gga: bytes | None = None) -> bytes:
    """The empty mountpoint asks for the source table."""
    lines = [
        f"GET /{quote(mountpoint, safe='/+@,=()')} HTTP/1.{version - 1}",
        f"Host: {address.endpoint}",
        "User-Agent: NTRIP gnss-integrity",
    ]
    if address.user or address.password:
        lines.append(f"Authorization: Basic {basic_token(address).decode()}")
    if version == 2:
        lines += ["Ntrip-Version: Ntrip/2.0", "Connection: close"]
        if gga:
            lines.append(f"Ntrip-GGA: {gga.decode().strip()}")
    return "\r\n".join([*lines, "", ""]).encode()


def basic_token(address: Address) -> bytes:
    return b64encode(address.user + b":" + address.password)


def gga_sentence(position: Position, utc: datetime) -> bytes:
    """Casters want the place alone, but some ignore a fix that names no satellites or dilution."""
    lat_deg, lon_deg, height_m = position
    place = f"{_angle(lat_deg, 2, 'NS')},{_angle(lon_deg, 3, 'EW')}"
    body = f"GPGGA,{utc:%H%M%S}.00,{place},1,12,1.0,{height_m:.1f},M,0.0,M,,".encode()
    return b"$%s*%02X\r\n" % (body, reduce(xor, body))


def _angle(angle_deg: float, digits: int, sides: str) -> str:
    # Rounding comes first, or 59.999999 minutes would be written as 60.
    degrees, fraction = divmod(round(abs(angle_deg) * 60e5), 60 * 10**5)
    return f"{degrees:0{digits}d}{fraction / 1e5:08.5f},{sides[angle_deg < 0]}"


@dataclass(frozen=True, slots=True)
class Head:
    line: bytes  # the caster's own words
    status: int  # 0 if the reply is not NTRIP at all
    content_type: bytes = b""

    @property
    def is_table(self) -> bool:
        return self.line.startswith(b"SOURCETABLE") or b"sourcetable" in self.content_type


class Reply:
    """Takes a reply in any chunking, and gives the bytes of its body."""

    def __init__(self) -> None:
        self.head: Head | None = None
        self.accepted = False  # known before the head, which may end only when data comes
        self.ended = False
        self._status_line = b""
        self._fields: dict[bytes, bytes] = {}
        self._held = b""
        self._step = self._read_status
        self._left = 0  # of the present chunk, or of the allowance for headers

    def feed(self, data: bytes) -> bytes:
        self._held += data
        body = []
        while self._held and not self.ended and (piece := self._step()) is not None:
            body.append(piece)
        return b"".join(body)

    # Each step consumes some of what is held and returns any body in it, or None to wait for more.

    def _read_status(self) -> bytes | None:
        line, whole, rest = self._held.partition(b"\n")
        _limit_head(MAX_HEAD - len(line))
        if not whole:
            return None
        if not (status := _STATUS.match(line)):
            self.head = Head(line, 401 if b"bad password" in line.lower() else 0)
            self.ended = True
            return b""
        self._held, self._left = rest, MAX_HEAD - len(line)
        self.accepted = status[2] == b"200" and status[1] != b"SOURCETABLE"
        if self.accepted and status[1] != b"ICY":
            self._status_line, self._step = line, self._read_field
        else:  # version 1 needs no blank line, and of a refusal the first line says enough
            self.head, self._step = Head(line, int(status[2])), self._skip_headers
        return b""

    def _read_field(self) -> bytes | None:
        """Some casters send no blank line, so whatever cannot be a field ends the header too."""
        if field := _HTTP_FIELD.match(self._held):
            _limit_head(self._left - field.end())
            if not field[0].endswith(b"\n"):
                return None
            name, _, value = field[0].lower().partition(b":")
            self._fields[name] = value.strip()
            self._held, self._left = self._held[field.end() :], self._left - field.end()
            return b""
        self.head = Head(self._status_line, 200, self._fields.get(b"content-type", b""))
        chunked = b"chunked" in self._fields.get(b"transfer-encoding", b"")
        self._held = re.sub(rb"\A\r?\n", b"", self._held)
        self._step = self._read_size if chunked else self._read_all
        return b""

    def _skip_headers(self) -> bytes | None:
        """After "ICY 200 OK" come data at once, or a blank line, or headers and a blank line."""
        if self._left > 0 and (header := _HEADER_LINE.match(self._held)):
            self._held = self._held[header.end() :]
            self._left -= header.end()
        elif _UNFINISHED_HEADER_LINE.fullmatch(self._held):
            return None
        else:
            self._held, self._step = re.sub(rb"\A\r?\n", b"", self._held), self._read_all
        return b""

    def _read_all(self) -> bytes | None:
        body, self._held = self._held, b""
        return body

    def _read_size(self) -> bytes | None:
        line, whole, rest = self._held.partition(b"\n")
        if not whole and len(line) <= MAX_CHUNK_LINE:
            return None
        self._held = rest
        if line in (b"", b"\r"):  # the end of the chunk before
            return b""
        size = _CHUNK_SIZE.fullmatch(line.strip()) if len(line) <= MAX_CHUNK_LINE else None
        self._left, self._step = int(size[1], 16) if size else 0, self._read_chunk
        self.ended = not self._left  # the last chunk or a broken one: what came before it is still good
        return b""

    def _read_chunk(self) -> bytes | None:
        body, self._held = self._held[: self._left], self._held[self._left :]
        self._left -= len(body)
        if not self._left:
            self._step = self._read_size
        return body


def _limit_head(left: int) -> None:
    if left < 0:
        raise LinkError(f"the reply's header is over {MAX_HEAD} bytes long: is this an NTRIP caster?")


def starts_table(body: bytes) -> bool | None:
    """Whether a body is a source table, which many casters send as plain text. None while it is too short."""
    if any(start.startswith(body) and start != body for start in _TABLE_STARTS):
        return None
    return body.startswith(_TABLE_STARTS)


def mountpoint_advice(wanted: str, table: bytes) -> str:
    streams = islice(re.finditer(rb"^STR;([^;\r\n]+)", table, re.M), MAX_NAMES)
    names = [printable(stream[1], 100) for stream in streams]
    if wanted in names:
        return f"the caster lists {wanted}, but is not sending it now"
    by_capitals = {name.upper(): name for name in names}
    nearest = [by_capitals[name] for name in get_close_matches(wanted.upper(), by_capitals, n=5, cutoff=0)]
    advice = f"the nearest names are {', '.join(nearest)}" if nearest else "it lists no others"
    return f"the caster has no mountpoint {wanted}; {advice}"
