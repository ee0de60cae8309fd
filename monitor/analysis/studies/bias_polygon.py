"""Horizontal risk at one epoch, for biased and for non-normal range errors (Nikiforov 2022, eq. 15 to 19).

`gain` (2, m) is the east and north rows of the estimator, and the other arrays over satellites are (m,).
"""

import math

import numpy as np
from scipy.special import ndtr

from drivers.arrays import Floats

_ANGLES = 256


def bias_polygon_m(gain: Floats, bias_m: Floats) -> Floats:
    """(2m, 2): the corners of the image of the box of biases, in order. No search over 2^m is needed."""
    edges = (gain * bias_m).T
    upwards = (edges[:, 1] > 0) | ((edges[:, 1] == 0) & (edges[:, 0] >= 0))
    edges = np.where(upwards[:, None], edges, -edges)
    edges = edges[np.argsort(np.arctan2(np.abs(edges[:, 1]), edges[:, 0]))]
    half = 2 * np.cumsum(edges, axis=0) - edges.sum(axis=0)
    return np.concatenate([half, -half])


def radial_risk(covariance_m2: Floats, mean_m: Floats, limit_m: float) -> Floats:
    """Eq. 15: P(|error| ≥ limit) for normal errors of covariance (..., 2, 2) and mean (..., 2)."""
    variance_m2, axes = np.linalg.eigh(covariance_m2)
    minor_m, major_m = np.moveaxis(np.sqrt(variance_m2)[..., None], -2, 0)
    across_m, along_m = np.moveaxis(axes.mT @ mean_m[..., None], -2, 0)
    # In strips across the major axis. The midpoint rule on the angle converges fast, for the ends are flat.
    angle = (np.arange(_ANGLES) + 0.5) * np.pi / _ANGLES
    x_m, half_chord_m = limit_m * np.cos(angle), limit_m * np.sin(angle)
    density = np.exp(-0.5 * ((x_m - along_m) / major_m) ** 2) / (math.sqrt(2 * math.pi) * major_m)
    outside = ndtr((across_m - half_chord_m) / minor_m) + ndtr((-across_m - half_chord_m) / minor_m)
    beyond = ndtr((along_m - limit_m) / major_m) + ndtr((-along_m - limit_m) / major_m)
    risk: Floats = beyond[..., 0] + (density * outside) @ half_chord_m * np.pi / _ANGLES
    return np.minimum(risk, 1.0)


def _covariance_m2(gain: Floats, sigma_m: Floats) -> Floats:
    return (gain * sigma_m**2) @ gain.T


def _disc_risk(gain: Floats, sigma_m: Floats, offset_m: float, limit_m: float) -> float:
    """With the error ellipse widened to a circle on its major axis."""
    largest_m2 = np.linalg.eigvalsh(_covariance_m2(gain, sigma_m))[-1]
    return float(radial_risk(largest_m2 * np.eye(2), np.array([offset_m, 0.0]), limit_m))


def polygon_risk(gain: Floats, sigma_m: Floats, bias_m: Floats, limit_m: float) -> float:
    """Eq. 16. The chance of being inside is log-concave in the mean, so it is least at a corner."""
    return float(radial_risk(_covariance_m2(gain, sigma_m), bias_polygon_m(gain, bias_m), limit_m).max())


def farthest_bias_m(gain: Floats, bias_m: Floats) -> float:
    return float(np.linalg.norm(bias_polygon_m(gain, bias_m), axis=1).max())


def corner_risk(gain: Floats, sigma_m: Floats, bias_m: Floats, limit_m: float) -> float:
    """Eq. 17, second line: a circle about the polygon's farthest corner."""
    return _disc_risk(gain, sigma_m, farthest_bias_m(gain, bias_m), limit_m)


def box_risk(gain: Floats, sigma_m: Floats, bias_m: Floats, limit_m: float) -> float:
    """Eq. 17, last line: a circle about B*, the corner of the rectangle that holds the polygon."""
    return _disc_risk(gain, sigma_m, float(np.linalg.norm(np.abs(gain) @ bias_m)), limit_m)


def excess_mass(x_m: Floats, density: Floats, mean_m: float, sigma_m: float, gamma: float) -> float:
    """Eq. 18: the least c for which c N(mean, γ²σ²) is nowhere under a density given at the points x."""
    wide_m = gamma * sigma_m
    return float(
        (density * np.exp(0.5 * ((x_m - mean_m) / wide_m) ** 2)).max() * wide_m * math.sqrt(math.tau)
    )


def excess_mass_risk(
    gain: Floats, sigma_m: Floats, bias_m: Floats, limit_m: float, mass: Floats, gamma: float
) -> float:
    """Eq. 19: for any errors whose densities are under mass × N(b, γ²σ²), with |b| ≤ bias."""
    return min(float(mass.prod()) * box_risk(gain, gamma * sigma_m, bias_m, limit_m), 1.0)
