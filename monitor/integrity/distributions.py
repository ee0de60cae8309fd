"""The few special functions of the live monitor.

Importing scipy.special takes as long as two hundred epochs, so one epoch's values go through the standard
library, and only the large batches of a forecast through scipy.
"""

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from drivers.arrays import Floats

_BATCH = 2048  # values
_BESSEL_SERIES_FROM = 100.0  # where four terms are good to 1e-9
_inverse_cdf = NormalDist().inv_cdf
_ENDS = {0.0: math.inf, 1.0: -math.inf}


def _each(function: Callable[[float], float], values: Floats) -> Floats:
    return np.fromiter(map(function, values.ravel().tolist()), np.float64, values.size).reshape(values.shape)


def tail(u: Floats) -> Floats:
    """Q(u): the chance that a unit normal variable exceeds u."""
    if u.size > _BATCH:
        from scipy.special import ndtr

        return ndtr(-u)
    return 0.5 * _each(math.erfc, u * math.sqrt(0.5))


def inverse_tail(p: Floats) -> Floats:
    """Q⁻¹(p); NaN for what is no probability."""
    if p.size > _BATCH:
        from scipy.special import ndtri

        return -ndtri(p)
    return _each(lambda each: -_inverse_cdf(each) if 0 < each < 1 else _ENDS.get(each, math.nan), p)


def _chi_square_tail(degrees: int, x: float) -> float:
    """Abramowitz and Stegun, 26.4.4 and 26.4.5."""
    orders = (degrees % 2 / 2 + k for k in range(degrees // 2))
    series = sum(math.exp(order * math.log(x / 2) - x / 2 - math.lgamma(order + 1)) for order in orders)
    return series + degrees % 2 * math.erfc(math.sqrt(x / 2))


def inverse_chi_square_tail(degrees: int, p: float) -> float:
    # The upper end is Laurent and Massart's bound.
    low, high = 0.0, degrees + 2 * math.sqrt(-degrees * math.log(p)) - 2 * math.log(p)
    while high - low > 1e-7 * high:
        middle = (low + high) / 2
        low, high = (middle, high) if _chi_square_tail(degrees, middle) > p else (low, middle)
    return high


def scaled_bessel(x: Floats) -> Floats:
    """I₀(x) exp(−x), for x ≥ 0. Far out it follows Abramowitz and Stegun, 9.7.1."""
    near, z = x < _BESSEL_SERIES_FROM, 1 / (8 * np.maximum(x, _BESSEL_SERIES_FROM))
    values: Floats = (1 + z * (1 + z * (4.5 + z * 37.5))) * np.sqrt(z * (4 / math.pi))
    values[near] = np.i0(x[near]) * np.exp(-x[near])
    return values
