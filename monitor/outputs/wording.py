"""What every display says alike: the ladder of operations, and which notices are signs of spoofing."""

from collections.abc import Iterable
from typing import Protocol

from monitor.outputs.payloads import StatusMessage
from monitor.results import Result
from monitor.settings.operations import LADDER

RUNGS = tuple(operation.name for operation in LADDER)
_NAMES = {"enroute": "En route", "terminal": "Terminal", "lpv200": "LPV-200", "apv2": "APV-II"}
_NAMES |= {"cat1": "CAT I", "cat3": "CAT III"}
_SPOOFING = frozenset((
    "position_jump", "position_drift", "site_mismatch", "signals_too_alike", "navigation_data_changed",
    "spoofing",
))  # fmt: skip


class _Noticed(Protocol):
    @property
    def code(self) -> str: ...

    @property
    def severity(self) -> str: ...


def operation_name(operation: str) -> str:
    return _NAMES.get(operation, operation.upper())


def is_spoofing(notice: _Noticed) -> bool:
    """A step of time that is only a caution is the receiver's own doing."""
    return notice.code in _SPOOFING or (notice.code == "time_step" and notice.severity == "warning")


def is_automatic(notices: Iterable[_Noticed]) -> bool:
    """Whether these are the notices of a result under `--operation auto`."""
    return any(notice.code == "operation_in_force" for notice in notices)


def fallback(said: Result | StatusMessage) -> str | None:
    """The best operation that is met below an unavailable one."""
    if said.status != "unavailable" or said.operation not in RUNGS:
        return None
    return next(
        (name for name in RUNGS[RUNGS.index(said.operation) + 1 :] if name in said.operations_met), None
    )


def ladder(said: Result | StatusMessage) -> str:
    """Such as "LPV unavailable, NPA available"; empty where the status says it all."""
    lost, met = said.operation, fallback(said)
    if said.status in ("available", "caution") and lost in RUNGS[1:] and is_automatic(said.notices):
        lost, met = RUNGS[RUNGS.index(lost) - 1], lost
    if lost is None or met is None:
        return ""
    return f"{operation_name(lost)} unavailable, {operation_name(met)} available"
