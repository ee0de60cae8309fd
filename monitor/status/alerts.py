"""The events that mark the beginning and the end of each notice."""

from collections.abc import Iterable

from monitor.results import Alert, Notice, Result
from monitor.status.requirements import RANK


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
            if key not in self._standing or RANK[notice.severity] > RANK[self._standing[key].severity]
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
