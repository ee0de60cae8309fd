"""Hands results, alerts and health to the outputs."""

import math
from collections.abc import Sequence

from monitor.outputs.ageing import current
from monitor.outputs.base import Health, Output
from monitor.results import Notice, Result
from monitor.status.alerts import AlertLog


class Publisher:
    def __init__(self, outputs: Sequence[Output]) -> None:
        self.silence: Notice | None = None  # what the watchdog last said, until the next epoch
        self._outputs = outputs
        self._log = AlertLog()
        self._latest: Result | None = None
        self._last_epoch_notices: list[Notice] = []
        self._conditions: list[Notice] = []  # of links, the recorder and the outputs

    @property
    def congested(self) -> bool:
        return any(output.congested for output in self._outputs)

    @property
    def finished(self) -> bool:
        return any(output.finished for output in self._outputs)

    async def drain(self) -> None:
        for output in self._outputs:
            await output.drain()

    def begin(self, waiting: Result) -> None:
        """The status before the first epoch, which is no cause for an alert yet."""
        for output in self._outputs:
            output.publish(waiting, ())

    def epoch(self, result: Result, expires_s: float) -> None:
        result = current(result, expires_s)  # it may have run out while it was computed
        self.silence, self._last_epoch_notices = None, result.notices
        self._publish(result, expires_s)

    def silent(self, result: Result, notice: Notice) -> None:
        self.silence = notice
        self._publish(result, math.inf)

    def tell(self, news: str) -> None:
        for output in self._outputs:
            output.tell(news)

    def reopen(self) -> None:
        for output in self._outputs:
            output.reopen()

    def report(self, health: Health, conditions: list[Notice]) -> None:
        conditions = conditions + [notice for output in self._outputs for notice in output.troubles]
        changed, self._conditions = conditions != self._conditions, conditions
        alerts = self._log.update(self._latest, self._standing()) if changed and self._latest else []
        for output in self._outputs:
            if alerts:
                output.announce(alerts)
            output.report(health)

    def _standing(self) -> list[Notice]:
        # Silence is no evidence that a fault has gone, so it clears nothing.
        # The epoch's own notices come last, because of two with one code the later is taken.
        return self._conditions + self._last_epoch_notices

    def _publish(self, result: Result, expires_s: float) -> None:
        self._latest = result
        alerts = self._log.update(result, self._standing())
        for output in self._outputs:
            output.publish(result, alerts, expires_s)
