"""Limits the web server's connections, so that its clients can never use up the monitor's descriptors."""

import asyncio
from collections.abc import Callable
from typing import cast

MOST_CONNECTIONS = 200
FIRST_REQUEST_S = 5.0
NEXT_REQUEST_S = 30.0
LARGEST_REQUEST = 64 * 1024
_TOO_LARGE = (
    b"HTTP/1.1 413 Content Too Large\r\nConnection: close\r\n\r\nA request may have at most %d bytes.\n"
    % LARGEST_REQUEST
)


class Doorkeeper:
    """A protocol factory. When the house is full, those who have never finished a request leave first."""

    def __init__(self, handler: Callable[[], asyncio.Protocol]) -> None:
        self._handler = handler
        # Each in the order of the time since its last request.
        self._silent: dict[asyncio.BaseTransport, _Guest] = {}
        self._served: dict[asyncio.BaseTransport, _Guest] = {}

    def __call__(self) -> asyncio.Protocol:
        return _Guest(self, self._handler())

    def enter(self, guest: "_Guest") -> None:
        if len(self._silent) + len(self._served) >= MOST_CONNECTIONS:
            # A few places are kept for newcomers, or they would push each other out before they could ask.
            crowd = self._silent if len(self._silent) >= MOST_CONNECTIONS // 10 else self._served
            self.leave(transport := next(iter(crowd)))
            cast(asyncio.Transport, transport).abort()
        self._silent[guest.transport] = guest
        guest.allow(FIRST_REQUEST_S)

    def asked(self, transport: asyncio.BaseTransport | None) -> None:
        """A whole request has come on this connection."""
        if transport is not None and (guest := self.leave(transport)):
            self._served[transport] = guest
            guest.allow(NEXT_REQUEST_S)

    def leave(self, transport: asyncio.BaseTransport) -> "_Guest | None":
        return self._silent.pop(transport, None) or self._served.pop(transport, None)


class _Guest(asyncio.Protocol):
    def __init__(self, door: Doorkeeper, inner: asyncio.Protocol) -> None:
        self._door, self._inner = door, inner
        self._timer: asyncio.TimerHandle | None = None
        self._bytes = 0

    def allow(self, seconds: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer, self._bytes = asyncio.get_running_loop().call_later(seconds, self.transport.abort), 0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._inner.connection_made(transport)
        self._door.enter(self)

    def data_received(self, data: bytes) -> None:
        self._bytes += len(data)
        if self._bytes <= LARGEST_REQUEST:
            self._inner.data_received(data)
        else:
            self.transport.write(_TOO_LARGE)
            self.transport.close()

    def eof_received(self) -> bool | None:
        return self._inner.eof_received()

    def pause_writing(self) -> None:
        self._inner.pause_writing()

    def resume_writing(self) -> None:
        self._inner.resume_writing()

    def connection_lost(self, exc: Exception | None) -> None:
        if self._timer:
            self._timer.cancel()
        self._door.leave(self.transport)
        self._inner.connection_lost(exc)
