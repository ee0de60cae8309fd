"""SBAS for a receiver: which GEO serves, the standard's levels, and the state of the broadcast in words."""

import math

import numpy as np
from msgspec.structs import replace

from monitor.broadcast.sbas.geos import Geos
from monitor.broadcast.sbas.reasons import Unfit
from monitor.broadcast.sbas.tables import K_VERTICAL, NON_PRECISION, PRECISION
from monitor.broadcast.store import Store
from monitor.integrity.exclusion import Outcome, Verdict, protect
from monitor.integrity.risk import SBAS_SHARE
from monitor.ranging.selection import Unused
from monitor.ranging.sky import Sky
from monitor.ranging.variances import LONG, TIME_CONSTANTS_S
from monitor.results import Assessment, Notice, Severity
from monitor.services import local_faults
from monitor.services.base import Service
from monitor.services.local_faults import Standard, state_larger
from monitor.services.sbas import notices
from monitor.services.sbas.model import PLAN, Corrector, SbasModel
from monitor.settings import Settings
from monitor.settings.operations import Operation
from monitor.solver.assessment import ellipse_m
from monitor.solver.model import Threats
from monitor.solver.protection import level, risk_steps

_PROMISED_RISK = 1e-7  # the least that ICAO Annex 10 asks of an SBAS
# Another GEO is tried when the levels pass this share of their limits, and must beat them by the margin.
_COMFORTABLE, _MARGIN = 0.8, 0.9
_COMPARE_EVERY_S = 3.0

_NOT_CHECKED = Notice(
    "ranges_not_checked",
    Severity.WARNING,
    "Too few satellites to check every range for multipath or another local fault",
)


class Sbas(Service[SbasModel]):
    name = "sbas"
    plan = PLAN

    def __init__(self, settings: Settings) -> None:
        self._settings, self._own = settings, settings.sbas
        self._operation = settings.requirements()
        self._mode = PRECISION if self._operation.vertical else NON_PRECISION
        self._corrector = Corrector(settings, self._mode)
        self._compared_s = -math.inf

    def has_input(self, store: Store) -> bool:
        return store.geos.heard_any

    def model(self, sky: Sky) -> SbasModel:
        return self._corrector.model(sky, sky.store.geos.broadcast)

    def falls_back(self, assessment: Assessment, model: SbasModel, verdict: Verdict) -> bool:
        """Moves to another GEO if this one serves poorly and that one clearly better."""
        geos, now_s = model.sky.store.geos, model.sky.ranges.time.seconds
        if not (rivals := geos.rivals()) or (load := self._load(verdict)) <= _COMFORTABLE:
            return False
        if load < math.inf and abs(now_s - self._compared_s) < _COMPARE_EVERY_S:
            return False
        self._compared_s, load, before = now_s, load * _MARGIN, geos.current
        eligible = [s.reason in (None, Unused.NO_FIX, Unused.ALONE, *Unfit) for s in assessment.satellites]
        for geo in rivals:
            if (rival := self._corrector.model(model.sky, geo.broadcast)).rows:
                out = [bool(why) or not fit for why, fit in zip(rival.objections, eligible, strict=False)]
                fit = protect(rival.rows.problem, np.zeros(len(out)), *rival.threats, np.array(out, bool))
                if (offered := self._load(fit)) < load:
                    geos.current, load = geo, offered
        return geos.current is not before

    def _load(self, fit: Verdict) -> float:
        """The larger of the levels' shares of their limits."""
        if fit.outcome is Outcome.NO_FIX:
            return math.inf
        found, operation = self._standard(fit), self._operation
        return max(found.hpl_m / operation.hal_m, found.vpl_m / (operation.val_m or math.inf))

    def conclude(self, assessment: Assessment, model: SbasModel, verdict: Verdict) -> None:
        satellites = assessment.satellites
        if model.budget is not None:
            for index, details in enumerate(model.budget.details()):
                reason, unfit = satellites[index].reason, model.objections[index]
                graver = unfit if reason is Unused.EXCLUDED and unfit is Unfit.DO_NOT_USE else reason
                satellites[index] = replace(satellites[index], details=details, reason=graver)
        if assessment.accuracy:
            self._protect(assessment, model, verdict)
        self._explain(assessment, model.sky.store.geos, model.sky.ranges.time.seconds)

    def _protect(self, assessment: Assessment, model: SbasModel, verdict: Verdict) -> None:
        standard, vertical = self._standard(verdict), self._operation.vertical
        assessment.details["standard_hpl_m"] = level(standard.hpl_m)
        if vertical:
            assessment.details["standard_vpl_m"] = level(standard.vpl_m)
        if verdict.outcome is Outcome.UNPROTECTED:
            assessment.notices.append(_NOT_CHECKED)
            return
        self.restate(assessment, model, verdict, self._settings)

    def serves(self, operation: Operation) -> bool:
        return operation.risk_budget >= _PROMISED_RISK and (
            self._operation.vertical or not operation.vertical
        )

    def threats(self, settings: Settings) -> Threats:
        return local_faults.threats(settings, SBAS_SHARE, settings.sbas.local_fault_sigmas)

    def restate(self, assessment: Assessment, model: SbasModel, verdict: Verdict, settings: Settings) -> None:
        vertical, standard = settings.requirements().vertical, self._standard(verdict)
        if not vertical:
            standard = standard._replace(hpl_m=NON_PRECISION.k_horizontal * standard.major_sigma_m)
        steps = risk_steps(settings, model.sky.ranges.interval_s, TIME_CONSTANTS_S[LONG])
        state_larger(assessment, standard, verdict.bound, settings, steps, SBAS_SHARE)
        assessment.vpl_m = assessment.vpl_m if vertical else None

    def _standard(self, verdict: Verdict) -> Standard:
        """The levels of DO-229, appendix J."""
        major_m, up_m = ellipse_m(verdict.covariance_enu_m2)[0], float(verdict.covariance_enu_m2[2, 2]) ** 0.5
        return Standard(self._mode.k_horizontal * major_m, K_VERTICAL * up_m, major_m, up_m)

    def _explain(self, assessment: Assessment, geos: Geos, now_s: float) -> None:
        """Adds what the broadcast has to say."""
        geo, broadcast, satellites = geos.current, geos.broadcast, assessment.satellites
        solved = assessment.position is not None
        awaited = []
        if geo is not None and broadcast is not None:
            awaited = notices.awaited(broadcast, {s.reason for s in satellites}, now_s, self._mode, solved)
            if awaited and not solved:
                assessment.notices.insert(0, notices.waiting(geo.name, awaited))
        wanted = sum(s.reason is Unused.NO_FIX or isinstance(s.reason, Unfit) for s in satellites)
        if not solved and (awaited or broadcast is None) and wanted >= 4:  # the sky is not to blame
            assessment.notices = [n for n in assessment.notices if n.code != "too_few_satellites"]
        assessment.notices[:0] = notices.about_geos(geos, self._own.prn)
        assessment.notices += [notices.do_not_use(s.id) for s in satellites if s.reason is Unfit.DO_NOT_USE]
        if self._own.test_mode:
            assessment.notices.append(notices.TEST_MODE)
        if self._operation.risk_budget < _PROMISED_RISK:
            assessment.notices.append(notices.BEYOND_SBAS)
        assessment.details |= {
            "geo": geo.prn if geo else None,
            "provider": geo.provider if geo else None,
            "geo_lon_deg": geo.lon_deg if geo else None,
            "geos": {str(prn): other.state for prn, other in geos.by_prn.items()},
            "mode": self._mode.name,
            "test_mode": self._own.test_mode,
            "awaiting": awaited,
        }
