"""From a bound to the levels and the risk that an assessment states, live or forecast."""

import math
from collections.abc import Sequence

from drivers.arrays import Floats
from monitor.integrity.mhss import Bound
from monitor.integrity.risk import approach_risks
from monitor.results import Assessment, Notice, Risk, Severity
from monitor.settings import Settings

UNPROTECTED = Notice(
    "insufficient_redundancy", Severity.WARNING, "Too few satellites to check for every likely fault"
)


def level(metres: float | Floats | None) -> float | None:
    """A bound, rounded up to the millimetre."""
    return math.ceil(metres * 1000) / 1000 if metres is not None and math.isfinite(metres) else None


def risk_steps(settings: Settings, interval_s: float, smoothing_s: float) -> tuple[float, int]:
    """λ and T of the AR(1) model. The error moves between slow epochs too, so a step is 1 s at most."""
    rate_hz = min(max(round(1 / interval_s), 1), 50)
    correlation_s = settings.alerts.correlation_time_s or smoothing_s
    return 1 / (rate_hz * correlation_s), round(settings.requirements().period_s * rate_hz)


def figures(bound: Bound, settings: Settings, interval_s: float, smoothing_s: float) -> tuple[Floats, ...]:
    """HPL, VPL and EMT, then the total, vertical and horizontal risk, of each geometry; NaN for none."""
    operation, steps = settings.requirements(), risk_steps(settings, interval_s, smoothing_s)
    risks = approach_risks(bound, operation.hal_m, operation.val_m, *steps, operation.risk_budget)
    return bound.hpl_m, bound.vpl_m, bound.emt_m, *risks


def state(assessment: Assessment, values: Sequence[float], settings: Settings) -> None:
    """Gives an assessment the `figures` of its geometry."""
    hpl_m, vpl_m, emt_m, total, vertical, horizontal = values
    if not math.isfinite(hpl_m):
        assessment.notices.append(UNPROTECTED)
        return
    assessment.hpl_m, assessment.vpl_m = level(hpl_m), level(vpl_m)
    assessment.emt_m = assessment.vpl_m and level(emt_m)
    assessment.risk = risk_of(settings, total, None if math.isnan(vertical) else vertical, horizontal)


def risk_of(settings: Settings, total: float, vertical: float | None, horizontal: float) -> Risk:
    operation = settings.requirements()
    return Risk(total, vertical, horizontal, operation.risk_budget, operation.period_s)
