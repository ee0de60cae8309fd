"""GBAS for a receiver: the chosen service type, the standard's levels, and GAST E's fall-back."""

import math

import numpy as np
from msgspec.structs import replace

from drivers.arrays import Floats
from drivers.records import Record
from monitor.broadcast.store import Store
from monitor.integrity.exclusion import Outcome, Verdict
from monitor.integrity.gbas import Errors
from monitor.integrity.risk import GBAS_SHARE
from monitor.ranging.sky import Sky
from monitor.results import Assessment, Notice, Severity
from monitor.services.base import Service
from monitor.services.gbas.ground import Corrections, Ground
from monitor.services.gbas.levels import approach_of, state
from monitor.services.gbas.model import PLANS, Corrector, GbasModel
from monitor.services.gbas.track import Track
from monitor.services.local_faults import state_larger, threats
from monitor.settings import Settings
from monitor.solver.model import Rows, Threats
from monitor.solver.protection import risk_steps

_STAY_FALLEN_S = 10.0

_FALLEN_BACK = Notice(
    "gast_fallback", Severity.CAUTION, "GAST E has fallen back to one frequency, as GAST D1"
)


class Gbas(Service[GbasModel]):
    name = "gbas"

    def __init__(self, settings: Settings) -> None:
        gast = settings.gbas.gast
        self._settings, self._approach = settings, approach_of(settings)
        self._ground, self._track = Ground(settings), Track()
        self._chosen = self._corrector = Corrector(gast, settings, self._ground, self._track)
        self._fallback = Corrector("d1", settings, self._ground, self._track) if gast == "e" else None
        self.plan = PLANS[gast] | PLANS["d1" if self._fallback else gast]
        self._fallen_s = 0.0  # how much longer the fall-back stays

    def has_input(self, store: Store) -> bool:
        return self._ground.has_input

    def reference(self, index: int, record: Record) -> None:
        self._ground.listen(record, index)

    def advance(self, sky: Sky) -> None:
        self._ground.advance(sky)
        self._fallen_s -= sky.ranges.dt_s
        self._turn_to(self._fallback if self._fallback and self._fallen_s > 0 else self._chosen, sky)

    def _turn_to(self, corrector: Corrector, sky: Sky) -> None:
        self._corrector, self._corrected = corrector, corrector.correct(sky)

    def model(self, sky: Sky) -> GbasModel:
        return self._corrector.model(self._corrected, sky)

    def conclude(self, assessment: Assessment, model: GbasModel, verdict: Verdict) -> None:
        corrections = model.corrections
        if corrections is None and np.count_nonzero(model.selection.healthy) >= 4:
            del assessment.notices[0]  # the references alone are the cause of having no fix
        if corrections and model.rows and assessment.position:
            _add_monitors(assessment, corrections, model.d_r_m)
            if assessment.accuracy:
                place = model.rows.view.place.moved(verdict.correction_enu_m)
                self._track.follow(model.sky.ranges.time, place)
                if self._ground.place_user(place):
                    self._protect(assessment, model, model.rows, corrections, verdict)
        assessment.details.update(
            gast=model.gast,
            references=self._ground.details(),
            reference_fault_covered=bool(corrections and len(corrections.places) > 1),
            correction_age_s=round(corrections.age_s, 3) if corrections else None,
        )
        assessment.notices += self._ground.notices()
        if self._corrector is self._fallback:
            self._fallen_s *= self._load(assessment) <= 1
            assessment.notices.append(_FALLEN_BACK)

    def _protect(
        self, assessment: Assessment, model: GbasModel, rows: Rows, corrections: Corrections, verdict: Verdict
    ) -> None:
        own, used, mean, problem = (
            self._settings.gbas,
            verdict.used.nonzero()[0],
            corrections.mean,
            rows.problem,
        )
        variance_m2, several = problem.sigma_int_m[used] ** 2, len(corrections.places) > 1
        errors = Errors(
            variance_m2,
            len(corrections.places),
            h1_variance_m2=(variance_m2 + mean.b_variance_m2[:, used]).T if several else None,
            b_m=mean.b_m[:, used].T if several else None,
            d_r_m=None if model.d_r_m is None else model.d_r_m[used],
            ephemeris_m=own.ephemeris_decorrelation * model.distance_m,
        )
        steps = risk_steps(self._settings, model.sky.ranges.interval_s, model.smoothing_s)
        model.standard = state(assessment, problem, verdict, errors, self._settings, steps)
        if (d_v_m := assessment.details.get("d_v_m", 0.0)) > own.d_v_limit_m:
            message = f"The 30 s and 100 s heights differ by {d_v_m:.1f} m, over {own.d_v_limit_m:g} m"
            assessment.notices.append(Notice("d_v_exceeds_limit", Severity.WARNING, message))

    def threats(self, settings: Settings) -> Threats:
        return threats(settings, GBAS_SHARE)

    def restate(self, assessment: Assessment, model: GbasModel, verdict: Verdict, settings: Settings) -> None:
        if model.standard:
            steps = risk_steps(settings, model.sky.ranges.interval_s, model.smoothing_s)
            bound = verdict.bound if settings.gbas.range_faults else None
            state_larger(assessment, model.standard, bound, settings, steps, GBAS_SHARE)
            assessment.lpl_m = assessment.hpl_m

    def falls_back(self, assessment: Assessment, model: GbasModel, verdict: Verdict) -> bool:
        if self._fallback is None or self._corrector is self._fallback:
            return False
        # A contradiction is not to be escaped by looking at fewer signals.
        if self._load(assessment) <= 1 or verdict.outcome is Outcome.ALARM:
            return False
        self._turn_to(self._fallback, model.sky)
        return True

    def better(self, first: Assessment, second: Assessment) -> Assessment:
        best = min(
            first, second, key=lambda assessment: (self._load(assessment), assessment.position is None)
        )
        self._fallen_s = _STAY_FALLEN_S * (best is second and self._load(second) <= 1)
        return best

    def _load(self, assessment: Assessment) -> float:
        """The largest ratio of a level to its limit: over 1, the operation is not served."""
        vpl_m, lpl_m, hpl_m, risk = assessment.vpl_m, assessment.lpl_m, assessment.hpl_m, assessment.risk
        if vpl_m is None or lpl_m is None or hpl_m is None or risk is None:
            return math.inf
        approach = self._approach
        load = max(vpl_m / approach.val_m, lpl_m / approach.lal_m, hpl_m / approach.hal_m)
        return load if risk.total <= risk.budget else load + 1


def _add_monitors(assessment: Assessment, corrections: Corrections, d_r_m: Floats | None) -> None:
    """Gives each corrected satellite its D_R and the size of its largest B-value, where there are such."""
    values_m = {} if d_r_m is None else {"d_r_m": d_r_m}
    if len(corrections.places) > 1:
        values_m["b_value_m"] = np.abs(corrections.mean.b_m).max(axis=0)
    for index, row in enumerate(np.array([*values_m.values()]).T.round(3).tolist()):
        if corrections.served[index]:
            details = dict(zip(values_m, row, strict=True))
            assessment.satellites[index] = replace(assessment.satellites[index], details=details)
