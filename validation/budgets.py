"""Loosens the budgets until failures can be counted, and counts them: python -m validation.budgets

Errors are drawn at the full integrity sigmas. Each draw meets each fault at the size that is worst for that
draw, which is no kinder than the worst fixed size.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import math
import sys
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from monitor.integrity.exclusion import Outcome
from monitor.integrity.mhss import VERTICAL_PART, Allocation, Priors, major_sigma_m
from monitor.integrity.risk import SBAS_SHARE, fault_free_risk
from validation.bulk import STEP_RATIO, STEPS, Bulk, across_and_up
from validation.skies import corrected_sky, real_sky

BUDGET = 1e-3
# One epoch is one trial, so only the risk protects an approach. The priors rise with the budget.
THRESHOLD = Allocation(0.9 * BUDGET, 0.1 * BUDGET, 0.8 * BUDGET, 0.2 * BUDGET, 0.3 * BUDGET, 1e-3, 1, 1, 0.0)
MEASURED = replace(THRESHOLD, vertical_part=VERTICAL_PART)
LOCAL = replace(MEASURED, one_range=True)
SUPPORT = (Priors(1e-3, 1e-6, 1.0, 1.0), Priors(1e-3, 5e-3, 1.0, 1.0))
_SIZES = np.linspace(-1.2, 1.2, 13)  # of the fault that puts its own separation at the threshold
_CHUNK = 100_000  # epochs


class Rate(NamedTuple):
    what: str
    trials: int
    measured: float
    budget: float = BUDGET


class Counter:
    """Counts on one sky. `scale` multiplies the errors, to show that a count can fail."""

    def __init__(self, sky, allocation, random, scale=1.0):
        self.bulk, self._random = Bulk(sky, SUPPORT, allocation), random
        self._root_m = scale * np.linalg.cholesky(np.linalg.inv(sky.weight)).T
        separation = self.bulk.separation
        self._p = separation.modes.p_exposure * separation.solvable

    def draws(self, count, steps=0):
        """Chunks of (steps + 1, runs, m) stationary AR(1) errors."""
        kept, size = 1 - STEP_RATIO, _CHUNK // (steps + 1)
        for first in range(0, count, size):
            errors = self._random.standard_normal((steps + 1, min(size, count - first), len(self._root_m)))
            for step in range(steps):
                errors[step + 1] = kept * errors[step] + math.sqrt(1 - kept**2) * errors[step + 1]
            yield errors @ self._root_m

    def _faults_m(self, k):
        """For each axis, the fault of mode k that moves it most for its misfit, sized to the threshold."""
        separation = self.bulk.separation
        direction_m = separation.difference[..., k] @ self._root_m.T @ self._root_m
        # With Δ_k's covariance to the ranges, what the subset sees is a change of position: take that out.
        subset = np.flatnonzero(separation.modes.keep[:, k])
        fit = np.linalg.lstsq(separation.design[subset], direction_m[:, subset].T)[0]
        direction_m = (direction_m - (separation.design @ fit).T) * (separation.modes.keep[:, k] == 0)
        shift = np.vecdot(direction_m, separation.difference[..., k])
        moves = np.abs(shift) > 1e-9
        return direction_m[moves] * (separation.threshold_m[moves, k] / shift[moves])[:, None]

    def _modes(self, trials):
        """Each mode, its faults, and its runs: `trials` with no fault, and a tenth shared by prior."""
        if self._p[0]:
            yield 0, np.zeros((1, len(self._root_m))), trials
        for k in (np.flatnonzero(self._p[1:]) + 1).tolist():
            faults_m = (_SIZES[:, None, None] * self._faults_m(k)).reshape(-1, len(self._root_m))
            yield k, faults_m, math.ceil(trials / 10 * self._p[k] / self._p[1:].sum())

    def false_alerts(self, trials):
        return sum(np.count_nonzero(~self.bulk.judge(y_m[0])[0]) for y_m in self.draws(trials)) / trials

    def misleading(self, trials):
        """With nothing excluded, and after an exclusion; unmonitored faults always mislead."""
        bulk, risk = self.bulk, float(self.bulk.bound.p_not_monitored)
        for k, faults_m, count in self._modes(trials):
            for (noise_m,) in self.draws(count):
                failed = np.zeros(len(noise_m), bool)
                for fault_m in faults_m:
                    maybe = np.flatnonzero(bulk.misleads(noise_m + fault_m, [k]))
                    failed[maybe[bulk.misleads(noise_m[maybe] + fault_m)]] = True
                risk += self._p[k] * failed.sum() / count
        return risk + self._after_exclusion(trials // 100)

    def _after_exclusion(self, count):
        """Through the monitor itself, with faults about their thresholds. It checks `Bulk` too."""
        bulk, p, wrong, each_limits_m = self.bulk, self._p[1:], 0, self.limits_m()
        for y_m in next(self.draws(count))[0]:
            faults_m = self._faults_m(1 + self._random.choice(len(p), p=p / p.sum()))
            if len(faults_m):
                y_m = y_m + self._random.choice(faults_m) * self._random.uniform(-2, 2)
            bulk.check(y_m, verdict := bulk.verdict(y_m), each_limits_m)
            if verdict.outcome is Outcome.REPAIRED:
                wrong += (across_and_up(verdict.correction_enu_m) > [verdict.hpl_m, verdict.vpl_m]).any()
        return p.sum() * wrong / count

    def limits_m(self):
        """The tightest limits that a perfect epoch meets; for measured levels, also some looser ones."""
        bulk = self.bulk
        levels_m, perfect_m = np.array([bulk.bound.hpl_m, bulk.bound.vpl_m]), np.zeros((1, len(self._root_m)))
        least = brentq(lambda factor: bulk.usable(perfect_m, factor * levels_m)[0] - 0.5, 0.5, 20, xtol=1e-4)
        factors = (1.001,) if bulk.bound.terms is None else (1.05, 1.2, 1.4, 1.7)
        return [factor * least * levels_m for factor in factors]

    def failed_approaches(self, trials):
        """Those with a usable epoch beyond a limit, against the limits that give the most."""
        bulk, each_limits_m = self.bulk, self.limits_m()
        risks = np.full(len(each_limits_m), float(bulk.bound.p_not_monitored))
        for k, faults_m, count in self._modes(trials):
            for noise_m in self.draws(count, STEPS):
                runs, noise_m = noise_m.shape[1], noise_m.reshape(-1, noise_m.shape[2])
                failed = np.zeros((len(risks), runs), bool)
                error_m = bulk.separation.projection @ noise_m.T
                for fault_m in faults_m:
                    size_m = across_and_up(error_m + (bulk.separation.projection @ fault_m)[:, None])
                    for own, limits_m in zip(failed, each_limits_m, strict=True):
                        at = np.flatnonzero((size_m > limits_m[:, None]).any(axis=0))
                        at = at[~own[at % runs]]
                        if len(at) and len(at := at[bulk.usable(noise_m[at] + fault_m, limits_m, [k])]):
                            own[at[bulk.usable(noise_m[at] + fault_m, limits_m)] % runs] = True
                risks += self._p[k] * failed.sum(axis=1) / count
        return risks.max()

    def fault_free_approaches(self, trials):
        """SBAS's standard risk, against the limit at which it is the budget."""
        separation = self.bulk.separation
        sigmas_m = float(separation.sigma_m[2, 0]), float(major_sigma_m(separation.covariance_m2)[0])
        limit_m = brentq(
            lambda m: fault_free_risk(*sigmas_m, 0, 0, m, m, STEP_RATIO, STEPS, SBAS_SHARE)[0] - BUDGET,
            1,
            200,
        )
        errors_m = (across_and_up((y_m @ separation.projection.T).T) for y_m in self.draws(trials, STEPS))
        return sum((error_m > limit_m).any(axis=(0, 2)).sum() for error_m in errors_m) / trials


