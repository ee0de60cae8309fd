"""Vertical risk from a pair of bounds on each error's distribution (Nikiforov 2022, eq. 11, 20 to 23)."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from drivers.arrays import Floats

_NEGLIGIBLE = 1e-30  # a tail that is not followed further, and is counted as misleading
_FARTHEST = 4.0  # nor is any term followed beyond this many limits
_FFT_ROUNDING = 1e-14  # added to each cell of a distribution that sums to 1
_CELLS_PER_STEP = 8  # across the sigma of one step
_MOST_CELLS = 3000  # which takes 500 MB


class Distribution(Protocol):
    """SciPy's frozen distributions fit. Each tail has its own function, so rounding loses neither."""

    def cdf(self, x: Floats, /) -> Floats: ...

    def sf(self, x: Floats, /) -> Floats: ...


class Normal(NamedTuple):
    mean: float
    sigma: float

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(ndtr((x - self.mean) / self.sigma))

    def sf(self, x: Floats) -> Floats:
        return np.asarray(ndtr((self.mean - x) / self.sigma))


class Pair(NamedTuple):
    """The true distribution function is nowhere above that of `left`, nor below that of `right`."""

    left: Distribution  # the slides' F with a bar above
    right: Distribution

    @classmethod
    def normal(cls, bias: float, sigma: float) -> "Pair":
        """Eq. 14: a normal error whose mean is within ±bias."""
        return cls(Normal(-abs(bias), sigma), Normal(abs(bias), sigma))


class _Term(NamedTuple):
    """The largest that weight × error can be, in distribution."""

    weight: float
    pair: Pair

    def below(self, x: Floats) -> Floats:
        return (self.pair.right.cdf if self.weight > 0 else self.pair.left.sf)(x / self.weight)

    def above(self, x: Floats) -> Floats:
        return (self.pair.right.sf if self.weight > 0 else self.pair.left.cdf)(x / self.weight)

    def reach(self, limit: float) -> tuple[float, float]:
        x = _FARTHEST * limit * np.geomspace(1e-9, 1, 400)
        low, high = ((tail > _NEGLIGIBLE).sum() for tail in (self.below(-x), self.above(x)))
        return -x[min(low, len(x) - 1)], x[min(high, len(x) - 1)]

    def masses(self, x: Floats) -> Floats:
        """Each cell's probability goes to its upper edge, which can only raise the risk."""
        below, above = self.below(x), self.above(x)
        cells = np.where(below[1:] < 0.5, np.diff(below), -np.diff(above))
        return np.concatenate([below[:1], np.maximum(cells, 1e-300)])


def _tilt(log_mass: Floats, x: Floats, rate: float) -> tuple[Floats, float]:
    """The masses times e^(rate x), scaled to a sum of 1, and the logarithm of that scale."""
    exponent = log_mass + rate * x
    mass = np.exp(exponent - exponent.max())
    return mass / mass.sum(), float(exponent.max() + np.log(mass.sum()))


