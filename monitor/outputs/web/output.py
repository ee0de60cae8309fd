"""The page of one monitor."""

import asyncio
import math
from collections.abc import Callable, Sequence
from time import monotonic

from monitor.outputs.ageing import current, offers, time_to_alert_s
from monitor.outputs.base import VALID_FOR_S, Health, LinkHealth, Output
from monitor.outputs.payloads import StatusMessage
from monitor.outputs.web.board import Board, Station
from monitor.outputs.web.server import PageServer
from monitor.results import Alert, Result

_LAST_WORD_S = 0.3  # longer than the page rests between requests


class WebOutput(Output):
    def __init__(self, address: str, station: str, on_listening: Callable[[str], None]) -> None:
        board = Board(fleet=False)
        self._station = board.stations[station] = Station(station)
        self._server = PageServer(board, address)
        self._status: StatusMessage | None = None
        self._links: tuple[LinkHealth, ...] = ()
        self._last_s = math.inf  # past which the status is not renewed
        self._on_listening = on_listening

    async def start(self) -> None:
        await self._server.start()
        self._on_listening(self._server.url)

    def publish(self, result: Result, alerts: Sequence[Alert], expires_s: float = math.inf) -> None:
        now_s = monotonic()
        if not result.status.usable:  # late bad news is still shown, but without the lesser operations
            result = current(result, expires_s)
        self._status = StatusMessage.of(result, self._links)
        self._last_s = expires_s if offers(result) else math.inf
        self._station.take_status(self._status, min(now_s + VALID_FOR_S, self._last_s))
        if result.time is not None:
            self._station.take_epoch(result, now_s)
            self._station.measured_s = min(now_s, expires_s - time_to_alert_s(result))
        self.announce(alerts)

    def announce(self, alerts: Sequence[Alert]) -> None:
        for alert in alerts:
            self._station.take_alert(alert)

    def report(self, health: Health) -> None:
        self._links = health.links
        # The watchdog calls this, and would have published its own result if an epoch were overdue. After a
        # freeze it has not looked yet, so a status that has run out is not revived.
        if self._status is not None and (self._status.time is None or monotonic() < self._station.expires_s):
            self._status.links = health.links
            self._station.expires_s = min(monotonic() + VALID_FOR_S, self._last_s)

    async def close(self) -> None:
        replay = self._status is not None and self._status.replay
        self._station.take_status(StatusMessage(status="offline", replay=replay), 0.0)
        await asyncio.sleep(_LAST_WORD_S)
        await self._server.close()
