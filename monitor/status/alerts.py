"""The status that follows from an assessment, and the events that mark its changes."""

import math
from collections.abc import Iterable

from msgspec.structs import replace

from monitor.results import Alert, Assessment, Notice, Result, Severity, Status
from monitor.settings.models import AlertSettings
from monitor.settings.operations import Operation

_STATUS = {
    Severity.INFO: Status.AVAILABLE,
    Severity.CAUTION: Status.CAUTION,
    Severity.WARNING: Status.UNAVAILABLE,
    Severity.ALARM: Status.ALARM,
}
_RANK = {severity: rank for rank, severity in enumerate(Severity)}

_OF_A_GROUND_SYSTEM = ("sbas_", "reference")  # how the codes of such notices begin

_NO_LEVEL = Notice("no_protection_level", Severity.WARNING, "The position has no protection level")
_RECOVERING = Notice("recovering", Severity.WARNING, "The requirements are met again; waiting to be sure")


def _rounded_up(metres: float) -> str:
    """So that a level just over 40 m is not said to be 40.0 m."""
    return f"{metres + 0.0499:.1f}"


def shortfalls(assessment: Assessment, operation: Operation) -> list[Notice]:
    """The operation's requirements that the assessment does not meet."""
    risk = assessment.risk
    if assessment.hpl_m is None or risk is None or (operation.vertical and assessment.vpl_m is None):
        explained = any(not _STATUS[notice.severity].usable for notice in assessment.notices)
        return [] if explained else [_NO_LEVEL]
    sigma_up_m = assessment.accuracy.up_m if assessment.accuracy else math.inf
    criteria = (
        ("hpl_exceeds_hal", "The horizontal protection level", assessment.hpl_m, operation.hal_m),
        ("vpl_exceeds_val", "The vertical protection level", assessment.vpl_m, operation.val_m),
        ("lpl_exceeds_lal", "The lateral protection level", assessment.lpl_m, operation.lal_m),
        ("emt_exceeds_limit", "The effective monitor threshold", assessment.emt_m, operation.emt_limit_m),
        ("accuracy_insufficient", "The vertical sigma", sigma_up_m, operation.sigma_up_limit_m),
    )
    # "not <=" so that a NaN fails.
    notices = [
        Notice(
            code, Severity.WARNING, f"{name}, {_rounded_up(value_m)} m, is over its limit of {limit_m:g} m"
        )
        for code, name, value_m, limit_m in criteria
        if value_m is not None and limit_m is not None and not value_m <= limit_m
    ]
    if not risk.total <= risk.budget:
        message = (
            f"The risk over {risk.period_s:g} s, {risk.total:.1e}, is over its budget of {risk.budget:g}"
        )
        notices.append(Notice("risk_exceeds_budget", Severity.WARNING, message))
    return notices


def settle(assessment: Assessment) -> None:
    """Sets the status and the reasons from the notices."""
    notices = assessment.notices
    notices.sort(key=lambda notice: -_RANK[notice.severity])
    assessment.status = _STATUS[notices[0].severity] if notices else Status.AVAILABLE
    assessment.reasons = list({n.code: None for n in notices if n.severity is not Severity.INFO})
    if assessment.status is Status.ALARM:
        assessment.hpl_m = assessment.vpl_m = assessment.lpl_m = assessment.emt_m = assessment.risk = None


class Judge:
    """Gives one service's assessments their status: worse at once, usable again only after a wait."""

    def __init__(self, operation: Operation, settings: AlertSettings) -> None:
        self._operation = operation
        self._wait_s = {
            Status.ALARM: settings.after_alarm_s,
            Status.UNAVAILABLE: settings.after_unavailable_s,
        }
        self._usable_from_s = -math.inf

    def rule(self, assessment: Assessment, time_s: float) -> None:
        assessment.notices += shortfalls(assessment, self._operation)
        settle(assessment)
        if not assessment.status.usable:
            self._usable_from_s = max(self._usable_from_s, time_s + self._wait_s[assessment.status])
        elif time_s < self._usable_from_s:
            assessment.notices.append(_RECOVERING)
            settle(assessment)


def lead(assessments: list[Assessment]) -> Assessment:
    """Of several services, best first: the first usable, or else an alarm, or else the nearest to usable."""
    if len(assessments) == 1:
        return assessments[0]
    leader = min(
        assessments,
        key=lambda a: (
            not a.status.usable,
            a.status is not Status.ALARM,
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
    # Corrections can mend what ARAIM cannot; but ARAIM may also see what fools a service that uses only GPS.
    doubts = [
        Notice(
            "other_service_alarm",
            Severity.CAUTION,
            f"{a.service.upper()} finds the ranges inconsistent",
            a.service,
        )
        for a in assessments
        if a is not leader and a.status is Status.ALARM
    ]
    leader = replace(leader, notices=[*leader.notices, notice, *news, *doubts])
    settle(leader)
    return leader


class AlertLog:
    """Raises an alert when a notice appears, and clears it when the notice goes."""

    def __init__(self) -> None:
        self._standing: dict[tuple[str, str | None], Notice] = {}
        self._sequence = 0

    def update(self, result: Result, more: Iterable[Notice] = ()) -> list[Alert]:
        """The events since the last call. `more` are conditions outside the result, such as a full disk."""
        present = {(notice.code, notice.subject): notice for notice in (*result.notices, *more)}
        # Raised before cleared, so that a listener who counts never sees a false all-clear.
        raised = [
            notice
            for key, notice in present.items()
            if key not in self._standing or _RANK[notice.severity] > _RANK[self._standing[key].severity]
        ]
        cleared = [self._standing.pop(key) for key in list(self._standing) if key not in present]
        self._standing.update({(notice.code, notice.subject): notice for notice in raised})
        return [self._event("raised", notice, result) for notice in raised] + [
            self._event("cleared", notice, result) for notice in cleared
        ]

    def _event(self, state: str, notice: Notice, result: Result) -> Alert:
        self._sequence += 1
        return Alert(
            sequence=self._sequence,
            state=state,
            code=notice.code,
            severity=notice.severity,
            time=result.time,
            message=notice.message,
            subject=notice.subject,
            station=result.station,
            replay=result.replay,
        )
