"""What SBAS and GBAS add to their standards: one range may be wrong by any amount, at our own antenna.

No ground system can see such a fault. The solver bounds it, and the larger of the two levels is stated.
"""

from dataclasses import replace
from typing import NamedTuple

from monitor.integrity.mhss import HORIZONTAL, LPV_200, VERTICAL_PART, Bound, Priors
from monitor.integrity.risk import approach_risks, fault_free_risk
from monitor.results import Assessment
from monitor.settings import Settings
from monitor.solver.model import Threats
from monitor.solver.protection import level, risk_of

_PRIORS = (Priors(p_sat=1e-5, p_const=0.0, mfd_sat_h=1.0, mfd_const_h=1.0),)  # as likely as a GPS satellite's
_THEIR_PART = 0.5  # of the share that the standard leaves to the user's side


class Standard(NamedTuple):
    """A standard's own levels, and the fault-free error behind them."""

    hpl_m: float
    vpl_m: float
    major_sigma_m: float
    vertical_sigma_m: float
    horizontal_bias_m: float = 0.0
    vertical_bias_m: float = 0.0
    slope: float = 0.0  # of a glide path, if the VPL also bounds the error from that


def threats(settings: Settings, share: float, least_reach: float = 0.0) -> Threats:
    """`share` of the operation's budget is the user's side's, and the rest the ground system's."""
    operation = settings.requirements()
    usual, budget = LPV_200 if operation.vertical else HORIZONTAL, _THEIR_PART * share * operation.risk_budget
    part = VERTICAL_PART if operation.vertical else usual.phmi_vert / (usual.phmi_vert + usual.phmi_hor)
    trials = operation.period_s / operation.time_to_alert_s if operation.vertical else usual.n_es_int
    allocation = replace(
        usual,
        phmi_vert=budget * part,
        phmi_hor=budget * (1 - part),
        n_es_int=trials,
        exposure_s=operation.period_s,
        vertical_part=part,
        one_range=True,
        least_reach=least_reach,
    )
    return Threats(_PRIORS, allocation)


def state_larger(
    assessment: Assessment,
    standard: Standard,
    bound: Bound | None,
    settings: Settings,
    steps: tuple[float, int],
    share: float,
) -> None:
    """Gives an assessment its levels and risk. With no `bound`, they are the standard's alone."""
    operation = settings.requirements()
    hpl_m, vpl_m, major_m, vertical_m, across_m, up_m, slope = standard
    total, vertical, horizontal = fault_free_risk(
        vertical_m, major_m, up_m, across_m, operation.hal_m, operation.val_m, *steps, share
    )
    if bound is not None:
        hpl_m = max(hpl_m, float(bound.hpl_m) + across_m)
        vpl_m = max(vpl_m, float(bound.vpl_m + slope * bound.hpl_m) + up_m)
        limits_m = operation.hal_m - across_m, operation.val_m and operation.val_m - up_m
        left = share * (operation.risk_budget - total)
        local, local_vertical, local_horizontal = map(float, approach_risks(bound, *limits_m, *steps, left))
        total, horizontal = min(total + local / share, 1.0), min(horizontal + local_horizontal, 1.0)
        vertical = None if vertical is None else min(vertical + local_vertical, 1.0)
    assessment.hpl_m, assessment.vpl_m = level(hpl_m), level(vpl_m)
    assessment.risk = risk_of(settings, total, vertical, horizontal)
