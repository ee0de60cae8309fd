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
from monitor.outputs.ageing import withdrawn
from monitor.outputs.mqtt.address import BrokerAddress
from monitor.outputs.mqtt.client import Client, connect
from monitor.outputs.payloads import StatusMessage
from monitor.outputs.web.board import MAX_STATIONS, Board, Station
from monitor.outputs.wording import fallback
from monitor.results import Alert, Assessment, Notice, Result, Severity, Status
from monitor.settings.operations import OPERATIONS

_log = logging.getLogger(__name__)

# QoS 0 throughout, so that the broker sends everything in one order.
_TOPICS = [(f"gnss/+/{name}", 0) for name in ("status", "alert", "epoch")]
_ROUND_TRIP_EVERY_S = 0.2
_LONGEST_VALIDITY_S = 10.0  # whatever a station claims
LARGEST_PAYLOADS = {"status": 64 * 1024, "alert": 8 * 1024, "epoch": 256 * 1024}
_LONGEST_NAME = 256
_RETRY_S = 1.0
_USABLE = (Status.AVAILABLE, Status.CAUTION)
_AT_ODDS = Notice(
    "status_contradicted",
    Severity.WARNING,
    "The station says it is usable, but its levels do not meet its limits",
)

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
                async with connect(self._address) as client:
                    await self._listen(client)
            except (aiomqtt.MqttError, OSError, ValueError) as error:
                refused, problem = self._address.explain(error)
                if refused and not self._ever_connected:
                    raise InputError(f"{problem}.") from None
                if self._board.problem is None:
                    _log.warning("%s. Trying again.", problem)
                self._board.problem = problem
                await asyncio.sleep(_RETRY_S)

    async def _listen(self, client: Client) -> None:
        self._caught_up_s, client.heard = monotonic(), self._take
        granted = await client.subscribe(_TOPICS)
        if any(getattr(code, "is_failure", False) for code in granted):
            raise aiomqtt.MqttError("it does not let this user read gnss/#")
        self._ever_connected, self._board.problem = True, None
        await client.run(self._time_round_trips(client))

    async def _time_round_trips(self, client: Client) -> None:
        """Whatever follows the answer to a request reached the broker after that request was made.

        Validity counts from then, so messages that have waited in any buffer on the way arrive expired.
        """
        while True:
            asked_s = monotonic()
            await client.round_trip()
            self._caught_up_s = asked_s
            await asyncio.sleep(_ROUND_TRIP_EVERY_S)

    def _take(self, topic: str, payload: bytes, retained: bool) -> None:
        name, _, kind = topic.removeprefix("gnss/").partition("/")
        if not name or kind not in LARGEST_PAYLOADS or (retained and kind != "status"):
            return
        if len(name) > _LONGEST_NAME:
            _log.warning("A station's name of over %d characters is ignored", _LONGEST_NAME)
        elif kind == "status" and not payload:  # how a retained message is deleted, and so a station retired
            self._board.forget(name)
        elif station := self._admit(name):
            try:
                self._decode(station, kind, payload, retained)
            except (ValueError, msgspec.DecodeError, RecursionError) as error:
                _log.warning("A message on %r is ignored: %.200r", topic, str(error))
                if kind == "status":  # it may have been bad news, so the earlier status no longer stands
                    station.expires_s = -math.inf

    def _admit(self, name: str) -> Station | None:
        now_s = monotonic()
        warned = self._board.warning(now_s)
        station = self._board.station(name, now_s)
        if not warned and (warning := self._board.warning(now_s)):
            _log.warning("%s.", warning)
        return station

    def _decode(self, station: Station, kind: str, payload: bytes, retained: bool) -> None:
        if len(payload) > LARGEST_PAYLOADS[kind]:
            raise ValueError(f"it is over the limit of {LARGEST_PAYLOADS[kind]:,} bytes")
        if kind == "status":
            self._take_status(station, _STATUS.decode(payload), retained)
        elif kind == "alert":
            station.take_alert(_ALERT.decode(payload))
        else:
            station.take_epoch(_checked(_EPOCH.decode(payload)), self._caught_up_s)

    def _take_status(self, station: Station, status: StatusMessage, retained: bool) -> None:
        name, expires_s = station.name, -math.inf
        if status.status in _USABLE and not _within_limits(status, status):
            status.operations_met = []
            status.status, status.reasons, status.notices = "unavailable", [_AT_ODDS.code], [_AT_ODDS]
        if retained or status.status in ("offline", "alarm"):
            status.operations_met = []
        if status.status == "offline":
            self._lateness.pop(name, None)  # it may come back with another clock
        elif not retained and status.valid_for_s is not None:
            if len(self._lateness) > 2 * MAX_STATIONS:
                self._lateness = {key: v for key, v in self._lateness.items() if key in self._board.stations}
            now_s = monotonic()
            late_s = self._lateness.setdefault(name, Lateness()).of(status.sent_at, now_s)
            sent_s = min(self._caught_up_s, now_s - late_s)
            expires_s = sent_s + min(status.valid_for_s, _longest_validity_s(status))
            repeat = station.status is not None and station.status.time == status.time
            if status.time is not None and not repeat:
                station.measured_s = now_s - late_s - max(status.age_s or 0.0, 0.0)
        station.take_status(status, expires_s)


def _longest_validity_s(status: StatusMessage) -> float:
    name = status.operation if status.status in _USABLE else fallback(status)
    operation = OPERATIONS.get(name or "")
    return min(operation.time_to_alert_s if operation else math.inf, _LONGEST_VALIDITY_S)


def _checked(epoch: Result) -> Result:
    """The services are shown side by side, so each is held to the limits."""
    for name, service in (services := epoch.services or {}).items():
        if service.status.usable and not _within_limits(service, epoch):
            services[name] = withdrawn(service, _AT_ODDS)
    return withdrawn(epoch, _AT_ODDS) if epoch.status.usable and not _within_limits(epoch, epoch) else epoch


def _within_limits(said: StatusMessage | Assessment, limits: StatusMessage | Result) -> bool:
    """Anyone may publish on a broker, so a station's word is checked against its own figures."""
    pairs = [(said.hpl_m, limits.hal_m)]
    if limits.val_m is not None:
        pairs.append((said.vpl_m, limits.val_m))
    if said.risk is not None:
        pairs.append((said.risk.total, said.risk.budget))
    return all(value is not None and limit is not None and 0 <= value <= limit for value, limit in pairs)
