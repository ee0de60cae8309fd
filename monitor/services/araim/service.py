"""ARAIM for a receiver."""

from monitor.integrity.exclusion import Verdict
from monitor.ranging.selection import Plan
from monitor.ranging.sky import Sky
from monitor.results import Assessment, Notice, Severity
from monitor.services.araim.commitments import threats
from monitor.services.araim.model import Ranging
from monitor.services.base import Service
from monitor.settings import Settings
from monitor.solver.model import Model

_URA_REREAD = Notice(
    "ura_reread",
    Severity.INFO,
    "This receiver gives the GPS accuracy in metres, not as an index; 2 is read as 3.4 m",
)


class Araim(Service[Model]):
    name = "araim"
    plan = Plan(bridged=True)

    def __init__(self, settings: Settings) -> None:
        self._reread = settings.araim.reread_ura
        self._threats = threats(settings)
        self._ranging = Ranging(settings)

    def model(self, sky: Sky) -> Model:
        selection, rows, suspects = sky.selection, None, {}
        if sky.view is not None:
            rows = self._ranging.rows(sky, sky.view)
            if condemned := sky.store.geos.condemned():
                seen = selection.satellite[selection.healthy & sky.view.above_mask].tolist()
                suspects = dict.fromkeys(condemned.intersection(seen), 'SBAS says "do not use"')
        return Model(
            service=self.name,
            sky=sky,
            selection=selection,
            rows=rows,
            suspects=suspects,
            threats=self._threats,
        )

    def conclude(self, assessment: Assessment, model: Model, verdict: Verdict) -> None:
        if (
            self._reread
            and assessment.position
            and any(e.index_is_metres for e in model.selection.ephemerides)
        ):
            assessment.notices.append(_URA_REREAD)
