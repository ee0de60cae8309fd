"""Loosens the budgets until failures can be counted, and counts them: python -m validation.budgets

Errors are drawn at the full integrity sigmas, on the sky of a real station, and each fault at its worst size.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import math
import sys
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from monitor.integrity.exclusion import Outcome, protect
from monitor.integrity.mhss import Allocation, Priors, major_sigma_m, predict
from monitor.integrity.problem import Problem
from monitor.integrity.risk import SBAS_SHARE, approach_risks, fault_free_risk
from tests import recordings

BUDGET = 1e-3
# One epoch is one trial, and the priors are raised with the budget so that faults still matter.
ALLOCATION = Allocation(0.9 * BUDGET, 0.1 * BUDGET, 0.8 * BUDGET, 0.2 * BUDGET, 0.3 * BUDGET, 1e-3, 1, 1, 0.0)
SUPPORT = (Priors(1e-3, 1e-6, 1.0, 1.0), Priors(1e-3, 5e-3, 1.0, 1.0))
STEP_RATIO, STEPS = 0.01, 150


class Rate(NamedTuple):
    what: str
    trials: int
    measured: float
    budget: float


def real_sky():
    used = [s for s in recordings.results("str17", 300)[-1].satellites if s.used]
    az, el = np.radians([[s.az_deg, s.el_deg] for s in used]).T
    system, sigma_m = np.array([s.id[0] == "E" for s in used], int), np.array([s.sigma_m for s in used])
    los_enu = np.stack([np.cos(el) * np.sin(az), np.cos(el) * np.cos(az), np.sin(el)], axis=1)
    return Problem(los_enu, system, system, sigma_m, sigma_m, np.zeros(len(used)))


def worst_faults(sky, prediction, limit_m):
    """Each monitored mode's prior, and the fault that best passes its test while lifting the height."""
    separation = prediction.separation
    up = separation.projection[2]
    for k in range(1, separation.modes.keep.shape[1]):
        faulty = separation.modes.keep[:, k] == 0
        direction_m = faulty * up * sky.sigma_int_m**2
        shift = abs(up @ direction_m)
        if shift > 1e-6:
            error_m, sigma_m = np.linspace(0, 2 * limit_m, 400), separation.sigma_m[2, 0]
            test_sigma_m = math.sqrt(max(separation.sigma_m[2, k] ** 2 - sigma_m**2, 1e-12))
            harm = ndtr((error_m - limit_m) / sigma_m) * ndtr(
                (separation.threshold_m[2, k] - error_m) / test_sigma_m
            )
            yield separation.modes.p[k], direction_m * error_m[harm.argmax()] / shift


def araim_epochs(sky, random, trials):
    """False alerts and misleading information, through the monitor's own detection and exclusion."""
    nobody, prediction = np.zeros(len(sky.clock), bool), predict(sky, SUPPORT, ALLOCATION)

    def rates(fault_m, count):
        alerts = misleading = 0
        for y_m in fault_m + random.normal(size=(count, len(nobody))) * sky.sigma_int_m:
            verdict = protect(sky, y_m, SUPPORT, ALLOCATION, nobody)
            east_m, north_m, up_m = verdict.correction_enu_m
            alerts += verdict.outcome is not Outcome.PASSED
            if verdict.vpl_m is not None:
                misleading += abs(up_m) > verdict.vpl_m or math.hypot(east_m, north_m) > verdict.hpl_m
        return alerts / count, misleading / count

    false_alerts, risk = rates(0.0, trials)
    faults = list(worst_faults(sky, prediction, float(prediction.vpl_m)))
    risk += sum(p * rates(fault_m, trials // 50)[1] for p, fault_m in faults)
    total = trials + len(faults) * (trials // 50)
    yield Rate("ARAIM false alerts, per epoch", trials, false_alerts, BUDGET)
    yield Rate(
        "ARAIM misleading information, per epoch", total, risk + float(prediction.p_not_monitored), BUDGET
    )


def _approaches(sky, random, count):
    """The range errors, (count, n), at the start and after each step."""
    errors = random.normal(size=(count, len(sky.clock)))
    for _ in range(STEPS + 1):
        yield errors * sky.sigma_int_m
        errors = (1 - STEP_RATIO) * errors + random.normal(size=errors.shape) * math.sqrt(
            1 - (1 - STEP_RATIO) ** 2
        )


def _failures(sky, separation, random, count, limit_m, fault_m=0.0, tested=False):
    """The share of approaches that pass a limit at some epoch whose tests raise no alert."""
    failed = np.zeros(count, bool)
    for y_m in _approaches(sky, random, count):
        y_m += fault_m
        east_m, north_m, up_m = separation.projection @ y_m.T
        beyond = np.flatnonzero((np.abs(up_m) > limit_m) | (np.hypot(east_m, north_m) > limit_m))
        if tested:
            quiet = (np.abs(y_m[beyond] @ separation.difference) <= separation.threshold_m[:, None]).all(
                axis=(0, 2)
            )
            beyond = beyond[quiet]
        failed[beyond] = True
    return failed.mean()


def approaches(sky, random, trials):
    """Each against the alert limit at which the stated risk is the loosened budget."""
    verdict = protect(sky, np.zeros(len(sky.clock)), SUPPORT, ALLOCATION, np.zeros(len(sky.clock), bool))
    prediction, separation = verdict.bound, verdict.bound.separation

    limit_m = brentq(lambda m: approach_risks(prediction, m, m, STEP_RATIO, STEPS)[0] - BUDGET, 1, 200)
    faults = list(worst_faults(sky, prediction, limit_m))
    risk = _failures(sky, separation, random, trials, limit_m, tested=True) + float(
        prediction.p_not_monitored
    )
    risk += sum(
        p * _failures(sky, separation, random, trials // 50, limit_m, fault_m, True) for p, fault_m in faults
    )
    yield Rate("ARAIM failed approaches", trials + len(faults) * (trials // 50), risk, BUDGET)

    sigmas_m = float(separation.sigma_m[2, 0]), float(major_sigma_m(separation.covariance_m2)[0])
    limit_m = brentq(
        lambda m: fault_free_risk(*sigmas_m, 0, 0, m, m, STEP_RATIO, STEPS, SBAS_SHARE)[0] - BUDGET, 1, 200
    )
    measured = _failures(sky, separation, random, 4 * trials, limit_m)
    yield Rate("SBAS failed approaches, fault-free", 4 * trials, measured, BUDGET)


def measure(trials, seed=0):
    sky, random = real_sky(), np.random.default_rng(seed)
    return [rate for part in (araim_epochs, approaches) for rate in part(sky, random, trials)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rates = measure(arguments.trials, arguments.seed)
    print("| Rate | Trials | Measured | Budget | Share |\n|---|--:|--:|--:|--:|")
    for what, trials, measured, budget in rates:
        print(f"| {what} | {trials:,} | {measured:.1e} | {budget:.0e} | {measured / budget:.2f} |")
    return 0 if all(rate.measured <= rate.budget for rate in rates) else 1


if __name__ == "__main__":
    sys.exit(main())
