"""Puts levels, risk and critical satellites into an assessment, live or predicted."""

import math

from msgspec.structs import replace

from drivers.arrays import Ints
from monitor.integrity.gbas import continuity_risk
from monitor.integrity.gbas_approach import Approach, Protection
from monitor.integrity.risk import GBAS_SHARE, fault_free_risk
from monitor.results import Assessment, Notice, Severity
from monitor.settings import Settings
from monitor.solver.protection import level, risk_of

_UNPROTECTED = Notice(
    "insufficient_redundancy", Severity.WARNING, "Too few corrected satellites to allow for a wrong range"
)


def approach_of(settings: Settings) -> Approach:
    operation = settings.requirements()
    limits_m = operation.val_m or math.inf, operation.lal_m or math.inf, operation.hal_m
    return Approach(settings.gbas.course_deg, settings.gbas.glide_path_deg, *limits_m)


def state(
    assessment: Assessment,
    protection: Protection,
    critical: Ints,
    settings: Settings,
    steps: tuple[float, int],
) -> None:
    """`critical` index the assessment's satellites, and `steps` are λ and T of the AR(1) model."""
    operation = settings.requirements()
    vpl_m, lpl_m, hpl_m = (level(float(level_m)) for level_m in protection.level)
    if vpl_m is None or hpl_m is None:
        assessment.notices.append(_UNPROTECTED)
        return
    assessment.vpl_m, assessment.lpl_m, assessment.hpl_m = vpl_m, lpl_m, hpl_m
    sigma_v_m, _, sigma_h_m = map(float, protection.sigma)
    d_v_m, d_l_m, d_h_m = map(float, protection.d)
    risk = fault_free_risk(
        sigma_v_m, sigma_h_m, d_v_m, d_h_m, operation.hal_m, operation.val_m, *steps, GBAS_SHARE
    )
    assessment.risk = risk_of(settings, *risk)
    for index in critical.tolist():
        assessment.satellites[index] = replace(assessment.satellites[index], critical=True)
    assessment.details.update(
        d_v_m=round(d_v_m, 3),
        d_l_m=round(d_l_m, 3),
        critical_satellites=[assessment.satellites[index].id for index in critical.tolist()],
        continuity_risk=continuity_risk(len(critical)),
    )
