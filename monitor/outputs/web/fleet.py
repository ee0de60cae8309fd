"""Fills a board from an MQTT broker, without trusting any station's clock to agree with ours."""

import asyncio
import logging
import math
from collections import deque
from datetime import datetime
from time import monotonic

import aiomqtt
import msgspec

from drivers.errors import InputError
from monitor.outputs.mqtt.address import BrokerAddress
from monitor.outputs.payloads import StatusMessage
from monitor.outputs.web.board import MAX_STATIONS, Board
from monitor.results import Alert, Result

_log = logging.getLogger(__name__)

# QoS 0 throughout, so that the broker sends everything in one order.
_TOPICS = [(f"gnss/+/{name}", 0) for name in ("status", "alert", "epoch")]
_NEVER_SUBSCRIBED = "gnss/round-trip"
_ROUND_TRIP_EVERY_S = 0.2
_ROUND_TRIP_LIMIT_S = 5.0
_LONGEST_VALIDITY_S = 10.0  # whatever a station claims
_LARGEST_PAYLOAD = 256 * 1024
_RETRY_S = 1.0

_STATUS, _ALERT, _EPOCH = (
    msgspec.json.Decoder(StatusMessage),
    msgspec.json.Decoder(Alert),
    msgspec.json.Decoder(Result),
)


class Lateness:
    """How much longer a status took to come than its recent predecessors. The clocks' offset cancels."""

    def __init__(self) -> None:
        self._offsets_s: deque[float] = deque(maxlen=5)  # few, so that a step of the clock is soon forgotten

    def of(self, sent_at: str | None, now_s: float) -> float:
        try:
            offset_s = now_s - datetime.fromisoformat(sent_at or "").timestamp()
        except (ValueError, OverflowError, OSError):
            return math.inf
        self._offsets_s.append(offset_s)
        return offset_s - min(self._offsets_s)


class Fleet:
    def __init__(self, address: BrokerAddress, board: Board) -> None:
        self._address, self._board = address, board
        self._lateness: dict[str, Lateness] = {}
        self._caught_up_s = -math.inf  # all that the broker had by then has been read
        self._ever_connected = False

    async def watch(self) -> None:
        """Reconnects for ever. Raises InputError if the broker turns us away from the start."""
        while True:
            try:
                async with self._address.client() as client:
                    await self._listen(client)
            except (aiomqtt.MqttError, OSError, ValueError) as error:
                refused, problem = self._address.explain(error)
                if refused and not self._ever_connected:
                    raise InputError(f"{problem}.") from None
                if self._board.problem is None:
                    _log.warning("%s. Trying again.", problem)
                self._board.problem = problem
                await asyncio.sleep(_RETRY_S)

    async def _listen(self, client: aiomqtt.Client) -> None:
        self._caught_up_s = monotonic()
        await client.subscribe(_TOPICS)
        self._ever_connected, self._board.problem = True, None
        tasks = [asyncio.create_task(job(client)) for job in (self._read, self._time_round_trips)]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
        done.pop().result()

    async def _read(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            self._take(message.topic.value, message.payload, retained=bool(message.retain))

    async def _time_round_trips(self, client: aiomqtt.Client) -> None:
        """Whatever follows the answer to a request reached the broker after that request was made.

        Validity counts from then, so messages that have waited in any buffer on the way arrive expired.
        Unsubscribing is a request that changes nothing and needs no permission.
        """
        while True:
            asked_s = monotonic()
            await client.unsubscribe(_NEVER_SUBSCRIBED)
            while len(client.messages):
                if monotonic() - asked_s > _ROUND_TRIP_LIMIT_S:
                    raise aiomqtt.MqttError("its messages come faster than this display can read them")
                await asyncio.sleep(0.002)
            await asyncio.sleep(0.002)  # for the message that has left the queue and is on its way to `_take`
            self._caught_up_s = asked_s
            await asyncio.sleep(_ROUND_TRIP_EVERY_S)

    def _take(self, topic: str, payload: bytes, *, retained: bool) -> None:
        _, name, kind = topic.split("/")
        if not name or len(payload) > _LARGEST_PAYLOAD:
            return
        try:
            if kind == "status":
                self._take_status(name, payload, retained)
            elif kind == "alert" and not retained:
                self._board.station(name).take_alert(_ALERT.decode(payload))
            elif not retained:
                self._board.station(name).take_epoch(_EPOCH.decode(payload), self._caught_up_s)
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            if kind == "status":  # it may have been bad news, so the earlier status no longer stands
                self._board.station(name).expires_s = -math.inf

    def _take_status(self, name: str, payload: bytes, retained: bool) -> None:
        if not payload:  # how a retained message is deleted, and so how a station is retired
            self._board.stations.pop(name, None)
            return
        status = _STATUS.decode(payload)
        expires_s = -math.inf
        if status.status == "offline":
            self._lateness.pop(name, None)  # it may come back with another clock
        elif not retained and status.valid_for_s is not None:
            if len(self._lateness) > 2 * MAX_STATIONS:
                self._lateness = {key: v for key, v in self._lateness.items() if key in self._board.stations}
            now_s = monotonic()
            late_s = self._lateness.setdefault(name, Lateness()).of(status.sent_at, now_s)
            expires_s = min(self._caught_up_s, now_s - late_s) + min(status.valid_for_s, _LONGEST_VALIDITY_S)
        self._board.station(name).take_status(status, expires_s)
