"""Weighted least squares for a position and one clock for each clock group."""

from typing import NamedTuple

import numpy as np

from drivers.arrays import Bools, Floats, Ints

# A normal matrix is singular when det / trace³ is under this; above it, its inverse keeps three digits.
_SINGULAR = 1e-13
_TINY = 1e-300

# The cofactor (i, j) of a 3 × 3 matrix is a[i+1, j+1] a[i+2, j+2] − a[i+1, j+2] a[i+2, j+1], indices cyclic.
_COFACTOR_TERMS = np.array(
    [
        [[(i + di) % 3 * 3 + (j + dj) % 3 for j in range(3)] for i in range(3)]
        for di, dj in ((1, 1), (2, 2), (1, 2), (2, 1))
    ]
)


def design_matrix(los_enu: Floats, clock: Ints) -> Floats:
    """G (..., n, 3 + groups) from unit vectors to the satellites (..., n, 3); groups in rising order."""
    clocks = clock[:, None] == np.unique(clock)
    return np.concatenate([-los_enu, np.broadcast_to(clocks, los_enu.shape[:-2] + clocks.shape)], axis=-1)


def projection(design: Floats, sigma_m: Floats) -> Floats | None:
    """S = (GᵀWG)⁻¹GᵀW, (unknowns, n), or None when the ranges do not determine the unknowns."""
    rows, unknowns = design.shape
    if rows < unknowns or not (sigma_m > 0).all() or not np.isfinite(design).all():
        return None
    left, singular, right = np.linalg.svd(design / sigma_m[:, None], full_matrices=False)
    if singular[-1] ** 2 <= _SINGULAR * singular[0] ** 2:
        return None
    solution: Floats = (right.T / singular) @ (left.T / sigma_m)
    return solution


class Subsets(NamedTuple):
    """The position estimators of K subsets of n satellites; zeros for a subset that is not solvable."""

    projection: Floats  # (..., 3, n, K): the position rows of each S
    covariance_m2: Floats  # (..., 3, 3, K)
    solvable: Bools  # (..., K)


def _less_clock(rows: Floats, weight: Floats, same_clock: Floats, keep: Floats) -> Floats:
    """`rows` (..., m, n) less the weighted mean of what each subset keeps of their group: (..., m, n, K).

    This eliminates the clocks exactly, so an emptied clock group needs no special case.
    """
    peers = same_clock * weight[..., None, :]
    means = (peers[..., None, :, :] * rows[..., None, :]) @ keep
    means /= (peers @ keep + _TINY)[..., None, :, :]
    centred: Floats = np.subtract(rows[..., None], means, out=means)
    return centred


def _invert(normal: Floats, noise: Floats) -> tuple[Floats, Bools]:
    """Inverts symmetric matrices (..., 3, 3, K) by cofactors. A trace under `noise` is only rounding."""
    flat = normal.reshape(*normal.shape[:-3], 9, -1)
    terms = flat.take(_COFACTOR_TERMS, axis=-2)
    products = terms[..., ::2, :, :, :] * terms[..., 1::2, :, :, :]
    cofactors = products[..., 0, :, :, :] - products[..., 1, :, :, :]
    determinant = np.einsum("...jk,...jk->...k", normal[..., 0, :, :], cofactors[..., 0, :, :])
    trace = flat[..., 0, :] + flat[..., 4, :] + flat[..., 8, :] + noise
    solvable = determinant > _SINGULAR * trace * trace * trace
    return cofactors / np.where(solvable, determinant, np.inf)[..., None, None, :], solvable


def solve_subsets(los_enu: Floats, sigma_m: Floats, same_clock: Floats, keep: Floats) -> Subsets:
    """Solves every subset at once. `same_clock` (n, n) and `keep` (n, K) hold ones and zeros."""
    weight = 1 / (sigma_m * sigma_m)
    rows = _less_clock(-los_enu.mT, weight, same_clock, keep)
    weighted = rows * (weight[..., None] * keep)[..., None, :, :]
    normal = np.einsum("...ink,...jnk->...ijk", weighted, rows)
    covariance, solvable = _invert(normal, _SINGULAR * weight.sum(axis=-1, keepdims=True))
    return Subsets(np.einsum("...ijk,...jnk->...ink", covariance, weighted), covariance, solvable)


def chi_squares(los_enu: Floats, sigma_m: Floats, same_clock: Floats, keep: Floats, y_m: Floats) -> Floats:
    """The least weighted sum of squared residuals of each subset (K,); infinite where it is not solvable."""
    subsets = solve_subsets(los_enu, sigma_m, same_clock, keep)
    weight = 1 / (sigma_m * sigma_m)
    centred = _less_clock(np.vstack([-los_enu.T, y_m]), weight, same_clock, keep)
    positions = (subsets.projection * centred[3]).sum(axis=1)
    residuals = centred[3] - np.einsum("ink,ik->nk", centred[:3], positions)
    return np.where(subsets.solvable, weight @ (keep * residuals**2), np.inf)


def redundancy(clock: Ints, keep: Bools) -> Ints:
    """Satellites less unknowns in each subset of `keep` (n, K)."""
    groups = (np.unique(clock)[:, None] == clock) @ keep
    spare: Ints = keep.sum(axis=0) - groups.sum(axis=0) - 3
    return spare
