"""How long a usable result may be shown, and what it becomes after that."""

from time import monotonic
from typing import TypeVar

from msgspec.structs import replace

from monitor.results import Assessment, Notice, Result, Severity, Status
from monitor.settings.operations import with_limits

Judged = TypeVar("Judged", bound=Assessment)

TOO_OLD = Notice("data_late", Severity.WARNING, "The result waited for longer than its time to alert")


def time_to_alert_s(result: Result) -> float:
    return with_limits(result.operation, result.hal_m, result.val_m).time_to_alert_s


def offers(judged: Assessment) -> bool:
    """Whether it calls any operation usable, which only holds for a time."""
    return judged.status.usable or bool(judged.operations_met)


def current(result: Result, expires_s: float) -> Result:
    """The result as it may be shown now. `expires_s` is on the monotonic clock."""
    return result if monotonic() < expires_s else withdrawn(result, TOO_OLD)


def withdrawn(judged: Judged, notice: Notice) -> Judged:
    """A copy that is not usable, for this reason, by any service or for any operation."""
    copy = replace(judged, operations_met=[])
    if judged.status.usable:
        copy.status = Status.UNAVAILABLE
        copy.reasons, copy.notices = [notice.code, *judged.reasons], [notice, *judged.notices]
    if isinstance(copy, Result) and copy.services:
        copy.services = {name: withdrawn(each, notice) for name, each in copy.services.items()}
    return copy
