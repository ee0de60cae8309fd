"""The risk that the position error passes an alert limit, unannounced, at some time in an operation."""

import numpy as np

from drivers.arrays import Floats, every
from drivers.compiled import kernel
from monitor.integrity.first_passage import Curve, horizontal_curve, vertical_curve
from monitor.integrity.measured import Terms
from monitor.integrity.mhss import Bound, across_and_up, major_sigma_m

# What the standards' multipliers give the fault-free error of a budget; the rest is for the ground's faults.
SBAS_SHARE, GBAS_SHARE = 0.5, 0.25
_ROUNDING = 0.999  # keeps a sum of parts under its whole


@kernel("levels.approach_risks")
def approach_risks(
    bound: Bound, hal_m: float, val_m: float | None, step_ratio: float, steps: int, budget: float = 1.0
) -> tuple[Floats, Floats, Floats]:
    """The total, vertical and horizontal risk of each geometry (...); NaN for a limit that is None.

    Each axis has Σ p'_k R((limit − T_k − b_k) / σ_k) / share, or less under measured levels. `step_ratio` is
    the epoch interval over the errors' correlation time, and the steps should span the exposure of the
    allocation that gave the bound. The total is a bound whenever it is within `budget`.
    """
    separation = bound.separation
    weight = separation.modes.p_exposure * separation.solvable / bound.share
    unmonitored = separation.modes.p_common + separation.p_lost / bound.share
    limits_m, curves = [[hal_m]], [horizontal_curve(step_ratio, steps)]
    if val_m is not None:
        limits_m.append([val_m])
        curves.append(vertical_curve(step_ratio, steps))
    offset_m = across_and_up(separation.threshold_m + separation.bias_m)
    if bound.terms is None:
        sigmas_m = major_sigma_m(separation.covariance_m2), separation.sigma_m[..., 2, :]
        axes = [
            np.vecdot(weight, curve((limits_m[axis][0] - offset_m[..., axis, :]) / sigmas_m[axis]))
            for axis, curve in enumerate(curves)
        ]
    else:
        left = budget - float(unmonitored)
        axes = _measured(bound.terms, weight, curves, offset_m, np.array(limits_m), left).tolist()
    vertical = axes[0] * np.nan if val_m is None else np.minimum(axes[1], 1.0)
    return np.minimum(unmonitored + sum(axes), 1.0), vertical, np.minimum(axes[0], 1.0)


def _measured(
    terms: Terms, weight: Floats, curves: list[Curve], offset_m: Floats, limits_m: Floats, left: float
) -> Floats:
    """Each axis's risk, given that only an epoch whose tests pass and whose levels fit is usable.

    Such an epoch misleads under fault k only if subset k errs by more than both its room under the threshold
    and its reach. If that sum is over what is `left` of the budget, each mode gets a fixed part of it, and
    the epoch is usable only while each separation leaves the room that this part asks for.
    """
    count = len(curves)
    rooms = (limits_m - np.array([offset_m, terms.offset_m])[:, :count]) / terms.sigma_m[:count]
    np.maximum(rooms[0], terms.reach[:count], out=rooms[0])
    spent = np.array([curve(rooms[:, axis]) for axis, curve in enumerate(curves)]) * weight
    sure, seen = spent[:, 0], spent[:, 1]
    if sure.sum() > left:
        parts = terms.share[:count]
        parts = parts * (_ROUNDING * left / parts.sum())
        if every(seen <= parts):
            sure = np.minimum(sure, parts)
    # What is seen is the larger only where a level is over its limit, and then says by how much.
    risks: Floats = np.add.reduce(np.maximum(sure, seen), 1)
    return risks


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
