"""Tells live sources from files, and opens the right link for an address."""

import os
import re
from collections.abc import Callable
from pathlib import Path

from drivers.errors import InputError
from drivers.links.address import FORMS, Position, parse_address
from drivers.links.base import Link, Wishes

# Near misses count too, so that they are refused as addresses and not echoed, password and all, as paths.
_ADDRESS = re.compile(rf"(?:{'|'.join(FORMS)}):|(?!file:)\w[\w+.-]+://|.{{2,}}:.*@", re.I)
_WINDOWS_PORT = re.compile(r"(\\\\\.\\)?COM\d+", re.I)
_NOT_A_PORT = re.compile(r"/dev/(null|zero|u?random|stdin|(fd|shm)/.*)|/proc/.*")


def is_live(source: str) -> bool:
    """Whether the source is an address or a serial port, plugged in or not."""
    port = source.partition("?baud=")[0]
    if _WINDOWS_PORT.fullmatch(port):
        return True
    try:
        path = Path(os.path.realpath(port))
        if _NOT_A_PORT.fullmatch(source) or _NOT_A_PORT.fullmatch(str(path)):
            return False
        if path.exists():
            return path.is_char_device()
        if path.is_relative_to("/dev"):
            return True
    except (OSError, ValueError):
        pass  # not a possible path, but it may be an address
    return bool(_ADDRESS.match(source.strip()))


def open_link(
    url: str,
    *,
    configure: bool = False,
    wishes: Wishes | None = None,
    position: Callable[[], Position | None] = lambda: None,
) -> Link:
    """The link for an address. Nothing connects until its events are read.

    `configure` sets up a u-blox receiver on a serial port or behind TCP, as `wishes` ask. `position` gives
    latitude, longitude and height for casters that ask where we are, or None while they are unknown.
    """
    address = parse_address(url)
    wishes = (wishes or Wishes()) if configure else None
    if address.scheme == "serial":
        from drivers.links.serial import SerialLink

        return SerialLink(address, wishes)
    if address.scheme == "tcp":
        from drivers.links.tcp import TcpLink

        return TcpLink(address, wishes)
    if configure:
        raise InputError(
            f"--configure cannot reach a receiver through {address.name}. "
            "Leave it out, or name the receiver's serial port or tcp:// address first."
        )
    if address.scheme == "gpsd":
        from drivers.links.gpsd import GpsdLink

        return GpsdLink(address)
    from drivers.links.ntrip import NtripLink

    return NtripLink(address, position)
