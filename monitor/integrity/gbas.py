"""GBAS protection levels, for all satellites in view and for the loss of each one."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from drivers.arrays import Bools, Floats, Ints

# DO-253's multipliers, by the number of reference receivers. One receiver has no H1.
K_FFMD = {1: 6.86, 2: 5.762, 3: 5.810, 4: 5.847}
K_MD = {2: 2.935, 3: 2.898, 4: 2.878}
K_MD_EPHEMERIS = 5.0
K_FD = 5.5  # turns the sigma of D_V or D_L into a value that is hardly ever measured

_EXPOSURE_S = 15.0
_TIME_BETWEEN_OUTAGES_S = 9740 * 3600.0

_SINGULAR = 1e-12  # det / trace³ of a normal matrix
_UNCHECKED = 1e-9  # a range with less redundancy than this is one that the others cannot replace
_NO_INFLUENCE = 1e-6
_TINY = 1e-30


class Solutions(NamedTuple):
    """n + 1 weighted solutions along d axes: the first has all n ranges, and solution k + 1 lacks range k."""

    projection: Floats  # (..., d, n + 1, n)
    solvable: Bools  # (..., n + 1)
    weight: Floats  # (..., n); 0 where a satellite is not visible
    parity: Floats  # (..., n, n): W − W G (GᵀWG)⁻¹ GᵀW, which turns ranges into weighted residuals
    transfer: Floats  # (..., n + 1, n): the lost range's row of `parity` over its diagonal


@dataclass(slots=True)
class Errors:
    """What is known of n corrected ranges. A hypothesis whose inputs are None is left out."""

    variance_m2: Floats  # (..., n)
    references: int
    h1_variance_m2: Floats | None = None  # (..., n, M): without each reference
    b_m: Floats | None = None  # (..., n, M)
    d_r_m: Floats | None = None  # (..., n), as measured
    d_r_variance_m2: Floats | None = None  # (..., n), in its place for a prediction
    ephemeris_m: float | None = None  # P × the distance from the references
    # The residuals (..., n) and the multiplier with which the solver bounds one wrong range. They serve only
    # to tell what that bound would become without each satellite.
    range_fault: tuple[Floats, float] | None = None


class Levels(NamedTuple):
    """Each is (..., d, n + 1), as in Solutions."""

    level_m: Floats  # infinite where there is none
    sigma_m: Floats
    d_m: Floats  # D_V or D_L


def approach_axes(course_deg: float, glide_path_deg: float) -> Floats:
    """(2, 3): what turns east, north and up into s_vert = s_z + s_x tan(GPA), and into s_lat."""
    east, north = math.sin(math.radians(course_deg)), math.cos(math.radians(course_deg))
    slope = math.tan(math.radians(glide_path_deg))
    return np.array([[east * slope, north * slope, 1.0], [-north, east, 0.0]])


def solve(los_enu: Floats, variance_m2: Floats, visible: Bools, clock: Ints, axes: Floats) -> Solutions:
    """`clock`, (n,) or (..., n), is equal for ranges that share a receiver clock; `axes` is (d, 3)."""
    weight = visible / variance_m2
    share = (clock[..., :, None] == clock[..., None, :]) * weight[..., None, :]
    share /= share.sum(axis=-1, keepdims=True) + _TINY
    rows = share @ los_enu - los_enu  # taking out each group's mean eliminates its clock
    weighted = rows.mT * weight[..., None, :]
    normal = weighted @ rows
    scale = normal.trace(axis1=-2, axis2=-1) + _SINGULAR * weight.sum(axis=-1)
    regular = np.linalg.det(normal) > _SINGULAR * scale**3
    position = np.linalg.inv(np.where(regular[..., None, None], normal, np.eye(3))) @ weighted

    n = weight.shape[-1]
    parity = weight[..., None] * (np.eye(n) - share - rows @ position)
    own = parity.diagonal(axis1=-2, axis2=-1)
    replaceable = own > _UNCHECKED * weight
    transfer = np.zeros((*weight.shape[:-1], n + 1, n))
    transfer[..., 1:, :] = parity / np.where(replaceable, own, np.inf)[..., None]
    solvable = np.ones(transfer.shape[:-1], dtype=bool)
    solvable[..., 1:] = replaceable | (np.abs(position).sum(axis=-2) < _NO_INFLUENCE)
    along = axes @ position
    projection = along[..., None, :] - _lost(along)[..., None] * transfer[..., None, :, :]
    return Solutions(projection, solvable & regular[..., None], weight, parity, transfer)


def _lost(values: Floats) -> Floats:
    """(..., n) to (..., n + 1): the value of the range that each solution lacks, and 0 for the first."""
    padded = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    padded[..., 1:] = values
    return padded


def spread_m(projection: Floats, variance_m2: Floats) -> Floats:
    """√(Σ s² σ²) for each of m columns of variances (..., n, m): (..., d, n + 1, m)."""
    return np.sqrt((projection * projection) @ variance_m2[..., None, :, :])


def _h1_m(projection: Floats, variance_m2: Floats, b_m: Floats, k_md: Floats) -> Floats:
    """max_j |Σ s B_j| + K_md σ_H1: one reference is faulty."""
    each_m = np.abs(projection @ b_m[..., None, :, :]) + k_md[..., None] * spread_m(projection, variance_m2)
    return np.asarray(each_m.max(axis=-1))


def _range_fault_m(solutions: Solutions, sigma_m: Floats, residual_m: Floats, k: Floats) -> Floats:
    """max_j |x − x_j| + K σ_j, where x_j lacks range j: it holds however wrong that range is."""
    projection, _, weight, parity, transfer = solutions
    own = parity.diagonal(axis1=-2, axis2=-1)
    check = own[..., None, :] - _lost(own)[..., None] * transfer * transfer
    check = np.maximum(check, _UNCHECKED * weight[..., None, :] + _TINY)[..., None, :, :]
    misfit = (parity @ residual_m[..., None])[..., 0]
    misfit = (misfit[..., None, :] - _lost(misfit)[..., None] * transfer)[..., None, :, :]
    gain = projection / check
    each_m = np.abs(gain * misfit) + k[..., None] * np.sqrt(sigma_m[..., None] ** 2 + gain * projection)
    unchecked = (check <= 2 * _UNCHECKED * weight[..., None, None, :]) & (np.abs(projection) > _NO_INFLUENCE)
    return np.asarray(np.where(unchecked, np.inf, each_m).max(axis=-1))


@lru_cache(maxsize=32)
def _multiplier(k: float, radial: tuple[bool, ...]) -> Floats:
    """(d, 1). A radius passes K' major sigmas no more often than one axis passes K of its own."""
    k_radial = math.sqrt(-2 * math.log(math.erfc(k / math.sqrt(2))))
    return np.where(radial, k_radial, k)[:, None]


