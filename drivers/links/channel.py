"""One open connection, serial or TCP, that notices silence."""

import asyncio
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import cast

from drivers.links.address import Address
from drivers.links.reconnect import LinkError

TICK_S = 0.2
CONNECT_S = 10.0
_CHUNK = 4096  # small enough that working off a backlog leaves the event loop responsive
_MAX_UNSENT = 65536


class SilenceError(LinkError):
    """The connection is open, but nothing comes."""


class Channel(asyncio.StreamReaderProtocol):
    def __init__(self, silence_s: float, farewell: str) -> None:
        self._incoming = asyncio.StreamReader()
        super().__init__(self._incoming)
        self.silence_s = silence_s
        self._farewell = farewell
        self._silent_s = 0.0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self._outgoing = cast(asyncio.WriteTransport, transport)

    def connection_lost(self, exc: Exception | None) -> None:
        # Told of an error, the reader would drop the bytes that came before it.
        super().connection_lost(None)

    async def read(self) -> bytes:
        """The next bytes, or none after a tick, so that the caller can see to its timers.

        Silence is counted in ticks spent waiting here: a busy consumer is not a silent source.
        """
        try:
            async with asyncio.timeout(TICK_S):
                data = await self._incoming.read(_CHUNK)
        except TimeoutError:
            self._silent_s += TICK_S
            if self._silent_s >= self.silence_s:
                raise SilenceError(f"no data for {self.silence_s:g} s") from None
            return b""
        if not data:
            raise LinkError(self._farewell)
        self._silent_s = 0.0
        return data

    def write(self, data: bytes) -> None:
        """Never waits. Whatever we send is sent again later, so a peer that does not read just misses it."""
        if not self._outgoing.is_closing() and self._outgoing.get_write_buffer_size() < _MAX_UNSENT:
            self._outgoing.write(data)


@asynccontextmanager
async def connect(address: Address, tls: ssl.SSLContext | None = None) -> AsyncIterator[Channel]:
    channel = Channel(address.silence_s, "the other end closed the connection")
    async with asyncio.timeout(CONNECT_S):
        transport, _ = await asyncio.get_running_loop().create_connection(
            lambda: channel, address.host, address.port, ssl=tls
        )
    try:
        yield channel
    finally:
        transport.abort()
