"""gnss-integrity inspect"""

from datetime import datetime

import click

from drivers.errors import InputError
from monitor.cli.options import (
    PositiveNumber,
    config_option,
    configure_option,
    date_option,
    gps_l5_option,
    settings_of,
    systems_option,
)

_LISTEN_S = 40.0  # a GPS ephemeris takes 30 s to send, and the first may be missed in part


@click.command("inspect")
@click.argument("sources", metavar="SOURCE...", nargs=-1, required=True)
@date_option
@configure_option
@systems_option
@gps_l5_option
@click.option(
    "--duration",
    metavar="S",
    type=PositiveNumber(),
    help=f"How long to listen to a live source.  [default: {_LISTEN_S:g}]",
)
@config_option
def command(
    sources: tuple[str, ...],
    date: datetime | None,
    configure: bool,
    systems: tuple[str, ...] | None,
    gps_l5: bool | None,
    duration: float | None,
) -> None:
    """Show what a source holds, and which services it can support.

    With several sources, the services are judged on all of them together, as `run` would use them.
    """
    import asyncio

    from drivers.links.base import Wishes
    from monitor.cli.inventory_text import contents, services
    from monitor.cli.monitoring import on_signals
    from monitor.outputs.console.text import table
    from monitor.runtime.diagnosis import unreadable
    from monitor.runtime.inventory import Inventory, take_inventory
    from monitor.runtime.roster import Roster

    settings = settings_of({"systems": systems, "gps_l5": gps_l5})
    opened = Roster(
        sources,
        day=date.date() if date else None,
        configure=configure,
        wishes=Wishes(settings.ranging.gps_l5, settings.sbas.prn),
        time_to_alert_s=settings.requirements().time_to_alert_s,
    )
    listen_s = duration or _LISTEN_S if opened.live else duration if opened.piped else None
    if listen_s:
        click.echo(f"Listening for {listen_s:g} s; Ctrl-C ends it sooner.", err=True)

    async def take() -> list[Inventory]:
        stop = asyncio.Event()
        with on_signals(stop.set):
            return await take_inventory(opened, listen_s, stop)

    inventories = asyncio.run(take())
    if problem := unreadable(opened.receiver):
        raise InputError(problem)
    for inventory in inventories:
        click.echo(table(contents(inventory), wrap=True) + "\n")
    click.echo(table(services(inventories, settings), wrap=True))
