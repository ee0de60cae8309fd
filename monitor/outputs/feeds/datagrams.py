"""UDP that never waits."""

import asyncio
import math
import socket
from collections.abc import Sequence
from typing import Any

from drivers.errors import InputError
from monitor.outputs.endpoint import Endpoint


class Datagrams:
    def __init__(self, endpoint: Endpoint) -> None:
        self.problem: str | None = None
        self._endpoint = endpoint

    async def open(self) -> None:
        host, port = self._endpoint.host, self._endpoint.port
        try:
            found = await asyncio.get_running_loop().getaddrinfo(host, port, type=socket.SOCK_DGRAM)
        except OSError as error:
            raise InputError(f"Cannot find {host}: {error.strerror}. Give its IP address.") from None
        # Where a name has both kinds of address, apps listen on IPv4.
        family, _, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        self._address: tuple[Any, ...] = address
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)

    def send(self, messages: Sequence[bytes], expires_s: float = math.inf) -> None:
        """One in each datagram, because some readers look no further."""
        try:
            for message in messages:
                self._socket.sendto(message, self._address)
        except OSError as error:
            self.problem = f"Cannot send to {self._endpoint}: {error.strerror}"
        else:
            self.problem = None

    async def close(self) -> None:
        self._socket.close()
