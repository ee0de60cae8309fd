"""The options that `predict` and `study` share."""

import re
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import click
from msgspec.structs import replace

from drivers.gpstime import GpsTime
from drivers.records import Ephemeris
from monitor.analysis.prediction.visibility import satellites_named
from monitor.cli.options import Options, PositiveNumber, date_option, group, settings_of
from monitor.settings.gbas import MOST_REFERENCES

if TYPE_CHECKING:
    from monitor.analysis.prediction.predictor import Predictor

_UNITS_S = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}


class Seconds(PositiveNumber):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        match = re.fullmatch(r"(.*?) *(s|m|min|h|d|)", str(value).strip().lower(), re.DOTALL)
        assert match is not None
        return super().convert(match[1], param, ctx) * _UNITS_S[match[2]]


class Moment(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    name = "time"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> GpsTime:
        from monitor.analysis.prediction.span import from_utc

        text = str(value).strip().upper().removesuffix("UTC").strip().replace("/", "-")
        try:
            moment = (
                datetime.now(UTC).replace(microsecond=0) if text == "NOW" else datetime.fromisoformat(text)
            )
        except ValueError:
            self.fail(f"{value!r} is no time. Write it in UTC as 2026-03-01T14:30, or write now.", param, ctx)
        if not 1981 <= moment.year < 2150:
            self.fail(f"{value} is not between 1981 and 2150.", param, ctx)
        return from_utc(moment)


span_options = group(
    click.option("--start", metavar="TIME", type=Moment(), help="UTC, such as 2026-03-01T14:30, or now."),
    click.option("--duration", metavar="S", type=Seconds(), help="In seconds, or as 90m, 6h or 2d."),
    click.option("--step", metavar="S", type=Seconds(), help="The time between epochs, likewise."),
)

forecast_options = group(
    click.option("--mask", metavar="DEG", type=click.FLOAT, help="The lowest elevation.  [default: 5]"),
    click.option("--out", metavar="G04,E11", multiple=True, help="Satellites known to be out of service."),
    click.option("--single-frequency", is_flag=True, help="ARAIM for a receiver with L1 and E1 alone."),
    click.option(
        "--references",
        metavar="N",
        type=click.IntRange(1, MOST_REFERENCES),
        help="GBAS's reference receivers.  [default: 1]",
    ),
    date_option,
)
"""`forecast_of` reads them, with `model_options` and `span_options`."""


def forecast_of(files: tuple[str, ...], options: Options) -> "Predictor":
    from monitor.analysis.prediction.navigation import load_navigation
    from monitor.analysis.prediction.nominal import DEFAULT
    from monitor.analysis.prediction.predictor import Predictor
    from monitor.analysis.prediction.span import from_utc

    settings = settings_of(options)
    if (mask_deg := options["mask"]) is not None:
        if not 0 <= mask_deg <= 60:
            raise click.BadParameter(f"{mask_deg:g} is not from 0 to 60.", param_hint="--mask")
        settings = replace(settings, ranging=replace(settings.ranging, mask_deg=mask_deg))
    if options["references"] is not None:
        settings = replace(
            settings, gbas=replace(settings.gbas, reference_positions=(None,) * options["references"])
        )
    out = satellites_named(name for names in options["out"] for name in re.findall(r"[^,;\s]+", names))
    day = GpsTime.noon_of(options["date"]) if options["date"] else None
    navigation = load_navigation(files or DEFAULT, options["start"] or from_utc(datetime.now(UTC)), day)
    return Predictor(navigation, settings, out, options["single_frequency"])


def orbits_of(files: tuple[str, ...], start: GpsTime | None) -> tuple[list[Ephemeris], GpsTime]:
    """The orbits, and `start` or else their own reference time."""
    from monitor.analysis.prediction.navigation import load_navigation
    from monitor.analysis.prediction.nominal import DEFAULT, EPOCH
    from monitor.analysis.prediction.span import from_utc

    navigation = load_navigation(files or DEFAULT, start or from_utc(datetime.now(UTC)))
    return navigation.orbits(), start or navigation.time or EPOCH