def _upper_tail(terms: list[_Term], limit: float, cells: int) -> float:
    """P(Σ terms ≥ limit), from above.

    An FFT loses whatever is under 1e-16 of the peak. Tilting the terms moves that peak to the limit.
    """
    reaches = [term.reach(limit) for term in terms]
    width = sum(high - low for low, high in reaches) / (cells - 3 * len(terms))
    grids: list[Floats] = [
        width * np.arange(low // width, high // width + 2, dtype=np.float64) for low, high in reaches
    ]
    lost = sum(float(term.above(x[-1:])[0]) for term, x in zip(terms, grids, strict=True))
    if (top := sum(x[-1] for x in grids)) <= limit:
        return lost
    parts = [(np.log(term.masses(x) + 1e-300), x) for term, x in zip(terms, grids, strict=True)]

    def overshoot(rate: float) -> float:
        return sum(float(_tilt(log_mass, x, rate)[0] @ x) for log_mass, x in parts) - min(limit, top - width)

    most = 1 / limit
    while overshoot(most) < 0:
        most *= 8
    rate = 0.0 if overshoot(0.0) >= 0 else brentq(overshoot, 0.0, most, rtol=0.05)
    tilted = [_tilt(log_mass, x, rate) for log_mass, x in parts]
    total = np.fft.irfft(np.prod([np.fft.rfft(mass, cells) for mass, _ in tilted], axis=0), cells)
    x = sum(x[0] for x in grids) + width * np.arange(cells)
    beyond = x > limit - width / 1000
    untilt = np.exp(sum(scale for _, scale in tilted) - rate * x[beyond])
    return lost + float((np.abs(total[beyond]) + _FFT_ROUNDING) @ untilt)


def instantaneous_risk(weights: Floats, pairs: Sequence[Pair], limit: float, cells: int = 2**17) -> float:
    """Eq. 11: a bound on P(|Σ weight × error| ≥ limit) for independent errors. More cells make it tighter."""
    terms = [_Term(weight, pair) for weight, pair in zip(weights.tolist(), pairs, strict=True) if weight]
    mirrored = [term._replace(weight=-term.weight) for term in terms]
    return min(_upper_tail(terms, limit, cells) + _upper_tail(mirrored, limit, cells), 1.0)


class _Expectation:
    """The largest ∫ p(z) dF(z | u) over −h..h that a pair allows: the right side of eq. 20 and of eq. 23.

    The integral by parts runs outwards from the least p, each side with its own tail, so nothing cancels.
    """

    def __init__(self, pair: Pair, argument: Floats, piled: bool) -> None:
        """`argument` (nodes, u) is where the pair is evaluated for each node z and each start u.

        If `piled`, whatever may or may not be outside lies just inside the limit. If not, it is outside.
        """
        left, right, middle = *pair, (argument[1:] + argument[:-1]) / 2
        # By side, then by whether p rises.
        self._tails = np.array([[-left.cdf(middle), -right.cdf(middle)], [left.sf(middle), right.sf(middle)]])
        low, high = (right, left) if piled else (left, right)
        self._ends = np.array([low.cdf(argument[0]), high.sf(argument[-1])])
        self._kernel, self._choice = self._tails[0, 0].copy(), np.zeros((2, len(middle)), dtype=np.int64)

    def __call__(self, p: Floats) -> Floats:
        # Plain differences would widen every step by a twelfth of a cell squared, which adds up over T steps.
        bend = np.diff(p, 2)
        p = p - np.concatenate([bend[:1], bend, bend[-1:]]) / 24
        rise, least = np.diff(p), int(p.argmin())
        choice = np.array([np.arange(len(rise)) >= least, rise >= 0], dtype=np.int64)
        changed = np.flatnonzero((choice != self._choice).any(axis=0))
        self._kernel[changed], self._choice = self._tails[*choice[:, changed], changed], choice
        result: Floats = p[least] + rise @ self._kernel - p[[0, -1]] @ self._ends
        return np.maximum(result, 0.0)


class Approach(NamedTuple):
    """Q_n = (1 − λ) Q_(n−1) + λ y_n, which must stay inside ±limit for `steps` steps."""

    y: Pair
    start: Pair  # of Q_0
    limit: float
    step_ratio: float
    steps: int
    y_sigma: float  # the width of y's narrowest feature, which sets the grid

    @classmethod
    def normal(cls, limit: float, step_ratio: float, steps: int, bias: float) -> "Approach":
        """For a normal error whose mean is within ±bias, in units of its stationary sigma."""
        y_sigma = math.sqrt((2 - step_ratio) / step_ratio)
        return cls(Pair.normal(bias, y_sigma), Pair.normal(bias, 1.0), limit, step_ratio, steps, y_sigma)

    def _grid(self) -> tuple[Floats, Floats, Floats]:
        """The nodes z, the y that leads from each start u to each z, and p_1(u) of eq. 21."""
        if not (0 < self.step_ratio <= 1 and self.steps >= 1 and self.limit > 0):
            raise ValueError("need 0 < step_ratio ≤ 1, steps ≥ 1 and a positive limit")
        cells = math.ceil(2 * self.limit * _CELLS_PER_STEP / (self.step_ratio * self.y_sigma))
        if cells > _MOST_CELLS:
            raise ValueError("the limit is too many sigmas of one step away for the grid")
        z = np.linspace(-self.limit, self.limit, max(cells, 400) + 1)
        y = (z[:, None] - (1 - self.step_ratio) * z) / self.step_ratio
        return z, y, self.y.right.sf(y[-1]) + self.y.left.cdf(y[0])

    def _over_starts(self, z: Floats, p_total: Floats, piled: bool) -> float:
        """Eq. 23."""
        inside = float(self.start.right.cdf(z[-1:])[0] - self.start.left.cdf(z[:1])[0])
        expected = float(_Expectation(self.start, z[:, None], piled)(p_total)[0])
        return min(expected / inside, 1.0) if inside > 0 else 1.0

    def printed_bound(self) -> float:
        """Eq. 20 to 23 as printed: a bound on P(leaving, given a start inside) for any laws in the pairs."""
        z, y, p_n = self._grid()
        one_step_later, p_total = _Expectation(self.y, y, piled=True), p_n
        for _ in range(self.steps - 1):
            p_n = one_step_later(p_n)
            p_total = p_total + p_n
        return self._over_starts(z, p_total, piled=True)

    def paired_bound(self) -> float:
        """The same without counting any probability both as having left and as lying at the limit.

        It holds for any y in its pair, but the start must be normal, with a bias that its pair covers.
        """
        z, y, p_1 = self._grid()
        one_step_later, p_total = _Expectation(self.y, y, piled=False), p_1
        for _ in range(self.steps - 1):
            p_total = p_1 + one_step_later(p_total)
        return self._over_starts(z, p_total, piled=False)
