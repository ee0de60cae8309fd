"""How much of a first-order Gauss-Markov error survives carrier smoothing, exactly, at any filter age."""

import math
from functools import lru_cache

import numpy as np

from drivers.arrays import Floats

TIME_CONSTANTS_S = (30.0, 100.0)
SHORT, LONG = 0, 1  # the index of each filter wherever both stand side by side


def persistence(dt_s: float, correlation_s: float) -> float:
    """β, the share of an error that is still there after dt_s. A correlation time of 0 is white noise."""
    return math.exp(-dt_s / correlation_s) if correlation_s else 0.0


def step(variance: Floats, with_input: Floats, gain: Floats, beta: Floats) -> tuple[Floats, Floats]:
    """One update of a filter's variance and of its covariance with its unit-variance input."""
    kept = 1 - gain
    carried = kept * beta * with_input
    return gain * (gain + 2 * carried) + kept * kept * variance, gain + carried


def steady_covariance(gain_a: float, gain_b: float, beta: float) -> float:
    """The covariance of two settled filters of one unit-variance input; with equal gains, the variance."""
    kept_a, kept_b = 1 - gain_a, 1 - gain_b
    memory = 1 / (1 - beta * kept_a) + 1 / (1 - beta * kept_b) - 1
    return gain_a * gain_b * memory / (1 - kept_a * kept_b)


def steady_variances(dt_s: float, correlation_s: float) -> tuple[float, float, float]:
    """The settled variances of the 30 s output, of the 100 s output, and of their difference."""
    short, long = (min(dt_s / tau_s, 1.0) for tau_s in TIME_CONSTANTS_S)
    beta = persistence(dt_s, correlation_s)
    of_short, of_long = steady_covariance(short, short, beta), steady_covariance(long, long, beta)
    return of_short, of_long, of_short + of_long - 2 * steady_covariance(short, long, beta)


def filter_lag_s(samples: Floats, interval_s: float, smoothing_s: float) -> Floats:
    """The mean age of the code in a filter. A drift between code and carrier biases it by rate × lag."""
    length = max(smoothing_s / interval_s, 1.0)
    settling = np.exp(np.minimum(1 - samples / length, 0.0))
    lag_s: Floats = interval_s * (np.minimum(samples, length) - 1) * (1 - settling / 2)
    return lag_s


# The three kinds of code error that the smoother follows, and the index of each.
NOISE, AIRBORNE_MULTIPATH, GROUND_MULTIPATH = 0, 1, 2
_AIRBORNE_MULTIPATH_S = 7.0
_GROUND_MULTIPATH_S = 25.0  # reflectors near a slow antenna change slowly

# The standards' curves hold for a settled 100 s filter at 1 Hz: this is what that filter lets through.
SETTLED = np.array(
    [steady_variances(1.0, s)[LONG] for s in (0.0, _AIRBORNE_MULTIPATH_S, _GROUND_MULTIPATH_S)]
)


@lru_cache(maxsize=16)
def persistences(dt_s: float) -> Floats:
    """β for the three kinds. Tracking loops give no more than one independent noise sample a second."""
    noise = max((1 - dt_s) / (1 + dt_s), 0.0)
    return np.array([noise, persistence(dt_s, _AIRBORNE_MULTIPATH_S), persistence(dt_s, _GROUND_MULTIPATH_S)])
