"""From zenith residuals to a seasonal bound (Rózsa, Ambrus, Juni 2017, eq. 13 to 17)."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln

from drivers.arrays import Floats, Ints
from drivers.errors import InputError
from monitor.ranging.troposphere import K_1E7, Band

RETURN_YEARS = 25.0  # one approach of 150 s in 2e-7 of them
FEWEST_YEARS = 5
_WHOLE_YEAR_DAYS = 300  # a year with fewer days may lack the season of its extreme


class Gev(NamedTuple):
    """Eq. 13. A positive shape has an upper end."""

    location: float
    scale: float
    shape: float

    @classmethod
    def fit(cls, maxima: Floats) -> "Gev":
        """By L-moments, which unlike the likelihood always give an answer for a few years."""
        x, n = np.sort(maxima), len(maxima)
        rank = np.arange(n)
        b0, b1, b2 = x.mean(), (x * rank).mean() / (n - 1), (x * rank * (rank - 1)).mean() / (n - 1) / (n - 2)
        spread = 2 * b1 - b0
        if spread <= 1e-12 * abs(b0):
            return cls(float(b0), 0.0, 0.0)
        skew = (6 * b2 - 6 * b1 + b0) / spread

        def skew_of(k: float) -> float:
            return 2 * _fall(k, 3) / _fall(k, 2) - 3

        skew = min(max(skew, skew_of(5.0)), skew_of(-0.9))
        shape = brentq(lambda k: skew_of(k) - skew, -0.95, 6.0) or 1e-9
        scale = spread / (_fall(shape, 2) * math.gamma(1 + shape))
        return cls(float(b0 + scale * math.expm1(math.lgamma(1 + shape)) / shape), float(scale), shape)

    def return_level(self, years: float) -> float:
        return self.location + self.scale * _fall(self.shape, -1 / math.log1p(-1 / years))


def _fall(k: float, base: float) -> float:
    """(1 − base^−k) / k."""
    return -math.expm1(-k * math.log(base)) / k if k else math.log(base)


def _harmonics(day_of_year: Ints) -> Floats:
    """Eq. 14's terms. Its phase DOY_0 adds nothing to them, so it is 0."""
    x = 2 * np.pi * day_of_year / 365.25
    return np.stack([np.ones(len(x)), np.cos(x), np.sin(x), np.cos(2 * x), np.sin(2 * x)], axis=-1)


def _extreme(values: Floats, year: Ints, whole_years: Ints) -> float:
    """The larger in size of the return levels of the annual maxima and of the annual minima."""
    by_year = [values[year == own] for own in whole_years]
    tails = ([own.max() for own in by_year], [-own.min() for own in by_year])
    return max(abs(Gev.fit(np.array(tail)).return_level(RETURN_YEARS)) for tail in tails)


class Fit(NamedTuple):
    band: Band
    years: int
    exceeded: int  # residuals beyond the largest error of eq. 19


def fit_band(south_deg: float, north_deg: float, day: Ints, residual_m: Floats) -> Fit:
    """`day` counts from 1970. Raises InputError, saying what is lacking, if there is too little data."""
    days, which, count = np.unique(day, return_inverse=True, return_counts=True)
    dates = days.astype("datetime64[D]")
    year = dates.astype("datetime64[Y]").astype(np.int64)
    terms = _harmonics((dates - dates.astype("datetime64[Y]")).astype(np.int64) + 1)
    several = count > 1
    years, days_in_year = np.unique(year[several], return_counts=True)
    whole_years = years[days_in_year >= _WHOLE_YEAR_DAYS]
    if len(whole_years) < FEWEST_YEARS:
        raise InputError(
            f"it has {len(whole_years)} years with two or more residuals on each of {_WHOLE_YEAR_DAYS} days, "
            f"and needs {FEWEST_YEARS}"
        )

    residual_mm = 1000 * residual_m
    mean_mm = np.bincount(which, residual_mm) / count
    squares_mm2, n = np.bincount(which, (residual_mm - mean_mm[which]) ** 2)[several], count[several]
    # The deviation of a few samples is too small on average, and this divisor undoes that.
    daily_mm = np.sqrt(squares_mm2 / 2) / np.exp(gammaln(n / 2) - gammaln((n - 1) / 2))
    curve_mm = np.linalg.lstsq(terms[several], daily_mm)[0]
    if (_harmonics(np.arange(1, 367)) @ curve_mm).min() <= 1e-3:
        raise InputError("its residuals do not vary within the days of some season")
    sigma_mm = (terms @ curve_mm)[which]

    normalised = _extreme(residual_mm / sigma_mm, year[which], whole_years)
    delta0_mm = _extreme(mean_mm, year, whole_years)
    mean, a1, a2, a3, a4 = curve_mm.round(3).tolist()
    band = Band(
        south_deg, north_deg, round(delta0_mm, 3), mean, a1, a2, a3, a4, 0, round(normalised / K_1E7, 4)
    )
    return Fit(band, len(whole_years), int((np.abs(residual_mm) > delta0_mm + sigma_mm * normalised).sum()))
