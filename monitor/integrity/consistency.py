"""Tests corrected ranges against each other, for the local faults that no ground system can see."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import chdtri, ndtri

from drivers.arrays import Bools, Floats
from monitor.integrity.exclusion import Outcome, Verdict, on_sound_rows, post_fit, singles_and_pairs
from monitor.integrity.least_squares import chi_squares, design_matrix, redundancy, solve_subsets
from monitor.integrity.problem import Problem
from monitor.integrity.risk import major_sigma_m

# For one independent sample, half to each test: an eighth of the 8e-6 in 15 s of continuity that ICAO
# Annex 10 (table 3.7.2.4-1) allows an approach.
P_FALSE_ALERT = 1e-6
_AMBIGUOUS_CHI_SQUARE = 2 * math.log(100)  # a rival that fits within this is at least 1 % as likely
_UNCHECKED = 1e-6  # with less than this share of its variance in its residual, nothing checks a range


def _checked_share(fit: Verdict, sigma_m: Floats) -> Floats:
    """(n,): how much of a used range's error shows in its own residual; else zero."""
    return np.where(fit.used, (fit.post_fit_sigma_m / sigma_m) ** 2, 0.0)


def unchecked(fit: Verdict, sigma_m: Floats) -> Bools:
    """The used ranges on which a fault of any size would go unseen."""
    return fit.used & (_checked_share(fit, sigma_m) < _UNCHECKED)


@lru_cache(maxsize=256)
def limits(ranges: int, spare: int) -> tuple[float, float]:
    """The largest chi-square, and the largest normalised residual, that pass."""
    return float(chdtri(spare, P_FALSE_ALERT / 2)), float(-ndtri(P_FALSE_ALERT / 4 / ranges))


def _fit(problem: Problem, y_m: Floats, used: Bools) -> Verdict:
    """Weighted least squares on the used ranges, and both tests."""
    design, keep = design_matrix(problem.los_enu, problem.clock), used[:, None].astype(np.float64)
    subsets, spare = (
        solve_subsets(design, problem.weight, keep),
        int(used.sum()) - 3 - len(set(problem.clock[used].tolist())),
    )
    if spare < 0 or not subsets.solvable[0]:
        return Verdict.without_fix(len(used))
    estimator, outcome = subsets.estimator(keep), Outcome.UNPROTECTED
    post_fit_m, sigma_m = post_fit(problem, y_m, used, design, estimator)
    if spare:
        chi_square_limit, residual_limit = limits(int(used.sum()), spare)
        agree = ((post_fit_m / problem.sigma_int_m)[used] ** 2).sum() <= chi_square_limit
        agree = agree and np.abs(post_fit_m / sigma_m)[used].max() <= residual_limit
        outcome = Outcome.PASSED if agree else Outcome.ALARM
    position = estimator[:3], estimator[:3] @ y_m, subsets.covariance_m2[0, :3, :3]
    return Verdict(outcome, used, np.zeros(len(used), bool), *position, post_fit_m, sigma_m)


def _judge(problem: Problem, y_m: Floats, held_out: Bools) -> Verdict:
    """On an alarm, leaves out one range or two, if the rest then agree and no other choice nearly does."""
    fit = _fit(problem, y_m, ~held_out)
    if fit.outcome is not Outcome.ALARM:
        return fit
    # Some pair out of many fits by chance, so a pair must leave more to spare.
    for least_spare, removed in enumerate(singles_and_pairs(problem, fit.used), start=1):
        keep = fit.used[:, None] & ~removed
        chi_square = chi_squares(
            design_matrix(problem.los_enu, problem.clock), problem.weight, 1.0 * keep, y_m
        )
        best, rival = np.argsort(chi_square)[:2]
        rest = _fit(problem, y_m, keep[:, best])
        if rest.outcome is Outcome.PASSED and redundancy(problem.clock, keep[:, [best]])[0] >= least_spare:
            clear = chi_square[rival] >= chi_square[best] + _AMBIGUOUS_CHI_SQUARE
            return rest._replace(outcome=Outcome.REPAIRED, newly_excluded=removed[:, best]) if clear else fit
    return fit


def check(problem: Problem, residual_m: Floats, held_out: Bools) -> Verdict:
    """As `exclusion.protect`, where a ground system answers for the faults. UNPROTECTED means unchecked."""
    return on_sound_rows(_judge, problem, residual_m, held_out)


def without_each_m(fit: Verdict, range_sigma_m: Floats, sigmas: float, suspect_from: float) -> Floats:
    """(2, suspects): horizontal and vertical bounds, each for a fault of any size on one range.

    The solution without that range is free of the fault, and ours is a known distance from it. A suspect's
    residual is `suspect_from` sigmas or more.
    """
    share, normalised = _checked_share(fit, range_sigma_m), np.abs(fit.post_fit_m) / fit.post_fit_sigma_m
    index = np.flatnonzero((share >= _UNCHECKED) & (normalised >= suspect_from))
    slope_m = fit.projection[:, index] * (fit.post_fit_sigma_m[index] / share[index])  # per sigma of residual
    covariance_m2 = fit.covariance_enu_m2[..., None] + slope_m[:, None] * slope_m
    separation_m = np.array([np.hypot(slope_m[0], slope_m[1]), np.abs(slope_m[2])]) * normalised[index]
    return np.asarray(
        separation_m + sigmas * np.array([major_sigma_m(covariance_m2), covariance_m2[2, 2] ** 0.5])
    )
