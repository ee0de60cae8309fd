"""Solves the protection level equation, Σ p_k Q̄((L − offset_k) / σ_k) = budget."""

import numpy as np

from drivers.arrays import Floats
from monitor.integrity.distributions import inverse_tail, tail

TOLERANCE_M = 0.02  # levels err upwards by at most this; the ARAIM algorithm description allows 0.05 m
_NEWTON_STEPS = 5
_BISECTIONS = 60
_SQRT_2PI = np.sqrt(2 * np.pi)


def _tail(minus_u: Floats) -> Floats:
    """Q̄(u): the unit normal's upper tail, but 1 for negative u."""
    bounded: Floats = np.maximum(tail(-minus_u), minus_u > 0)
    return bounded


def _bisect(p: Floats, offset_m: Floats, sigma_m: Floats, budget: Floats, low_m: Floats) -> Floats:
    """The sure way, for rows (m, K) on which Newton's method stumbles over the jumps of Q̄."""
    equal_shares = np.minimum(budget[:, None] / (p * p.shape[-1]), 0.5)
    high_m: Floats = (offset_m + sigma_m * inverse_tail(equal_shares)).max(axis=-1)
    for _ in range(_BISECTIONS):
        if not (high_m - low_m > TOLERANCE_M).any():
            break
        middle_m = (low_m + high_m) / 2
        enough = np.vecdot(p, _tail((offset_m - middle_m[:, None]) / sigma_m)) <= budget
        low_m, high_m = np.where(enough, low_m, middle_m), np.where(enough, middle_m, high_m)
    return high_m


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def solve_levels_m(p: Floats, offset_m: Floats, sigma_m: Floats, budget: Floats) -> Floats:
    """Levels (...) from terms (..., K), never too low; NaN where the budget is not positive."""
    log_budget = np.log(budget)
    # No term may spend the whole budget alone.
    low_m = (offset_m + sigma_m * inverse_tail(np.minimum(budget[..., None] / p, 1.0))).max(axis=-1)
    density = p / (_SQRT_2PI * sigma_m)
    level_m: Floats = low_m
    step_m = np.zeros(())
    for attempt in range(_NEWTON_STEPS):
        # Aim at the middle of the tolerance, so that the next trial lands on the safe side.
        level_m = level_m + step_m + TOLERANCE_M / 2
        minus_u = (offset_m - level_m[..., None]) / sigma_m
        risk = np.vecdot(p, _tail(minus_u))
        slope = np.vecdot(density, np.exp(-0.5 * minus_u * minus_u) * (minus_u <= 0))
        step_m = (np.log(risk) - log_budget) * risk / slope
        solved = (step_m <= 0) & (step_m > -0.9 * TOLERANCE_M)
        if attempt and solved.all():
            return level_m
    level_m = np.where(solved, level_m, np.nan)
    left = ~solved & (budget > 0)
    p = np.broadcast_to(p, offset_m.shape)
    level_m[left] = _bisect(p[left], offset_m[left], sigma_m[left], budget[left], low_m[left])
    return level_m
