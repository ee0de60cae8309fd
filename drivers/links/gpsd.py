"""A receiver's own bytes, passed on by gpsd."""

import asyncio
import json
from typing import Any

from drivers.errors import printable
from drivers.links.channel import Channel, SilenceError, connect
from drivers.links.reconnect import Events, LinkError, ReconnectingLink

MAX_REPORT = 65536  # gpsd's own limit is some 10 kB
REPLY_S = 15.0
# gpsd lists these among its devices, passwords and all.
_CORRECTION_SOURCES = ("ntrip://", "dgpsip://")
_NOT_GPSD = "this is not gpsd: check the port, or write tcp:// for a plain stream"


class GpsdLink(ReconnectingLink):
    async def connection(self) -> Events:
        async with connect(self.address) as channel:
            async with asyncio.timeout(REPLY_S):
                device, data = await self._start(channel)
            try:
                while True:
                    if data:  # gpsd's rare later reports stay in, and are skipped like any text
                        yield data
                    data = await channel.read()
            except SilenceError as silence:
                raise LinkError(f"{silence}: gpsd hears nothing from {printable(device.encode())}") from None

    async def _start(self, channel: Channel) -> tuple[str, bytes]:
        """Watches one device. Returns its path, and the bytes that followed gpsd's answer."""
        channel.write(b"?DEVICES;\n")
        report, rest = await _report(channel, "DEVICES", b"")
        device = self._choose(report)
        # Raw mode 2 passes binary messages on as they are.
        watch = {"enable": True, "json": False, "raw": 2, "device": device}
        channel.write(b"?WATCH=%s;\n" % json.dumps(watch, separators=(",", ":")).encode())
        _, rest = await _report(channel, "WATCH", rest)
        return device, rest

    def _choose(self, report: dict[str, Any]) -> str:
        """Unless told which, gpsd would mix the measurements of all its receivers in one stream."""
        try:
            paths = [device["path"] for device in report["devices"] if _is_receiver(device["path"])]
            listed = ", ".join(printable(path.encode()) for path in paths[:8])
        except (KeyError, TypeError, AttributeError, ValueError):
            raise LinkError(_NOT_GPSD) from None
        if not paths:
            raise LinkError("gpsd has no receiver: is it plugged in?")
        wanted = self.address.path.lstrip("/")
        matches = [path for path in paths if not wanted or path.lstrip("/") == wanted]
        if len(matches) != 1:
            raise LinkError(f"gpsd has {listed}: name one, as in gpsd://{self.address.endpoint}/dev/ttyACM0")
        return str(matches[0])


def _is_receiver(path: str) -> bool:
    return "/pps" not in path and not path.lower().startswith(_CORRECTION_SOURCES)


async def _report(channel: Channel, kind: str, held: bytes) -> tuple[dict[str, Any], bytes]:
    """The next report of a kind, and the bytes after it."""
    allowance = MAX_REPORT
    while allowance > 0 and held[:1] in (b"", b"{"):
        line, whole, rest = held.partition(b"\n")
        if not whole:
            data = await channel.read()
            held += data
            allowance -= len(data)
            continue
        try:
            report = json.loads(line)
        except (ValueError, RecursionError):
            break
        if report.get("class") == kind:
            return report, rest
        if report.get("class") == "ERROR":
            raise LinkError(f"gpsd says: {printable(ascii(report.get('message')).encode())}")
        held = rest
    raise LinkError(
        _NOT_GPSD if allowance > 0 else f"its answer is over {MAX_REPORT} bytes long: {_NOT_GPSD}"
    )
