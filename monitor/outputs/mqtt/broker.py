"""A broker inside the monitor, for a first run with nothing else installed. It listens on loopback only."""

import asyncio
import logging
import warnings
from contextlib import suppress

from drivers.errors import InputError
from monitor.outputs.base import Output
from monitor.outputs.mqtt.address import BrokerAddress

_HOST = "127.0.0.1"


class EmbeddedBroker(Output):
    """List it before the MqttOutput that uses it: outputs start in order and close in reverse."""

    def __init__(self, port: int = 1883) -> None:
        self.address = BrokerAddress(_HOST, port, version=4)

    async def start(self) -> None:
        from amqtt.broker import Broker
        from amqtt.errors import BrokerError

        for name in ("amqtt", "transitions"):  # they log a traceback for every client that leaves abruptly
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        config = {
            "listeners": {"default": {"type": "tcp", "bind": f"{_HOST}:{self.address.port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self._broker = Broker(config)
        try:
            await self._broker.start()
        except BrokerError:
            raise InputError(
                f"The embedded broker cannot listen on port {self.address.port}. If a broker runs there, "
                f"use --mqtt {self.address.name}; otherwise choose a port with --mqtt embedded:PORT."
            ) from None

    async def close(self) -> None:
        await asyncio.sleep(0.3)  # subscribers get the last word
        with suppress(TimeoutError):
            await asyncio.wait_for(self._broker.shutdown(), 2.0)
