"""Makes our files from the downloads, and tells whether a file is ours."""

import gzip
import re
from collections.abc import Callable
from datetime import datetime
from hashlib import sha256

import hatanaka

from drivers.formats.framer import Framer, Protocol
from drivers.formats.ubx import encode_frame
from drivers.gpstime import GpsTime
from validation.fetch.manifest import File

_SYSTEMS = b"G", b"E", b"C"
_END = b"END OF HEADER"
_FIRST = b"TIME OF FIRST OBS"
_UNTRUE_ONCE_JOINED = b"TIME OF LAST OBS", b"# OF SATELLITES", b"PRN / # OF OBS"
_SFRBX = b"\x02\x13"
_RTK_FIXED = "4"


def made(file: File, downloads: list[bytes]) -> bytes:
    """The bytes to write. Raises ValueError for downloads that the recipe cannot read."""
    plain = _RECIPES[file.recipe](*downloads)[: file.size]
    return gzip.compress(plain, 6, mtime=0) if _packed_here(file) else plain


def content(file: File, stored: bytes) -> bytes:
    """What the checksum covers: neither the bytes of our own gzip nor the date that Hatanaka stamps."""
    if not _packed_here(file):
        return stored
    plain = gzip.decompress(stored)
    if file.recipe == "observations":
        return re.sub(rb"(?m)^.{60}CRINEX PROG / DATE *\n", b"", plain, count=1)
    return plain


def difference(file: File, stored: bytes) -> str | None:
    """How a file differs from ours, or None."""
    plain = content(file, stored)
    if (found := sha256(plain).hexdigest()) == file.sha256:
        return None
    if sha256(plain.partition(_END)[2]).hexdigest() == file.records_sha256:
        return "its records are ours, but its header is not"
    return f"its SHA-256 is {found}, and ours is {file.sha256}"


def _packed_here(file: File) -> bool:
    return file.name.endswith(".gz") and file.recipe != "copy"


def _nmea(log: bytes) -> bytes:
    return b"".join(re.findall(rb"\$G[A-Z]{4},[ -~]*\*[0-9A-F]{2}\r\n", log))


def _sfrbx(log: bytes) -> bytes:
    bodies = (frame.body for frame in Framer().feed(log) if frame.protocol is Protocol.UBX)
    return b"".join(
        encode_frame(int.from_bytes(_SFRBX), body[4:]) for body in bodies if body.startswith(_SFRBX)
    )


def _track(log: bytes) -> bytes:
    """The RTK-fixed positions of one day, in GPS time and with ellipsoidal heights."""
    frames = Framer().feed(log)
    sentences = [frame.body.decode().split(",") for frame in frames if frame.protocol is Protocol.NMEA]
    days = {fields[9] for fields in sentences if fields[0].endswith("RMC")} - {""}
    if len(days) != 1:
        raise ValueError(f"its RMC sentences name {len(days)} days, not one")
    (day,) = days
    rows = ["gps_week,gps_tow_s,lat_deg,lon_deg,height_m\n"]
    for fields in sentences:
        if fields[0].endswith("GGA") and fields[6] == _RTK_FIXED:
            time = GpsTime.from_calendar(datetime.strptime(day + fields[1], "%d%m%y%H%M%S.%f"))
            time += time.known_leap_seconds()
            place = f"{_degrees(*fields[2:4]):.9f},{_degrees(*fields[4:6]):.9f}"
            rows.append(f"{time.week},{time.tow_s:.3f},{place},{float(fields[9]) + float(fields[11]):.3f}\n")
    return "".join(rows).encode()


def _degrees(angle: str, side: str) -> float:
    minutes = angle.index(".") - 2
    return (int(angle[:minutes]) + float(angle[minutes:]) / 60) * (-1 if side in ("S", "W") else 1)


def _unix_lines(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n")


def _split(rinex: bytes) -> tuple[bytes, bytes]:
    header, end, rest = _unix_lines(rinex).partition(_END)
    if not end:
        raise ValueError("it has no RINEX header")
    return header + end + b"\n", rest.partition(b"\n")[2]


def _navigation(*parts: bytes) -> bytes:
    kept: dict[tuple[bytes, ...], bytes] = {}
    for part in parts:
        for record in re.findall(rb"(?m)^\S.*\n(?: .*\n)*", _split(part)[1]):
            if record.startswith(_SYSTEMS):
                # The last line says when it was heard, which makes no new ephemeris.
                kept.setdefault(tuple(record.splitlines()[:-1]), record)
    return _split(parts[0])[0] + b"".join(kept.values())


def _observations(first_of_day: bytes, *parts: bytes) -> bytes:
    """Joins the parts under the header of the day's first file, as ours were."""
    (start,) = (line for line in _split(parts[0])[0].splitlines() if _FIRST in line)
    lines = [
        start if _FIRST in line else line
        for line in _split(first_of_day)[0].splitlines()
        if not line[60:].startswith(_UNTRUE_ONCE_JOINED)
    ]
    for part in parts:
        for epoch in re.split(rb"(?m)^(?=>)", _split(part)[1])[1:]:
            head, *satellites = epoch.splitlines()
            kept = [line for line in satellites if line.startswith(_SYSTEMS)]
            if head[31:32] in (b"0", b"1"):  # the others announce events, and hold no ranges
                lines += [b"%s%3d" % (head[:32], len(kept)), *kept]
    try:
        return hatanaka.rnx2crx(b"\n".join(lines) + b"\n")
    except hatanaka.HatanakaException as error:
        raise ValueError(str(error)) from error


_RECIPES: dict[str, Callable[..., bytes]] = {
    "copy": bytes,
    "gzip": bytes,
    "gunzip": gzip.decompress,
    "unix-lines": _unix_lines,
    "nmea": _nmea,
    "sfrbx": _sfrbx,
    "track": _track,
    "navigation": _navigation,
    "observations": _observations,
}
