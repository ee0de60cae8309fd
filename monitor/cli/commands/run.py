"""gnss-integrity run"""

from typing import Any

import click

from monitor.cli.options import ReferencePosition, model_options, output_options, source_options


@click.command("run")
@click.argument("sources", metavar="SOURCE...", nargs=-1)
@model_options
@click.option(
    "--site",
    metavar="LAT,LON,HEIGHT",
    type=ReferencePosition(),
    help="The antenna is fixed at this surveyed place.",
)
@source_options
@output_options
def command(sources: tuple[str, ...], **options: Any) -> None:
    """Monitor a live receiver or a recording.

    The first SOURCE is the receiver; the others add ephemerides and SBAS messages. Formats are recognised by
    content.

    \b
    A SOURCE is a file, a directory made by --record, - for standard input, or one of:
      /dev/ttyACM0, COM3, serial:///dev/ttyACM0?baud=115200
      tcp://HOST:PORT
      ntrip[s]://[USER:PASSWORD@]HOST:PORT/MOUNT
      gpsd://HOST:PORT
    """
    if not sources:
        raise click.UsageError("Name a SOURCE, here or as `sources` in the --config file.")
    from monitor.cli.monitoring import run_sources

    run_sources(sources, options)
