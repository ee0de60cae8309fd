"""Protection levels from the separations as measured, with shares of the budget that geometry alone fixes.

Subset k is free of fault k, so under that fault our error is at most |Δ_k| plus the subset's own error.
docs/araim.md derives the bound. Arrays are (2, K): the horizontal and the vertical, for each subset.
"""

from typing import NamedTuple

import numpy as np

from drivers.arrays import Floats, every, some
from monitor.integrity.distributions import inverse_tail

_SPREAD_EVENLY = 0.1  # of the budget, so that no mode's share is nothing
_MOST_STEPS, _CLOSE = 6, 0.1
# Each axis's tail is close to exp(−u²/2) / (1 + _FALL u), which is good enough for sharing.
_FALL = np.array([[0.0], [1.08]])
_TAIL_FACTOR = 1 / (1 + 5 * _FALL)
# A height's reach against that of a radius with the same tail, lifted so that the chords stay above it.
_RADII = np.linspace(0.0, 20.0, 501)
_HEIGHTS = inverse_tail(np.exp(-0.5 * _RADII**2) / 2) * (1 + 1e-6)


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


def _reach(tail: Floats) -> Floats:
    """The number of sigmas that a radius, and that a height, passes with this chance."""
    reach: Floats = np.sqrt(-2 * np.log(tail))
    reach[1] = np.interp(reach[1], _RADII, _HEIGHTS, right=np.inf)
    return reach


def shares(p: Floats, usual_m: Floats, sigma_m: Floats, budget: Floats) -> Floats:
    """Each mode's part of `budget` (2, 1): what it would spend if all modes had one level at usual offsets.

    The level is only approached, which costs a little tightness and no safety: the parts are scaled to fit.
    """
    target = (1 - _SPREAD_EVENLY) * budget
    alone = np.sqrt(2 * np.log(np.maximum(p * (_TAIL_FACTOR / target), 1.0)))
    level_m = np.maximum.reduce((usual_m + sigma_m * alone) * (alone > 0), 1, keepdims=True)
    for step in range(_MOST_STEPS + 1):  # Newton's method, on the logarithm of what is spent
        u = np.maximum((level_m - usual_m) / sigma_m, 0.0)
        spent = np.exp(-0.5 * u * u) * p / (1 + _FALL * u) + 1e-300
        total = np.add.reduce(spent, 1, keepdims=True)
        miss = np.log(total / target)
        if step == _MOST_STEPS or (step and every(np.abs(miss) < _CLOSE)):
            break
        level_m = level_m + miss * total / np.vecdot(spent, (u + 0.3) / sigma_m)[:, None]
    scale = target / total
    if some(weak := u == 0):
        # A mode too weak for that level keeps its whole probability if it can, and so stays out of the level.
        whole = np.vecdot(spent, weak)[:, None]
        weak &= (whole < 0.9 * target) & (whole < total)
        whole = np.vecdot(spent, weak)[:, None]
        scale = np.where(weak, 1.0, (target - whole) / (total - whole))
    parts: Floats = spent * scale + budget * (_SPREAD_EVENLY / len(p))
    return parts


def terms(
    p: Floats, separation_m: Floats, usual_m: Floats, sigma_m: Floats, budget: Floats, least_reach: float
) -> Terms:
    """`separation_m` and `usual_m` are |Δ_k| + b_k, as measured and with one sigma in place of |Δ_k|."""
    parts = shares(p, usual_m, sigma_m, budget)
    reach = _reach(parts / np.maximum(p, parts))
    if least_reach:
        reach = np.maximum(reach, least_reach * (p > 0))
    return Terms(separation_m, sigma_m, reach, parts / (budget[0, 0] + budget[1, 0]))
