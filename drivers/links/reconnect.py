"""Keeps a link going for ever: one connection after another, with pauses that grow."""

import asyncio
import os
import socket
import ssl
import time
from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator
from contextlib import aclosing

from drivers.errors import without_passwords
from drivers.links.address import Address
from drivers.links.base import LinkState

Events = AsyncGenerator[bytes | LinkState, None]

FIRST_PAUSE_S = 0.5
STEADY_S = 30.0  # a connection that gave data and lasted this long starts the pauses afresh


class LinkError(Exception):
    """Ends a connection. The message is shown as it is."""

    def __init__(self, message: str, *, pause_s: float = 0.0, fatal: bool = False) -> None:
        super().__init__(without_passwords(message))
        self.pause_s = pause_s  # at least this long before the next attempt
        self.fatal = fatal


class ReconnectingLink(ABC):
    """Up from the first byte of data, since an open connection that says nothing is of no use."""

    longest_pause_s = 5.0

    def __init__(self, address: Address) -> None:
        self.address = address

    @property
    def name(self) -> str:
        return self.address.name

    @property
    def live(self) -> bool:
        return True

    @abstractmethod
    def connection(self) -> Events:
        """The events of one connection, which ends by raising LinkError or OSError."""

    async def events(self) -> Events:
        pause_s = FIRST_PAUSE_S
        said = None
        while True:
            started = time.monotonic()
            up = False
            failure = LinkError("the connection ended")
            try:
                async with aclosing(self.connection()) as connection:
                    async for event in connection:
                        if not up and isinstance(event, bytes):
                            up, said = True, None
                            yield LinkState(True, "receiving data")
                        yield event
            except LinkError as error:
                failure = error
            except OSError as error:
                failure = _explained(error)
            lasted_s = time.monotonic() - started
            state = LinkState(False, str(failure), failure.fatal)
            if state != said:
                said = state
                yield state
            if up and lasted_s >= STEADY_S:
                pause_s = FIRST_PAUSE_S
            await asyncio.sleep(max(pause_s - lasted_s, failure.pause_s))
            pause_s = min(2 * pause_s, self.longest_pause_s)


def _explained(error: OSError) -> LinkError:
    if isinstance(error, ssl.SSLCertVerificationError):
        return LinkError(
            f"the certificate is not trusted ({error.verify_message}): check the host name and this "
            "computer's date. If a private authority signed it, ?ca=FILE must name that one"
        )
    if isinstance(error, ssl.SSLError):
        return LinkError(f"TLS failed ({error.reason}): if this port does not use TLS, write ntrip://")
    if isinstance(error, socket.gaierror):
        return LinkError("the host name was not found: check its spelling and the network")
    if isinstance(error, TimeoutError):
        return LinkError("no answer: check the host, the port and the network")
    if isinstance(error, ConnectionRefusedError):
        return LinkError("connection refused: check the port, and that the server is running")
    return LinkError(f"the connection failed: {os.strerror(error.errno) if error.errno else error}")
