"""The probability that a stationary AR(1) error reaches a limit within some steps (Nikiforov 2022).

Errors and limits are in units of the stationary sigma, and `step_ratio` is λ, the epoch interval over the
correlation time. docs/approach-risk.md derives the method.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from drivers.arrays import Floats
from monitor.integrity.distributions import scaled_bessel, tail

_LIMITS = np.linspace(0.0, 12.0, 49)  # of the tabulated curves; the risk at the last is below 1e-24
_WINDOW_STEPS = 16  # how far inside the limit the curves follow the error, in sigmas of one step
_WINDOW_NODES = 40
_FAR_SIDE = -6.5  # the error is below this with probability 4e-11, which the margin covers
_MARGIN = 2e-3  # on the logarithm of a curve, for quadrature error

_Kernel = Callable[[Floats, Floats, float], Floats]


def _step_sigma(r: float) -> float:
    """The sigma of one step of a process whose stationary sigma is 1 and whose correlation is r."""
    return math.sqrt(1 - r * r)


def _correlation(step_ratio: float, steps: int) -> float:
    if not (0 < step_ratio <= 1 and steps >= 0):
        raise ValueError(f"need 0 < step_ratio ≤ 1 and steps ≥ 0, not {step_ratio} and {steps}")
    return 1 - step_ratio


def _normal_density(x: Floats) -> Floats:
    return np.exp(-x * x / 2) / math.sqrt(2 * math.pi)


def _normal_step(start: Floats, end: Floats, r: float) -> Floats:
    """The density of the next error on one axis."""
    return _normal_density((end - r * start) / _step_sigma(r)) / _step_sigma(r)


def _rice_step(start: Floats, end: Floats, r: float) -> Floats:
    """The density of the next radius of a circular error."""
    variance = 1 - r * r
    bessel = scaled_bessel(r * start * end / variance)
    density: Floats = end / variance * np.exp(-((end - r * start) ** 2) / (2 * variance)) * bessel
    return density


_legendre = lru_cache(maxsize=8)(np.polynomial.legendre.leggauss)


def _nodes(low: Floats, high: Floats, count: int) -> tuple[Floats, Floats]:
    """Gauss–Legendre nodes and weights (..., count) on each interval."""
    x, weight = _legendre(count)
    half = (high - low)[..., None] / 2
    return low[..., None] + half * (x + 1), half * weight


def _first_exits(step: _Kernel, x: Floats, weight: Floats, leave: Floats, r: float, steps: int) -> Floats:
    """P(start inside, and leave within `steps`), from the probability `leave` of leaving each node at once.

    Counts every crossing, then takes off those that follow an earlier one. Exact if the nodes span the
    inside; if they span less, some repeats are not taken off and the result is an upper bound.
    """
    crossing = weight * step(x, x, 0.0) * leave  # a step with no memory draws from the stationary law
    # The process is reversible, so the chance of having been outside lately follows the forward recursion.
    # Two more states, a constant and the sum of the repeats, turn all the steps into one matrix power.
    recursion = np.zeros((*x.shape[:-1], x.shape[-1] + 2, x.shape[-1] + 2))
    recursion[..., :-2, :-2] = step(x[..., :, None], x[..., None, :], r) * weight[..., None, :]
    recursion[..., :-2, -2] = leave
    recursion[..., -1, :-2] = crossing
    recursion[..., -2, -2] = recursion[..., -1, -1] = 1.0
    exits: Floats = steps * crossing.sum(axis=-1) - np.linalg.matrix_power(recursion, steps)[..., -1, -2]
    return exits


def _radial_exits(low: Floats, limit: Floats, count: int, r: float, steps: int) -> Floats:
    x, weight = _nodes(low, limit, count)
    # Integrating the density keeps the far tail, which one less a distribution function loses.
    beyond, beyond_weight = _nodes(limit, limit + 8 * _step_sigma(r), 32)
    leave = np.vecdot(_rice_step(x[..., None], beyond[..., None, :], r), beyond_weight[..., None, :])
    return _first_exits(_rice_step, x, weight, leave, r, steps)


class Curve(NamedTuple):
    """An upper bound on the probability of being outside a limit at the start or at any step."""

    shape: Floats  # log(risk) + limit² / 2 at the tabulated limits, which is nearly straight

    @classmethod
    def above(cls, risk: Floats) -> "Curve":
        """Lifts each point by twice what the local curvature could put between a chord and the curve."""
        shape = np.log(np.concatenate([[1.0], risk])) + _LIMITS**2 / 2
        sag = np.pad(np.maximum(-np.diff(shape, 2), 0.0) / 8, 2, mode="edge")
        return cls(shape + 2 * np.maximum.reduce([sag[:-2], sag[1:-1], sag[2:]]) + _MARGIN)

    def __call__(self, limit: Floats | float) -> Floats:
        """The risk at each limit: 1 for one that is negative or NaN."""
        limit = np.minimum(np.fmax(limit, 0.0), _LIMITS[-1])
        risk: Floats = np.exp(np.minimum(np.interp(limit, _LIMITS, self.shape) - 0.5 * limit * limit, 0.0))
        return risk


def _window_start(r: float, floor: float) -> Floats:
    return np.maximum(r * _LIMITS[1:] - _WINDOW_STEPS * _step_sigma(r), floor)


@lru_cache(maxsize=64)
def vertical_curve(step_ratio: float, steps: int) -> Curve:
    """For an error on one axis: twice the risk of one side."""
    r, limit = _correlation(step_ratio, steps), _LIMITS[1:]
    x, weight = _nodes(_window_start(r, _FAR_SIDE), limit, _WINDOW_NODES)
    leave = tail((limit[:, None] - r * x) / _step_sigma(r))
    return Curve.above(2 * (tail(limit) + _first_exits(_normal_step, x, weight, leave, r, steps)))


@lru_cache(maxsize=64)
def horizontal_curve(step_ratio: float, steps: int) -> Curve:
    """For the radius of a circular error."""
    r, limit = _correlation(step_ratio, steps), _LIMITS[1:]
    exits = _radial_exits(_window_start(r, 0.0), limit, _WINDOW_NODES, r, steps)
    return Curve.above(np.exp(-limit * limit / 2) + exits)
