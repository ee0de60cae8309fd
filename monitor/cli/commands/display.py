"""gnss-integrity display"""

import asyncio
from pathlib import Path

import click

from monitor.cli.options import config_option


@click.command("display")
@click.option("--mqtt", metavar="URL", required=True, help="The broker: mqtt://, mqtts://, ws:// or wss://.")
@click.option("--mqtt-ca", metavar="FILE", help="The certificate authority of a private broker.")
@click.option("--web", metavar="[HOST:]PORT", default="8080", show_default=True, help="Where to serve.")
@config_option
def command(mqtt: str, mqtt_ca: str | None, web: str) -> None:
    """Serve the page for every station on an MQTT broker.

    It only listens to the broker, and runs until it is interrupted.
    """
    from monitor.cli.monitoring import on_signals
    from monitor.outputs.mqtt.address import BrokerAddress
    from monitor.outputs.web.board import Board
    from monitor.outputs.web.fleet import Fleet
    from monitor.outputs.web.server import PageServer

    name, colon, port = mqtt.partition(":")
    if name.lower() == "embedded":  # the broker inside a monitor on this computer
        mqtt = f"mqtt://127.0.0.1{colon}{port}"
    broker = BrokerAddress.parse(mqtt, Path(mqtt_ca).expanduser() if mqtt_ca else None)
    board = Board(fleet=True)
    server = PageServer(board, web)

    async def serve() -> None:
        await server.start()
        watching = asyncio.create_task(Fleet(broker, board).watch())
        stop = asyncio.Event()
        watching.add_done_callback(lambda _: stop.set())
        try:
            with on_signals(stop.set):
                click.echo(f"The stations of {broker.name} are at {server.url}")
                await stop.wait()
            if watching.done():
                watching.result()
        finally:
            watching.cancel()
            await asyncio.wait([watching], timeout=2.0)
            await server.close()

    # Windows' own loop cannot run aiomqtt.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(serve())
