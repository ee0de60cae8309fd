"""gnss-integrity simulate"""

import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click
import numpy as np

from drivers.errors import InputError, UsageError
from drivers.gpstime import GpsTime
from drivers.systems import PER_SYSTEM, SATELLITE_NAMES, System, system_of
from monitor.cli.options import PositiveNumber, Systems
from monitor.simulation.attacks import KINDS, Attack
from monitor.simulation.faults import Fault
from monitor.simulation.files import format_of, write_logs
from monitor.simulation.plans import WRITERS, Plan
from monitor.simulation.receiver import Receiver
from monitor.simulation.scenarios import SCENARIOS
from monitor.simulation.tracks import Site
from monitor.truth import parse_position

_YEARS = range(2000, 2077)  # those that Galileo's week number covers
_HEIGHTS_M = (-500, 20_000)  # where the troposphere model holds
_DEFAULT = Plan()
_LIST = "\b\nScenarios:\n" + "\n".join(f"  {name:23}{s.summary}" for name, s in SCENARIOS.items())


@click.command("simulate", epilog=_LIST)
@click.argument("scenario", metavar="SCENARIO", type=click.Choice(list(SCENARIOS), case_sensitive=False))
@click.option("-o", "--output", metavar="FILE", required=True, help="The log; - is standard output.")
@click.option(
    "--format",
    type=click.Choice(list(WRITERS), case_sensitive=False),
    help="By default, from FILE's suffix: .ubx or .rtcm3.",
)
@click.option("--duration", metavar="S", type=PositiveNumber(), help="By default the scenario's own.")
@click.option("--rate", metavar="HZ", type=click.IntRange(1, 10), default=1, show_default=True)
@click.option("--seed", metavar="N", type=click.IntRange(min=0), default=0, show_default=True)
@click.option(
    "--site",
    metavar="LAT,LON,HEIGHT",
    default=",".join(f"{value:g}" for value in _DEFAULT.site),
    show_default=True,
    help="The antenna, or the runway threshold.",
)
@click.option("--start", metavar="TIME", default=_DEFAULT.start.utc_text(), show_default=True, help="In UTC.")
@click.option(
    "--systems",
    metavar=",".join(system.row.key for system in System),
    type=Systems(),
    default=",".join(system.row.key for system in _DEFAULT.systems),
    show_default=True,
    help="The constellations.",
)
@click.option(
    "--inject",
    metavar="FAULT",
    multiple=True,
    help="A range fault, such as G20:step=20,start=100,duration=120.",
)
@click.option(
    "--spoof", metavar="ATTACK", help=f"An attack, such as jump:size=500,start=100: {', '.join(KINDS)}."
)
@click.option("--force", is_flag=True, help="Replace the files beside FILE, even if they would change.")
def command(scenario: str, output: str, **options: Any) -> None:
    """Write a simulated receiver log, and its true track beside it as NAME.truth.csv."""
    plan = Plan(
        start=_start(options["start"]),
        site=_site(options["site"]),
        duration_s=options["duration"] or SCENARIOS[scenario].duration_s,
        rate_hz=options["rate"],
        seed=options["seed"],
        faults=tuple(Fault.parse(text) for text in options["inject"]),
        systems=tuple(system for system in System if system.row.key in options["systems"]),
    )
    _check_systems(plan)
    logs, note = SCENARIOS[scenario].logs(plan), f"{scenario}, seed {plan.seed}"
    for text, fault in zip(options["inject"], plan.faults, strict=True):
        _check_felt(text, fault, logs[0].receiver, plan.duration_s)
    path = Path(output).expanduser()
    wanted_format = options["format"] or ("ubx" if output == "-" else format_of(path))
    if options["spoof"] is not None:
        logs[0] = logs[0].spoofed(Attack.parse(options["spoof"]), wanted_format, plan.duration_s)
    if output == "-":
        if len(logs) > 1 or sys.stdout.isatty():
            raise InputError(
                "Only a single log can go to standard output, and not to a terminal. Name a file."
            )
        sys.stdout.buffer.writelines(logs[0].chunks(wanted_format, plan.duration_s, note))
        return
    for written in write_logs(logs, path, wanted_format, plan.duration_s, note, force=options["force"]):
        click.echo(f"Wrote {written}", err=True)


def _start(text: str) -> GpsTime:
    try:
        moment = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        moment = None
    if moment is None or moment.year not in _YEARS or moment.microsecond:
        raise InputError(
            f"--start {text!r} is not a whole second from {_YEARS[0]} to {_YEARS[-1]}. "
            "Write it as 2025-06-02T20:00:00Z."
        )
    utc = GpsTime.from_calendar(moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment)
    # One more, so that the midnight after a leap second is not taken for the leap second itself.
    return utc + (utc + (utc.known_leap_seconds() + 1)).known_leap_seconds()


def _site(text: str) -> Site:
    site = parse_position(text)
    if not _HEIGHTS_M[0] <= site[2] <= _HEIGHTS_M[1]:
        raise UsageError(f"--site needs a height from {_HEIGHTS_M[0]} to {_HEIGHTS_M[1]} m.")
    return site


def _check_systems(plan: Plan) -> None:
    for fault in plan.faults:
        system = fault.system if fault.satellite is None else system_of(fault.satellite)
        if system is not None and system not in plan.systems:
            raise InputError(
                f"Cannot inject a fault of {system.row.name}. Add {system.row.key} to --systems."
            )


def _check_felt(text: str, fault: Fault, receiver: Receiver, duration_s: float) -> None:
    """A fault that touches no range would give a clean log that passes for a faulty one."""
    if fault.start_s >= duration_s:
        raise InputError(f"Cannot inject {text!r}: the log ends after {duration_s:g} s. Raise --duration.")
    moments_s = np.linspace(fault.start_s, min(fault.start_s + fault.duration_s, duration_s), 50)
    el_rad = receiver.world.trace(moments_s, receiver.track(moments_s))[0].el_rad
    in_view = receiver.world.satellites[np.degrees(el_rad).max(axis=0) >= receiver.mask_deg]
    if fault.system is not None and fault.system not in in_view // PER_SYSTEM:
        raise InputError(
            f"Cannot inject {text!r}: none of its satellites is in view then. Try another --site."
        )
    if fault.satellite is not None and fault.satellite not in in_view:
        names = ", ".join(SATELLITE_NAMES[satellite] for satellite in in_view)
        raise InputError(f"Cannot inject {text!r}: that satellite is not in view then. Choose among {names}.")
