"""Multiple hypothesis solution separation: the subsets, their thresholds, and the protection levels.

Follows the WG-C ARAIM algorithm description; docs/araim.md has the equations. Arrays over subsets have K
entries on their last axis: the set in use, then one subset for each fault mode. Axes are east, north, up.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from drivers.arrays import Bools, Floats, Ints, every, some
from drivers.compiled import kernel
from drivers.errors import InputError
from monitor.integrity import measured
from monitor.integrity.distributions import inverse_tail
from monitor.integrity.fault_modes import Fault, Listing, list_faults, merge
from monitor.integrity.least_squares import clock_columns, redundancy, solve_subsets, with_clocks
from monitor.integrity.levels import solve_levels_m
from monitor.integrity.problem import Problem

# The part of the integrity budget that belongs to the full set of satellites. The rest is kept for exclusion.
FULL_SET_SHARE = 0.5
# Dropping a clock group's only satellite moves nothing: without a floor, rounding would raise alarms.
_LEAST_THRESHOLD_M = 1e-4
_ACROSS_AND_UP = np.array([[1.0, 1.0, 0.0], [0.0, 0.0, 1.0]])


@dataclass(frozen=True)
class Allocation:
    """An operation's probabilities, each over one exposure."""

    phmi_vert: float
    phmi_hor: float
    pfa_vert: float
    pfa_hor: float
    p_thres: float  # the most that may go unmonitored
    p_emt: float
    n_es_int: float  # independent trials in one exposure, for integrity
    n_es_cont: float  # and for false alerts
    exposure_s: float
    # Levels from the measured separations give the vertical this part of the budget. None: from thresholds.
    vertical_part: float | None = None
    # Only one range at a time is faulty, and another bound answers for the error with no fault.
    one_range: bool = False
    least_reach: float = 0.0  # in sigmas of a subset, for measured levels


# The constants of MAAST for ARAIM 2.
LPV_200 = Allocation(9.8e-8, 2e-9, 3.9e-6, 9e-7, 6e-8, 1e-5, 25, 25, 150.0)
HORIZONTAL = Allocation(1e-9, 9.9e-8, 1e-9, 5e-7, 9e-8, 1e-5, 450, 450, 3600.0)
VERTICAL_PART = 0.7  # of an approach's budget under measured levels, which serves VALs from 20 to 50 m


@dataclass(frozen=True)
class Priors:
    """A constellation's fault probabilities at an instant, and the mean durations of its faults."""

    p_sat: float
    p_const: float
    mfd_sat_h: float
    mfd_const_h: float


class Modes(NamedTuple):
    """The subsets to solve. They depend on no geometry, so one instance serves many epochs."""

    keep: Floats  # (m, K) ones and zeros
    clocks: Floats  # (m, groups) the clock columns of G
    p: Floats  # (K,) the weight of each term of the level equation: 2 for the first, which has two tails
    p_exposure: Floats  # (K,) 1 for the first
    p_common: float  # unmonitored whichever satellites are excluded
    p_lost: float  # unmonitored because of this exclusion
    n_unsolvable: int
    redundancy: int  # of the set in use


class Separation(NamedTuple):
    """The estimators and their tests. A mode that the geometry cannot solve repeats the first subset."""

    modes: Modes
    solvable: Bools  # (..., K)
    n_modes: Ints  # (...) solvable fault modes
    p_lost: Floats  # (...) `modes.p_lost` and the modes that the geometry cannot solve
    design: Floats  # (..., m, unknowns) G
    estimator: Floats  # (..., unknowns, m) S_0, of the set in use
    difference: Floats  # (..., 3, m, K) S_k − S_0
    covariance_m2: Floats  # (..., 3, 3, K)
    sigma_m: Floats  # (..., 3, K)
    bias_m: Floats  # (..., 3, K)
    spread_m: Floats  # (..., 3, K) the sigma of each separation
    threshold_m: Floats  # (..., 3, K)

    @property
    def projection(self) -> Floats:
        return self.estimator[..., :3, :]


