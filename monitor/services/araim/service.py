"""ARAIM for a receiver."""

from monitor.integrity.exclusion import Verdict
from monitor.ranging.selection import Plan
from monitor.ranging.sky import Sky
from monitor.results import Assessment, Notice, Severity
from monitor.services.araim.commitments import threats
from monitor.services.araim.model import AraimModel, Modeller
from monitor.services.base import Service
from monitor.settings import Settings
from monitor.settings.operations import Operation
from monitor.solver.locator import used_satellites
from monitor.solver.model import Threats
from monitor.solver.protection import figures, state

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
        self._p_unavoidable = min(priors.p_const for priors in threats(settings).priors)

    def model(self, sky: Sky) -> AraimModel:
        return self._modeller.model(sky)

    def conclude(self, assessment: Assessment, model: AraimModel, verdict: Verdict) -> None:
        if model.rows and model.ionosphere and assessment.position:
            assessment.details["ionosphere"] = model.ionosphere.name(used_satellites(model.rows, verdict))
            if self._reread and any(e.index_is_metres for e in model.selection.ephemerides):
                assessment.notices.append(_URA_REREAD)

    def serves(self, operation: Operation) -> bool:
        return operation.risk_budget > self._p_unavoidable

    def threats(self, settings: Settings) -> Threats:
        return threats(settings)

    def restate(
        self, assessment: Assessment, model: AraimModel, verdict: Verdict, settings: Settings
    ) -> None:
        if verdict.bound:
            values = figures(verdict.bound, settings, model.sky.ranges.interval_s, model.smoothing_s)
            state(assessment, [*map(float, values)], settings)
