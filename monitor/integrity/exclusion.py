"""One epoch's verdict: detect a fault, exclude it if that can be done safely, and bound what is left."""

import enum
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from drivers.arrays import Bools, Floats, every, some
from drivers.compiled import kernel
from monitor.integrity.culprits import Search, chi_square_limit
from monitor.integrity.least_squares import chi_squares
from monitor.integrity.mhss import (
    FULL_SET_SHARE,
    Allocation,
    Bound,
    Priors,
    Separation,
    bound,
    list_modes,
    separate,
)
from monitor.integrity.problem import Problem, identity

_LARGEST_M = 1e9  # no range or sigma is this large, and squares of larger ones could overflow
_LEAST_SIGMA_M = 1e-4
_LEAST = np.array([_LEAST_SIGMA_M] * 2 + [0.0] + [-_LARGEST_M] * 4)[:, None]  # in the order of `_sound`


class Outcome(enum.Enum):
    PASSED = "passed"  # the satellites not held out agree, and the levels hold
    REPAIRED = "repaired"  # they agree after a new exclusion, and the levels hold
    ALARM = "alarm"  # they disagree, and no exclusion gives a protected position
    NO_FIX = "no_fix"  # they do not determine a position
    UNPROTECTED = "unprotected"  # no test fails, but unmonitored faults use up the integrity budget


class Verdict(NamedTuple):
    """The result for m rows. With no fix, the float arrays are NaN."""

    outcome: Outcome
    used: Bools
    newly_excluded: Bools
    projection: Floats  # (3, m): east, north and up; zeros for the unused
    correction_enu_m: Floats  # (3,) to add to the position at which the residuals were formed
    covariance_enu_m2: Floats  # (3, 3) under the integrity sigmas
    post_fit_m: Floats  # (m,) of each row's satellite, used or not; NaN with nothing to compare it with
    post_fit_sigma_m: Floats  # (m,) under the accuracy sigmas
    bound: Bound | None = None  # the fault modes and levels of the used set, if it passed its tests

    @classmethod
    def without_fix(cls, m: int) -> "Verdict":
        nobody, unknown = np.zeros(m, bool), np.full(m, np.nan)
        position = np.zeros((3, m)), np.full(3, np.nan), np.full((3, 3), np.nan)
        return cls(Outcome.NO_FIX, nobody, nobody, *position, unknown, unknown)

    @property
    def hpl_m(self) -> float | None:
        return _metres(self.bound.hpl_m) if self.bound else None

    @property
    def vpl_m(self) -> float | None:
        return _metres(self.bound.vpl_m) if self.bound else None


def _metres(value: Floats) -> float | None:
    return number if math.isfinite(number := float(value)) else None


@lru_cache(maxsize=256)
def budget_share(constellation: tuple[int, ...], excluded: tuple[int, ...]) -> float:
    """The part of the integrity budget that belongs to one choice of excluded satellites.

    The shares of all possible choices add up to at most 1, so the bound holds however a choice is reached:
    at once or over many epochs, rightly or wrongly.
    """
    if not excluded:
        return FULL_SET_SHARE
    left = {c for i, c in enumerate(constellation) if i not in excluded}
    if not left:
        return 0.0
    present = len(set(constellation))
    pool = sum(c in left for c in constellation)
    singly = sum(constellation[i] in left for i in excluded)
    # Half of the rest is for choices that keep every constellation, and half for those that do not.
    if len(left) == present:
        family, rank = (1 - FULL_SET_SHARE) / 2, singly - 1
    else:
        family, rank = (1 - FULL_SET_SHARE) / 2 / (2**present - 2), singly
    return family * 0.75 * 0.25**rank / math.comb(pool, singly)


class _Rules(NamedTuple):
    priors: tuple[Priors, ...]
    allocation: Allocation
    portions: tuple[float, float]


class _Fit(NamedTuple):
    """The solution without some satellites, and its tests."""

    used: Bools
    separation: Separation
    share: float
    residual_m: Floats  # each row's own, and zero for the unused
    post_fit_m: Floats
    post_fit_sigma_m: Floats
    separated: bool  # a separation exceeds its threshold
    consistent: bool  # the separation tests and the chi-square check all pass


def _post_fit(problem: Problem, y_m: Floats, used: Bools, separation: Separation) -> tuple[Floats, ...]:
    """Each used row's residual; then that of each row's satellite, and its sigma."""
    operator, clocks = identity(len(y_m)) - separation.design @ separation.estimator, separation.modes.clocks
    # A group that is wholly out has no clock estimate, so its members can only be compared with each other.
    orphans = list(clocks.T[empty] > 0) if some(empty := used @ clocks == 0) else []
    for group in orphans:
        operator[group] -= np.average(operator[group], axis=0, weights=problem.sigma_int_m[group] ** -2)
    own_m = operator @ y_m
    for group in orphans:
        own_m[group] -= np.median(own_m[group])
    whole_m = own_m.copy()
    if problem.blocks:
        combination = problem.combination()
        whole_m, operator = combination @ own_m, combination @ operator
    sigma_m = np.sqrt(np.maximum(np.vecdot(operator @ problem.accuracy_m2, operator), _LEAST_SIGMA_M**2))
    for group in orphans:
        if group.sum() == 1:
            alone = problem.owner == problem.owner[group]
            whole_m[alone] = sigma_m[alone] = np.nan
    return own_m * used, whole_m, sigma_m


