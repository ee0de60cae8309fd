"""A serial port: found again after it is unplugged, and written to only for set-up."""

import errno
import os
import sys
from asyncio import get_running_loop
from collections import deque
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path
from time import monotonic

import serialx

from drivers.formats.framer import Framer
from drivers.links.address import Address
from drivers.links.base import Wishes
from drivers.links.channel import Channel
from drivers.links.configure import SetUp
from drivers.links.reconnect import Events, LinkError, ReconnectingLink
from drivers.links.ublox.commands import allow_ubx_output, poll
from drivers.links.ublox.dialogue import Line
from drivers.links.ublox.port import FAST_BAUD

BAUD_RATES = (115200, 38400, 9600, 230400, 460800, 921600, 57600, 19200, 4800)  # the likeliest first
LISTEN_S = 1.3  # at one rate: a whole burst of a 1 Hz receiver, wherever in it we start
STABLE_NAMES = Path("/dev/serial/by-id")

_REMEDIES = {
    errno.ENOENT: "no such port: is the receiver plugged in?",
    errno.EACCES: "permission denied: join the group that owns the port (often dialout), then log in again",
    errno.EBUSY: "another program has the port: stop it or, if it is gpsd, read gpsd://localhost",
    errno.ENOTTY: "this device is not a serial port",
}
_BUSY_ON_WINDOWS = (5, 32)  # "access denied" and "sharing violation", both of which Python calls EACCES


class SerialLink(ReconnectingLink):
    longest_pause_s = 1.0  # trying a local port bothers nobody

    def __init__(self, address: Address, wishes: Wishes | None) -> None:
        """Without wishes, the receiver is not set up."""
        super().__init__(address)
        self._wishes = wishes
        self._path = address.path
        self._rates = deque([address.baud] if address.baud else BAUD_RATES)  # the first is in use
        if wishes and address.baud and address.baud < FAST_BAUD:
            self._rates.append(FAST_BAUD)  # where an earlier set-up may have left the receiver

    async def connection(self) -> Events:
        channel = Channel(self.address.silence_s, "the port went away: is the receiver unplugged?")
        async with self._opened(channel) as port:
            data = await self._find_rate(channel, port) if len(self._rates) > 1 else b""
            line = Line(self._rates[0], stated=bool(self.address.baud))
            set_up = SetUp(channel.write, channel.silence_s, self._wishes, line) if self._wishes else None
            watch = _NoiseWatch(channel.silence_s)
            while True:
                if data:
                    yield data
                if watch.only_noise(data):
                    raise self._unreadable()
                if set_up and (state := set_up.feed(data)):
                    yield state
                if line.baud != self._rates[0]:
                    await self._turn(port, self._rates.index(line.baud))
                data = await channel.read()

    @asynccontextmanager
    async def _opened(self, channel: Channel) -> AsyncIterator[serialx.BaseSerialTransport]:
        try:
            with _without_echo(self._path):
                port, _ = await serialx.create_serial_connection(
                    get_running_loop(), lambda: channel, self._path, self._rates[0]
                )
        except Exception as error:  # each platform has its own kinds, and not all are OSError
            raise _refusal(error) from None
        try:
            self._path = _stable_name(self._path)
            yield port
        finally:
            port.abort()
            await port.wait_closed()

    async def _find_rate(self, channel: Channel, port: serialx.BaseSerialTransport) -> bytes:
        """Tries rate after rate, and returns all that was heard at the one which gives a frame."""
        for _ in self._rates.copy():
            if heard := await self._listen(channel):
                return heard
            await self._turn(port, 1)
        raise self._unreadable()

    async def _turn(self, port: serialx.BaseSerialTransport, steps: int) -> None:
        """Goes to the rate that lies so many steps on."""
        self._rates.rotate(-steps)
        try:
            await port.reconfigure_port(baudrate=self._rates[0])
        except Exception as error:
            raise _refusal(error) from None

    async def _listen(self, channel: Channel) -> bytes | None:
        """A wrong rate gives noise, so silence counts against a rate only if we asked a question."""
        framer = Framer()
        heard = bytearray()
        mute = bool(self._wishes)  # it may be on a port that has no output until UBX is allowed
        if self._wishes:
            channel.write(poll("MON-VER"))
        started = monotonic()
        while monotonic() - started < LISTEN_S:
            data = await channel.read()
            if not heard and not self._wishes:
                started = monotonic()
            heard += data
            if framer.feed(data):
                return bytes(heard)
            if mute and not heard and monotonic() - started > LISTEN_S / 2:
                channel.write(b"".join(allow_ubx_output()) + poll("MON-VER"))
                mute, started = False, monotonic() - LISTEN_S / 4
        return None

    def _unreadable(self) -> LinkError:
        if self.address.baud:
            return LinkError(
                f"no UBX, RTCM 3 or NMEA at {self.address.baud} baud: leave out ?baud= to have the rate found"
            )
        return LinkError("no UBX, RTCM 3 or NMEA: check the port, or give an unusual rate with ?baud=")


class _NoiseWatch:
    """Notices bytes without frames, as when a receiver restarts at its factory baud rate."""

    def __init__(self, limit_s: float) -> None:
        self._limit_s = limit_s
        self._framer = Framer()
        self._since: float | None = None
        self._chunks = 0

    def only_noise(self, data: bytes) -> bool:
        if not data:
            return False
        if self._framer.feed(data):
            self._since, self._chunks = None, 0
            return False
        self._since = self._since or monotonic()
        self._chunks += 1  # a consumer that stalls within one long frame must not make it noise
        return self._chunks > 3 and monotonic() - self._since > self._limit_s


def _stable_name(path: str) -> str:
    """A USB receiver may return as ttyACM1, but keeps its link in by-id. The user's own link stands."""
    if not Path(path).is_symlink():
        for link in sorted(STABLE_NAMES.glob("*")):
            if os.path.realpath(link) == os.path.realpath(path):
                return str(link)
    return path


@contextmanager
def _without_echo(path: str) -> Iterator[None]:
    """A terminal opens with echo on, and would send the receiver its own output until serialx sets it up."""
    if sys.platform == "win32":
        yield
        return
    import termios

    descriptor = os.open(path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    try:
        settings = termios.tcgetattr(descriptor)
        settings[3] &= ~(termios.ECHO | termios.ECHONL)
        termios.tcsetattr(descriptor, termios.TCSANOW, settings)
        yield
    finally:
        os.close(descriptor)


def _refusal(error: Exception) -> LinkError:
    number = error.args[0] if error.args and isinstance(error.args[0], int) else 0
    if getattr(error, "winerror", None) in _BUSY_ON_WINDOWS:
        return LinkError("another program has the port: close it (often u-center or a terminal)")
    return LinkError(_REMEDIES.get(number, f"the port cannot be used: {error}"))
