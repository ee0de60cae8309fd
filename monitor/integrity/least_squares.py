"""Weighted least squares for a position and one clock for each clock group."""

from functools import cache
from typing import NamedTuple

import numpy as np

from drivers.arrays import Bools, Floats, Ints, every

_WORST_CONDITION = (
    1e13  # beyond it a normal matrix counts as singular; up to it its inverse keeps three digits
)
_RIDGE = 1e-15  # of its size: lets a singular one be inverted, and still be known for what it is
_THREE_ONES = np.ones(3)


def clock_columns(clock: Ints) -> Floats:
    """(m, groups): a one where a row has that clock. Groups are in rising order."""
    return np.asarray(clock[:, None] == sorted(set(clock.tolist())), dtype=np.float64)


def design_matrix(los_enu: Floats, clock: Ints) -> Floats:
    """G (..., m, 3 + groups), from unit vectors to the satellites (..., m, 3)."""
    return with_clocks(los_enu, clock_columns(clock))


def with_clocks(los_enu: Floats, clocks: Floats) -> Floats:
    """The same, from `clock_columns` that are kept from epoch to epoch."""
    design = np.empty((*los_enu.shape[:-1], 3 + clocks.shape[1]))
    design[..., :3], design[..., 3:] = -los_enu, clocks
    return design


def projection(design: Floats, sigma_m: Floats) -> Floats | None:
    """S = (GᵀWG)⁻¹GᵀW, (unknowns, n), or None when the ranges do not determine the unknowns."""
    rows, unknowns = design.shape
    if rows < unknowns or not (sigma_m > 0).all() or not np.isfinite(design).all():
        return None
    left, singular, right = np.linalg.svd(design / sigma_m[:, None], full_matrices=False)
    if _WORST_CONDITION * singular[-1] ** 2 <= singular[0] ** 2:
        return None
    solution: Floats = (right.T / singular) @ (left.T / sigma_m)
    return solution


class Subsets(NamedTuple):
    """The estimators of K subsets of m rows, for u unknowns. A clock with no row left is not estimated."""

    weighted: Floats  # (..., m, u): W G
    covariance_m2: Floats  # (..., K, u, u); zeros for a subset that is not solvable
    solvable: Bools  # (..., K)

    def estimator(self, keep: Floats) -> Floats:
        """(..., u, m): S of the first subset."""
        return self.covariance_m2[..., 0, :, :] @ self.weighted.mT * keep[:, 0]

    def projections(self, keep: Floats) -> Floats:
        """(..., 3, m, K): the position rows of each S."""
        position_m2 = self.covariance_m2[..., :3].swapaxes(-3, -1).copy()  # they are symmetric
        return (self.weighted[..., None, :, :] @ position_m2) * keep


@cache
def _columns(unknowns: int) -> Ints:
    """The column of each entry of a flattened square matrix."""
    return np.tile(np.arange(unknowns), unknowns)


def solve_subsets(design: Floats, weight: Floats, keep: Floats) -> Subsets:
    """Solves every subset at once. `keep` (m, K) holds ones and zeros, alike for rows that `weight` ties."""
    weighted, unknowns = weight @ design, design.shape[-1]
    each = design.repeat(unknowns, -1) * weighted.take(_columns(unknowns), -1)
    normal = keep.T @ each
    diagonal = normal[..., :: unknowns + 1]
    size = diagonal[..., :3] @ _THREE_ONES + 1e-30
    diagonal[..., 3:] += diagonal[..., 3:] == 0  # an emptied clock sums nothing but exact zeros
    square: Floats = normal.reshape(*size.shape, unknowns, unknowns)
    try:
        covariance_m2 = np.asarray(np.linalg.inv(square))
    except np.linalg.LinAlgError:
        covariance_m2 = np.linalg.inv(square + _RIDGE * size[..., None, None] * np.eye(unknowns))
    spread_m2 = covariance_m2.diagonal(axis1=-2, axis2=-1)[..., :3] * size[..., None]
    sound = (spread_m2 > 0) & (spread_m2 < _WORST_CONDITION)
    if every(sound):
        return Subsets(weighted, covariance_m2, np.ones(size.shape, bool))
    solvable: Bools = np.logical_and.reduce(sound, -1)
    covariance_m2[~solvable] = 0.0
    return Subsets(weighted, covariance_m2, solvable)


def chi_squares(design: Floats, weight: Floats, keep: Floats, y_m: Floats) -> Floats:
    """The least weighted sum of squared residuals of each subset (K,); infinite where it is not solvable."""
    weighted, covariance_m2, solvable = solve_subsets(design, weight, keep)
    states_m = (covariance_m2 @ ((keep.T * y_m) @ weighted)[..., None])[..., 0]
    residuals_m = keep.T * (y_m - states_m @ design.T)
    return np.where(solvable, np.vecdot(residuals_m @ weight, residuals_m), np.inf)


def redundancy(clock: Ints, keep: Bools) -> Ints:
    """Rows less unknowns in each subset of `keep` (m, K)."""
    groups = clock_columns(clock).T @ keep > 0
    spare: Ints = keep.sum(axis=0) - groups.sum(axis=0) - 3
    return spare
