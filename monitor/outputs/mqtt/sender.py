"""Empties the outbox into one connection, without waiting for each answer in turn."""

import asyncio
from collections import Counter
from collections.abc import Callable
from time import monotonic

import msgspec

from monitor.outputs.mqtt.address import topic
from monitor.outputs.mqtt.client import Client
from monitor.outputs.mqtt.outbox import Dated, Epoch, Outbox, Path
from monitor.results import Alert

Item = Alert | Dated | Epoch
_CHANGES_IN_FLIGHT = 4  # of a live status


class Sender:
    def __init__(
        self,
        client: Client,
        station: str,
        outbox: Outbox,
        status: Callable[[Dated, float], bytes],
        answered: Callable[[str, str | None], None],
    ) -> None:
        """`status` encodes one, given its time on the way. `answered` is told a topic and any refusal."""
        self.wake = asyncio.Event()
        self.closing = False
        self.path = Path()
        self._client, self._outbox, self._status, self._answered = client, outbox, status, answered
        self._topics = {name: topic(station, name) for name in ("status", "alert", "epoch")}
        self._flying: dict[asyncio.Task[None], tuple[Item, float]] = {}  # oldest first
        self._counts: Counter[type] = Counter()
        self._failure: BaseException | None = None

    @property
    def in_flight(self) -> int:
        """Alerts and epochs. Behind a slow broker there is always a repeat of the status on its way."""
        return self._counts[Alert] + self._counts[Epoch]

    @property
    def transit_s(self) -> float:
        """The longest that a message sent now should take to arrive."""
        oldest = next(iter(self._flying.values()), None)
        return max(self.path.round_trip_s, monotonic() - oldest[1] if oldest else 0.0)

    def unanswered(self) -> list[Alert]:
        return [item for item, _ in self._flying.values() if isinstance(item, Alert)]

    async def run(self) -> None:
        """Until it is closing and all is delivered. Raises MqttError if the connection fails."""
        try:
            while self._outbox or self._flying or not self.closing:
                self.wake.clear()
                if self._failure:
                    raise self._failure
                self._fill_window()
                if self._outbox or self._flying or not self.closing:
                    await self.wake.wait()
        finally:
            for task in self._flying:
                task.cancel()

    def _fill_window(self) -> None:
        outbox, counts = self._outbox, self._counts

        def room() -> int:
            return self._client.most_in_flight - counts[Alert] - counts[Dated]

        if outbox.status_is_news and room() > 0 and counts[Dated] < _CHANGES_IN_FLIGHT:
            self._launch(outbox.take_status())
        # One place is kept for a change of status, which must not wait behind old alerts.
        while outbox.ordered and room() > min(self._client.most_in_flight - 1, 1):
            self._launch(outbox.ordered.popleft())
        most_epochs = self.path.window if outbox.live else 1
        while outbox.epochs and not outbox.ordered and counts[Epoch] < most_epochs:
            self._launch(outbox.take_epoch(monotonic(), self.transit_s))
        # A repeat goes alone, so that a broker that stalls holds no pile of them. In a replay it goes after
        # the changes that came before it.
        if not counts[Dated] and room() > 0 and (outbox.live or not outbox.ordered):
            self._launch(outbox.take_status())

    def _launch(self, item: Item | None) -> None:
        if item is not None:
            task = asyncio.create_task(self._send(item))  # tasks begin in the order of their making
            self._flying[task] = item, monotonic()
            self._counts[type(item)] += 1
            task.add_done_callback(self._landed)

    async def _send(self, item: Item) -> None:
        began_s, client, refusal = monotonic(), self._client, None
        if isinstance(item, Alert):
            name = "alert"
            refusal = await client.deliver(self._topics[name], msgspec.json.encode(item))
        elif isinstance(item, Dated):
            name = "status"
            refusal = await client.deliver(
                self._topics[name], self._status(item, self.transit_s), retain=True
            )
        else:
            name = "epoch"
            await client.publish(self._topics[name], item.payload)
            if self._outbox.live:  # QoS 0 has no answer of its own
                await client.round_trip()
        if name != "epoch" or self._outbox.live:
            self.path.measured(monotonic() - began_s, self._counts[Epoch])
        self._answered(self._topics[name], refusal)

    def _landed(self, task: asyncio.Task[None]) -> None:
        if task.cancelled():
            return
        if (failure := task.exception()) is None:
            self._counts[type(self._flying.pop(task)[0])] -= 1
        self._failure = self._failure or failure
        self.wake.set()
