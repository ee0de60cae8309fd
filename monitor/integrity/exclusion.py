"""One epoch's verdict: detect a fault, exclude it if that can be done safely, and bound what is left."""

import enum
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from drivers.arrays import Bools, Floats
from monitor.integrity.least_squares import chi_squares, redundancy
from monitor.integrity.mhss import (
    FULL_SET_SHARE,
    Allocation,
    Bound,
    Priors,
    Problem,
    Separation,
    bound,
    list_modes,
    separate,
)

P_FA_CHI_SQUARE = 1e-8  # Blanch et al. (2012), the baseline ARAIM user algorithm
_TRIES = 3  # candidates of each kind that get the full tests, best fit first; this caps an epoch's time
_FAR_BETTER = 8.0  # in χ², of which three more unknowns take this much in one sound epoch of twenty
_LARGEST_M = 1e9  # no range or sigma is this large, and squares of larger ones could overflow
_LEAST_SIGMA_M = 1e-4


class Outcome(enum.Enum):
    PASSED = "passed"  # the satellites not held out agree, and the levels hold
    REPAIRED = "repaired"  # they agree after a new exclusion, and the levels hold
    ALARM = "alarm"  # they disagree, and no exclusion gives a protected position
    NO_FIX = "no_fix"  # they do not determine a position
    UNPROTECTED = "unprotected"  # no test fails, but unmonitored faults use up the integrity budget


@dataclass(frozen=True)
class Verdict:
    """The result for n satellites. With no fix, the float arrays are NaN."""

    outcome: Outcome
    used: Bools
    newly_excluded: Bools
    correction_enu_m: Floats  # (3,) to add to the position at which the residuals were formed
    covariance_enu_m2: Floats  # (3, 3) under the integrity sigmas
    post_fit_m: Floats  # (n,) used or not; NaN for a satellite with nothing to be compared with
    post_fit_sigma_m: Floats  # (n,) under the accuracy sigmas
    hpl_m: float | None = None
    vpl_m: float | None = None
    emt_m: float | None = None
    sigma_v_acc_m: float | None = None
    prediction: Bound | None = None  # the fault modes of the used set, if it passed its tests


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


@lru_cache(maxsize=128)
def _chi_square_limit(degrees: int) -> float:
    return float(chdtri(degrees, P_FA_CHI_SQUARE)) if degrees > 0 else math.inf


class _Fit(NamedTuple):
    """The solution without some satellites, and its tests."""

    used: Bools
    separation: Separation
    share: float
    post_fit_m: Floats
    post_fit_sigma_m: Floats
    separated: bool  # a separation exceeds its threshold
    consistent: bool  # the separation tests and the chi-square check all pass


def _post_fit(sky: Problem, y_m: Floats, used: Bools, separation: Separation) -> tuple[Floats, Floats]:
    """Every satellite's residual against the used set's position and clocks, and its sigma."""
    same_clock = separation.modes.same_clock
    orphan = same_clock @ used == 0
    peers = same_clock * ((used | orphan) / sky.sigma_int_m**2)
    less_position = sky.los_enu @ separation.projection
    less_position.flat[:: len(y_m) + 1] += 1
    operator = less_position - (peers @ less_position) / peers.sum(axis=1, keepdims=True)
    post_fit_m = operator @ y_m
    sigma_m = np.maximum(np.sqrt((operator * operator) @ sky.sigma_acc_m**2), _LEAST_SIGMA_M)
    # A group that is wholly out has no clock estimate, so its members can only be compared with each other.
    for clock in set(sky.clock[orphan].tolist()):
        group = sky.clock == clock
        if group.sum() > 1:
            post_fit_m[group] -= np.median(post_fit_m[group])
        else:
            post_fit_m[group] = sigma_m[group] = np.nan
    return post_fit_m, sigma_m


def _passes_chi_square(sky: Problem, post_fit_m: Floats, used: Bools, separation: Separation) -> bool:
    modes = separation.modes
    limit = _chi_square_limit(modes.redundancy)
    normalised = (post_fit_m / sky.sigma_acc_m)[used]
    # Our fit minimises a differently weighted sum, so it can only overstate χ²: a pass needs no second fit.
    if normalised @ normalised <= limit:
        return True
    y_m = np.where(used, post_fit_m, 0.0)
    return bool(
        chi_squares(sky.los_enu, sky.sigma_acc_m, modes.same_clock, modes.keep[:, :1], y_m)[0] <= limit
    )


def _fit(
    sky: Problem, y_m: Floats, support: tuple[Priors, ...], allocation: Allocation, out: Bools
) -> _Fit | None:
    constellation, excluded = tuple(sky.constellation.tolist()), tuple(out.nonzero()[0].tolist())
    modes = list_modes(tuple(sky.clock.tolist()), constellation, support, allocation, excluded)
    separation = separate(sky, modes, allocation)
    if not separation.solvable[0]:
        return None
    used = ~out
    post_fit_m, sigma_m = _post_fit(sky, y_m, used, separation)
    # Separations are the same for post-fit residuals, which are free of the large clock offsets.
    separations_m = np.where(used, post_fit_m, 0.0) @ separation.difference
    separated = not (np.abs(separations_m) <= separation.threshold_m).all()
    consistent = not separated and _passes_chi_square(sky, post_fit_m, used, separation)
    share = budget_share(constellation, excluded)
    return _Fit(used, separation, share, post_fit_m, sigma_m, separated, consistent)