class Bound(NamedTuple):
    """What a geometry (...) supports while its tests pass. NaN stands for no level, or for no fix."""

    level_enu_m: Floats  # (..., 3) from the thresholds
    hpl_m: Floats
    vpl_m: Floats
    emt_m: Floats
    accuracy_m2: Floats  # (..., 3, 3) the position's covariance under the accuracy sigmas
    share: float
    separation: Separation
    terms: measured.Terms | None = None  # if the levels come from measured separations
    separations_m: Floats | None = None  # (3, K) as measured

    def along_m(self, direction_enu: Floats) -> float:
        """The measured level in one horizontal direction, which the HPL's share covers too."""
        assert self.terms is not None and self.separations_m is not None
        reach, covariance_m2 = self.terms.reach[0], self.separation.covariance_m2
        sigma_m = np.sqrt(direction_enu @ (direction_enu @ covariance_m2))
        offset_m = np.abs(direction_enu @ self.separations_m) + np.abs(direction_enu) @ self.separation.bias_m
        return float(((offset_m + reach * sigma_m) * (reach > 0)).max())

    @property
    def p_not_monitored(self) -> Floats:
        return self.separation.modes.p_common + self.separation.p_lost

    @property
    def n_unsolvable(self) -> Ints:
        count: Ints = self.separation.modes.n_unsolvable + (~self.separation.solvable[..., 1:]).sum(axis=-1)
        return count


def _event(satellites: int, p: float, mfd_h: float, exposure_s: float) -> Fault:
    if not (mfd_h > 0 and 0 <= (p_exposure := p * (1 + exposure_s / (3600 * mfd_h))) < 1):
        raise InputError(
            f"A fault probability of {p} with a mean duration of {mfd_h} h is impossible: "
            "give a small probability and a positive duration."
        )
    return Fault(satellites, p, p_exposure)


def _kept(removed: list[int], n: int) -> Bools:
    """(n, K): whether each satellite is outside each set."""
    size = n // 8 + 1
    packed = np.frombuffer(b"".join(bits.to_bytes(size, "little") for bits in removed), np.uint8)
    kept: Bools = np.unpackbits(packed.reshape(-1, size), axis=1, count=n, bitorder="little").T == 0
    return kept


def _solvable(faults: list[Fault], clock: Ints, owner: Ints) -> tuple[list[Fault], float]:
    """The faults that leave as many rows as unknowns, and the probability of the others."""
    spare = redundancy(clock, _kept([fault.satellites for fault in faults], len(clock))[owner]).tolist()
    pairs = list(zip(faults, spare, strict=True))
    return [fault for fault, n in pairs if n >= 0], sum(fault.p_exposure for fault, n in pairs if n < 0)


@lru_cache(maxsize=256)
def _list_modes(
    clock: tuple[int, ...],
    owner: tuple[int, ...],
    constellation: tuple[int, ...],
    support: tuple[Priors, ...],
    allocation: Allocation,
    excluded: tuple[int, ...],
    listing: Listing,
    p_sat: tuple[float, ...] | None,
) -> Modes:
    exposure_s = allocation.exposure_s
    narrow = tuple(
        _event(1 << i, support[c].p_sat if p_sat is None else p_sat[i], support[c].mfd_sat_h, exposure_s)
        for i, c in enumerate(constellation)
    )
    members = {c: sum(1 << i for i, own in enumerate(constellation) if own == c) for c in set(constellation)}
    wide = tuple(
        _event(members[c], support[c].p_const, support[c].mfd_const_h, exposure_s) for c in sorted(members)
    )
    listed, p_unlisted = (
        (narrow, 0.0) if allocation.one_range else list_faults(narrow, wide, allocation.p_thres, listing)
    )
    fault_free = 0.0 if allocation.one_range else 1.0

    clocks, owners = np.array([clock, owner], dtype=np.int64)
    whole_sky, p_unsolvable = _solvable(list(listed), clocks, owners)
    out = sum(1 << i for i in excluded)
    # A fault of excluded satellites alone leaves the set in use fault-free, which the first term covers.
    reduced = merge(Fault(bits | out, p, exposure) for bits, p, exposure in whole_sky if bits & ~out)
    faults, p_lost = _solvable(reduced, clocks, owners)
    keep = _kept([out] + [fault.satellites for fault in faults], len(clock))[owners]
    return Modes(
        keep=np.ascontiguousarray(keep, dtype=np.float64),
        clocks=clock_columns(clocks),
        p=np.array([2 * fault_free] + [fault.p for fault in faults]),
        p_exposure=np.array([fault_free] + [fault.p_exposure for fault in faults]),
        p_common=p_unlisted + p_unsolvable,
        p_lost=p_lost,
        n_unsolvable=len(listed) - len(whole_sky) + len(reduced) - len(faults),
        redundancy=int(redundancy(clocks, keep[:, :1])[0]),
    )


