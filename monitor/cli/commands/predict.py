"""gnss-integrity predict"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import click
import msgspec

from drivers.errors import InputError
from monitor.cli.forecast_options import forecast_of, forecast_options, span_options
from monitor.cli.options import model_options
from monitor.files import draft_of, replacing

if TYPE_CHECKING:
    from monitor.analysis.prediction.predictor import Predictor
    from monitor.results import Position

_FIGURES = (".png", ".svg", ".pdf")


@click.command("predict")
@click.argument("files", metavar="[FILE]...", nargs=-1)
@click.option(
    "--site", metavar="LAT,LON,HEIGHT", required=True, help="Degrees, and metres above the ellipsoid."
)
@span_options
@forecast_options
@model_options
@click.option("--jsonl", metavar="PATH", help="Results, a line each; - is standard output.")
@click.option(
    "-o",
    "--output",
    "figure",
    metavar="FIGURE",
    type=click.Path(path_type=Path),
    help="A .png, .svg or .pdf.",
)
@click.option("--station", metavar="NAME", help="The name in results.  [default: default]")
@click.option(
    "--fail-on",
    type=click.Choice(["alarm", "unavailable"], case_sensitive=False),
    help="Exit with 3 if any epoch is that bad.",
)
def command(files: tuple[str, ...], site: str, figure: Path | None, **options: Any) -> None:
    """Predict availability at a site.

    Each FILE is a YUMA or SEM almanac, RINEX navigation data, SBAS messages or a recording, or one of the
    nominal constellations gps24, galileo24, galileo30, beidou30 and qzss4. With no FILE, the first two.

    By default the prediction covers the SBAS messages, or else the day of the orbits.
    """
    from monitor.analysis.prediction import timeline
    from monitor.analysis.prediction.span import choose_span, from_utc
    from monitor.results import Position
    from monitor.truth import parse_position

    position = Position(*parse_position(site))
    if figure is not None and (figure.suffix.lower() not in _FIGURES or not figure.parent.is_dir()):
        raise InputError(f"Cannot draw {figure}. Name a {', '.join(_FIGURES)} file in a folder that exists.")
    if options["date"] and not options["start"] and not files:  # nothing else says which day is meant
        options["start"] = from_utc(options["date"])
    forecast, now = forecast_of(files, options), from_utc(datetime.now(UTC))
    asked = options["start"], options["duration"], options["step"]
    span = choose_span(forecast.navigation, "sbas" in forecast.services, now, *asked)

    moments, warnings = [], forecast.warnings(span, None if options["start"] else now)
    with _results_file(options["jsonl"], files) as lines:
        for result in forecast.results(position, span):
            moments.append(timeline.Moment.of(result))
            if lines is not None:
                lines.write(msgspec.json.encode(result) + b"\n")

    title = _title(forecast, position)
    caveats = forecast.caveats(span)
    head = "\n\n".join(filter(None, (f"{title}\n{forecast.assumptions_text()}", "\n".join(caveats))))
    parts = head, timeline.course_text(moments, span.step_s)
    click.echo(
        "\n\n".join([*parts, timeline.outages_text(moments, span.step_s)]), err=options["jsonl"] == "-"
    )
    for warning in warnings:
        click.echo(f"Warning: {warning}", err=True)
    if figure is not None:
        with draft_of(figure) as draft:
            heading = "\n".join([title, *(caveat.partition(":")[0] for caveat in caveats)])
            timeline.draw(moments, span.step_s, forecast.settings.requirements(), heading, draft)
    if options["fail_on"] == "unavailable" and not all(moment.usable for moment in moments):
        click.get_current_context().exit(3)


@contextmanager
def _results_file(jsonl: str | None, files: tuple[str, ...]) -> Iterator[BinaryIO | None]:
    from monitor.cli.wiring import refuse_overwriting

    if jsonl is None or jsonl == "-":
        yield sys.stdout.buffer if jsonl else None
        return
    path = Path(jsonl).expanduser()
    refuse_overwriting(str(path), [Path(name) for name in files])
    with replacing(path) as file:
        yield file


def _title(forecast: "Predictor", site: "Position") -> str:
    operation = forecast.settings.requirements()
    limits = f"HAL {operation.hal_m:g} m" + (f", VAL {operation.val_m:g} m" if operation.vertical else "")
    return (
        f"{operation.name} ({limits}) by {' or '.join(forecast.services)} "
        f"at {site.lat_deg:.4f}, {site.lon_deg:.4f}, {site.height_m:.0f} m"
    )
