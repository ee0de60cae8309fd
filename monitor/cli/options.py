"""Groups of options that commands share. Each passes its values to the command as keyword arguments."""

import math
from collections.abc import Callable, Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any, TypeVar, get_args, get_type_hints

import click

from drivers.errors import InputError
from monitor.settings import Settings
from monitor.settings.operations import as_typed

Command = TypeVar("Command", bound=Callable[..., Any])
Options = Mapping[str, Any]

# Options that set a key in a table of the settings. One named like a top-level key sets that key.
_NESTED = {
    "gps_l5": ("ranging", "gps_l5"),
    "systems": ("ranging", "systems"),
    "site": ("spoofing", "site"),
    "sbas_prn": ("sbas", "prn"),
    "sbas_test_mode": ("sbas", "test_mode"),
    "gast": ("gbas", "gast"),
    "course": ("gbas", "course_deg"),
    "glide_path": ("gbas", "glide_path_deg"),
    "reference_position": ("gbas", "reference_positions"),
}
_CONFIG = "gnss_integrity.config"
_CONFIG_PATH = "gnss_integrity.config_path"


class PositiveNumber(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number: float = click.FLOAT.convert(value, param, ctx)
        if not 0 < number < math.inf:
            self.fail(f"{value} is not a positive number.", param, ctx)
        return number


class ReferencePosition(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    name = "position"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[float, float, float] | None:
        from monitor.truth import parse_position

        return None if value.strip().lower() == "auto" else parse_position(value)


class Systems(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    name = "systems"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[str, ...]:
        from drivers.systems import CONSTELLATIONS, listed

        given = (
            (value if isinstance(value, str) else " ".join(map(str, value))).replace(",", " ").lower().split()
        )
        if not given or not {row.key for row in CONSTELLATIONS}.issuperset(given):
            self.fail(f"give one or more of {listed('key')}, with commas between.", param, ctx)
        return tuple(row.key for row in CONSTELLATIONS if row.key in given)


def group(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


class Spelled(click.Choice):  # type: ignore[type-arg, unused-ignore]
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        name = as_typed(str(value))
        return super().convert(name if name in self.choices else value, param, ctx)


def choice(name: str, text: str) -> Callable[[Command], Command]:
    """The option for a top-level setting, with the choices and the default that Settings states."""
    choices = Spelled(get_args(get_type_hints(Settings)[name]), case_sensitive=False)
    return click.option(f"--{name}", type=choices, help=f"{text}  [default: {getattr(Settings(), name)}]")


def settings_of(options: Options) -> Settings:
    """The --config file's settings, overridden by the options that were given."""
    from monitor.settings.files import settings_from

    table, other_keys = click.get_current_context().meta.get(_CONFIG, ({}, ()))
    table = deepcopy(table)
    for name, value in options.items():
        if value is None or value == ():
            continue
        if name in _NESTED:
            section, key = _NESTED[name]
            table.setdefault(section, {})[key] = value
        elif name in Settings.__struct_fields__:
            table[name] = value
    return settings_from(table, "Options", other_keys)


def config_path() -> Path | None:
    path: Path | None = click.get_current_context().meta.get(_CONFIG_PATH)
    return path


def _read_config(ctx: click.Context, _: click.Parameter, path: Path | None) -> None:
    """Makes the file's values the defaults of the options, so that flags win."""
    if path is None:
        return
    from monitor.settings.files import read_table, settings_from

    table = read_table(path)
    own = {param.name: param for param in ctx.command.params if param.name and param.expose_value}
    # One file serves every command. The others are slow to import, and are asked only about unknown keys.
    root = ctx.find_root().command
    run = root.get_command(ctx, "run") if isinstance(root, click.Group) else None
    other_keys = {*own, *_keys_of(run or root, ctx)}
    if not table.keys() <= other_keys | set(Settings.__struct_fields__):
        other_keys |= _keys_of(root, ctx)
    settings_from(table, str(path), other_keys)
    ctx.meta[_CONFIG], ctx.meta[_CONFIG_PATH] = (table, other_keys), path
    ctx.default_map = {
        key: _default(ctx, own[key], value, path)
        for key, value in table.items()
        if key in own and key not in Settings.__struct_fields__
    }


def _keys_of(command: click.Command, ctx: click.Context) -> set[str]:
    """The names of a command's parameters, and of those of its subcommands."""
    keys = {param.name for param in command.params if param.name and param.expose_value}
    if isinstance(command, click.Group):
        inner = (command.get_command(ctx, name) for name in command.list_commands(ctx))
        keys = keys.union(*(_keys_of(one, ctx) for one in inner if one is not None))
    return keys


def _default(ctx: click.Context, param: click.Parameter, value: Any, path: Path) -> Any:
    """The value as it would be typed, checked now so that the message names the file."""
    typed: str | list[str]
    if param.multiple or param.nargs == -1:
        several = isinstance(value, list) and not (
            isinstance(param.type, ReferencePosition) and all(isinstance(item, float | int) for item in value)
        )
        typed = [_typed(item) for item in (value if several else [value])]
    else:
        typed = _typed(value)
    flag = isinstance(param, click.Option) and param.is_flag
    if isinstance(value, dict) or (isinstance(value, bool) and not flag):
        raise InputError(f"{path}: {param.name} takes what its option takes, as text or a number.")
    try:
        param.type_cast_value(ctx, typed)
    except click.BadParameter as error:
        raise InputError(f"{path}: {param.name}: {error.message}") from None
    return typed


def _typed(value: Any) -> str:
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)


config_option = click.option(
    "--config",
    metavar="FILE.toml",
    type=click.Path(path_type=Path, readable=False),
    is_eager=True,
    expose_value=False,
    callback=_read_config,
    help="Any option, and every model parameter. Flags win.",
)
date_option = click.option(
    "--date",
    metavar="YYYY-MM-DD",
    type=click.DateTime(["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d"]),
    help="The day of a recording that has no full week number.",
)
configure_option = click.option(
    "--configure/--no-configure",
    help="Set raw output, the signals and the baud rate in a u-blox receiver's RAM.",
)
gps_l5_option = click.option(
    "--gps-l5/--no-gps-l5", default=None, help="Use GPS L5, which is broadcast as unhealthy."
)
systems_option = click.option(
    "--systems", metavar="gps,galileo,beidou,qzss", type=Systems(), help="The constellations.  [default: all]"
)

model_options = group(
    choice("service", "auto runs all that have data; the best usable one leads."),
    choice("operation", "Sets the alert limits and the risk budget; auto follows the best that is met."),
    click.option("--hal", metavar="M", type=PositiveNumber(), help="Your own horizontal alert limit."),
    click.option("--val", metavar="M", type=PositiveNumber(), help="Your own vertical alert limit."),
    choice("antenna", "The multipath model."),
    choice("isd", "Integrity support data: the providers' commitments, or optimistic study values."),
    choice("troposphere", "The bound on the troposphere."),
    systems_option,
    gps_l5_option,
    click.option(
        "--sbas-prn", metavar="N", type=click.IntRange(120, 158), help="Use only this SBAS satellite."
    ),
    click.option(
        "--sbas-test-mode/--no-sbas-test-mode", default=None, help="Use an SBAS that says it is under test."
    ),
    click.option(
        "--gast",
        type=click.Choice(["c", "d", "d1", "e"], case_sensitive=False),
        help="The GBAS service type.  [default: d1]",
    ),
    click.option(
        "--course",
        metavar="DEG",
        type=click.FloatRange(0, 360),
        help="The true course of a GBAS approach.  [default: the worst]",
    ),
    click.option(
        "--glide-path", metavar="DEG", type=click.FloatRange(0, 30), help="Its glide path.  [default: 3]"
    ),
    config_option,
)
"""Read them with `settings_of`."""

source_options = group(
    date_option,
    configure_option,
    click.option(
        "--reference", metavar="SOURCE", multiple=True, help="A GBAS reference receiver; up to four."
    ),
    click.option(
        "--reference-position",
        metavar="LAT,LON,HEIGHT",
        type=ReferencePosition(),
        multiple=True,
        help="Of each reference in turn; auto for one that sends its own.",
    ),
    click.option("--truth", metavar="LAT,LON,HEIGHT|FILE", help="Adds the true error to each result."),
    click.option(
        "--inject",
        metavar="FAULT",
        multiple=True,
        help="A range fault, such as G12:step=20,start=300,duration=120.",
    ),
    click.option(
        "--state",
        metavar="DIR|off",
        help="Where a live run keeps navigation data over a restart.  [default: your cache folder]",
    ),
    click.option("--speed", metavar="X", type=PositiveNumber(), help="Pace a replay; 1 is real time."),
)

output_options = group(
    click.option("--jsonl", metavar="PATH", help="Results, a line each; - is standard output."),
    click.option("--mqtt", metavar="URL", help="mqtt://, mqtts://, ws://, wss://, or embedded[:PORT]."),
    click.option("--mqtt-ca", metavar="FILE", help="The certificate authority of a private broker."),
    click.option("--station", metavar="NAME", help="The name in results and topics.  [default: default]"),
    click.option(
        "--web", metavar="[HOST:]PORT", help="Serve the cockpit and ground pages, by default on loopback."
    ),
    click.option(
        "--nmea", metavar="URL", multiple=True, help="NMEA 4.10 to tcp://, udp:// or a serial port."
    ),
    click.option("--gdl90", metavar="HOST[:PORT]", help="GDL 90 over UDP, for flight-bag apps."),
    click.option(
        "--geoid-separation",
        metavar="M",
        type=click.FloatRange(-120, 120),
        help="For NMEA's height above sea level.  [default: the receiver's]",
    ),
    click.option("--record", metavar="DIR", help="Keep every source's raw bytes; run DIR replays them."),
    click.option("--record-limit", metavar="SIZE", help="The most that --record may keep, such as 20GB."),
    click.option(
        "--fail-on",
        type=click.Choice(["alarm", "unavailable"], case_sensitive=False),
        help="Exit with 3 if any epoch was that bad.",
    ),
)
"""`monitor.cli.wiring.build_outputs` and `monitor.cli.monitoring.run_sources` read them."""
