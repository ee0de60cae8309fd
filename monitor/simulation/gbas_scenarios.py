"""The scenarios of `simulate` with reference receivers: an approach, and four stations by the runway."""

from dataclasses import replace

from monitor.simulation import gbas
from monitor.simulation.plans import Log, Plan, Scenario, highest_satellite
from monitor.simulation.receiver import Receiver
from monitor.simulation.tracks import Approach
from monitor.simulation.world import World

_DURATION_S = 240.0  # which starts the approach within the references' reach
_TROUBLE_AFTER = 0.4  # of the duration
_FAULTY = 2  # reference 3


def _logs(plan: Plan, world: World) -> list[Log]:
    user = Receiver(world, Approach(plan.site, plan.duration_s), rate_hz=plan.rate_hz)
    references = gbas.references(world, plan.site, plan.rate_hz)
    # Only RTCM carries a station's position.
    return [Log(user), *(Log(one, f"reference{one.number}", "rtcm") for one in references)]


def sound(plan: Plan) -> list[Log]:
    return _logs(plan, plan.world())


def faulty_reference(plan: Plan) -> list[Log]:
    user, *references = sound(plan)
    receiver = gbas.faulty(references[_FAULTY].receiver, _TROUBLE_AFTER * plan.duration_s)
    references[_FAULTY] = replace(references[_FAULTY], receiver=receiver)
    return [user, *references]


def front(plan: Plan) -> list[Log]:
    """It comes down the runway towards the aircraft, and meets the highest GPS satellite's signal."""
    quiet, track = plan.world(), Approach(plan.site, plan.duration_s)
    meeting_s = _TROUBLE_AFTER * plan.duration_s
    satellite = highest_satellite(quiet, track, meeting_s)
    wedge = gbas.Front.meeting(quiet, track, satellite, meeting_s, track.course_deg - 180)
    return _logs(plan, plan.world(wedge))


SCENARIOS = {
    "gbas": Scenario("An approach, and the logs of four reference receivers.", sound, _DURATION_S),
    "gbas-faulty-reference": Scenario("The same, and reference 3 drifts.", faulty_reference, _DURATION_S),
    "gbas-front": Scenario("The same, and an ionospheric front of 400 mm/km passes.", front, _DURATION_S),
}
