"""The levels from measured separations."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtri
from scipy.stats import norm

from monitor.integrity import measured
from monitor.integrity.exclusion import Outcome, protect
from monitor.integrity.mhss import LPV_200, VERTICAL_PART
from monitor.integrity.risk import approach_risks
from tests.monitor.integrity.skies import COMMITTED, open_sky

MEASURED = replace(LPV_200, vertical_part=VERTICAL_PART)
SKIES = [(9, 7, 0), (6, 5, 1), (7, 4, 2), (12, 9, 3)]


def verdict_of(problem, y_m, allocation=MEASURED):
    return protect(problem, y_m, COMMITTED, allocation, np.zeros(len(y_m), bool))


@pytest.mark.parametrize("sky", SKIES)
def test_geometry_alone_fixes_the_shares_and_they_spend_no_more_than_the_budget(sky):
    problem, random = open_sky(*sky), np.random.default_rng(1)
    one, other = (verdict_of(problem, random.normal(0, problem.sigma_acc_m)).bound for _ in range(2))
    assert (one.terms.reach == other.terms.reach).all() and one.hpl_m != other.hpl_m
    p, (across, up) = one.separation.modes.p * one.separation.solvable, one.terms.reach
    p[0] = 1
    spent = p @ np.exp(-(across**2) / 2) + p @ (2 * norm.sf(up))
    budget = (0.5 * (1e-7 - one.separation.modes.p_common) - one.separation.p_lost) / 25
    assert 0.5 * budget < spent <= budget * (1 + 1e-9)


@pytest.mark.parametrize("sky", SKIES)
def test_one_fault_of_any_size_alone_never_passes_the_level(sky):
    problem = open_sky(*sky)
    for faulty in np.eye(len(problem.clock)):
        for size_m in (3, 10, 20, 40, 80, 1e4):
            verdict = verdict_of(problem, size_m * faulty)
            east_m, north_m, up_m = verdict.correction_enu_m
            assert verdict.vpl_m is None or (
                abs(up_m) < verdict.vpl_m and np.hypot(east_m, north_m) < verdict.hpl_m
            )


@pytest.mark.parametrize("sky", SKIES)
def test_quiet_ranges_get_less_than_the_threshold_level_and_a_growing_fault_raises_it(sky):
    problem = open_sky(*sky)
    quiet_m = np.zeros(len(problem.clock))
    quiet = verdict_of(problem, quiet_m)
    assert quiet.vpl_m < verdict_of(problem, quiet_m, LPV_200).vpl_m
    worst = np.abs(quiet.projection[2]) == np.abs(quiet.projection[2]).max()
    faulty = verdict_of(problem, 12.0 * worst)
    assert faulty.outcome is Outcome.PASSED and faulty.vpl_m > quiet.vpl_m


@pytest.mark.parametrize("sky", SKIES)
def test_the_risk_is_within_its_budget_a_little_above_the_levels_and_not_below_them(sky):
    problem = open_sky(*sky)
    bound = verdict_of(problem, np.zeros(len(problem.clock))).bound

    def risk(factor):
        return approach_risks(bound, factor * bound.hpl_m, factor * bound.vpl_m, 0.01, 150, 2e-7)[0]

    assert risk(1.1) <= 2e-7 < risk(0.7)


def test_the_tabulated_reach_of_a_height_is_never_short():
    tail = 10 ** -np.random.default_rng(0).uniform(0, 30, 20_000)
    surplus = measured._reach(np.array([tail, tail]))[1] + ndtri(tail / 2)
    assert surplus.min() >= 0 and surplus.max() < 1e-3
