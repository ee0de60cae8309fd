"""What a scenario is given, and what it gives."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from drivers.errors import InputError
from drivers.gpstime import DAY_S, GpsTime
from drivers.systems import PER_SYSTEM, System, system_of
from monitor.simulation.atmosphere import SlantDelay
from monitor.simulation.attacks import Attack
from monitor.simulation.constellation import DEFAULT_SYSTEMS, slots_of
from monitor.simulation.faults import Fault
from monitor.simulation.receiver import Receiver
from monitor.simulation.tracks import Site, Track
from monitor.simulation.world import World
from monitor.simulation.writers import Frames, rtcm_log, ubx_log

WRITERS = {"ubx": ubx_log, "rtcm": rtcm_log}
_START = GpsTime.from_calendar(datetime(2025, 6, 2, 20, 0, 18))  # 20:00 UTC
_LONGEST_DAYS = 365  # the satellites' clocks are never steered, and at last outgrow their field


@dataclass(frozen=True, slots=True)
class Plan:
    """What a user may choose for any scenario."""

    start: GpsTime = _START  # a whole second
    site: Site = (43.619, 1.3721, 201.0)  # near the threshold of runway 32L at Toulouse-Blagnac
    duration_s: float = 300.0
    rate_hz: float = 1.0
    seed: int = 0
    faults: tuple[Fault, ...] = ()
    systems: tuple[System, ...] = DEFAULT_SYSTEMS

    def __post_init__(self) -> None:
        if self.duration_s > _LONGEST_DAYS * DAY_S:
            raise InputError(f"A simulation lasts at most {_LONGEST_DAYS} days. Give a shorter --duration.")

    def world(self, added_ionosphere: SlantDelay | None = None) -> World:
        return World(
            self.start,
            seed=self.seed,
            slots=slots_of(self.systems),
            faults=self.faults,
            added_ionosphere=added_ionosphere,
        )


@dataclass(frozen=True, slots=True)
class Log:
    """One file. A scenario's first is the monitored receiver's, and each other has a `name` to add to it."""

    receiver: Receiver
    name: str = ""
    format: str | None = None  # if only one of WRITERS will do
    more: Frames | None = None

    def spoofed(self, attack: Attack, wanted_format: str, duration_s: float) -> "Log":
        """An attack that the log cannot show would give a clean log that passes for a spoofed one."""
        if attack.start_s + attack.outage_s >= duration_s:
            raise InputError(f"The log ends after {duration_s:g} s, before the attack. Raise --duration.")
        if attack.only is not None and attack.only not in self.receiver.world.satellites // PER_SYSTEM:
            raise InputError(f"The attack is on {attack.only.row.name}, which is not among the --systems.")
        if attack.kind == "flag" and (self.format or wanted_format) != "ubx":
            raise InputError("RTCM has no spoofing flag. Write a UBX log.")
        return replace(self, receiver=replace(self.receiver, attack=attack))

    def chunks(self, wanted_format: str, duration_s: float, note: str) -> Iterator[bytes]:
        return WRITERS[self.format or wanted_format](self.receiver, duration_s, note, self.more)


@dataclass(frozen=True, slots=True)
class Scenario:
    summary: str
    logs: Callable[[Plan], list[Log]]
    duration_s: float = 300.0  # unless the user says


def highest_satellite(world: World, track: Track, elapsed_s: float, system: System | None = None) -> int:
    """Of the world's first constellation, unless another is named."""
    system = system_of(world.satellites[0]) if system is None else system
    moment_s = np.array([elapsed_s], float)
    el_rad = world.trace(moment_s, track(moment_s))[0].el_rad[0]
    return int(
        world.satellites[np.argmax(np.where(world.satellites // PER_SYSTEM == system, el_rad, -np.inf))]
    )
