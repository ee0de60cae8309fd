"""The console: a live view on a terminal, and plain lines anywhere else."""

import io
import math
import os
import threading
from collections.abc import Sequence
from time import monotonic
from typing import TYPE_CHECKING, NamedTuple, TextIO

from drivers.errors import InputError
from drivers.links.background import Background, write_all
from monitor.outputs.ageing import current
from monitor.outputs.base import Health, Output
from monitor.outputs.console.text import alert_line, printable, status_line
from monitor.outputs.wording import fallback
from monitor.results import Alert, Result

if TYPE_CHECKING:
    from monitor.outputs.console.view import View

_BACKLOG = 20_000
_REDRAW_S = 0.25
_REMIND_S = 10.0  # plain lines repeat an unchanged status this often
_LONG_REPLAY_S = 0.5  # a shorter one gets no progress bar


class _Shown(NamedTuple):
    """With health, a frame of the live view; without, a plain line."""

    result: Result
    expires_s: float
    health: Health | None = None


class Console(Output):
    """With `alone`, nothing else shows the results, so the run ends when the reader leaves."""

    def __init__(self, stream: TextIO, *, alone: bool = False) -> None:
        self._stream = stream
        self._alone = alone
        self._view: View | None = None
        self._latest: Result | None = None
        self._expires_s = math.inf
        self._began_s = self._shown_s = monotonic()

    async def start(self) -> None:
        if self._stream.isatty() and os.environ.get("TERM") != "dumb":
            from monitor.outputs.console.view import View

            self._view = View(self._stream)
        self._writer: Background[str | Alert | _Shown | None] = Background(self._write, _BACKLOG)

    def publish(self, result: Result, alerts: Sequence[Alert], expires_s: float = math.inf) -> None:
        last, self._latest, self._expires_s = self._latest, result, expires_s
        self.announce(alerts)
        changed = last is None or _gist(last) != _gist(result)
        if self._view is None and (changed or (last is not None and last.time is None)):
            self._shown_s = monotonic()
            self._writer.put(_Shown(result, expires_s))
        elif changed and (expires_s < math.inf or result.time is None):
            self._shown_s = -math.inf  # so that the next report redraws it

    def tell(self, news: str) -> None:
        self._writer.put(printable(news))

    def announce(self, alerts: Sequence[Alert]) -> None:
        for alert in alerts:
            self._writer.put(alert)

    def report(self, health: Health) -> None:
        now_s = monotonic()
        due = now_s - self._shown_s >= (_REDRAW_S if self._view else _REMIND_S)
        if self._latest is None or not due or not self._writer.idle:
            return
        if self._view is None:
            self._writer.put(_Shown(self._latest, self._expires_s))
        elif health.paced or now_s - self._began_s > _LONG_REPLAY_S:
            self._writer.put(_Shown(self._latest, self._expires_s, health))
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
        self._refuse_loss(self._writer.error)

    def say(self, text: str, patience_s: float | None) -> None:
        """Last words, after `close`. A reader that has left or stalled must not keep the process alive."""
        errors: list[OSError] = []

        def write() -> None:
            try:
                self._write_plain(f"{text}\n")
            except OSError as error:
                errors.append(error)

        thread = threading.Thread(target=write, daemon=True)
        thread.start()
        thread.join(patience_s)
        self._refuse_loss(errors[0] if errors else None)

    def _refuse_loss(self, error: Exception | None) -> None:
        if isinstance(error, OSError) and not isinstance(error, BrokenPipeError):  # a reader may leave
            raise InputError(f"Cannot write the console's output: {error.strerror}.")

    def _write(self, items: list[str | Alert | _Shown | None]) -> None:
        if self._view is None:
            for item in filter(None, items):  # one at a time, as each may have to wait for the reader
                self._write_plain(f"{_line(item)}\n")
            return
        self._view.log([item for item in items if isinstance(item, Alert | str)])
        if None in items:
            self._view.close()
        elif frames := [item for item in items if isinstance(item, _Shown)]:
            result, expires_s, health = frames[-1]
            self._view.draw(current(result, expires_s), health or Health())

    def _write_plain(self, text: str) -> None:
        try:
            # Past the stream's buffer, whose lock a stalled write would hold while Python exits.
            file = io.FileIO(self._stream.fileno(), "w", closefd=False)
        except io.UnsupportedOperation:
            self._stream.write(text)
        else:
            write_all(file, text.encode(self._stream.encoding, "replace"))


def _gist(result: Result) -> tuple[object, ...]:
    return result.status, result.service, result.operation, fallback(result)


def _line(item: str | Alert | _Shown) -> str:
    if isinstance(item, _Shown):
        return status_line(current(item.result, item.expires_s))
    return alert_line(item) if isinstance(item, Alert) else item