def list_modes(
    problem: Problem,
    support: tuple[Priors, ...],
    allocation: Allocation,
    excluded: tuple[int, ...] = (),
    listing: Listing = Listing.GROUPED,
    p_sat: tuple[float, ...] | None = None,
) -> Modes:
    """The modes of the whole sky, with the `excluded` satellites then taken out of every subset."""
    shape = problem.clock, problem.owner, problem.constellation[problem.first_rows]
    if p_sat is None and problem.p_sat is not None:
        p_sat = tuple(problem.p_sat[problem.first_rows].tolist())
    clock, owner, constellation = (tuple(numbers.tolist()) for numbers in shape)
    return _list_modes(clock, owner, constellation, support, allocation, excluded, listing, p_sat)


@lru_cache(maxsize=16)
def _per_axis(allocation: Allocation) -> tuple[Floats, Floats]:
    """For one trial on each axis: one tail's false alert probability, and its part of the whole budget."""
    a = allocation
    false_alert = np.array([a.pfa_hor / 4, a.pfa_hor / 4, a.pfa_vert / 2]) / a.n_es_cont
    integrity = np.array([a.phmi_hor / 2, a.phmi_hor / 2, a.phmi_vert]) / (a.phmi_vert + a.phmi_hor)
    # An axis with no false alert budget gets a threshold that is far out, yet finite.
    return np.maximum(false_alert, 1e-300), integrity / a.n_es_int


def _k_fa(allocation: Allocation, n_modes: Ints | int) -> Floats:
    """(..., 3, 1): the thresholds in sigmas."""
    return inverse_tail(_per_axis(allocation)[0] / np.maximum(n_modes, 1)[..., None])[..., None]


_kept_k_fa = lru_cache(maxsize=256)(_k_fa)


def _bias_m(problem: Problem, projection: Floats) -> Floats:
    """A satellite's bias acts on all its rows together."""
    if not some(problem.bias_m != 0):
        return np.zeros(projection.shape[:-2] + projection.shape[-1:])
    first = problem.first_rows
    by_satellite = np.add.reduceat(projection, first, axis=-2) if problem.blocks else projection
    return (problem.bias_m[..., None, None, first] @ np.abs(by_satellite))[..., 0, :]


def separate(problem: Problem, modes: Modes, allocation: Allocation) -> Separation:
    """Every subset's estimator, sigma, bias bound and threshold."""
    design = with_clocks(problem.los_enu, modes.clocks)
    subsets = solve_subsets(design, problem.weight, modes.keep)
    projection, solvable = subsets.projections(modes.keep), subsets.solvable
    covariance_m2 = subsets.covariance_m2[..., :3, :3].swapaxes(-3, -1)
    estimator = subsets.estimator(modes.keep)
    if modes.redundancy < 0:
        solvable = np.zeros_like(solvable)
    if every(solvable) and solvable.ndim == 1:  # as in nearly every live epoch
        n_modes, p_lost = np.asarray(len(solvable) - 1), np.asarray(modes.p_lost)
        k_fa = _kept_k_fa(allocation, len(solvable) - 1)
    else:
        solvable = solvable & solvable[..., :1]
        where, fix = solvable[..., None, None, :], np.where(solvable[..., None, None, :1], 1.0, np.nan)
        projection = np.where(where, projection, projection[..., :1] * fix)
        covariance_m2 = np.where(where, covariance_m2, covariance_m2[..., :1] * fix)
        estimator = estimator * fix[..., 0]
        n_modes, p_lost = solvable[..., 1:].sum(axis=-1), modes.p_lost + ~solvable @ modes.p_exposure
        k_fa = _k_fa(allocation, n_modes)
    difference = projection - projection[..., :1]
    sigma_separation_m = np.sqrt(
        np.vecdot((problem.accuracy_m2[..., None, :, :] @ difference).mT, difference.mT)
    )
    return Separation(
        modes=modes,
        solvable=solvable,
        n_modes=n_modes,
        p_lost=p_lost,
        design=design,
        estimator=estimator,
        difference=difference,
        covariance_m2=covariance_m2,
        sigma_m=np.sqrt(covariance_m2.diagonal(axis1=-3, axis2=-2).mT),
        bias_m=_bias_m(problem, projection),
        spread_m=sigma_separation_m,
        threshold_m=np.maximum(k_fa * sigma_separation_m, _LEAST_THRESHOLD_M),
    )


