"""A bound on the horizontal level that lasts while the sky does, and spares solving for wide limits."""

import math

import numpy as np

from drivers.arrays import Floats
from drivers.compiled import kernel
from monitor.integrity.culprits import chi_square_limit
from monitor.integrity.mhss import Bound, across_and_up
from monitor.solver.locator import used_satellites
from monitor.solver.solver import Trial

_KEPT_S = 60.0
_TURN_RAD_S = 2.5e-4  # no line of sight turns faster, even from an aircraft
_WIDE_MARGIN = 2.0


def _level_m(bound: Bound) -> float:
    """By Cauchy and Schwarz, a separation is at most its sigma times the root of the chi-square."""
    if bound.terms is None:
        return float(bound.hpl_m)
    separation, terms = bound.separation, bound.terms
    most = math.sqrt(chi_square_limit(max(separation.modes.redundancy, 1)))
    widest_m = across_and_up(most * separation.spread_m + separation.bias_m)[0]
    return float((widest_m + terms.reach[0] * terms.sigma_m[0]).max())


@kernel("assessment.sky_of")
def _sky(trial: Trial) -> tuple[object, Floats]:
    """Which ranges there are, under what portions of the budget; and the sigmas of those in use."""
    assert trial.model.rows is not None
    problem, active, used = trial.model.rows.problem, trial.active, trial.verdict.used
    satellite = trial.model.selection.satellite[problem.owner]
    ranges = np.array([satellite, problem.clock, used]).compress(active, 1)
    sigmas_m = np.array([problem.sigma_int_m, problem.sigma_acc_m]).compress(used, 1)
    return (ranges.tobytes(), trial.portions), sigmas_m


class Ceiling:
    """No residuals can lift the level over it while they pass the chi-square check."""

    def __init__(self, trial: Trial, bound: Bound) -> None:
        rows = trial.model.rows
        assert rows is not None
        self._time_s, self._level_m = trial.model.sky.ranges.time.seconds, _level_m(bound)
        self._ranges, self._sigmas_m = _sky(trial)
        # By Weyl's inequality, a subset's sigmas grow by at most 1 / (1 − decay × time) as the sky turns.
        weakest_m2 = (bound.separation.sigma_m**2).sum(axis=0).max()
        each_m2 = rows.terms_m2.sum(axis=0)[used_satellites(rows, trial.verdict)]
        self._decay_per_s = _TURN_RAD_S * math.sqrt(weakest_m2 * (1 / each_m2).sum())

    def clears(self, trial: Trial, hal_m: float) -> bool:
        """Whether the level of this later epoch is well under the limit, even if every sigma has grown."""
        ranges, sigmas_m = _sky(trial)
        age_s = trial.model.sky.ranges.time.seconds - self._time_s
        if ranges != self._ranges or not 0 <= age_s < _KEPT_S:
            return False
        growth = max(1.0, *(sigmas_m / self._sigmas_m).ravel().tolist())
        return _WIDE_MARGIN * growth * self._level_m < hal_m * (1 - self._decay_per_s * age_s)
