"""The receiver's own warnings."""

from drivers.records import Flag, ReceiverStatus
from monitor.results import Notice, Severity

_FLAG_ORDER = list(Flag)
_SUBJECTS = ("jamming", "spoofing", "antenna")
RAISED = (Flag.WARNING, Flag.CRITICAL)
FLAG_NOTICES = {
    "jamming": Notice("jamming", Severity.CAUTION, "The receiver reports interference"),
    "antenna": Notice("antenna_fault", Severity.CAUTION, "The receiver reports an open or shorted antenna"),
}


class Flags:
    def __init__(self) -> None:
        self._heard: dict[tuple[str, str], tuple[Flag, float]] = {}

    def note(self, status: ReceiverStatus, now_s: float) -> None:
        for subject in _SUBJECTS:
            if (flag := getattr(status, subject)) is not None:
                self._heard[subject, status.source] = flag, now_s

    def worst(self, since_s: float) -> dict[str, Flag]:
        flags = dict.fromkeys(_SUBJECTS, Flag.UNKNOWN)
        for (subject, _), (flag, heard_s) in self._heard.items():
            if heard_s >= since_s:
                flags[subject] = max(flags[subject], flag, key=_FLAG_ORDER.index)
        return flags
