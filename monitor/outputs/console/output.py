"""The console: a live view on a terminal, and plain lines anywhere else."""

import io
import os
import threading
from collections.abc import Sequence
from contextlib import suppress
from time import monotonic
from typing import TYPE_CHECKING, TextIO

from drivers.links.background import Background, write_all
from monitor.outputs.base import Health, Output
from monitor.outputs.console.text import alert_line, status_line
from monitor.results import Alert, Result

if TYPE_CHECKING:
    from monitor.outputs.console.view import View

_BACKLOG = 20_000
_REDRAW_S = 0.25
_REMIND_S = 10.0  # plain lines repeat an unchanged status this often
_LONG_REPLAY_S = 0.5  # a shorter one gets no progress bar

Frame = tuple[Result, Health]


class Console(Output):
    """With `alone`, nothing else shows the results, so the run ends when the reader leaves."""

    def __init__(self, stream: TextIO, *, alone: bool = False) -> None:
        self._stream = stream
        self._alone = alone
        self._view: View | None = None
        self._latest: Result | None = None
        self._began_s = self._shown_s = monotonic()

    async def start(self) -> None:
        if self._stream.isatty() and os.environ.get("TERM") != "dumb":
            from monitor.outputs.console.view import View

            self._view = View(self._stream)
        self._writer: Background[str | Alert | Frame | None] = Background(self._write, _BACKLOG)

    def publish(self, result: Result, alerts: Sequence[Alert]) -> None:
        last, self._latest = self._latest, result
        self.announce(alerts)
        changed = last is None or (last.status, last.service) != (result.status, result.service)
        if self._view is None and (changed or (last is not None and last.time is None)):
            self._shown_s = monotonic()
            self._writer.put(status_line(result))

    def announce(self, alerts: Sequence[Alert]) -> None:
        for alert in alerts:
            self._writer.put(alert)

    def report(self, health: Health) -> None:
        now_s = monotonic()
        due = now_s - self._shown_s >= (_REDRAW_S if self._view else _REMIND_S)
        if self._latest is None or not due or not self._writer.idle:
            return
        if self._view is None:
            self._writer.put(status_line(self._latest))
        elif health.paced or now_s - self._began_s > _LONG_REPLAY_S:
            self._writer.put((self._latest, health))
        self._shown_s = now_s

    @property
    def congested(self) -> bool:
        return self._writer.congested

    @property
    def finished(self) -> bool:
        return self._alone and self._writer.error is not None

    async def drain(self) -> None:
        await self._writer.drain()

    async def close(self) -> None:
        self._writer.put(None)
        await self._writer.close()

    def say(self, text: str, patience_s: float | None) -> None:
        """Last words, after `close`. A reader that has left or stalled must not keep the process alive."""

        def write() -> None:
            with suppress(OSError):
                self._write_plain(f"{text}\n")

        thread = threading.Thread(target=write, daemon=True)
        thread.start()
        thread.join(patience_s)

    def _write(self, items: list[str | Alert | Frame | None]) -> None:
        if self._view is None:
            lines = [
                alert_line(i) if isinstance(i, Alert) else i for i in items if isinstance(i, str | Alert)
            ]
            self._write_plain("".join(f"{line}\n" for line in lines))
            return
        self._view.log([item for item in items if isinstance(item, Alert)])
        if None in items:
            self._view.close()
        elif frames := [item for item in items if isinstance(item, tuple)]:
            self._view.draw(*frames[-1])

    def _write_plain(self, text: str) -> None:
        try:
            # Past the stream's buffer, whose lock a stalled write would hold while Python exits.
            file = io.FileIO(self._stream.fileno(), "w", closefd=False)
        except io.UnsupportedOperation:
            self._stream.write(text)
        else:
            write_all(file, text.encode(self._stream.encoding, "replace"))
