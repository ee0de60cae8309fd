"""What the NMEA and GDL 90 feeds share: they say so, once a second and at the end, when there is no data."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from time import monotonic
from typing import Protocol

from monitor.outputs.base import Health, Output
from monitor.results import Alert, Notice, Result, Severity

_REPEAT_S = 1.1  # a little over a second, so that at 1 Hz the next epoch comes first


class Port(Protocol):
    problem: str | None

    async def open(self) -> None: ...

    def send(self, messages: Sequence[bytes], expires_s: float = math.inf) -> None:
        """What cannot leave by `expires_s`, on the monotonic clock, must not leave at all."""

    async def close(self) -> None: ...


class Feed(Output, ABC):
    def __init__(self, port: Port, name: str) -> None:
        self._port, self._name = port, name
        self._latest: Result | None = None
        self._sent_s = 0.0

    @abstractmethod
    def encode(self, result: Result) -> list[bytes]: ...

    def between_epochs(self, result: Result) -> list[bytes]:
        """What to send while slow epochs keep `result` the latest. An old position must not pass for new."""
        return []

    async def start(self) -> None:
        await self._port.open()

    def publish(self, result: Result, alerts: Sequence[Alert], expires_s: float = math.inf) -> None:
        self._latest, self._sent_s = result, monotonic()
        self._port.send(self.encode(result), expires_s if result.status.usable else math.inf)

    def report(self, health: Health) -> None:
        if (latest := self._latest) is not None and monotonic() - self._sent_s > _REPEAT_S:
            self._sent_s = monotonic() - (_REPEAT_S - 0.95)  # once a second from here on
            if messages := self.between_epochs(latest) if latest.time else self.encode(latest):
                self._port.send(messages)

    @property
    def troubles(self) -> list[Notice]:
        problem = self._port.problem
        return [Notice("output_failed", Severity.CAUTION, problem, self._name)] if problem else []

    async def close(self) -> None:
        if (last := self._latest) is not None:
            self._port.send(self.encode(_nothing_after(last)))
        await self._port.close()


def _nothing_after(last: Result) -> Result:
    return Result(
        service=last.service,
        station=last.station,
        replay=last.replay,
        time=None,
        gps_week=None,
        gps_tow_s=None,
        operation=last.operation,
        hal_m=last.hal_m,
        val_m=last.val_m,
    )
