"""What the decoders have said of their input lately."""

from drivers.records import Remark
from monitor.results import Notice, Severity

_LINGER_S = 10.0
_MOST = 16  # at once, so that a ruined file cannot swell every result


class Remarks:
    def __init__(self) -> None:
        self._standing: dict[tuple[str, str | None], tuple[Notice, float | None]] = {}

    def add(self, remark: Remark) -> None:
        key = remark.code, remark.subject
        if key in self._standing or len(self._standing) < _MOST:
            severity = Severity.CAUTION if remark.caution else Severity.INFO
            self._standing[key] = Notice(remark.code, severity, remark.message, remark.subject), None

    def notices(self, now_s: float) -> list[Notice]:
        """Each lasts from the first epoch that shows it."""
        self._standing = {
            key: (notice, now_s + _LINGER_S if until_s is None else until_s)
            for key, (notice, until_s) in self._standing.items()
            if until_s is None or now_s <= until_s
        }
        return [notice for notice, _ in self._standing.values()]
