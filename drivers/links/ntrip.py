"""An NTRIP client, for casters of version 1 and 2."""

import asyncio
import math
import ssl
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from time import monotonic

from drivers.errors import InputError, printable
from drivers.links.address import PASSWORD_VARIABLE, USER_VARIABLE, Address, Position
from drivers.links.channel import Channel, SilenceError, connect
from drivers.links.ntrip_protocol import (
    Head,
    Reply,
    basic_token,
    gga_sentence,
    mountpoint_advice,
    request,
    starts_table,
)
from drivers.links.reconnect import Events, LinkError, ReconnectingLink

GGA_INTERVAL_S = 10.0
REPLY_S = 15.0  # for a header, and for a source table
MAX_TABLE = 4 * 2**20  # the largest public casters list a few thousand streams, in under 1 MB
# Casters ban clients that keep asking for what they were refused.
REFUSED_PAUSE_S = 10.0
PASSWORD_PAUSE_S = 300.0
LOCKED_OUT_PAUSE_S = 30.0


class NtripLink(ReconnectingLink):
    longest_pause_s = 60.0

    def __init__(self, address: Address, position: Callable[[], Position | None]) -> None:
        super().__init__(address)
        self._position = position
        self._tls = _tls_context(address.ca_file) if address.scheme == "ntrips" else None
        self._version = address.version or 2  # most casters of version 1 answer this request too
        self._admitted = False
        self._gga_due = 0.0

    async def connection(self) -> Events:
        async with connect(self.address, self._tls) as channel:
            channel.write(request(self.address, self.address.path, self._version, self._gga()))
            reply, self._gga_due = Reply(), monotonic()
            head, data = await self._read_head(channel, reply)
            streaming = head.status == 200 and b"html" not in head.content_type and not head.is_table
            while streaming and starts_table(data) is None:
                data += await self._read(channel, reply)
            if head.is_table or (streaming and starts_table(data)):
                raise self._no_mountpoint(await _read_table(channel, reply, data))
            while streaming:
                self._admitted = True
                if data:
                    yield data
                data = await self._read(channel, reply)
        raise self._no_mountpoint(await self._fetch_table()) if head.status == 404 else self._refused(head)

    def _gga(self) -> bytes | None:
        position = self.address.position or self._position()
        if position is None or not all(map(math.isfinite, position)):
            return None
        return gga_sentence(position, datetime.now(UTC))

    async def _read_head(self, channel: Channel, reply: Reply) -> tuple[Head, bytes]:
        """The header, and the part of the body that came with it."""
        data = b""
        async with asyncio.timeout(max(REPLY_S, channel.silence_s + 1)):
            while reply.head is None:
                data = await self._read(channel, reply)
        return reply.head, data

    async def _read(self, channel: Channel, reply: Reply) -> bytes:
        if reply.ended:
            raise LinkError("the caster ended the stream")
        if reply.accepted and monotonic() >= self._gga_due and (gga := self._gga()):
            channel.write(gga)
            self._gga_due = monotonic() + GGA_INTERVAL_S
        try:
            return reply.feed(await channel.read())
        except SilenceError as silence:
            if not reply.accepted:
                raise LinkError(
                    "the caster did not answer: check the port, and whether it needs ntrips://"
                ) from None
            if self._gga():
                raise
            raise LinkError(f"{silence}: if the mountpoint needs one, add ?position=LAT,LON,HEIGHT") from None

    async def _fetch_table(self) -> bytes:
        with suppress(LinkError, OSError):
            async with connect(self.address, self._tls) as channel:
                channel.write(request(self.address, "", self._version))
                reply, self._gga_due = Reply(), math.inf
                _, data = await self._read_head(channel, reply)
                return await _read_table(channel, reply, data)
        return b""

    def _no_mountpoint(self, table: bytes) -> LinkError:
        """Not fatal: a station that is down for a while drops out of many casters' tables."""
        return LinkError(mountpoint_advice(self.address.path, table), pause_s=REFUSED_PAUSE_S)

    def _refused(self, head: Head) -> LinkError:
        if head.status in (401, 403):
            return self._not_admitted(head.status)
        if head.status in (400, 501, 505) and self._version == 2 and not self.address.version:
            self._version = 1
            return LinkError("the caster refused NTRIP 2: trying NTRIP 1")
        words = head.line
        for secret in filter(None, (basic_token(self.address), self.address.password)):
            words = words.replace(secret, b"***")  # some servers quote the request
        what = "the caster refused" if head.status >= 300 else "this is not an NTRIP stream"
        return LinkError(f"{what}: it answered '{printable(words)}'", pause_s=REFUSED_PAUSE_S)

    def _not_admitted(self, status: int) -> LinkError:
        if self._admitted:
            self._admitted = False
            return LinkError(
                "the caster refused a password that worked before: it may still count our last connection",
                pause_s=LOCKED_OUT_PAUSE_S,
            )
        if not (self.address.user or self.address.password):
            message = (
                f"the caster wants a user name and password: set {USER_VARIABLE} and {PASSWORD_VARIABLE}"
            )
        elif status == 403:
            message = "the caster forbids this mountpoint: check the user name, the password and their rights"
        else:
            message = "the caster refused the user name or password: check both"
        return LinkError(message, pause_s=PASSWORD_PAUSE_S, fatal=True)


async def _read_table(channel: Channel, reply: Reply, start: bytes) -> bytes:
    """As much of the source table as comes in reasonable time and size."""
    table = bytearray(start)
    with suppress(LinkError, TimeoutError):
        async with asyncio.timeout(REPLY_S):
            while len(table) < MAX_TABLE and not reply.ended and b"ENDSOURCETABLE" not in table[-32:]:
                table += reply.feed(await channel.read())
    return bytes(table)


def _tls_context(ca_file: str | None) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=Path(ca_file).expanduser() if ca_file else None)
    except (OSError, ValueError, RuntimeError):
        raise InputError("The file named by ?ca= cannot be read. It must hold PEM certificates.") from None
    if ca_file:  # Python 3.13 refuses a home-made authority for lacking extensions that few guides mention
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context
