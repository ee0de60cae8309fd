"""Protection levels from the separations as measured, with shares of the budget that geometry alone fixes.

Subset k is free of fault k, so under that fault our error is at most |Δ_k| plus the subset's own error.
docs/araim.md derives the bound. Arrays are (2, K): the horizontal and the vertical, for each subset.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from drivers.arrays import Floats

_SPREAD_EVENLY = 0.1  # of the budget, so that no mode's share is nothing
_NEWTON_STEPS = 2
_TAIL_FACTOR = np.array([[1.0], [0.15]])  # each axis's tail over exp(−u²/2), near five sigmas


class Terms(NamedTuple):
    offset_m: Floats  # |Δ_k| + b_k
    sigma_m: Floats  # the major semi-axis, and the vertical sigma
    reach: Floats  # how many of those sigmas the level allows; 0 for a mode that its share covers whole
    share: Floats  # of the budget; they add up to 1

    @property
    def level_m(self) -> Floats:
        """(2,): HPL and VPL."""
        level_m: Floats = ((self.offset_m + self.reach * self.sigma_m) * (self.reach > 0)).max(axis=1)
        return level_m


def _tails(u: Floats) -> Floats:
    """The chance that a radius, and that a height, passes u ≥ 0 sigmas."""
    return np.array([np.exp(-0.5 * u[0] * u[0]), 2 * ndtr(-u[1])])


def _reach(tail: Floats) -> Floats:
    """The inverse of `_tails`."""
    return np.array([np.sqrt(-2 * np.log(tail[0])), -ndtri(tail[1] / 2)])


def shares(p: Floats, usual_m: Floats, sigma_m: Floats, budget: Floats) -> Floats:
    """Each mode's part of `budget` (2, 1): what it would spend if all modes had one level at usual offsets.

    The level is only approached, which costs a little tightness and no safety: the parts are scaled to fit.
    """
    target = (1 - _SPREAD_EVENLY) * budget
    alone = np.sqrt(2 * np.log(np.maximum(p * _TAIL_FACTOR / target, 1.0)))
    level_m = ((usual_m + sigma_m * alone) * (alone > 0)).max(axis=1, keepdims=True)
    for step in range(_NEWTON_STEPS + 1):
        u = np.maximum((level_m - usual_m) / sigma_m, 0.0)
        spent = p * _tails(u) + 1e-300
        total = spent.sum(axis=1, keepdims=True)
        if step < _NEWTON_STEPS:
            slope = np.vecdot(spent, (u + 0.5) / sigma_m)[:, None]
            level_m = level_m + np.log(total / target) * total / slope
    # A mode too weak for that level keeps its whole probability if it can, and so stays out of the level.
    whole = np.vecdot(spent, u == 0)[:, None]
    kept = (u == 0) & (whole < 0.9 * target) & (whole < total)
    whole = np.vecdot(spent, kept)[:, None]
    scaled: Floats = np.where(kept, spent, spent * ((target - whole) / (total - whole)))
    return scaled + _SPREAD_EVENLY * budget / len(p)


def terms(
    p: Floats, separation_m: Floats, usual_m: Floats, sigma_m: Floats, budget: Floats, least_reach: float
) -> Terms:
    """`separation_m` and `usual_m` are |Δ_k| + b_k, as measured and with one sigma in place of |Δ_k|."""
    parts = shares(p, usual_m, sigma_m, budget)
    reach = _reach(parts / np.maximum(p, parts))
    if least_reach:
        reach = np.maximum(reach, least_reach * (p > 0))
    return Terms(separation_m, sigma_m, reach, parts / budget.sum())
