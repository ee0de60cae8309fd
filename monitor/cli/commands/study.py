"""gnss-integrity study"""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click

from drivers.errors import InputError
from monitor.cli.forecast_options import forecast_of, forecast_options, orbits_of, span_options
from monitor.cli.options import PositiveNumber, group, model_options
from monitor.cli.workers import read_text, save, work_options, workers_of

_DAY_S = 86_400.0
_files = click.argument("files", metavar="[FILE]...", nargs=-1)


def _grid_option(default_deg: float) -> Any:
    text = "The spacing of the users."
    return click.option(
        "--grid", metavar="DEG", type=PositiveNumber(), default=default_deg, show_default=True, help=text
    )


@click.group("study", context_settings={"token_normalize_func": str.lower})
def command() -> None:
    """Reproduce a study from the literature.

    Each study runs on all cores, prints its tables, and saves them with its figures in a folder.
    """


@command.command("raim")
@click.option("--ura", metavar="M", type=click.FloatRange(0.01, 100), multiple=True, help="[default: 1]")
@click.option("--mask", metavar="DEG", type=click.FloatRange(0, 60), multiple=True, help="[default: 5]")
@click.option("--prior", metavar="P", type=click.FloatRange(1e-12, 1), multiple=True, help="[default: 1e-4]")
@group(_grid_option(18), span_options, work_options)
def raim(ura: tuple[float, ...], mask: tuple[float, ...], prior: tuple[float, ...], **options: Any) -> None:
    """Compare RAIM methods over the world (Ene, Blanch and Walter).

    By default 500 steps in 72 h for 200 users. Repeat --ura, --mask and --prior to run every combination.
    """
    from monitor.analysis.prediction.span import span_of
    from monitor.analysis.studies import raim as study
    from monitor.analysis.studies.base import Grid

    usual = study.SPAN
    span = span_of(
        options["start"] or usual.start,
        options["duration"] or usual.end - usual.start,
        options["step"] or usual.step_s,
    )
    with workers_of(options) as workers:
        findings = study.run(
            workers, Grid.of(options["grid"]), span, ura or (1,), mask or (5,), prior or (1e-4,)
        )
    save(findings, options)


@command.command("availability")
@group(_files, _grid_option(10), span_options, forecast_options, model_options, work_options)
def availability(files: tuple[str, ...], **options: Any) -> None:
    """Map the coverage of a service and an operation.

    FILE is as for predict. By default a day in steps of 10 minutes, or the time of the SBAS messages.
    """
    from monitor.analysis.prediction.span import choose_span, from_utc
    from monitor.analysis.studies import availability as study
    from monitor.analysis.studies.base import Grid

    forecast, now = forecast_of(files, options), from_utc(datetime.now(UTC))
    sbas, start = "sbas" in forecast.services, options["start"]
    if sbas and start is None:  # a receiver needs this long to hear every correction
        first, last = forecast.navigation.messages[0].time, forecast.navigation.messages[-1].time
        start = min(first + 300.0, last)
    span = choose_span(forecast.navigation, sbas, now, start, options["duration"], options["step"] or 600.0)
    for warning in forecast.warnings(span, None if options["start"] else now):
        click.echo(f"Warning: {warning}", err=True)
    with workers_of(options) as workers:
        findings = study.run(workers, forecast, Grid.of(options["grid"]), span)
    save(findings, options, files)


@command.command("critical-satellites")
@click.option("--column", metavar="NAME", multiple=True, help="Only this one, such as d1_gps-4-dh200.")
@group(_files, _grid_option(5), span_options, work_options)
def critical_satellites(files: tuple[str, ...], column: tuple[str, ...], **options: Any) -> None:
    """Count the critical satellites of GBAS, by service type.

    Each FILE is an almanac; with none, gps24 and galileo24 are taken. By default a day in steps of 30
    minutes; the paper has --duration 10d.
    """
    from monitor.analysis.prediction.span import span_of
    from monitor.analysis.studies import critical
    from monitor.analysis.studies.base import Grid

    orbits, start = orbits_of(files, options["start"])
    span = span_of(start, options["duration"] or _DAY_S, options["step"] or 1800.0)
    with workers_of(options) as workers:
        findings = critical.run(
            workers, orbits, Grid.of(options["grid"], critical.LAST_LAT_DEG), span, column
        )
    save(findings, options, files)


@command.command("risk")
@group(_files, span_options, work_options)
def risk(files: tuple[str, ...], **options: Any) -> None:
    """Bound the risk of one epoch and of an approach (Nikiforov).

    FILE is a GPS almanac; with none, gps24 is taken. By default a day in steps of 10 minutes.
    """
    from monitor.analysis.prediction.span import span_of
    from monitor.analysis.studies import risk as study

    orbits, start = orbits_of(files, options["start"])
    with workers_of(options) as workers:
        findings = study.run(
            workers, orbits, span_of(start, options["duration"] or _DAY_S, options["step"] or 600.0)
        )
    save(findings, options, files)


@command.command("troposphere")
@click.option("--residuals", metavar="FILE.csv", help="Fit a table to date,lat_deg,hydrostatic_m,wet_m.")
@click.option(
    "--profiles",
    metavar="FILE.csv",
    help="The same, from date,lat_deg,lon_deg,height_m,pressure_hpa,temperature_k,vapour_hpa.",
)
@work_options
def troposphere(residuals: str | None, profiles: str | None, **options: Any) -> None:
    """Show the seasonal troposphere bound, or fit your own (Rózsa, Ambrus and Juni).

    The monitor loads a fitted table.csv through the setting ranging.troposphere_table.
    """
    from monitor.analysis.studies import derivation
    from monitor.analysis.studies import troposphere as study
    from monitor.analysis.studies.base import Findings

    if residuals and profiles:
        raise click.UsageError("Give --residuals or --profiles, not both.")
    source = residuals or profiles
    left_out: list[str] = []
    with workers_of(options) as workers:
        if source is None:
            findings = study.run(workers)
        else:
            text = read_text(Path(source))
            if profiles:
                found = derivation.trace_residuals(workers, derivation.read_profiles(text, source))
            else:
                found = derivation.read_residuals(text, source)
            table, report, left_out = derivation.derive(found)
            if table is None and residuals:
                raise InputError(f"{source}: {' '.join(left_out)} Add more years.")
            findings = Findings([], {}) if table is None else study.run(workers, table)
            if table is not None:
                findings.tables.insert(0, report)
                findings.files["table.csv"] = table.csv_text()
            if profiles:
                findings.tables.append(found.table())
    save(findings, options, [source] if source else [])
    for warning in left_out:
        click.echo(f"Warning: {warning}", err=True)
