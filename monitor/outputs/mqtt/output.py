"""Publishes status, alerts and epochs under gnss/STATION/, through every outage of the broker."""

import asyncio
import logging
import secrets
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from time import monotonic

import aiomqtt
import msgspec

from drivers.errors import InputError
from monitor.outputs.base import VALID_FOR_S, Health, LinkHealth, Output
from monitor.outputs.mqtt.address import BrokerAddress, topic
from monitor.outputs.payloads import StatusMessage
from monitor.results import Alert, Notice, Result, Severity

_log = logging.getLogger(__name__)

_LIVE_EPOCHS = 300
_REPLAY_EPOCHS = 2000
_ALERTS = 100_000  # days of the worst flapping, in about 30 MB
_RETRY_S = (0.2, 0.5, 1.0, 2.0)
_REFUSED_RETRY_S = 30.0
PATIENCE_S = 15.0  # a replay waits this long for a broker that takes nothing


class MqttOutput(Output):
    def __init__(self, address: BrokerAddress, station: str, *, live: bool) -> None:
        self._address = address
        self._station = station
        self._live = live
        self._topics = {name: topic(station, name) for name in ("status", "alert", "epoch")}
        self._identifier = f"gnss-{secrets.token_hex(8)}"
        self._encode = msgspec.json.Encoder().encode
        self._urgent: deque[Result | Alert] = deque(maxlen=_ALERTS)  # a result here is a status to send
        self._epochs: deque[bytes] = deque(maxlen=_LIVE_EPOCHS if live else _REPLAY_EPOCHS)
        self._latest: Result | None = None
        self._routine: Result | None = None  # a status with no news, which its epoch need not wait for
        self._links: tuple[LinkHealth, ...] = ()
        self._queued_s = self._repeat_s = 0.0
        self._sent = self._dropped = 0
        self._problem: str | None = None
        self._refused = self._sending = False
        self._closing = asyncio.Event()
        self._wake = asyncio.Event()
        self._tried = asyncio.Event()

    async def start(self) -> None:
        self._task = asyncio.create_task(self._keep_connected())
        if not self._live:  # so that its first changes of status are not lost in connecting
            with suppress(TimeoutError):
                await asyncio.wait_for(self._tried.wait(), 2.0)
            if self._refused and self._problem:
                self._task.cancel()
                raise InputError(self._problem)

    def publish(self, result: Result, alerts: Sequence[Alert]) -> None:
        last, self._latest = self._latest, result
        now_s = monotonic()
        changed = last is None or _gist(last) != _gist(result)
        if changed or now_s - self._queued_s > 0.9:
            self._routine = None if changed or alerts or self._urgent else result
            self._queue_status(result)
            # A little over a second, so that at 1 Hz the next epoch comes before the repeat.
            self._queued_s, self._repeat_s = now_s, now_s + 1.2
        if result.time is not None:
            self._dropped += len(self._epochs) == self._epochs.maxlen
            self._epochs.append(self._encode(result))
        self.announce(alerts)

    def announce(self, alerts: Sequence[Alert]) -> None:
        self._urgent.extend(alerts)
        self._wake.set()

    def report(self, health: Health) -> None:
        self._links = health.links
        if self._latest is not None and monotonic() >= self._repeat_s:
            self._repeat_s = monotonic() + 0.95
            self._queue_status(self._latest)

    @property
    def trouble(self) -> Notice | None:
        return Notice("output_failed", Severity.CAUTION, self._problem, "mqtt") if self._problem else None

    @property
    def congested(self) -> bool:
        return len(self._epochs) > _REPLAY_EPOCHS // 2

    @property
    def dropped(self) -> int:
        return self._dropped

    async def drain(self) -> None:
        sent, since_s = self._sent, monotonic()
        while self._urgent or self._epochs or self._sending:
            if self._sent != sent:
                sent, since_s = self._sent, monotonic()
            elif monotonic() - since_s > PATIENCE_S:
                problem = self._problem or f"The MQTT broker {self._address.name} takes nothing"
                raise InputError(f"{problem}. Start the broker, or use --mqtt embedded.")
            await asyncio.sleep(0.005)

    async def close(self) -> None:
        self._closing.set()
        self._wake.set()
        await asyncio.wait([self._task], timeout=1.0)
        self._dropped += len(self._epochs)  # the alerts and the last word matter more
        self._epochs.clear()
        await asyncio.wait([self._task], timeout=2.0)
        self._task.cancel()
        await asyncio.wait([self._task], timeout=0.5)
        if alerts := sum(isinstance(item, Alert) for item in self._urgent):
            _log.warning("%d alerts never reached the MQTT broker %s", alerts, self._address.name)

    def _queue_status(self, result: Result) -> None:
        if self._problem is None:  # after an outage only the present status is sent
            self._urgent.append(result)
            self._wake.set()

    async def _keep_connected(self) -> None:
        failures = 0
        last_try = False
        while not last_try:
            last_try = self._closing.is_set()
            will = aiomqtt.Will(self._topics["status"], self._offline(None), qos=1, retain=True)
            try:
                async with self._address.client(self._identifier, will) as client:
                    failures = 0
                    await self._serve(client)
                    return
            except (aiomqtt.MqttError, OSError, ValueError) as error:
                self._refused, self._problem = self._address.explain(error)
                self._tried.set()
                with suppress(TimeoutError):
                    async with asyncio.timeout(_REFUSED_RETRY_S if self._refused else _RETRY_S[failures]):
                        await self._closing.wait()
                failures = min(failures + 1, len(_RETRY_S) - 1)

    async def _serve(self, client: aiomqtt.Client) -> None:
        if self._problem is not None:
            alerts = [item for item in self._urgent if isinstance(item, Alert)]
            self._urgent = deque([self._latest, *alerts] if self._latest else alerts, maxlen=_ALERTS)
            if self._live:  # old epochs would pass for news
                self._dropped += len(self._epochs)
                self._epochs.clear()
        self._problem, self._refused = None, False
        self._tried.set()
        # Nothing is subscribed to: reading only tells at once when the connection breaks.
        tasks = (asyncio.create_task(self._send(client)), asyncio.ensure_future(anext(client.messages)))
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            outcomes = await asyncio.gather(*tasks, return_exceptions=True)
        for outcome in outcomes:
            if isinstance(outcome, Exception):
                raise outcome

    async def _send(self, client: aiomqtt.Client) -> None:
        while self._urgent or self._epochs or not self._closing.is_set():
            routine = len(self._urgent) == len(self._epochs) == 1 and self._urgent[0] is self._routine
            if self._urgent and not routine:
                item = self._urgent[0]  # it stays until the broker has acknowledged it
                if isinstance(item, Alert):
                    await client.publish(self._topics["alert"], self._encode(item), qos=1)
                elif not self._stale(item):
                    await client.publish(self._topics["status"], self._status(item), qos=1, retain=True)
                if self._urgent and self._urgent[0] is item:
                    self._urgent.popleft()
            elif self._epochs:
                self._sending = True
                try:
                    await client.publish(self._topics["epoch"], self._epochs.popleft())
                finally:
                    self._sending = False
            else:
                self._wake.clear()
                await self._wake.wait()
                continue
            self._sent += 1
        # A clean disconnection sends no will.
        await client.publish(self._topics["status"], self._offline(_now()), qos=1, retain=True)

    def _stale(self, result: Result) -> bool:
        """Behind a slow broker, a live "available" that is no longer true must not go out with a new date."""
        usable_now = self._latest is not None and self._latest.status.usable
        return self._live and result.status.usable and not usable_now

    def _status(self, result: Result) -> bytes:
        status = StatusMessage.of(result, self._links)
        status.sent_at, status.valid_for_s = _now(), VALID_FOR_S
        return self._encode(status)

    def _offline(self, sent_at: str | None) -> bytes:
        status = StatusMessage(station=self._station, replay=not self._live, status="offline")
        status.reasons, status.sent_at = ["offline"], sent_at
        return self._encode(status)


def _gist(result: Result) -> tuple[object, ...]:
    return result.status, result.service, result.reasons, result.excluded


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
