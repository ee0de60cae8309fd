"""The status that follows from an assessment and an operation's requirements."""

import math

from monitor.results import Assessment, Notice, Severity, Status
from monitor.settings.models import AlertSettings
from monitor.settings.operations import Operation

_STATUS = {
    Severity.INFO: Status.AVAILABLE,
    Severity.CAUTION: Status.CAUTION,
    Severity.WARNING: Status.UNAVAILABLE,
    Severity.ALARM: Status.ALARM,
}
RANK = {severity: rank for rank, severity in enumerate(Severity)}

_NO_LEVEL = Notice("no_protection_level", Severity.WARNING, "The position has no protection level")
_RECOVERING = Notice("recovering", Severity.WARNING, "The requirements are met again; waiting to be sure")
_CRITERIA = (
    ("hpl_exceeds_hal", "The horizontal protection level"),
    ("vpl_exceeds_val", "The vertical protection level"),
    ("lpl_exceeds_lal", "The lateral protection level"),
    ("emt_exceeds_limit", "The effective monitor threshold"),
    ("accuracy_insufficient", "The vertical sigma"),
)


def _rounded_up(metres: float) -> str:
    """So that a level just over 40 m is not said to be 40.0 m."""
    return f"{metres + 0.0499:.1f}"


def exceeded(assessment: Assessment, operation: Operation) -> list[tuple[int, float, float]]:
    """For each limit that is passed: its place in _CRITERIA, the value and the limit."""
    sigma_up_m = assessment.accuracy.up_m if assessment.accuracy else math.inf
    criteria = (
        (0, assessment.hpl_m, operation.hal_m),
        (1, assessment.vpl_m, operation.val_m),
        (2, assessment.lpl_m, operation.lal_m),
        (3, assessment.emt_m, operation.emt_limit_m),
        (4, sigma_up_m, operation.sigma_up_limit_m),
    )
    return [
        (place, value_m, limit_m)
        for place, value_m, limit_m in criteria
        if value_m is not None and limit_m is not None and not value_m <= limit_m  # so that a NaN fails
    ]


def shortfalls(assessment: Assessment, operation: Operation) -> list[Notice]:
    """The operation's requirements that the assessment does not meet."""
    risk = assessment.risk
    if assessment.hpl_m is None or risk is None or (operation.vertical and assessment.vpl_m is None):
        explained = any(not _STATUS[notice.severity].usable for notice in assessment.notices)
        return [] if explained else [_NO_LEVEL]
    notices = []
    for place, value_m, limit_m in exceeded(assessment, operation):
        code, name = _CRITERIA[place]
        message = f"{name}, {_rounded_up(value_m)} m, is over its limit of {limit_m:g} m"
        notices.append(Notice(code, Severity.WARNING, message))
    if not risk.total <= risk.budget:
        message = (
            f"The risk over {risk.period_s:g} s, {risk.total:.1e}, is over its budget of {risk.budget:g}"
        )
        notices.append(Notice("risk_exceeds_budget", Severity.WARNING, message))
    return notices


def settle(assessment: Assessment) -> None:
    """Sets the status and the reasons from the notices."""
    notices = assessment.notices
    notices.sort(key=lambda notice: -RANK[notice.severity])
    assessment.status = _STATUS[notices[0].severity] if notices else Status.AVAILABLE
    assessment.reasons = list({n.code: None for n in notices if n.severity is not Severity.INFO})
    if assessment.status is Status.ALARM:
        assessment.hpl_m = assessment.vpl_m = assessment.lpl_m = assessment.emt_m = assessment.risk = None


def blocked(assessment: Assessment) -> Status | None:
    """The status that its notices give to any operation, if that is not usable."""
    severities = [n.severity for n in assessment.notices if n.code != "operation_not_supported"]
    if Severity.ALARM in severities:
        return Status.ALARM
    return Status.UNAVAILABLE if Severity.WARNING in severities else None


class Recovery:
    """One service's status for one operation: worse at once, usable again only after a wait."""

    def __init__(self, settings: AlertSettings) -> None:
        self._wait_s = {
            Status.ALARM: settings.after_alarm_s,
            Status.UNAVAILABLE: settings.after_unavailable_s,
        }
        self._usable_from_s = -math.inf

    def usable(self, failure: Status | None, time_s: float) -> bool:
        if failure is not None:
            self._usable_from_s = max(self._usable_from_s, time_s + self._wait_s[failure])
        return failure is None and time_s >= self._usable_from_s

    def rule(self, assessment: Assessment, operation: Operation, time_s: float) -> None:
        assessment.notices += shortfalls(assessment, operation)
        settle(assessment)
        failure = None if assessment.status.usable else assessment.status
        if not self.usable(failure, time_s) and failure is None:
            assessment.notices.append(_RECOVERING)
            settle(assessment)
