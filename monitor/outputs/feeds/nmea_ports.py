"""The three ways out for NMEA: a TCP server, UDP and a serial port. None of them ever waits for a reader."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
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
    """Keeps its transport in a set while it is connected. Whatever the reader sends is ignored."""

    def __init__(self, connected: set[asyncio.Transport]) -> None:
        self._connected = connected

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._connected.add(self._transport)

    def eof_received(self) -> bool:
        return True  # a reader with nothing to say may close its own half

    def connection_lost(self, exc: Exception | None) -> None:
        self._connected.discard(self._transport)


class TcpServer:
    def __init__(self, endpoint: Endpoint) -> None:
        self.problem: str | None = None
        self._endpoint = endpoint
        self._readers: set[asyncio.Transport] = set()

    async def open(self) -> None:
        try:
            self._server = await asyncio.get_running_loop().create_server(
                lambda: _Reader(self._readers), self._endpoint.host, self._endpoint.port
            )
        except OSError as error:
            raise self._endpoint.cannot_listen(error, "--nmea") from None

    def send(self, messages: Sequence[bytes]) -> None:
        for reader in list(self._readers):
            if reader.get_write_buffer_size() > _BACKLOG_BYTES:
                reader.abort()
            elif not reader.is_closing():
                reader.write(b"".join(messages))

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


class SerialPort:
    """Sends the newest epoch whenever the line is free, so that a slow line never falls behind."""

    def __init__(self, path: str, baud: int) -> None:
        self.problem: str | None = None
        self._path, self._baud = path, baud
        self._line: set[asyncio.Transport] = set()  # empty while the device is away
        self._newest = b""
        self._closing = False
        self._wake = asyncio.Event()

    async def open(self) -> None:
        await self._connect()
        if self.problem:
            raise InputError(f"{self.problem}. Check the device that --nmea names.")
        self._task = asyncio.create_task(self._keep_sending())

    def send(self, messages: Sequence[bytes]) -> None:
        self._newest = b"".join(messages)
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
                asyncio.get_running_loop(), lambda: _Reader(self._line), self._path, self._baud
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
            for line in list(self._line):
                if not line.get_write_buffer_size():
                    line.write(data)
            await asyncio.sleep(len(data) * _BITS_PER_BYTE / self._baud if self._line else _REOPEN_S)
