"""The part of the algorithm that a receiver and a forecast share."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from drivers.arrays import Bools, Floats
from monitor.broadcast.ephemerides import Ephemerides
from monitor.broadcast.sbas.geos import Geos
from monitor.broadcast.sbas.reasons import Unfit
from monitor.broadcast.sbas.stream import Broadcast
from monitor.broadcast.sbas.tables import NON_PRECISION, PRECISION
from monitor.integrity.consistency import Consistency, check
from monitor.integrity.exclusion import Outcome
from monitor.integrity.risk import SBAS_SHARE, fault_free_risk
from monitor.ranging.selection import Unused
from monitor.ranging.variances import LONG, TIME_CONSTANTS_S
from monitor.results import Assessment, Notice, Risk, Severity
from monitor.services.base import risk_steps
from monitor.services.sbas import levels, notices
from monitor.services.sbas.budget import Budget, Budgeter, View
from monitor.services.sbas.corrections import Correction, correct
from monitor.settings import Settings
from monitor.solver import assessment as describe

_PROMISED_RISK = 1e-7  # the least that ICAO Annex 10 asks of an SBAS
# On an aircraft the standard's levels stand, unless a residual is too large for the inflated sigmas.
_AIRBORNE_SUSPECT_SIGMAS = 2.0
# Another GEO is tried when the levels pass this share of their limits, and must beat them by the margin.
_COMFORTABLE, _MARGIN = 0.8, 0.9
_COMPARE_EVERY_S = 3.0

_NOT_CHECKED = "Too few satellites to check every range for multipath or another local fault"


class Solution(NamedTuple):
    view: View
    budget: Budget
    eligible: Bools  # healthy, above the mask and not held out, whatever SBAS says
    fit: Consistency


class User:
    def __init__(self, settings: Settings) -> None:
        self.geos = Geos(settings.sbas)
        self._settings, self._own = settings, settings.sbas
        self._operation = settings.requirements()
        self._mode = PRECISION if self._operation.vertical else NON_PRECISION
        self._budgeter = Budgeter(settings, self._mode)
        self._compared_s = -math.inf

    def corrections(
        self, broadcast: Broadcast | None, prns: Sequence[int], store: Ephemerides, now_s: float
    ) -> list[Correction | Unfit]:
        if broadcast is None:
            return [Unfit.NO_GEO] * len(prns)
        return [correct(broadcast, prn, store, now_s, self._mode) for prn in prns]

    def solve(
        self,
        broadcast: Broadcast | None,
        corrections: Sequence[Correction | Unfit],
        view: View,
        eligible: Bools,
        surplus_m: Floats | None = None,
    ) -> Solution:
        """`surplus_m` is each range less the distance and the broadcast clock. None: as SBAS expects."""
        budget = self._budgeter.of(broadcast, corrections, view)
        n = len(corrections)
        residual_m = np.zeros(n) if surplus_m is None else surplus_m - budget.excess_m
        out = ~(eligible & budget.fit)
        fit = check(view.sight.los_enu, np.zeros(n, np.int64), budget.sigma_m, residual_m, out)
        return Solution(view, budget, eligible, fit)

    def change_geo(self, solution: Solution, prns: Sequence[int], store: Ephemerides) -> bool:
        """Moves to another GEO if this one serves poorly and that one clearly better."""
        rivals, now_s = self.geos.rivals(), solution.view.time.seconds
        if not rivals or (load := self._load(solution.fit)) <= _COMFORTABLE:
            return False
        if load < math.inf and abs(now_s - self._compared_s) < _COMPARE_EVERY_S:
            return False
        self._compared_s, load, before = now_s, load * _MARGIN, self.geos.current
        for geo in rivals:
            corrections = self.corrections(geo.broadcast, prns, store, now_s)
            offered = self._load(self.solve(geo.broadcast, corrections, solution.view, solution.eligible).fit)
            if offered < load:
                self.geos.current, load = geo, offered
        return self.geos.current is not before

    def _load(self, fit: Consistency) -> float:
        """The larger of the levels' shares of their limits."""
        if fit.outcome is Outcome.NO_FIX:
            return math.inf
        found, operation = levels.standard(fit, self._mode), self._operation
        return max(found.hpl_m / operation.hal_m, found.vpl_m / (operation.val_m or math.inf))

    def protect(self, assessment: Assessment, solution: Solution, interval_s: float) -> None:
        """Gives an assessment with a fix its accuracy, levels and risk."""
        fit, operation, on_ground = solution.fit, self._operation, self._settings.antenna == "ground"
        terms_m2 = solution.budget.terms_m2[:, fit.used]
        typical_m2 = self._own.accuracy_share**2 * terms_m2[:2].sum(axis=0) + terms_m2[2:].sum(axis=0)
        projection = fit.projection[:, fit.used]
        covariance_m2 = (projection * typical_m2) @ projection.T
        assessment.accuracy = describe.accuracy(covariance_m2, solution.view.sight, fit.used)
        if fit.outcome is Outcome.ALARM:
            return
        plain = levels.standard(fit, self._mode)
        assessment.details["standard_hpl_m"] = describe.level(plain.hpl_m)
        if operation.vertical:
            assessment.details["standard_vpl_m"] = describe.level(plain.vpl_m)
        if fit.unchecked.any():
            severity = Severity.WARNING if on_ground else Severity.CAUTION
            assessment.notices.append(Notice("ranges_not_checked", severity, _NOT_CHECKED))
            if on_ground:  # there the levels allow for a fault on any range, and this one's has no bound
                return

        suspect_from = 0.0 if on_ground else _AIRBORNE_SUSPECT_SIGMAS
        wide = levels.widened(plain, fit, self._own.local_fault_sigmas, suspect_from)
        assessment.hpl_m = describe.level(wide.hpl_m)
        if operation.vertical:
            assessment.vpl_m = describe.level(wide.vpl_m)
        risk = fault_free_risk(
            plain.vertical_sigma_m,
            plain.major_sigma_m,
            wide.vpl_m - plain.vpl_m,
            wide.hpl_m - plain.hpl_m,
            operation.hal_m,
            operation.val_m,
            *risk_steps(self._settings, operation, interval_s, TIME_CONSTANTS_S[LONG]),
            SBAS_SHARE,
        )
        assessment.risk = Risk(*risk, operation.risk_budget, operation.period_s)

    def explain(self, assessment: Assessment, budget: Budget | None, now_s: float) -> None:
        """Adds what the broadcast has to say. The satellites must begin with those of `budget`."""
        geo, broadcast, satellites = self.geos.current, self.geos.broadcast, assessment.satellites
        if budget is not None:
            for index, details in enumerate(budget.details()):
                satellites[index] = replace(satellites[index], details=details)
        solved = assessment.position is not None
        awaited = []
        if geo is not None and broadcast is not None:
            awaited = notices.awaited(broadcast, {s.reason for s in satellites}, now_s, self._mode, solved)
            if awaited and not solved:
                assessment.notices.insert(0, notices.waiting(geo.name, awaited))
        wanted = sum(s.reason is Unused.NO_FIX or isinstance(s.reason, Unfit) for s in satellites)
        if not solved and (awaited or broadcast is None) and wanted >= 4:  # the sky is not to blame
            assessment.notices = [n for n in assessment.notices if n.code != "too_few_satellites"]
        assessment.notices[:0] = notices.about_geos(self.geos, self._own.prn)
        assessment.notices += [notices.do_not_use(s.id) for s in satellites if s.reason is Unfit.DO_NOT_USE]
        if self._own.test_mode:
            assessment.notices.append(notices.TEST_MODE)
        if self._operation.risk_budget < _PROMISED_RISK:
            assessment.notices.append(notices.BEYOND_SBAS)
        assessment.details |= {
            "geo": geo.prn if geo else None,
            "provider": geo.provider if geo else None,
            "geo_lon_deg": geo.lon_deg if geo else None,
            "geos": {str(prn): other.state for prn, other in self.geos.by_prn.items()},
            "mode": self._mode.name,
            "test_mode": self._own.test_mode,
            "awaiting": awaited,
        }
