"""Tests corrected ranges against each other, for the local faults that no ground system can see."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import chdtri, ndtri

from drivers.arrays import Bools, Floats, Ints
from monitor.integrity.exclusion import Outcome
from monitor.integrity.least_squares import chi_squares, redundancy
from monitor.integrity.risk import major_sigma_m

# For one independent sample, half to each test: an eighth of the 8e-6 in 15 s of continuity that ICAO
# Annex 10 (table 3.7.2.4-1) allows an approach.
P_FALSE_ALERT = 1e-6
_AMBIGUOUS_CHI_SQUARE = 2 * math.log(100)  # a rival that fits within this is at least 1 % as likely
_UNCHECKED = 1e-6  # with less than this share of its variance in its residual, nothing checks a range
_SINGULAR = 1e-12
_LARGEST_M, _LEAST_SIGMA_M = 1e9, 1e-4


@dataclass(frozen=True, slots=True)
class Consistency:
    """The result for n ranges. UNPROTECTED means a fix that nothing checks; with NO_FIX, floats are NaN."""

    outcome: Outcome
    used: Bools
    newly_excluded: Bools
    projection: Floats  # (3, n): east, north and up; zeros for the unused
    correction_enu_m: Floats  # (3,) to add to the position at which the residuals were formed
    covariance_enu_m2: Floats  # (3, 3)
    post_fit_m: Floats  # (n,) used or not; NaN with no used range on the same clock
    post_fit_sigma_m: Floats  # (n,)
    checked_share: Floats  # (n,): how much of a used range's error shows in its own residual; else zero

    @property
    def unchecked(self) -> Bools:
        """The used ranges on which a fault of any size would go unseen."""
        return self.used & (self.checked_share < _UNCHECKED)


@lru_cache(maxsize=256)
def limits(ranges: int, spare: int) -> tuple[float, float]:
    """The largest chi-square, and the largest normalised residual, that pass."""
    return float(chdtri(spare, P_FALSE_ALERT / 2)), float(-ndtri(P_FALSE_ALERT / 4 / ranges))


def _no_fix(n: int) -> Consistency:
    nobody, unknown = np.zeros(n, bool), np.full(n, np.nan)
    position = np.zeros((3, n)), np.full(3, np.nan), np.full((3, 3), np.nan)
    return Consistency(Outcome.NO_FIX, nobody, nobody, *position, unknown, unknown, np.zeros(n))


def _fit(los_enu: Floats, clock: Ints, sigma_m: Floats, y_m: Floats, used: Bools) -> Consistency:
    """Weighted least squares on the used ranges, and both tests."""
    n, count = len(used), int(np.count_nonzero(used))
    groups = clock[:, None] == np.array(sorted(set(clock[used].tolist())))
    design = np.concatenate([-los_enu, groups], axis=1)
    spare = count - design.shape[1]
    if spare < 0:
        return _no_fix(n)
    weight = used / (sigma_m * sigma_m)
    weighted = design.T * weight
    eigenvalues, axes = np.linalg.eigh(weighted @ design)
    if eigenvalues[0] <= _SINGULAR * eigenvalues[-1]:
        return _no_fix(n)
    covariance_m2 = (axes / eigenvalues) @ axes.T
    solution = covariance_m2 @ weighted
    # A receiver's clock can be seconds off, which would cost the position its last digits.
    y_m = y_m - groups @ ((weighted[3:] @ y_m) / weighted[3:].sum(axis=1))
    state_m = solution @ y_m
    post_fit_m = y_m - design @ state_m
    fitted_m2 = np.vecdot(design @ covariance_m2, design)
    post_fit_m2 = np.maximum(sigma_m * sigma_m + np.where(used, -fitted_m2, fitted_m2), _LEAST_SIGMA_M**2)

    outcome = Outcome.UNPROTECTED
    if spare:
        chi_square_limit, residual_limit = limits(count, spare)
        squares_m2 = post_fit_m * post_fit_m * used
        agree = (
            squares_m2 @ weight <= chi_square_limit and (squares_m2 / post_fit_m2).max() <= residual_limit**2
        )
        outcome = Outcome.PASSED if agree else Outcome.ALARM
    post_fit_sigma_m = np.sqrt(post_fit_m2)
    orphan = ~groups.any(axis=1)
    post_fit_m[orphan] = post_fit_sigma_m[orphan] = np.nan
    position = solution[:3], state_m[:3], covariance_m2[:3, :3]
    share = used - weight * fitted_m2
    return Consistency(outcome, used, np.zeros(n, bool), *position, post_fit_m, post_fit_sigma_m, share)


def _repair(los_enu: Floats, clock: Ints, sigma_m: Floats, fit: Consistency) -> Consistency | None:
    """Leaves out one range, or else two, if the rest then agree and no other choice fits nearly as well."""
    y_m = np.where(np.isfinite(fit.post_fit_m), fit.post_fit_m, 0.0)
    singles = np.eye(len(y_m), dtype=bool)[:, fit.used]
    first, second = np.triu_indices(singles.shape[1], 1)
    same_clock = (clock[:, None] == clock).astype(np.float64)
    # Some pair out of many fits by chance, so a pair must leave more to spare.
    for removed, least_spare in ((singles, 1), (singles[:, first] | singles[:, second], 2)):
        keep = fit.used[:, None] & ~removed
        chi_square = chi_squares(los_enu, sigma_m, same_clock, keep.astype(np.float64), y_m)
        best, rival = np.argsort(chi_square)[:2]
        rest = _fit(los_enu, clock, sigma_m, y_m, keep[:, best])
        if rest.outcome is Outcome.PASSED and redundancy(clock, keep[:, [best]])[0] >= least_spare:
            if not chi_square[rival] >= chi_square[best] + _AMBIGUOUS_CHI_SQUARE:
                return None
            return replace(
                rest,
                outcome=Outcome.REPAIRED,
                newly_excluded=removed[:, best],
                correction_enu_m=fit.correction_enu_m + rest.correction_enu_m,
            )
    return None


def check(los_enu: Floats, clock: Ints, sigma_m: Floats, residual_m: Floats, held_out: Bools) -> Consistency:
    """Judges one epoch from its lines of sight (n, 3) and its measured less predicted ranges (n,).

    Ranges with equal `clock` share a clock term. Those `held_out`, and those with a number that is not
    finite or a sigma that is not positive, are not used.
    """
    size = np.abs(residual_m) + sigma_m + np.abs(los_enu).sum(axis=1)
    sound = (size < _LARGEST_M) & (sigma_m >= _LEAST_SIGMA_M)
    all_sound = sound.all()
    if not all_sound:
        los_enu, residual_m = np.where(sound[:, None], los_enu, 0.0), np.where(sound, residual_m, 0.0)
        sigma_m = np.where(sound, sigma_m, 1.0)
    fit = _fit(los_enu, clock, sigma_m, residual_m, sound & ~held_out)
    if fit.outcome is Outcome.ALARM:
        fit = _repair(los_enu, clock, sigma_m, fit) or fit
    if not all_sound:
        fit.post_fit_m[~sound] = fit.post_fit_sigma_m[~sound] = np.nan
    return fit


@dataclass(frozen=True, slots=True)
class WithoutEach:
    """For each of m checked ranges, the solution that does without it, and so is free of its fault."""

    index: Ints  # (m,) among the n ranges
    normalised: Floats  # (m,): the size of its residual, in sigmas
    horizontal_m: Floats  # (m,): how far that solution lies from ours
    vertical_m: Floats
    major_sigma_m: Floats  # (m,): of that solution
    vertical_sigma_m: Floats


def without_each(fit: Consistency) -> WithoutEach:
    """If range i alone is faulty, our error is at most its separation plus the error of its solution."""
    index = np.flatnonzero(fit.checked_share >= _UNCHECKED)
    sigma_m = fit.post_fit_sigma_m[index]
    slope_m = fit.projection[:, index] * (sigma_m / fit.checked_share[index])  # per sigma of residual
    normalised = np.abs(fit.post_fit_m[index]) / sigma_m
    covariance_m2 = fit.covariance_enu_m2[..., None] + slope_m[:, None] * slope_m
    separation_m = np.hypot(slope_m[0], slope_m[1]) * normalised, np.abs(slope_m[2]) * normalised
    return WithoutEach(
        index, normalised, *separation_m, major_sigma_m(covariance_m2), np.sqrt(covariance_m2[2, 2])
    )
