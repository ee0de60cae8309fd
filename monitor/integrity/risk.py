"""The risk that the position error passes an alert limit, unannounced, at some time in an operation."""

import numpy as np

from drivers.arrays import Floats
from monitor.integrity.first_passage import horizontal_curve, vertical_curve
from monitor.integrity.mhss import Bound

# What the standards' multipliers give the fault-free error of a budget; the rest is for the ground's faults.
SBAS_SHARE, GBAS_SHARE = 0.5, 0.25


def major_sigma_m(covariance_m2: Floats) -> Floats:
    """The major semi-axis of the horizontal error ellipse of each covariance (..., 3, 3, K)."""
    east, north, cross = covariance_m2[..., 0, 0, :], covariance_m2[..., 1, 1, :], covariance_m2[..., 0, 1, :]
    sigma_m: Floats = np.sqrt((east + north + np.hypot(east - north, 2 * cross)) / 2)
    return sigma_m


def approach_risks(
    bound: Bound, hal_m: float, val_m: float | None, step_ratio: float, steps: int
) -> tuple[Floats, Floats, Floats]:
    """The total, vertical and horizontal risk of each geometry (...); NaN for a limit that is None.

    Each axis has Σ p'_k R((limit − T_k − b_k) / σ_k) / share. `step_ratio` is the epoch interval over the
    errors' correlation time, and the steps should span the exposure of the allocation that gave the bound.
    """
    separation = bound.separation
    weight = separation.modes.p_exposure * separation.solvable / bound.share
    offset_m = separation.threshold_m + separation.bias_m
    room_m = hal_m - np.hypot(offset_m[..., 0, :], offset_m[..., 1, :])
    radius = room_m / major_sigma_m(separation.covariance_m2)
    horizontal = np.vecdot(weight, horizontal_curve(step_ratio, steps)(radius))
    total, vertical = (
        separation.modes.p_common + separation.p_lost / bound.share + horizontal,
        horizontal * np.nan,
    )
    if val_m is not None:
        height = (val_m - offset_m[..., 2, :]) / separation.sigma_m[..., 2, :]
        vertical = np.vecdot(weight, vertical_curve(step_ratio, steps)(height))
        total = total + vertical
    return np.minimum(total, 1.0), np.minimum(vertical, 1.0), np.minimum(horizontal, 1.0)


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
) -> tuple[float, float | None, float]:
    """The same three risks when a ground system answers for the faults, as in SBAS and GBAS.

    The total is divided by the fault-free `share` of the budget, so that it compares with the whole.
    """
    horizontal = float(horizontal_curve(step_ratio, steps)(_in_sigmas(hal_m - abs(bias_h_m), sigma_major_m)))
    vertical = None
    if val_m is not None:
        vertical = float(vertical_curve(step_ratio, steps)(_in_sigmas(val_m - abs(bias_v_m), sigma_v_m)))
    total = min((horizontal + (vertical or 0.0)) / share, 1.0)
    return total, vertical, horizontal
