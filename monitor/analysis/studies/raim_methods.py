"""The vertical levels that Ene, Blanch and Walter (2006) compare. They move with the measured ranges.

None of them holds the total risk to its budget under a worst-case fault, so the monitor does not use them.
All take the live monitor's `Separation` with equal integrity and accuracy sigmas. No level is infinity.
"""

import math
from functools import lru_cache
from itertools import combinations

import numpy as np
from scipy.optimize import brentq
from scipy.special import bdtrc

from drivers.arrays import Floats, Ints
from monitor.integrity.least_squares import clock_columns, design_matrix, redundancy
from monitor.integrity.levels import solve_levels_m
from monitor.integrity.mhss import Modes, Separation
from monitor.integrity.problem import Problem

BUDGET = 1e-7
K_V = 5.33  # two tails of the budget
_NEGLECTED = 1e-8  # a number of simultaneous faults that is rarer than this is not monitored
_MOST_IN_VIEW = 24


def prior_limit(faults: int) -> float:
    """Table 1: the largest prior at which more than this many faults among 24 satellites may be neglected."""
    return math.exp(brentq(lambda x: bdtrc(faults, _MOST_IN_VIEW, math.exp(x)) / _NEGLECTED - 1, -30, -0.1))


def faults_monitored(p_sat: float) -> int:
    return next(r for r in range(_MOST_IN_VIEW + 1) if bdtrc(r, _MOST_IN_VIEW, p_sat) <= _NEGLECTED)


@lru_cache(maxsize=128)
def paper_modes(constellation: tuple[int, ...], faults: int, p_sat: float, p_const: float) -> Modes:
    """Every set of up to `faults` satellites, fewest first, and then each constellation if there are two."""
    system, n = np.array(constellation), len(constellation)
    sets = [chosen for size in range(min(faults, n) + 1) for chosen in combinations(range(n), size)]
    p = [p_sat ** len(chosen) * (1 - p_sat) ** (n - len(chosen)) for chosen in sets]
    if len(set(constellation)) > 1:
        sets += [tuple(np.flatnonzero(system == own).tolist()) for own in sorted(set(constellation))]
        p += [p_const] * len(set(constellation))
    keep = np.ones((n, len(sets)))
    for mode, chosen in enumerate(sets):
        keep[list(chosen), mode] = 0.0
    return Modes(
        keep=keep,
        clocks=clock_columns(system),
        p=np.array([2.0, *p[1:]]),
        p_exposure=np.array([1.0, *p[1:]]),
        p_common=float(bdtrc(min(faults, n), n, p_sat)),
        p_lost=0.0,
        n_unsolvable=0,
        redundancy=int(redundancy(system, keep[:, :1] > 0)[0]),
    )


def separations_m(separation: Separation, residual_m: Floats) -> Floats:
    """(..., K): each subset's height less that of all in view, from residuals (..., n)."""
    return (residual_m[..., None, :] @ separation.difference[..., 2, :, :])[..., 0, :]


def _sizes(n: int, faults: int) -> int:
    """How many of `paper_modes` lack at most this many satellites."""
    return sum(math.comb(n, size) for size in range(faults + 1))


def _sum_of_squares(los_enu: Floats, clock: Ints, sigma_m: Floats, residual_m: Floats) -> Floats:
    design, y = design_matrix(los_enu, clock) / sigma_m[..., None], residual_m / sigma_m
    explained = y[..., None, :] @ np.linalg.qr(design).Q
    left: Floats = np.vecdot(y, y) - (explained**2).sum(axis=(-2, -1))
    return np.maximum(left, 0.0)


def least_squares_vpl_m(sky: Problem, separation: Separation, residual_m: Floats) -> Floats:
    """The largest slope × √SSE + 5.33 σ_0, for one fault. A satellite's slope is √(σ_k² − σ_0²)."""
    single = slice(_sizes(len(sky.clock), 1))
    sigma_m = separation.sigma_m[..., 2, single]
    slope_m = np.sqrt(sigma_m.max(axis=-1) ** 2 - sigma_m[..., 0] ** 2)
    misfit = np.sqrt(_sum_of_squares(sky.los_enu, sky.clock, sky.sigma_int_m, residual_m))
    return np.where(
        separation.solvable[..., single].all(-1), slope_m * misfit + K_V * sigma_m[..., 0], np.inf
    )


def separation_vpl_m(separation: Separation, measured_m: Floats, faults: int) -> Floats:
    """Eq. 6: max |Δ_k| + 5.33 σ_k, over the subsets that lack up to `faults` satellites."""
    some = slice(_sizes(len(separation.modes.keep), faults))
    each_m = np.abs(measured_m[..., some]) + K_V * separation.sigma_m[..., 2, some]
    return np.asarray(np.where(separation.solvable[..., some], each_m, np.inf).max(axis=-1))


def _level_m(separation: Separation, p: Floats, offset_m: Floats, sigma_m: Floats) -> Floats:
    budget = BUDGET - separation.modes.p_common - separation.p_lost
    return np.nan_to_num(solve_levels_m(p, offset_m, sigma_m, budget), nan=np.inf)


def mixture_vpl_m(separation: Separation, measured_m: Floats) -> Floats:
    """The 2006 MHSS: the L at which Σ p_k [Q((L − Δ_k)/σ_k) + Q((L + Δ_k)/σ_k)] is the budget."""
    p = np.tile(separation.modes.p_exposure * separation.solvable, 2)
    offset_m = np.concatenate([measured_m, -measured_m], axis=-1)
    return _level_m(separation, p, offset_m, np.tile(separation.sigma_m[..., 2, :], 2))


def threshold_vpl_m(separation: Separation) -> Floats:
    """The monitor's own equation on the same modes, with the whole budget and no exclusion."""
    offset_m = separation.threshold_m[..., 2, :] + separation.bias_m[..., 2, :]
    p = separation.modes.p * separation.solvable
    return _level_m(separation, p, offset_m, separation.sigma_m[..., 2, :])
