"""Builds the outputs that the options ask for. A new output gets its lines in `build_outputs`."""

from collections.abc import Sequence
from pathlib import Path

import click

from drivers.errors import InputError, UsageError
from monitor.cli.options import Options
from monitor.outputs.base import Output
from monitor.outputs.jsonl import JsonLines
from monitor.settings import Settings


def build_outputs(
    options: Options, settings: Settings, *, live: bool, inputs: Sequence[Path]
) -> list[Output]:
    """They start in this order and close in reverse. Heavy packages are imported only when asked for."""
    outputs: list[Output] = []
    if jsonl := options.get("jsonl"):
        jsonl = str(Path(jsonl).expanduser())
        refuse_overwriting(jsonl, inputs)
        outputs.append(JsonLines(jsonl, live=live))
    if url := options.get("mqtt"):
        outputs += _mqtt(url, options.get("mqtt_ca"), settings.station, live)
    if address := options.get("web"):
        outputs.append(_page(address, settings.station, paced=live or bool(options.get("speed"))))
    for url in options.get("nmea") or ():
        from monitor.outputs.feeds.nmea import NmeaOutput

        outputs.append(NmeaOutput(url, options.get("geoid_separation")))
    if address := options.get("gdl90"):
        from monitor.outputs.feeds.gdl90 import Gdl90Output

        outputs.append(Gdl90Output(address))
    return outputs


def _page(address: str, station: str, *, paced: bool) -> Output:
    from monitor.outputs.web.output import WebOutput

    hint = "" if paced else " until the data ends. To watch a recording, add --speed 1."
    return WebOutput(address, station, lambda url: click.echo(f"The page is at {url}{hint}", err=True))


def refuse_overwriting(jsonl: str, inputs: Sequence[Path]) -> None:
    path = Path(jsonl)
    if jsonl == "-" or not path.is_file():
        return
    if any(other.exists() and path.samefile(other) for other in inputs):
        raise InputError(f"--jsonl {path} is also an input, and would be overwritten. Give another path.")
    # As in `run --jsonl a.ubx b.nav`, where the path was forgotten.
    with path.open("rb") as file:
        if file.read(1) not in (b"", b"{"):
            raise InputError(
                f"--jsonl {path} holds something other than results. Remove it or give another path."
            )


def _mqtt(url: str, ca_file: str | None, station: str, live: bool) -> list[Output]:
    from monitor.outputs.mqtt.address import BrokerAddress
    from monitor.outputs.mqtt.output import MqttOutput
    from monitor.outputs.mqtt.selector import OnSelectorLoop

    name, _, port = url.lower().partition(":")
    if name != "embedded":
        address = BrokerAddress.parse(url, Path(ca_file).expanduser() if ca_file else None)
        return [OnSelectorLoop(MqttOutput(address, station, live=live))]

    from monitor.outputs.mqtt.broker import EmbeddedBroker

    if port and not (port.isdecimal() and 0 < int(port) < 65536):
        raise UsageError("The embedded broker takes only a port, as in --mqtt embedded:1884.")
    broker = EmbeddedBroker(int(port)) if port else EmbeddedBroker()
    return [broker, OnSelectorLoop(MqttOutput(broker.address, station, live=live))]
