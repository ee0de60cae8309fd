"""Which of several services speaks for the monitor."""

from msgspec.structs import replace

from monitor.results import Assessment, Notice, Severity, Status
from monitor.status.requirements import settle

_OF_A_GROUND_SYSTEM = ("sbas_", "reference")  # how the codes of such notices begin


def lead(assessments: list[Assessment]) -> Assessment:
    """Of several services, best first: the first usable, or else an alarm, or else the nearest to usable."""
    if len(assessments) == 1:
        return assessments[0]
    leader = min(
        assessments,
        key=lambda a: (
            not a.status.usable,
            a.status is not Status.ALARM,
            0 if a.status.usable else -len(a.operations_met),
            a.hpl_m is None,
            a.position is None,
        ),
    )
    best = assessments[0]
    why = f", because {best.service.upper()} is {best.status}" if leader is not best else ""
    why += f". {best.notices[0].message}" if why and best.notices else ""
    notice = Notice("leading_service", Severity.INFO, f"{leader.service.upper()} leads{why}", leader.service)
    # Why a better service is missing is news to the user, though it does not touch the leader's status.
    news = [
        replace(other, severity=Severity.INFO)
        for assessment in assessments
        if assessment is not leader
        for other in assessment.notices
        if other.code.startswith(_OF_A_GROUND_SYSTEM)
    ]
    leader = replace(leader, notices=[*leader.notices, notice, *news])
    settle(leader)
    return leader
