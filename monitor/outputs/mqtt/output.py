"""Publishes status, alerts and epochs under gnss/STATION/, through every outage of the broker."""

import asyncio
import logging
import math
import secrets
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from time import monotonic

import aiomqtt
import msgspec
from paho.mqtt.subscribeoptions import SubscribeOptions

from drivers.errors import InputError
from monitor.outputs.ageing import TOO_OLD, current, offers, time_to_alert_s, withdrawn
from monitor.outputs.base import VALID_FOR_S, Health, LinkHealth, Output
from monitor.outputs.mqtt.address import BrokerAddress, topic
from monitor.outputs.mqtt.client import Client, connect
from monitor.outputs.mqtt.outbox import REPLAY_EPOCHS, Dated, Epoch, Outbox
from monitor.outputs.mqtt.sender import Sender
from monitor.outputs.payloads import StatusMessage
from monitor.results import Alert, Notice, Result, Severity

_log = logging.getLogger(__name__)

_RETRY_S = (0.2, 0.5, 1.0, 2.0)
_REFUSED_RETRY_S = 30.0
PATIENCE_S = 15.0  # a replay waits this long for a broker that takes nothing
_SLOW_S = 1.0  # of a round trip
_LINGER_S = 10.0  # of a notice after its last sign
_UNHEARD = 5  # statuses in a row that a broker took and did not send back