def _candidates(sky: Problem, y_m: Floats, fit: _Fit) -> Iterator[Bools]:
    """Sets to exclude whose remainder passes the chi-square check: satellites, pairs, then constellations."""
    singles = np.eye(len(y_m), dtype=bool)[:, fit.used]
    first, second = np.triu_indices(singles.shape[1], 1)
    wholes = sky.constellation[:, None] == np.unique(sky.constellation[fit.used])

    def fits(keep: Bools) -> tuple[Bools, Floats, list[int]]:
        same_clock = fit.separation.modes.same_clock
        spare = redundancy(sky.clock, keep)
        chi_square = chi_squares(sky.los_enu, sky.sigma_acc_m, same_clock, keep.astype(np.float64), y_m)
        # A remainder with nothing to spare fits any fault perfectly, which proves nothing.
        best_first = np.argsort(chi_square).tolist()
        return (
            keep,
            chi_square,
            [k for k in best_first if spare[k] > 0 and chi_square[k] <= _chi_square_limit(spare[k])],
        )

    others, apart, sound = fits(fit.used[:, None] & ~wholes)
    apart_with_held_out = apart if fit.used.all() else fits(~wholes)[1]
    for removed in (singles, singles[:, first] | singles[:, second]):
        keep, chi_square, fitting = fits(fit.used[:, None] & ~removed)
        for k in fitting[:_TRIES]:
            # If the constellations fit far better apart, one has moved as a whole and this is a scapegoat.
            # Two faults in one constellation are rarer than that, so they must fit far better themselves.
            twice = (wholes & ~keep[:, [k]]).sum(axis=0).max() > 1
            if chi_square[k] <= (
                apart_with_held_out.sum() - _FAR_BETTER if twice else apart.sum() + _FAR_BETTER
            ):
                yield ~keep[:, k]
    if len(sound) == 1:  # if each agrees with itself, nothing but a prior could say which is wrong
        yield ~others[:, sound[0]]


def _metres(value: Floats) -> float | None:
    return number if math.isfinite(number := float(value)) else None


def _verdict(sky: Problem, y_m: Floats, fit: _Fit, allocation: Allocation, newly_excluded: Bools) -> Verdict:
    separation = fit.separation
    position = (
        separation.projection @ y_m,
        separation.covariance_m2[..., 0],
        fit.post_fit_m,
        fit.post_fit_sigma_m,
    )
    if not fit.consistent:
        return Verdict(Outcome.ALARM, fit.used, newly_excluded, *position)
    prediction = bound(sky, separation, allocation, fit.share)
    hpl_m, vpl_m = _metres(prediction.hpl_m), _metres(prediction.vpl_m)
    outcome = Outcome.REPAIRED if newly_excluded.any() else Outcome.PASSED
    return Verdict(
        Outcome.UNPROTECTED if hpl_m is None else outcome,
        fit.used,
        newly_excluded,
        *position,
        hpl_m=hpl_m,
        vpl_m=vpl_m,
        emt_m=None if vpl_m is None else float(prediction.emt_m),
        sigma_v_acc_m=float(prediction.sigma_v_acc_m),
        prediction=prediction,
    )


def _no_fix(n: int) -> Verdict:
    unknown = (np.full(shape, np.nan) for shape in ((3,), (3, 3), (n,), (n,)))
    position, covariance, post_fit, sigma = unknown
    return Verdict(
        Outcome.NO_FIX, np.zeros(n, bool), np.zeros(n, bool), position, covariance, post_fit, sigma
    )


def _judge(
    sky: Problem, y_m: Floats, support: tuple[Priors, ...], allocation: Allocation, held_out: Bools
) -> Verdict:
    fit = _fit(sky, y_m, support, allocation, held_out) if len(y_m) > 3 else None
    if fit is None:
        return _no_fix(len(y_m))
    # A chi-square failure alone points outside the threat model, where exclusion is not to be trusted.
    if fit.separated:
        for out in _candidates(sky, y_m, fit):
            trial = _fit(sky, y_m, support, allocation, out)
            if trial is not None and trial.consistent:
                verdict = _verdict(sky, y_m, trial, allocation, out & ~held_out)
                if verdict.outcome is Outcome.REPAIRED:
                    return verdict
                break  # the likeliest culprit cannot be spared, and any other would be a scapegoat
    return _verdict(sky, y_m, fit, allocation, np.zeros(len(y_m), bool))


def _sound(sky: Problem, residual_m: Floats) -> Bools:
    """The satellites whose numbers can be computed with."""
    size = np.array([residual_m, sky.sigma_int_m, sky.sigma_acc_m, sky.bias_m, *sky.los_enu.T])
    positive = np.minimum(sky.sigma_int_m, sky.sigma_acc_m) >= _LEAST_SIGMA_M
    sound: Bools = (np.abs(size).max(axis=0) < _LARGEST_M) & positive & (sky.bias_m >= 0)
    return sound


def protect(
    sky: Problem, residual_m: Floats, support: tuple[Priors, ...], allocation: Allocation, held_out: Bools
) -> Verdict:
    """Judges one epoch from its measured less predicted ranges (n,).

    `held_out` marks satellites excluded earlier and still in view; they stay out. A satellite with a number
    that is not finite, or a sigma that is not positive, counts as not in view.
    """
    sound = _sound(sky, residual_m)
    if sound.all():
        return _judge(sky, residual_m, support, allocation, held_out)
    verdict = _judge(sky.select(sound), residual_m[sound], support, allocation, held_out[sound])
    blank = _no_fix(len(sound))
    blank.used[sound], blank.newly_excluded[sound] = verdict.used, verdict.newly_excluded
    blank.post_fit_m[sound], blank.post_fit_sigma_m[sound] = verdict.post_fit_m, verdict.post_fit_sigma_m
    return replace(
        verdict,
        used=blank.used,
        newly_excluded=blank.newly_excluded,
        post_fit_m=blank.post_fit_m,
        post_fit_sigma_m=blank.post_fit_sigma_m,
    )