def major_sigma_m(covariance_m2: Floats) -> Floats:
    """The major semi-axis of the horizontal error ellipse of each covariance (..., 3, 3, K)."""
    east, north, cross = covariance_m2[..., 0, 0, :], covariance_m2[..., 1, 1, :], covariance_m2[..., 0, 1, :]
    sigma_m: Floats = np.sqrt((east + north + np.hypot(east - north, 2 * cross)) / 2)
    return sigma_m


def across_and_up(enu: Floats) -> Floats:
    """From (..., 3, K) to sizes (..., 2, K)."""
    sizes: Floats = np.sqrt(_ACROSS_AND_UP @ (enu * enu))
    return sizes


def _measured_terms(
    separation: Separation, allocation: Allocation, budget: float, p: Floats, separations_m: Floats
) -> measured.Terms:
    assert allocation.vertical_part is not None
    part, budget = allocation.vertical_part, budget / allocation.n_es_int
    sizes_m = across_and_up(np.array([separations_m, separation.spread_m, separation.bias_m]))
    measured_m, usual_m = sizes_m[:2] + sizes_m[2]
    return measured.terms(
        p,
        measured_m,
        usual_m,
        np.array([major_sigma_m(separation.covariance_m2), separation.sigma_m[2]]),
        np.array([[(1 - part) * budget], [part * budget]]),
        allocation.least_reach,
    )


def bound(
    problem: Problem, separation: Separation, allocation: Allocation, share: float, y_m: Floats | None = None
) -> Bound:
    """The levels of a set that owns `share` of what the unmonitored faults leave of the integrity budget.

    With residuals `y_m`, an allocation that has a `vertical_part` gets them from the measured separations.
    """
    accuracy_m2 = separation.projection @ problem.accuracy_m2 @ separation.projection.mT
    separations_m = None if y_m is None or allocation.vertical_part is None else y_m @ separation.difference
    return bound_of(separation, allocation, share, accuracy_m2, separations_m)


@kernel("levels.bound_of")
def bound_of(
    separation: Separation,
    allocation: Allocation,
    share: float,
    accuracy_m2: Floats,
    separations_m: Floats | None,
) -> Bound:
    """From the measured separations, or with none from the thresholds."""
    modes, terms = separation.modes, None
    budget = share * (allocation.phmi_vert + allocation.phmi_hor - modes.p_common) - separation.p_lost
    p = modes.p * separation.solvable
    if separations_m is None:
        offset_m, budgets = separation.threshold_m + separation.bias_m, _per_axis(allocation)[1]
        level_m = solve_levels_m(p[..., None, :], offset_m, separation.sigma_m, budget[..., None] * budgets)
        hpl_m, vpl_m = np.hypot(level_m[..., 0], level_m[..., 1]), level_m[..., 2]
    else:
        level_m = np.array([np.nan] * 3)
        if budget > 0:
            p[0] /= 2  # both tails are in the measured form's own
            terms = _measured_terms(separation, allocation, float(budget), p, separations_m)
        hpl_m, vpl_m = (terms.level_m if terms else level_m)[:2]
    likely_m = separation.threshold_m[..., 2, 1:] * (p[..., 1:] >= allocation.p_emt)
    emt_m = np.maximum.reduce(likely_m, -1, initial=0.0)
    return Bound(level_m, hpl_m, vpl_m, emt_m, accuracy_m2, share, separation, terms, separations_m)


def predict(
    problem: Problem,
    support: tuple[Priors, ...],
    allocation: Allocation,
    share: float = FULL_SET_SHARE,
    listing: Listing = Listing.GROUPED,
    p_sat: Floats | None = None,
) -> Bound:
    """The levels of a problem, or of a batch that share `clock` and `constellation`.

    The defaults give what the live monitor gives; `share=1` is detection without exclusion. `p_sat` (n,)
    replaces the support data's probability, satellite by satellite.
    """
    own_p_sat = None if p_sat is None else tuple(p_sat.tolist())
    modes = list_modes(problem, support, allocation, (), listing, own_p_sat)
    return bound(problem, separate(problem, modes, allocation), allocation, share)