def araim(frequencies, weak, allocation, random, trials):
    counter = Counter(real_sky(frequencies, weak), allocation, random)
    form = "threshold" if allocation.vertical_part is None else "measured"
    case = f"ARAIM, {form}, {'weak' if weak else 'strong'} sky, {('one frequency', 'two')[frequencies - 1]}"
    yield Rate(f"{case}: misleading epochs", trials, counter.misleading(trials))
    yield Rate(f"{case}: failed approaches", trials // 2, counter.failed_approaches(trials // 2))


def measure(trials, seed=0):
    random = np.random.default_rng(seed)
    for weak, frequencies in product((False, True), (2, 1)):
        yield from araim(frequencies, weak, MEASURED, random, trials)
    yield from araim(2, False, THRESHOLD, random, trials)
    yield Rate("ARAIM: false alerts", trials, Counter(real_sky(), MEASURED, random).false_alerts(trials))
    local = Counter(corrected_sky(), LOCAL, random)
    yield Rate("SBAS and GBAS: false alerts", 10 * trials, local.false_alerts(10 * trials))
    yield Rate("SBAS and GBAS, one faulty range: misleading epochs", trials, local.misleading(trials))
    yield Rate("SBAS and GBAS, one faulty range: failed approaches", trials, local.failed_approaches(trials))
    yield Rate("SBAS, no fault: failed approaches", 2 * trials, local.fault_free_approaches(2 * trials))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0)
    arguments, kept = parser.parse_args(), True
    print("| Rate | Trials | Measured | Share of the budget |\n|---|--:|--:|--:|")
    for what, trials, measured, budget in measure(arguments.trials, arguments.seed):
        print(f"| {what} | {trials:,} | {measured:.1e} | {measured / budget:.2f} |", flush=True)
        kept &= measured <= budget
    return 0 if kept else 1


if __name__ == "__main__":
    sys.exit(main())
