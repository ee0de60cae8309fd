"""ARAIM for a receiver."""

from monitor.integrity.exclusion import Verdict
from monitor.ranging.selection import Plan
from monitor.ranging.sky import Sky
from monitor.results import Assessment, Notice, Severity
from monitor.services.araim.model import AraimModel, Modeller
from monitor.services.base import Service
from monitor.settings import Settings
from monitor.solver.locator import used_satellites

_URA_REREAD = Notice(
    "ura_reread",
    Severity.INFO,
    "This receiver gives the GPS accuracy in metres, not as an index; 2 is read as 3.4 m",
)


class Araim(Service[AraimModel]):
    name = "araim"
    plan = Plan(each=True)

    def __init__(self, settings: Settings) -> None:
        self._reread = settings.araim.reread_ura
        self._modeller = Modeller(settings)

    def model(self, sky: Sky) -> AraimModel:
        return self._modeller.model(sky)

    def conclude(self, assessment: Assessment, model: AraimModel, verdict: Verdict) -> None:
        if model.rows and model.ionosphere and assessment.position:
            assessment.details["ionosphere"] = model.ionosphere.name(used_satellites(model.rows, verdict))
            if self._reread and any(e.index_is_metres for e in model.selection.ephemerides):
                assessment.notices.append(_URA_REREAD)
