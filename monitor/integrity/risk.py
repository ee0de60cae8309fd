"""The risk that the position error passes an alert limit, unannounced, at some time in an operation."""

from typing import NamedTuple

import numpy as np

from drivers.arrays import Floats
from monitor.integrity.exclusion import Verdict
from monitor.integrity.first_passage import horizontal_curve, vertical_curve
from monitor.integrity.mhss import Bound

# What the standards' multipliers give the fault-free error of a budget; the rest is for the ground's faults.
SBAS_SHARE, GBAS_SHARE = 0.5, 0.25


class Risk(NamedTuple):
    """Upper bounds. Only the total includes the faults that are not monitored."""

    total: float
    vertical: float | None  # None when the operation has no vertical limit
    horizontal: float


def _risk(unmonitored: float, vertical: float | None, horizontal: float) -> Risk:
    total = unmonitored + (vertical or 0.0) + horizontal
    return Risk(min(total, 1.0), None if vertical is None else min(vertical, 1.0), min(horizontal, 1.0))


def major_sigma_m(covariance_m2: Floats) -> Floats:
    """The major semi-axis of the horizontal error ellipse of each covariance (..., 3, 3, K)."""
    east, north, cross = covariance_m2[..., 0, 0, :], covariance_m2[..., 1, 1, :], covariance_m2[..., 0, 1, :]
    sigma_m: Floats = np.sqrt((east + north + np.hypot(east - north, 2 * cross)) / 2)
    return sigma_m


def monitored_risks(
    prediction: Bound, hal_m: float, val_m: float | None, step_ratio: float, steps: int
) -> tuple[Floats | None, Floats]:
    """Σ p'_k R((limit − T_k − b_k) / σ_k) / share, vertical and horizontal."""
    separation = prediction.separation
    weight = separation.modes.p_exposure * separation.solvable / prediction.share
    offset_m = separation.threshold_m + separation.bias_m
    room_m = hal_m - np.hypot(offset_m[..., 0, :], offset_m[..., 1, :])
    radius = room_m / major_sigma_m(separation.covariance_m2)
    horizontal = np.vecdot(weight, horizontal_curve(step_ratio, steps)(radius))
    if val_m is None:
        return None, horizontal
    height = (val_m - offset_m[..., 2, :]) / separation.sigma_m[..., 2, :]
    return np.vecdot(weight, vertical_curve(step_ratio, steps)(height)), horizontal


def _unmonitored(prediction: Bound) -> Floats:
    return prediction.separation.modes.p_common + prediction.separation.p_lost / prediction.share


def approach_risk(verdict: Verdict, hal_m: float, val_m: float | None, step_ratio: float, steps: int) -> Risk:
    """The risk over `steps` epochs, fault modes included; 1 after an alarm or with no fix.

    `step_ratio` is the epoch interval over the errors' correlation time. The steps should span the exposure
    of the allocation that gave the verdict.
    """
    if verdict.bound is None:
        return Risk(1.0, None if val_m is None else 1.0, 1.0)
    vertical, horizontal = monitored_risks(verdict.bound, hal_m, val_m, step_ratio, steps)
    unmonitored = float(_unmonitored(verdict.bound))
    return _risk(unmonitored, None if vertical is None else float(vertical), float(horizontal))


def predicted_risk(
    prediction: Bound, hal_m: float, val_m: float | None, step_ratio: float, steps: int
) -> Floats:
    """The total of `approach_risk` for each geometry (...) of a prediction."""
    vertical, horizontal = monitored_risks(prediction, hal_m, val_m, step_ratio, steps)
    return np.minimum(_unmonitored(prediction) + horizontal + (0.0 if vertical is None else vertical), 1.0)


def _in_sigmas(room_m: float, sigma_m: float) -> float:
    """No room at all, and so a risk of 1, unless the sigma is a positive number."""
    return room_m / sigma_m if sigma_m > 0 else 0.0


def fault_free_risk(
    sigma_v_m: float,
    sigma_major_m: float,
    bias_v_m: float,
    bias_h_m: float,
    hal_m: float,
    val_m: float | None,
    step_ratio: float,
    steps: int,
    share: float = 1.0,
) -> Risk:
    """The risk over `steps` epochs when a ground system answers for the faults, as in SBAS and GBAS.

    The total is divided by the fault-free `share` of the budget, so that it compares with the whole.
    """
    horizontal = float(horizontal_curve(step_ratio, steps)(_in_sigmas(hal_m - abs(bias_h_m), sigma_major_m)))
    vertical = None
    if val_m is not None:
        vertical = float(vertical_curve(step_ratio, steps)(_in_sigmas(val_m - abs(bias_v_m), sigma_v_m)))
    risk = _risk(0.0, vertical, horizontal)
    return risk._replace(total=min(risk.total / share, 1.0))
