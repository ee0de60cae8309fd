"""The scenarios of `simulate`. A new one is a function from a Plan to its logs, and a line in SCENARIOS."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from drivers.errors import InputError
from drivers.gpstime import DAY_S, GpsTime
from drivers.signals import PER_SYSTEM, System
from monitor.faults import Fault
from monitor.simulation.receiver import Receiver
from monitor.simulation.sbas import Geo
from monitor.simulation.tracks import Approach, Parked, Site, Track
from monitor.simulation.world import World
from monitor.simulation.writers import Frames, rtcm_log, ubx_log

WRITERS = {"ubx": ubx_log, "rtcm": rtcm_log}
_START = GpsTime.from_calendar(datetime(2025, 6, 2, 20, 0, 18))  # 20:00 UTC
_LONGEST_DAYS = 365  # the satellites' clocks are never steered, and at last outgrow their field
_FAULT_M = 50.0
_FAULT_AFTER = 0.4  # of the duration


@dataclass(frozen=True, slots=True)
class Plan:
    """What a user may choose for any scenario."""

    start: GpsTime = _START  # a whole second
    site: Site = (43.619, 1.3721, 201.0)  # near the threshold of runway 32L at Toulouse-Blagnac
    duration_s: float = 300.0
    rate_hz: float = 1.0
    seed: int = 0
    faults: tuple[Fault, ...] = ()

    def __post_init__(self) -> None:
        if self.duration_s > _LONGEST_DAYS * DAY_S:
            raise InputError(f"A simulation lasts at most {_LONGEST_DAYS} days. Give a shorter --duration.")

    def world(self) -> World:
        return World(self.start, seed=self.seed, faults=self.faults)


@dataclass(frozen=True, slots=True)
class Log:
    """One file. A scenario's first is the monitored receiver's, and each other has a `name` to add to it."""

    receiver: Receiver
    name: str = ""
    format: str | None = None  # if only one of WRITERS will do
    more: Frames | None = None

    def chunks(self, wanted_format: str, duration_s: float, note: str) -> Iterator[bytes]:
        return WRITERS[self.format or wanted_format](self.receiver, duration_s, note, self.more)


@dataclass(frozen=True, slots=True)
class Scenario:
    summary: str
    logs: Callable[[Plan], list[Log]]
    duration_s: float = 300.0  # unless the user says


def parked(plan: Plan) -> list[Log]:
    return [Log(Receiver(plan.world(), Parked(plan.site), rate_hz=plan.rate_hz))]


def approach(plan: Plan) -> list[Log]:
    return [Log(Receiver(plan.world(), Approach(plan.site, plan.duration_s), rate_hz=plan.rate_hz))]


def sbas(plan: Plan) -> list[Log]:
    receiver = approach(plan)[0].receiver
    return [Log(receiver, format="ubx", more=Geo(receiver.world, plan.site).ubx)]  # RTCM has no SBAS frames


def highest_satellite(world: World, track: Track, elapsed_s: float, system: System = System.GPS) -> int:
    moment_s = np.array([elapsed_s], float)
    el_rad = world.trace(moment_s, track(moment_s))[0].el_rad[0]
    return int(
        world.satellites[np.argmax(np.where(world.satellites // PER_SYSTEM == system, el_rad, -np.inf))]
    )


def with_fault(logs: Callable[[Plan], list[Log]]) -> Callable[[Plan], list[Log]]:
    """The same scenario, in which the clock of the highest GPS satellite jumps and stays wrong."""

    def faulty(plan: Plan) -> list[Log]:
        receiver, start_s = logs(plan)[0].receiver, float(int(_FAULT_AFTER * plan.duration_s))
        satellite = highest_satellite(receiver.world, receiver.track, start_s)
        return logs(replace(plan, faults=(Fault(satellite, step_m=_FAULT_M, start_s=start_s), *plan.faults)))

    return faulty


SCENARIOS = {
    "parked": Scenario("An antenna that stands at the site.", parked),
    "parked-fault": Scenario("The same, and a GPS satellite's clock jumps by 50 m.", with_fault(parked)),
    "approach": Scenario("A 3° approach at 70 m/s to a runway threshold at the site.", approach),
    "approach-fault": Scenario("The same, and a GPS satellite's clock jumps by 50 m.", with_fault(approach)),
    "sbas": Scenario("The approach, with an SBAS that flags any --inject fault. Always UBX.", sbas),
}