class MqttOutput(Output):
    def __init__(self, address: BrokerAddress, station: str, *, live: bool) -> None:
        self._address = address
        self._station = station
        self._live = live
        self._status_topic, self._alert_topic = topic(station, "status"), topic(station, "alert")
        self._identifier = f"gnss-{secrets.token_hex(8)}"
        self._encode = msgspec.json.Encoder().encode
        self._outbox = Outbox(live=live)
        self._sender: Sender | None = None
        self._latest: Dated | None = None
        self._links: tuple[LinkHealth, ...] = ()
        self._due_s = self._repeat_s = 0.0
        self._problem: str | None = None  # with the connection
        self._turned_away = False
        self._refusals: dict[str, str] = {}  # by topic, until it takes a message again
        self._refused_s: dict[str, float] = {}
        self._last_refusal: str | None = None
        self._ours: deque[int] = deque(maxlen=2000)  # hashes of the statuses that may come back
        self._listens = True
        self._expects_echo = False  # only where the broker cannot say that it refuses
        self._unheard = 0
        self._twin_s = self._slow_s = -math.inf
        self._closing = asyncio.Event()
        self._tried = asyncio.Event()

    async def start(self) -> None:
        self._task = asyncio.create_task(self._keep_connected())
        if not self._live:  # so that its first changes of status are not lost in connecting
            with suppress(TimeoutError):
                await asyncio.wait_for(self._tried.wait(), 2.0)
            if self._turned_away and self._problem:
                self._task.cancel()
                raise InputError(self._problem)

    def publish(self, result: Result, alerts: Sequence[Alert], expires_s: float = math.inf) -> None:
        if not result.status.usable:  # late bad news is still sent, but without the lesser operations
            result = current(result, expires_s)
        last, self._latest = self._latest, Dated(result, expires_s)
        if result.time is not None:  # a pipe may have a receiver behind it
            self._outbox.live = self._live or expires_s < math.inf
        now_s = monotonic()
        news = last is None or _is_news(last.result, result)
        if news or now_s > self._due_s or self._outbox.status:
            self._queue_status(self._latest, news=news)
            # A status of late data holds only briefly, so it is renewed sooner.
            self._due_s = min(now_s + 0.9, (now_s + expires_s) / 2 if offers(result) else math.inf)
            self._repeat_s = now_s + 1.2  # so that at 1 Hz the next epoch comes before the repeat
        if result.time is not None:
            until_s = expires_s if offers(result) else math.inf
            self._outbox.put_epoch(Epoch(self._encode(result), until_s, now_s))
        self.announce(alerts)

    def announce(self, alerts: Sequence[Alert]) -> None:
        if not self._barred(self._alert_topic):
            self._outbox.ordered.extend(alerts)
        self._wake()

    def report(self, health: Health) -> None:
        self._links, now_s = health.links, monotonic()
        if self._latest is not None and now_s >= self._repeat_s:
            self._repeat_s = now_s + 0.95
            self._queue_status(self._latest, news=False)
        if self._sender and self._problem is None and self._sender.transit_s > _SLOW_S:
            self._slow_s = now_s

    @property
    def troubles(self) -> list[Notice]:
        name, since_s, found = self._address.name, monotonic() - _LINGER_S, {}
        unheard = (
            f"The MQTT broker {name} does not send our own status back, so it may be refusing it. "
            f"Let this user write and read {self._status_topic}"
        )
        if problem := min(
            self._refusals.values(), default=unheard if self._unheard >= _UNHEARD else self._problem
        ):
            found["output_failed"] = problem
        if self._outbox.live and not self._problem and max(self._slow_s, self._outbox.overflowed_s) > since_s:
            found["output_slow"] = (
                f"The MQTT broker {name} is slow. Alerts go first, and epochs may be dropped"
            )
        if self._twin_s > since_s:
            found["station_name_shared"] = (
                f"Another monitor publishes as {self._station!r} on {name}. Give each its own --station"
            )
        return [Notice(code, Severity.CAUTION, message, "mqtt") for code, message in found.items()]

    @property
    def congested(self) -> bool:
        return len(self._outbox.epochs) > REPLAY_EPOCHS // 2

    @property
    def dropped(self) -> int:
        return self._outbox.dropped

    async def drain(self) -> None:
        least, since_s = math.inf, monotonic()
        while left := self._backlog():
            if self._last_refusal:
                raise InputError(f"{self._last_refusal}.")
            if left < least:
                least, since_s = left, monotonic()
            elif monotonic() - since_s > PATIENCE_S:
                problem = self._problem or f"The MQTT broker {self._address.name} takes nothing"
                raise InputError(f"{problem}. Start the broker, or use --mqtt embedded.")
            await asyncio.sleep(0.005)

    async def close(self) -> None:
        self._closing.set()
        self._wake()
        await asyncio.wait([self._task], timeout=1.0)
        self._outbox.drop_epochs()  # the alerts and the last word matter more
        self._wake()
        await asyncio.wait([self._task], timeout=2.0)
        self._task.cancel()
        await asyncio.wait([self._task], timeout=0.5)
        waiting = [*self._outbox.ordered, *(self._sender.unanswered() if self._sender else ())]
        if alerts := sum(isinstance(item, Alert) for item in waiting):
            _log.warning("%d alerts never reached the MQTT broker %s", alerts, self._address.name)
        if self._last_refusal:
            raise InputError(f"{self._last_refusal}.")

    def _backlog(self) -> int:
        return (
            len(self._outbox.ordered)
            + len(self._outbox.epochs)
            + (self._sender.in_flight if self._sender else 0)
        )

    def _wake(self) -> None:
        if self._sender:
            self._sender.closing = self._closing.is_set()
            self._sender.wake.set()

    def _barred(self, name: str) -> bool:
        """Some brokers hang up after each refusal, so that topic rests to let the others through."""
        return monotonic() - self._refused_s.get(name, -math.inf) < _REFUSED_RETRY_S

    def _queue_status(self, status: Dated, *, news: bool) -> None:
        # After an outage only the present status is sent.
        if self._problem is None and not self._barred(self._status_topic):
            self._outbox.put_status(status, news=news)
            self._wake()

    async def _keep_connected(self) -> None:
        failures = 0
        last_try = False
        while not last_try:
            last_try = self._closing.is_set()
            will = aiomqtt.Will(self._status_topic, self._offline(None), qos=1, retain=True)
            try:
                async with connect(self._address, identifier=self._identifier, will=will) as client:
                    failures = 0
                    await self._serve(client)
                    return
            except (aiomqtt.MqttError, OSError, ValueError) as error:
                self._turned_away, self._problem = self._address.explain(error)
                self._tried.set()
                with suppress(TimeoutError):
                    async with asyncio.timeout(_REFUSED_RETRY_S if self._turned_away else _RETRY_S[failures]):
                        await self._closing.wait()
                failures = min(failures + 1, len(_RETRY_S) - 1)

    async def _serve(self, client: Client) -> None:
        if self._problem is not None:
            present = None if self._barred(self._status_topic) else self._latest
            self._outbox.after_outage(self._sender.unanswered() if self._sender else [], present)
            if self._barred(self._alert_topic):
                self._outbox.ordered.clear()
        self._problem, self._turned_away, self._expects_echo = None, False, False
        self._sender = Sender(client, self._station, self._outbox, self._status, self._answered)
        self._sender.path.round_trip_s = client.handshake_s
        self._wake()
        self._tried.set()
        await client.run(self._listen(client), self._sender.run())
        # A clean disconnection sends no will.
        refusal = await client.deliver(self._status_topic, self._offline(_now()), retain=True)
        self._answered(self._status_topic, refusal)

    async def _listen(self, client: Client) -> None:
        """To our own status, to notice another monitor under our name."""
        # Some brokers hang up on a subscription that they refuse, so the connection after that makes none.
        self._listens = not self._listens
        if not self._listens:
            client.heard = self._heard
            options = SubscribeOptions(noLocal=True) if client.version == 5 else None
            await client.subscribe(self._status_topic, options=options)
            self._listens, self._expects_echo = True, client.version != 5
        await asyncio.Future()

    def _heard(self, _: str, payload: bytes, retained: bool) -> None:
        if hash(payload) in self._ours:
            self._unheard = 0
        elif not retained:
            with suppress(msgspec.DecodeError, UnicodeError, RecursionError):
                if msgspec.json.decode(payload, type=StatusMessage).status != "offline":  # or our own will
                    self._twin_s = monotonic()

    def _answered(self, name: str, refusal: str | None) -> None:
        if name == self._status_topic:
            self._unheard = self._unheard + self._live if self._expects_echo else 0
        # A new dictionary each time, because `troubles` may be read from another thread.
        if refusal is not None:
            self._last_refusal = (
                f"The MQTT broker {self._address.name} refuses messages on {name} ({refusal}). "
                "Let this user write there"
            )
            self._refusals = self._refusals | {name: self._last_refusal}
            self._refused_s[name] = monotonic()
        elif name in self._refusals:
            self._refusals = {key: words for key, words in self._refusals.items() if key != name}

    def _status(self, dated: Dated, transit_s: float) -> bytes:
        """A subscriber counts validity from arrival, so the time on the way is taken off."""
        result, left_s = dated.result, dated.expires_s - monotonic()
        valid_for_s = math.floor(1000 * min(left_s - transit_s, VALID_FOR_S)) / 1000
        if valid_for_s <= 0 or not offers(result):
            result, valid_for_s = withdrawn(result, TOO_OLD), VALID_FOR_S
        status = StatusMessage.of(result, self._links)
        status.sent_at, status.valid_for_s = _now(), valid_for_s
        if left_s < math.inf:
            status.age_s = round(time_to_alert_s(result) - left_s, 3)
        self._ours.append(hash(payload := self._encode(status)))
        return payload

    def _offline(self, sent_at: str | None) -> bytes:
        status = StatusMessage(station=self._station, replay=not self._live, status="offline")
        status.reasons, status.sent_at = ["offline"], sent_at
        return self._encode(status)


def _is_news(last: Result, result: Result) -> bool:
    return _gist(last) != _gist(result) or not set(last.operations_met) <= set(result.operations_met)


def _gist(result: Result) -> tuple[object, ...]:
    return result.status, result.service, result.operation, result.reasons, result.excluded


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