def _passes_chi_square(problem: Problem, y_m: Floats, separation: Separation) -> bool:
    """`y_m` are the post-fit residuals, with zeros for the unused."""
    limit, weight = chi_square_limit(separation.modes.redundancy), problem.accuracy_weight
    # Our fit minimises a differently weighted sum, so it can only overstate χ²: a pass needs no second fit.
    return bool(
        y_m @ weight @ y_m <= limit
        or chi_squares(separation.design, weight, separation.modes.keep[:, :1], y_m)[0] <= limit
    )


def _fit(problem: Problem, y_m: Floats, rules: _Rules, out: Bools) -> _Fit | None:
    first, used = problem.first_rows, ~out
    excluded = tuple(out[first].nonzero()[0].tolist())
    modes = list_modes(problem, rules.priors, rules.allocation, excluded)
    separation = separate(problem, modes, rules.allocation)
    if not separation.solvable[0]:
        return None
    # Separations are the same for post-fit residuals, which are free of the large clock offsets.
    y_m, post_fit_m, sigma_m = _post_fit(problem, y_m, used, separation)
    separated = not every(np.abs(y_m @ separation.difference) <= separation.threshold_m)
    consistent = not separated and _passes_chi_square(problem, y_m, separation)
    share = (
        budget_share(tuple(problem.constellation[first].tolist()), excluded) * rules.portions[bool(excluded)]
    )
    return _Fit(used, separation, share, y_m, post_fit_m, sigma_m, separated, consistent)


def _verdict(
    problem: Problem, y_m: Floats, fit: _Fit, allocation: Allocation, newly_excluded: Bools
) -> Verdict:
    separation, outcome, levels = fit.separation, Outcome.ALARM, None
    if fit.consistent:
        levels = bound(problem, separation, allocation, fit.share, fit.residual_m)
        outcome = Outcome.REPAIRED if some(newly_excluded) else Outcome.PASSED
        outcome = outcome if math.isfinite(levels.hpl_m) else Outcome.UNPROTECTED
    position = separation.projection, separation.projection @ y_m, separation.covariance_m2[..., 0]
    return Verdict(outcome, fit.used, newly_excluded, *position, fit.post_fit_m, fit.post_fit_sigma_m, levels)


def _judge(problem: Problem, y_m: Floats, rules: _Rules, held_out: Bools) -> Verdict:
    # A clock's offset can be seconds, and would multiply the rounding errors of a weak geometry.
    y_m = y_m - y_m[((problem.clock[:, None] == problem.clock) & ~held_out).argmax(axis=1)]
    fit = _fit(problem, y_m, rules, held_out)
    if fit is None:
        return Verdict.without_fix(len(y_m))
    # A chi-square failure alone points outside the threat model, where exclusion is not to be trusted.
    if fit.separated:
        search = Search(problem, fit.separation.design, y_m, fit.used)
        for out in search.candidates(rules.allocation.one_range):
            trial = _fit(problem, y_m, rules, out)
            if trial is not None and trial.consistent:
                verdict = _verdict(problem, y_m, trial, rules.allocation, out & ~held_out)
                if verdict.outcome is Outcome.REPAIRED:
                    return verdict
                break  # the likeliest culprit cannot be spared, and any other would be a scapegoat
    return _verdict(problem, y_m, fit, rules.allocation, np.zeros(len(y_m), bool))


def _sound(problem: Problem, residual_m: Floats) -> Bools:
    """The rows whose numbers can be computed with."""
    numbers = np.array(
        [problem.sigma_int_m, problem.sigma_acc_m, problem.bias_m, residual_m, *problem.los_enu.T]
    )
    sound: Bools = np.logical_and.reduce((numbers >= _LEAST) & (numbers < _LARGEST_M))
    return sound


@kernel("protection.protect")
def protect(
    problem: Problem,
    residual_m: Floats,
    support: tuple[Priors, ...],
    allocation: Allocation,
    held_out: Bools,
    portions: tuple[float, float] = (1.0, 1.0),
) -> Verdict:
    """Judges one epoch from its measured less predicted ranges (m,).

    `held_out` marks the rows of satellites excluded earlier and still in view; they stay out. A row with a
    number that is not finite, or a sigma that is not positive, counts as not in view. Where several
    error models share the budget, `portions` are this one's, with nothing excluded and with something.
    """
    rules, sound = _Rules(support, allocation, portions), _sound(problem, residual_m)
    if np.count_nonzero(sound) < 4:
        return Verdict.without_fix(len(sound))
    if every(sound):
        return _judge(problem, residual_m, rules, held_out)
    verdict = _judge(problem.select(sound), residual_m[sound], rules, held_out[sound])
    flags, numbers = np.zeros((2, len(sound)), bool), np.zeros((5, len(sound)))
    flags[0][sound], flags[1][sound], numbers[3:] = verdict.used, verdict.newly_excluded, np.nan
    numbers[:, sound] = np.concatenate([verdict.projection, [verdict.post_fit_m, verdict.post_fit_sigma_m]])
    position = numbers[:3], verdict.correction_enu_m, verdict.covariance_enu_m2
    return Verdict(verdict.outcome, flags[0], flags[1], *position, numbers[3], numbers[4], verdict.bound)
