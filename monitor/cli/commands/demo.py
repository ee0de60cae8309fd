"""gnss-integrity demo"""

import asyncio
import socket
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TextIO

import aiomqtt
import click
import msgspec

from drivers.errors import InputError
from drivers.systems import SATELLITE_NAMES
from monitor.cli.monitoring import console_stream, record_limit, run_session
from monitor.cli.options import (
    Options,
    PositiveNumber,
    config_path,
    model_options,
    output_options,
    settings_of,
)
from monitor.cli.wiring import build_outputs
from monitor.outputs.console.output import Console
from monitor.outputs.mqtt.address import BrokerAddress, topic
from monitor.outputs.mqtt.broker import EmbeddedBroker
from monitor.outputs.mqtt.client import connect
from monitor.outputs.mqtt.selector import SelectorLoop
from monitor.results import Alert
from monitor.runtime.roster import Roster
from monitor.runtime.session import Session
from monitor.simulation.attacks import KINDS, Attack
from monitor.simulation.plans import Plan
from monitor.simulation.receiver import Receiver
from monitor.simulation.scenarios import SCENARIOS
from monitor.simulation.writers import ubx_log

_SCENARIO = "approach-fault"
_SPEED = 9.0  # the default approach then takes 33 s
_MQTT_PORT = 1883
_WEB_PORT = 8080
_LAST_ALERT_S = 2.0


@click.command("demo")
@click.option(
    "--duration",
    metavar="S",
    type=PositiveNumber(),
    default=SCENARIOS[_SCENARIO].duration_s,
    show_default=True,
    help="Of the approach, in data time.",
)
@click.option(
    "--speed", metavar="X", type=PositiveNumber(), default=_SPEED, show_default=True, help="1 is real time."
)
@click.option("--inject", metavar="FAULT", multiple=True, help="A further fault, such as E:step=80,start=60.")
@click.option(
    "--spoof", metavar="ATTACK", help=f"Fly into a spoofer instead, as for simulate: {', '.join(KINDS)}."
)
@model_options
@output_options
def command(**options: Any) -> None:
    """Fly a simulated approach in which a satellite fails, or a spoofer attacks.

    UBX bytes go through the monitor to an MQTT broker, the embedded one unless --mqtt names another. The
    alerts on the screen are those that a subscriber to that broker receives. The page is on port 8080, unless
    that is taken or --web names another.
    """
    if (service := settings_of(options).service) in ("sbas", "gbas"):
        raise click.UsageError(
            f"The demo flies with ARAIM. `simulate {service}` writes logs for that service."
        )
    if (options["mqtt"] or "embedded").lower() == "embedded":
        options["mqtt"] = f"embedded:{_free_port(_MQTT_PORT, '--mqtt')}"
    options["web"] = options["web"] or str(_free_port(_WEB_PORT, "--web"))
    scenario = _SCENARIO if options["spoof"] is None else "approach"
    log = SCENARIOS[scenario].logs(Plan(duration_s=options["duration"]))[0]
    if options["spoof"] is not None:
        log = log.spoofed(Attack.parse(options["spoof"]), "ubx", options["duration"])
    receiver = log.receiver
    with TemporaryDirectory(prefix="gnss-integrity-") as folder:
        path = Path(folder, "simulated-approach.ubx")
        with path.open("wb") as file:
            file.writelines(ubx_log(receiver, options["duration"], scenario))
        _fly(path, receiver, options)


def _free_port(usual: int, option: str) -> int:
    """The usual port, or any other if another program already has that."""
    for port in (usual, 0):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)) as probe:
            return int(probe.getsockname()[1])
    raise InputError(f"The demo cannot listen on this machine's loopback. Give {option} another address.")


def _fly(path: Path, receiver: Receiver, options: Options) -> None:
    settings, record, ca_file = settings_of(options), options["record"], options["mqtt_ca"]
    session = Session(
        Roster([str(path)]),
        settings,
        truth=receiver.truth,
        speed=options["speed"],
        record=Path(record).expanduser() if record else None,
        record_limit=record_limit(options, ()),
    )
    outputs = build_outputs(options, settings, live=False, inputs=[config_path() or path])
    address = next((output.address for output in outputs if isinstance(output, EmbeddedBroker)), None)
    address = address or BrokerAddress.parse(options["mqtt"], Path(ca_file).expanduser() if ca_file else None)
    stream = console_stream(options)
    console = _SubscribedConsole(stream, address, topic(settings.station, "alert"))
    click.echo(_programme(receiver, options, address), file=stream)
    run_session(session, [*outputs, console], console, options, console.tally)


def _programme(receiver: Receiver, options: Options, address: BrokerAddress) -> str:
    events = "".join(
        f"After {fault.start_s:g} s the clock of {SATELLITE_NAMES[fault.satellite]} "
        f"jumps by {fault.step_m:g} m. "
        for fault in receiver.world.faults
        if fault.satellite is not None
    )
    events += f"{receiver.attack.story()} " if receiver.attack else ""
    return (
        f"A simulated approach of {options['duration']:g} s, at {options['speed']:g} times real time. "
        "The levels start high, and fall as the ranges are smoothed.\n"
        f"{events}The monitor is not told.\n"
        f"Alerts appear as a subscriber to {address.name} receives them. Ctrl-C ends the demo.\n"
    )


class _SubscribedConsole(Console):
    """The usual console, with alerts that come from the broker. List it last, so the broker outlives it."""

    def __init__(self, stream: TextIO, address: BrokerAddress, alert_topic: str) -> None:
        super().__init__(stream)
        self.sent = self.received = 0
        self._address, self._topic = address, alert_topic
        self._subscribed, self._caught_up = asyncio.Event(), asyncio.Event()

    async def start(self) -> None:
        self._selector = SelectorLoop()
        self._listening = asyncio.create_task(self._selector.run(self._listen(asyncio.get_running_loop())))
        self._listening.add_done_callback(lambda _: self._subscribed.set())
        await self._subscribed.wait()
        if self._listening.done():
            self._selector.close()
            raise InputError(f"{self._listening.result()}. Without --mqtt, the demo brings its own broker.")
        await super().start()

    def announce(self, alerts: Sequence[Alert]) -> None:
        self.sent += len(alerts)

    async def close(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(_LAST_ALERT_S):
                while self.received < self.sent:
                    self._caught_up.clear()
                    await self._caught_up.wait()
        self._listening.cancel()
        await asyncio.wait([self._listening], timeout=_LAST_ALERT_S)
        self._selector.close()
        await super().close()

    def tally(self) -> list[tuple[str, str]]:
        return [("MQTT", f"the subscriber received {self.received} of {self.sent} alerts")]

    async def _listen(self, home: asyncio.AbstractEventLoop) -> str:
        """Ends only if the connection fails, and says why."""
        try:
            async with connect(self._address) as client:
                client.heard = lambda _, payload, __: home.call_soon_threadsafe(self._show, payload)
                await client.subscribe(self._topic, qos=1)
                home.call_soon_threadsafe(self._subscribed.set)
                await client.run()
        except (aiomqtt.MqttError, OSError, ValueError) as error:
            return self._address.explain(error)[1]
        return "The connection to the broker ended"

    def _show(self, payload: bytes) -> None:
        with suppress(msgspec.DecodeError):  # on a shared broker, anyone may publish here
            alert = msgspec.json.decode(payload, type=Alert)
            super().announce([msgspec.structs.replace(alert, time=f"{alert.time}  MQTT {self._topic}")])
            self.received += 1
            self._caught_up.set()