def levels(solutions: Solutions, errors: Errors, radial: tuple[bool, ...] = (False,)) -> Levels:
    """The largest of the hypotheses' bounds, plus D. `radial` marks the axes that will bound a radius."""
    projection = solutions.projection
    sigma_m = spread_m(projection, errors.variance_m2[..., None])[..., 0]
    level_m = _multiplier(K_FFMD[errors.references], radial) * sigma_m
    if errors.h1_variance_m2 is not None and errors.b_m is not None:
        k_md = _multiplier(K_MD[errors.references], radial)
        level_m = np.maximum(level_m, _h1_m(projection, errors.h1_variance_m2, errors.b_m, k_md))
    if errors.ephemeris_m is not None:
        orbit_m = np.abs(projection).max(axis=-1) * errors.ephemeris_m
        level_m = np.maximum(level_m, orbit_m + _multiplier(K_MD_EPHEMERIS, radial) * sigma_m)
    if errors.range_fault is not None:
        residual_m, k = errors.range_fault
        wrong_m = _range_fault_m(solutions, sigma_m, residual_m, _multiplier(round(k, 1), radial))
        level_m[..., 1:] = np.maximum(level_m, wrong_m)[..., 1:]

    if errors.d_r_m is not None:
        d_m = np.abs(projection @ errors.d_r_m[..., None, :, None])[..., 0]
    elif errors.d_r_variance_m2 is not None:
        d_m = K_FD * spread_m(projection, errors.d_r_variance_m2[..., None])[..., 0]
    else:
        d_m = np.zeros(sigma_m.shape)
    return Levels(np.where(solutions.solvable[..., None, :], level_m + d_m, np.inf), sigma_m, d_m)


def continuity_risk(critical: int) -> float:
    """The probability of losing one of the critical satellites in the 15 s before the decision."""
    return critical * _EXPOSURE_S / _TIME_BETWEEN_OUTAGES_S
