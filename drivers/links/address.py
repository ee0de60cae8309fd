"""Reads the address of a live source.

A slip of the finger can put a password in any part of an address, so no error here quotes any of it.
"""

import math
import os
import re
from dataclasses import dataclass, field, replace
from urllib.parse import quote, unquote, unquote_to_bytes

from drivers.errors import InputError

Position = tuple[float, float, float]
"""Latitude and longitude in degrees, and ellipsoidal height in metres."""

FORMS = {
    "serial": "serial:///dev/ttyACM0?baud=115200",
    "tcp": "tcp://HOST:PORT",
    "ntrip": "ntrip://USER:PASSWORD@HOST:PORT/MOUNT",
    "ntrips": "ntrips://USER:PASSWORD@HOST:PORT/MOUNT",
    "gpsd": "gpsd://HOST:PORT",
}
USER_VARIABLE = "GNSS_INTEGRITY_NTRIP_USER"
PASSWORD_VARIABLE = "GNSS_INTEGRITY_NTRIP_PASSWORD"
SILENCE_S = 10.0  # ten epochs at the usual rate, and twice the usual interval of a stream of ephemerides

_OPTIONS = {
    "serial": ("baud", "silence"),
    "tcp": ("silence",),
    "ntrip": ("position", "version", "silence"),
    "ntrips": ("position", "version", "ca", "silence"),
    "gpsd": ("silence",),
}
_DEFAULT_PORTS = {"ntrip": 2101, "ntrips": 443, "gpsd": 2947}
_HOST_AND_PORT = re.compile(r"(?:\[([0-9A-Fa-f:.]+(?:%\w+)?)\]|([\w.-]+))(?::([0-9]{1,5}))?")
_MOUNTPOINT = re.compile(r"[^\s:]{1,100}")  # NTRIP allows 100 characters


@dataclass(frozen=True, slots=True)
class Address:
    scheme: str
    host: str = ""
    port: int = 0
    path: str = ""  # the device or the mountpoint
    user: bytes = field(default=b"", repr=False)
    password: bytes = field(default=b"", repr=False)
    silence_s: float = SILENCE_S
    baud: int | None = None
    position: Position | None = None
    version: int | None = None
    ca_file: str | None = None

    @property
    def endpoint(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def name(self) -> str:
        """The address without credentials or options."""
        if self.scheme == "serial":
            return self.path
        return f"{self.scheme}://{self.endpoint}/{quote(self.path.lstrip('/'))}".rstrip("/")


def parse_address(url: str) -> Address:
    scheme, separator, rest = url.strip().partition("://")
    scheme = scheme.lower()
    if not separator and "@" not in url and scheme.partition(":")[0] not in FORMS:
        scheme, rest = "serial", url.strip()
    elif not separator or scheme not in FORMS:
        raise InputError(f"A live source is written as one of: {', '.join(FORMS.values())}.")
    credentials, _, rest = rest.rpartition("@")
    if credentials and not scheme.startswith("ntrip"):
        raise _refusal(scheme, "takes no user name or password")
    place, _, query = rest.partition("?")
    address = _device(place) if scheme == "serial" else _server(scheme, place)
    if scheme.startswith("ntrip"):
        address = _with_credentials(address, credentials)
    for option in filter(None, query.split("&")):
        key, _, value = option.partition("=")
        address = _with_option(address, key.lower(), unquote(value))
    return address


def _refusal(scheme: str, fault: str) -> InputError:
    return InputError(f"The {scheme} address {fault}. Its form is {FORMS[scheme]}")


def _device(place: str) -> Address:
    path = unquote(place)
    if not path.strip("/") or not path.isprintable():
        raise _refusal("serial", "needs a device")
    if re.fullmatch(r"/?COM\d+", path, re.I):
        path = path.lstrip("/").upper()
    elif path.startswith("dev/"):  # the third slash is easily forgotten
        path = "/" + path
    return Address("serial", path=path)


def _server(scheme: str, place: str) -> Address:
    authority, _, path = place.partition("/")
    match = _HOST_AND_PORT.fullmatch(authority or ("localhost" if scheme == "gpsd" else ""))
    if not match:
        raise _refusal(scheme, "has no valid host and port")
    try:
        host = (match[1] or match[2]).encode("idna").decode()
    except UnicodeError:
        raise _refusal(scheme, "has no valid host") from None
    port = int(match[3]) if match[3] else _DEFAULT_PORTS.get(scheme, 0)
    if not 0 < port < 65536:
        raise _refusal(scheme, "needs a port from 1 to 65535")
    path = unquote(path).rstrip("/")
    if scheme == "tcp" and path:
        raise _refusal(scheme, "takes no path")
    if not path.isprintable() or (scheme.startswith("ntrip") and not _MOUNTPOINT.fullmatch(path)):
        raise _refusal(scheme, "needs a mountpoint or device without spaces, colons or control characters")
    return Address(scheme, host, port, path)


def _with_credentials(address: Address, credentials: str) -> Address:
    # With an "@" further on, a piece of the path would be taken for the host and be sent the password.
    if re.search(r"@.*/|/.*\?\w+=", credentials):
        raise _refusal(address.scheme, "is ambiguous: write @ as %40 and / as %2F inside its parts")
    user, _, password = (unquote_to_bytes(os.fsencode(part)) for part in credentials.partition(":"))
    user = user or os.fsencode(os.environ.get(USER_VARIABLE, ""))
    if ":" not in credentials:
        password = os.fsencode(os.environ.get(PASSWORD_VARIABLE, ""))
    if re.search(rb"[:\x00-\x1f\x7f]", user):  # RFC 7617, section 2
        raise _refusal(address.scheme, "has a colon or a control character in its user name")
    return replace(address, user=user, password=password)


def _with_option(address: Address, key: str, value: str) -> Address:
    known = _OPTIONS[address.scheme]
    if key not in known:
        raise _refusal(address.scheme, f"has an unknown option; it takes {', '.join(known)}")
    if key == "ca":
        return replace(address, ca_file=value)
    try:
        numbers = [float(part) for part in value.split(",")]
    except ValueError:
        numbers = []
    match key, numbers:
        case "baud", [baud] if 300 <= baud <= 12e6 and baud.is_integer():
            return replace(address, baud=int(baud))
        case "silence", [seconds] if 0 < seconds < math.inf:
            return replace(address, silence_s=seconds)
        case "version", [1 | 2 as version]:
            return replace(address, version=int(version))
        case "position", [lat, lon, height] if abs(lat) <= 90 and abs(lon) <= 180 and abs(height) < 1e5:
            return replace(address, position=(lat, lon, height))
    expected = {
        "baud": "a rate such as 115200",
        "silence": "a positive number of seconds",
        "version": "1 or 2",
        "position": "LAT,LON,HEIGHT in degrees and metres",
    }
    raise _refusal(address.scheme, f"needs {key} to be {expected[key]}")
