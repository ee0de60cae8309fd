"""The three ways out for NMEA: a TCP server, UDP and a serial port. None of them ever waits for a reader."""

import asyncio
import math
import socket
import struct
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from time import monotonic
from typing import cast

from drivers.errors import InputError, UsageError
from drivers.links.address import parse_address
from monitor.outputs.endpoint import Endpoint
from monitor.outputs.feeds.datagrams import Datagrams
from monitor.outputs.feeds.feed import Port

_USAGE = "--nmea takes tcp://[HOST]:PORT to listen, udp://HOST:PORT, or serial:///dev/ttyUSB0?baud=4800."
_USUAL_PORT = 10110  # IANA's for NMEA 0183
_USUAL_BAUD = 4800
_BACKLOG_BYTES = 256 * 1024  # a TCP reader this far behind is cut off
MOST_READERS = 64
_SILENT_READER_S = 30.0  # one that acknowledges nothing for this long has gone
_BITS_PER_BYTE = 10
_REOPEN_S = 1.0


def port_for(url: str) -> Port:
    scheme, separator, rest = url.strip().partition("://")
    if not separator and (scheme.isdecimal() or ":" in scheme):
        scheme, rest = "tcp", scheme
    if scheme.lower() == "tcp":
        return TcpServer(Endpoint.parse(rest, _USAGE, _USUAL_PORT))
    if scheme.lower() == "udp":
        return Datagrams(Endpoint.parse(rest, _USAGE, _USUAL_PORT))
    if separator and scheme.lower() != "serial":
        raise UsageError(_USAGE)
    address = parse_address(url)
    return SerialPort(address.path, address.baud or _USUAL_BAUD)


class _Reader(asyncio.Protocol):
    """Says when it comes and goes. Whatever the reader sends is ignored."""

    def __init__(
        self, came: Callable[[asyncio.Transport], None], went: Callable[[asyncio.Transport], object]
    ) -> None:
        self._came, self._went = came, went

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._came(self._transport)

    def eof_received(self) -> bool:
        return True  # a reader with nothing to say may close its own half

    def connection_lost(self, exc: Exception | None) -> None:
        self._went(self._transport)


class TcpServer:
    def __init__(self, endpoint: Endpoint) -> None:
        self.problem: str | None = None
        self._endpoint = endpoint
        self._readers: dict[asyncio.Transport, str] = {}  # with their hosts, oldest first

    async def open(self) -> None:
        try:
            self._server = await asyncio.get_running_loop().create_server(
                lambda: _Reader(self._admit, lambda reader: self._readers.pop(reader, None)),
                self._endpoint.host,
                self._endpoint.port,
                backlog=MOST_READERS,
            )
        except OSError as error:
            raise self._endpoint.cannot_listen(error, "--nmea") from None

    def _admit(self, reader: asyncio.Transport) -> None:
        """A crowd displaces its own latest member: equipment that was there stays, and a visitor gets in."""
        if len(self._readers) >= MOST_READERS:
            crowded = Counter(self._readers.values()).most_common(1)[0][0]
            self._cut_off(next(each for each, host in reversed(self._readers.items()) if host == crowded))
        self._readers[reader] = (reader.get_extra_info("peername") or ("",))[0]

    def send(self, messages: Sequence[bytes], expires_s: float = math.inf) -> None:
        data, left_s = b"".join(messages), expires_s - monotonic()
        for reader in list(self._readers):
            # A live fix never queues: the system's buffer is full, so the reader is far behind already.
            if reader.get_write_buffer_size() > (_BACKLOG_BYTES if left_s == math.inf else 0):
                self._cut_off(reader)
            elif not reader.is_closing():
                if left_s < math.inf:
                    _give_up_after(reader, min(left_s, _SILENT_READER_S))
                reader.write(data)

    def _cut_off(self, reader: asyncio.Transport) -> None:
        del self._readers[reader]
        with suppress(OSError):  # so that the system too discards what it holds
            reader.get_extra_info("socket").setsockopt(
                socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)
            )
        reader.abort()

    async def close(self) -> None:
        self._server.close()
        for reader in list(self._readers):
            reader.close()
        with suppress(TimeoutError):
            async with asyncio.timeout(0.5):
                while self._readers:  # noqa: ASYNC110 (only while closing)
                    await asyncio.sleep(0.01)
        for reader in list(self._readers):
            reader.abort()


def _give_up_after(reader: asyncio.Transport, seconds: float) -> None:
    """Has Linux end the connection rather than deliver an old fix when a lost network returns."""
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        with suppress(OSError):
            option = socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, max(round(1000 * seconds), 1)
            reader.get_extra_info("socket").setsockopt(*option)


class SerialPort:
    """Sends the newest epoch whenever the line is free, so that a slow line never falls behind."""

    def __init__(self, path: str, baud: int) -> None:
        self.problem: str | None = None
        self._path, self._baud = path, baud
        self._line: set[asyncio.Transport] = set()  # empty while the device is away
        self._newest = b""
        self._expires_s = math.inf
        self._closing = False
        self._wake = asyncio.Event()

    async def open(self) -> None:
        await self._connect()
        if self.problem:
            raise InputError(f"{self.problem}. Check the device that --nmea names.")
        self._task = asyncio.create_task(self._keep_sending())

    def send(self, messages: Sequence[bytes], expires_s: float = math.inf) -> None:
        self._newest, self._expires_s = b"".join(messages), expires_s
        self._wake.set()

    async def close(self) -> None:
        self._closing = True
        self._wake.set()
        await asyncio.wait([self._task], timeout=2.0)
        self._task.cancel()
        for line in list(self._line):
            line.abort()

    async def _connect(self) -> None:
        import serialx

        try:
            await serialx.create_serial_connection(
                asyncio.get_running_loop(),
                lambda: _Reader(self._line.add, self._line.discard),
                self._path,
                self._baud,
            )
        except Exception as error:  # each platform has its own kinds, and not all are OSError
            self.problem = f"Cannot open {self._path}: {getattr(error, 'strerror', None) or error}"
        else:
            self.problem = None

    async def _keep_sending(self) -> None:
        while self._newest or not self._closing:
            await self._wake.wait()
            self._wake.clear()
            if not self._line:
                await self._connect()
            data, self._newest = self._newest, b""
            takes_s = len(data) * _BITS_PER_BYTE / self._baud
            if self._line and self._expires_s < math.inf:
                late = monotonic() + takes_s > self._expires_s
                self.problem = f"{self._baud} baud is too slow to send a fix in time" if late else None
                if late:
                    continue
            for line in list(self._line):
                if not line.get_write_buffer_size():
                    line.write(data)
            await asyncio.sleep(takes_s if self._line else _REOPEN_S)
