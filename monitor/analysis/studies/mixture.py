"""The range error of Nikiforov's example, a mixture of three normals, and its true risks."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from drivers.arrays import Floats
from monitor.analysis.studies.bias_polygon import bias_polygon_m, radial_risk

SIGMA_M, BIAS_M = 5.0, 2.0
WEIGHTS = (0.07, 0.83)  # the least and the most that the left component may have
_NARROW_WEIGHT = 0.1
_DRAWS = 400


class Mixture(NamedTuple):
    weight: Floats
    mean_m: Floats
    sigma_m: Floats

    @classmethod
    def of_range(cls, omega: float) -> "Mixture":
        return cls(
            np.array([omega, _NARROW_WEIGHT, 1 - _NARROW_WEIGHT - omega]),
            np.array([-BIAS_M, 0.0, BIAS_M]),
            np.array([SIGMA_M, SIGMA_M / 6, SIGMA_M]),
        )

    @classmethod
    def of_height(cls, gain: Floats) -> "Mixture":
        """Σ gain × range error, with every range leaning upwards as far as it may: 3^m components."""
        one, size = cls.of_range(WEIGHTS[0]), np.abs(gain)[:, None]
        return cls(
            reduce(np.multiply.outer, [one.weight] * len(gain)).ravel(),
            reduce(np.add.outer, size * one.mean_m).ravel(),
            np.sqrt(reduce(np.add.outer, (size * one.sigma_m) ** 2).ravel()),
        )

    @property
    def overall_mean_m(self) -> float:
        return float(self.weight @ self.mean_m)

    def density(self, x_m: Floats) -> Floats:
        each = np.exp(-0.5 * ((x_m[..., None] - self.mean_m) / self.sigma_m) ** 2) / self.sigma_m
        return np.asarray(each @ self.weight / math.sqrt(math.tau))

    def cdf(self, x_m: Floats) -> Floats:
        return np.asarray(ndtr((x_m[..., None] - self.mean_m) / self.sigma_m) @ self.weight)

    def sf(self, x_m: Floats) -> Floats:
        return np.asarray(ndtr((self.mean_m - x_m[..., None]) / self.sigma_m) @ self.weight)

    def draw_m(self, random: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        chosen = random.choice(len(self.weight), shape, p=self.weight)
        return self.mean_m[chosen] + self.sigma_m[chosen] * random.standard_normal(shape)


class Tabulated:
    """A mixture of thousands of components, interpolated so that it can be asked at a million points."""

    def __init__(self, mixture: Mixture) -> None:
        self._x_m = np.linspace(-20, 20, 1601) * mixture.sigma_m.max()
        tails = [[tail(x_m) for x_m in self._x_m] for tail in (mixture.cdf, mixture.sf)]
        self._log_cdf, self._log_sf = np.log(tails)

    def cdf(self, x_m: Floats) -> Floats:
        return np.asarray(np.exp(np.interp(x_m, self._x_m, self._log_cdf)))

    def sf(self, x_m: Floats) -> Floats:
        return np.asarray(np.exp(np.interp(x_m, self._x_m, self._log_sf)))


def adverse_signs(gain: Floats) -> Floats:
    """Which way each range must lean for the horizontal bias to be largest."""
    corners_m = bias_polygon_m(gain, np.ones(gain.shape[1]))
    return np.asarray(np.sign(corners_m[np.linalg.norm(corners_m, axis=1).argmax()] @ gain))


def true_horizontal_risk(gain: Floats, limit_m: float, random: np.random.Generator) -> float:
    """Draws each range's component, and takes the normal risk that follows exactly: good to about 5 %."""
    one = Mixture.of_range(WEIGHTS[0])
    chosen = random.choice(3, (_DRAWS, gain.shape[1]), p=one.weight)
    mean_m = (one.mean_m[chosen] * adverse_signs(gain)) @ gain.T
    covariance_m2 = (gain * one.sigma_m[chosen][:, None, :] ** 2) @ gain.T
    return float(radial_risk(covariance_m2, mean_m, limit_m).mean())
