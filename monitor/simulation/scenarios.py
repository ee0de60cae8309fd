"""The scenarios of `simulate`. A new one is a function from a Plan to its logs, and a line in SCENARIOS."""

from collections.abc import Callable
from dataclasses import replace

from drivers.errors import InputError
from monitor.broadcast.sbas.tables import CORRECTED
from monitor.simulation import gbas_scenarios
from monitor.simulation.faults import Fault
from monitor.simulation.plans import Log, Plan, Scenario, highest_satellite
from monitor.simulation.receiver import Receiver
from monitor.simulation.sbas import Geo
from monitor.simulation.tracks import Approach, Parked

_FAULT_M = 50.0
_FAULT_AFTER = 0.4  # of the duration


def parked(plan: Plan) -> list[Log]:
    return [Log(Receiver(plan.world(), Parked(plan.site), rate_hz=plan.rate_hz))]


def approach(plan: Plan) -> list[Log]:
    return [Log(Receiver(plan.world(), Approach(plan.site, plan.duration_s), rate_hz=plan.rate_hz))]


def sbas(plan: Plan) -> list[Log]:
    if CORRECTED not in plan.systems:
        raise InputError(f"An SBAS corrects {CORRECTED.row.name}. Add {CORRECTED.row.key} to --systems.")
    receiver = approach(plan)[0].receiver
    return [Log(receiver, format="ubx", more=Geo(receiver.world, plan.site).ubx)]  # RTCM has no SBAS frames


def with_fault(logs: Callable[[Plan], list[Log]]) -> Callable[[Plan], list[Log]]:
    """The same scenario, in which the clock of the first constellation's highest satellite jumps."""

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
    **gbas_scenarios.SCENARIOS,
}
