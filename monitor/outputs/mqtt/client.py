"""A connection to a broker, by MQTT 5 where it is spoken, since only that reports a refused message."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager
from time import monotonic
from typing import Any, Self

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from monitor.outputs.mqtt.address import BrokerAddress

KEEPALIVE_S = 5  # the broker sends the will of a frozen monitor after one and a half times this
LARGEST_PACKET = 2**20  # a broker that speaks MQTT 5 keeps larger ones from us
_MOST_IN_FLIGHT = 20  # paho's own limit, and Mosquitto's
_NEVER_SUBSCRIBED = "gnss/round-trip"

# Failures are reported in our own words.
_QUIET = logging.Logger("mqtt", logging.CRITICAL)


class Client(aiomqtt.Client):
    """aiomqtt drops what the broker says in its acknowledgements, so its callbacks are extended here."""

    def __init__(self, address: BrokerAddress, version: int, **more: Any) -> None:
        self.version = version
        self.most_in_flight = _MOST_IN_FLIGHT
        self.heard: Callable[[str, bytes, bool], object] = lambda topic, payload, retained: None
        self.handshake_s = 0.0  # the first round trip
        self._asked_s = monotonic()
        self._answers: dict[int, asyncio.Future[str | None]] = {}
        if version == 5:
            more["properties"] = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            more["properties"].MaximumPacketSize = LARGEST_PACKET
        websocket = address.scheme in ("ws", "wss")
        super().__init__(
            address.host,
            address.port,
            username=address.username,
            password=address.password,
            protocol=aiomqtt.ProtocolVersion(version),
            logger=_QUIET,
            keepalive=KEEPALIVE_S,
            timeout=KEEPALIVE_S,
            tls_context=address.tls,
            transport="websockets" if websocket else "tcp",
            websocket_path=(address.path or "/mqtt") if websocket else None,
            # Without it, each alert waits about 40 ms for the last message's acknowledgement.
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            **more,
        )

    async def __aenter__(self) -> Self:
        try:
            return await super().__aenter__()
        except aiomqtt.MqttError:
            self._client.disconnect()  # or a broker that thaws would take this for a connection
            raise

    async def deliver(self, topic: str, payload: bytes, *, retain: bool = False) -> str | None:
        """Publishes with QoS 1. Returns the broker's reason if it refuses."""
        info = self._client.publish(topic, payload, 1, retain)
        if info.rc:
            raise aiomqtt.MqttError("the connection broke")
        answer: asyncio.Future[str | None] = self._loop.create_future()
        self._answers[info.mid] = answer
        return await self._wait_for(answer, None)

    async def round_trip(self) -> None:
        """Returns when the broker has read all that went before. It needs no permission."""
        await self.unsubscribe(_NEVER_SUBSCRIBED)

    async def run(self, *jobs: Coroutine[Any, Any, None]) -> None:
        """Until one of the jobs ends. Raises MqttError at once if the connection breaks."""
        tasks = [*map(asyncio.create_task, jobs), asyncio.ensure_future(anext(self.messages))]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            outcomes = await asyncio.gather(*tasks, return_exceptions=True)
        for outcome in outcomes:
            if isinstance(outcome, Exception):
                raise outcome

    def _client_connect(self) -> None:
        super()._client_connect()
        self._asked_s = monotonic()

    def _on_connect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        self.handshake_s = monotonic() - self._asked_s
        self.most_in_flight = min(getattr(properties, "ReceiveMaximum", _MOST_IN_FLIGHT), _MOST_IN_FLIGHT)
        super()._on_connect(client, userdata, flags, reason_code, properties)

    def _on_disconnect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        if not self._connected.done():  # as some brokers answer a version that they do not know
            self._connected.set_exception(aiomqtt.MqttCodeError(reason_code, "It closed the connection"))
        super()._on_disconnect(client, userdata, flags, reason_code, properties)
        for future in (self._connected, self._disconnected):
            if future.done() and not future.cancelled():
                future.exception()  # nobody may be waiting any more, and asyncio would complain

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        """As aiomqtt's, but it does not watch a socket that the broker has closed in the meantime."""

        def write() -> None:
            try:
                client.loop_write()
            except Exception as error:
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def watch() -> None:
            if client.socket() is sock:
                self._loop.add_writer(sock.fileno(), write)

        self._loop.call_soon_threadsafe(watch)

    def _on_socket_close(self, client: Any, userdata: Any, sock: Any) -> None:
        if not self._loop.is_closed():  # a client that never got its answer is collected later
            super()._on_socket_close(client, userdata, sock)

    def _on_message(self, client: Any, userdata: Any, message: Any) -> None:
        """At once, so that there is no queue in which messages could grow old or fill the memory."""
        self.heard(message.topic, message.payload, bool(message.retain))

    def _on_publish(self, client: Any, userdata: Any, mid: int, reason_code: Any, properties: Any) -> None:
        if (answer := self._answers.pop(mid, None)) and not answer.done():
            answer.set_result(str(reason_code) if reason_code.is_failure else None)
        super()._on_publish(client, userdata, mid, reason_code, properties)


@asynccontextmanager
async def connect(address: BrokerAddress, **more: Any) -> AsyncIterator[Client]:
    async with AsyncExitStack() as stack:
        try:
            client = await stack.enter_async_context(Client(address, address.version, **more))
        except aiomqtt.MqttError as error:
            reached = isinstance(error, aiomqtt.MqttCodeError) or "Operation timed out" in str(error)
            if address.version != 5 or not reached or address.explain(error)[0]:
                raise
            client = await stack.enter_async_context(Client(address, 4, **more))
        yield client
