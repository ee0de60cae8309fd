"""Puts levels, risk and critical satellites into an assessment, live or predicted."""

import math

from msgspec.structs import replace

from monitor.integrity.exclusion import Verdict
from monitor.integrity.gbas import Errors, approach_axes, continuity_risk
from monitor.integrity.gbas_approach import Approach
from monitor.integrity.problem import Problem
from monitor.integrity.risk import GBAS_SHARE
from monitor.results import Assessment, Notice, Severity
from monitor.services.local_faults import Standard, state_larger
from monitor.settings import Settings
from monitor.solver.protection import level

_SHARED_REACH = 0.2  # without a satellite, two or three ranges may share the budget that one has now
_UNPROTECTED = Notice(
    "insufficient_redundancy", Severity.WARNING, "Too few corrected satellites to allow for a wrong range"
)


def approach_of(settings: Settings) -> Approach:
    operation = settings.requirements()
    limits_m = operation.val_m or math.inf, operation.lal_m or math.inf, operation.hal_m
    return Approach(settings.gbas.course_deg, settings.gbas.glide_path_deg, *limits_m)


def state(
    assessment: Assessment,
    problem: Problem,
    verdict: Verdict,
    errors: Errors,
    settings: Settings,
    steps: tuple[float, int],
) -> Standard | None:
    """`errors` are of the used rows. The rows index the assessment's satellites."""
    used, approach = verdict.used.nonzero()[0], approach_of(settings)
    bound = verdict.bound if settings.gbas.range_faults else None
    if bound and bound.terms:
        errors.range_fault = verdict.post_fit_m[used], float(bound.terms.reach[1, 1:].min()) + _SHARED_REACH
    protection = approach.protect(problem.los_enu[used], verdict.used[used], problem.clock[used], errors)
    vpl_m, lpl_m, hpl_m = map(float, protection.level)
    if not math.isfinite(vpl_m + hpl_m + (bound.hpl_m if bound else 0)):
        assessment.notices.append(_UNPROTECTED)
        return None
    sigma_v_m, _, sigma_h_m = map(float, protection.sigma)
    d_v_m, d_l_m, d_h_m = map(float, protection.d)
    slope = math.tan(math.radians(approach.glide_path_deg))
    standard = Standard(hpl_m, vpl_m, sigma_h_m, sigma_v_m, d_h_m, d_v_m, slope)
    state_larger(assessment, standard, bound, settings, steps, GBAS_SHARE)
    assessment.lpl_m = assessment.hpl_m
    if approach.course_deg is not None:
        across = approach_axes(approach.course_deg, approach.glide_path_deg)[1]
        assessment.lpl_m = level(max(lpl_m, bound.along_m(across) + d_l_m) if bound else lpl_m)
    critical = used[protection.critical].tolist()
    for index in critical:
        assessment.satellites[index] = replace(assessment.satellites[index], critical=True)
    assessment.details.update(
        standard_hpl_m=level(hpl_m),
        standard_vpl_m=level(vpl_m),
        d_v_m=round(d_v_m, 3),
        d_l_m=round(d_l_m, 3),
        critical_satellites=[assessment.satellites[index].id for index in critical],
        continuity_risk=continuity_risk(len(critical)),
    )
    return standard
