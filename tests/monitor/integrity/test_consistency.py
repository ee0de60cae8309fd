"""The test of corrected ranges, against plain least squares."""

import numpy as np
import pytest

from monitor.integrity import consistency
from monitor.integrity.consistency import without_each_m
from monitor.integrity.exclusion import Outcome
from monitor.integrity.problem import Problem


def check(los, clock, sigma, y, held):
    return consistency.check(Problem.plain(los, clock, sigma), y, held)


def sky(n, seed=1):
    rng = np.random.default_rng(seed)
    az = np.arange(n) * 2.4 + rng.uniform(0, 0.3, n)
    el = np.radians(np.linspace(8, 85, n))
    los = np.column_stack([np.cos(el) * np.sin(az), np.cos(el) * np.cos(az), np.sin(el)])
    sigma = rng.uniform(0.8, 2.0, n)
    return los, np.zeros(n, np.int64), sigma, rng.normal(0, sigma * 0.5) + 3e6


def plain(los, sigma, y, keep):
    design = np.column_stack([-los, np.ones(len(y))])[keep] / sigma[keep, None]
    return np.linalg.lstsq(design, (y / sigma)[keep])[0][:3], np.linalg.inv(design.T @ design)[:3, :3]


def test_sound_ranges_give_the_least_squares_solution():
    los, clock, sigma, y = sky(9)
    held = np.arange(9) == 2
    fit = check(los, clock, sigma, y, held)
    position, covariance = plain(los, sigma, y, ~held)
    assert fit.outcome is Outcome.PASSED
    assert fit.correction_enu_m == pytest.approx(position, abs=1e-6)
    assert fit.covariance_enu_m2 == pytest.approx(covariance)
    assert not fit.projection[:, 2].any()
    assert fit.post_fit_sigma_m[2] > sigma[2]


@pytest.mark.parametrize("faulty", [[0], [4], [10], [3, 7]])
@pytest.mark.parametrize("size_m", [40.0, 3e5])
def test_faults_are_excluded(faulty, size_m):
    los, clock, sigma, y = sky(11)
    y[faulty] += size_m
    fit = check(los, clock, sigma, y, np.zeros(11, bool))
    assert fit.outcome is Outcome.REPAIRED
    assert np.flatnonzero(fit.newly_excluded).tolist() == faulty
    assert fit.correction_enu_m == pytest.approx(plain(los, sigma, y, fit.used)[0], abs=1e-5)


@pytest.mark.parametrize(
    ("n", "outcome"), [(0, Outcome.NO_FIX), (3, Outcome.NO_FIX), (4, Outcome.UNPROTECTED), (5, Outcome.ALARM)]
)
def test_few_ranges_cannot_blame_anyone(n, outcome):
    los, clock, sigma, y = sky(n)
    y[:1] += 500
    assert check(los, clock, sigma, y, np.zeros(n, bool)).outcome is outcome


def test_two_suspects_that_look_alike_give_an_alarm():
    los, clock, sigma, y = sky(8)
    clock[6:] = 1  # a pair on its own clock shows only its difference
    y[7] += 80
    assert check(los, clock, sigma, y, np.zeros(8, bool)).outcome is Outcome.ALARM


def test_a_range_that_is_no_number_is_left_out():
    los, clock, sigma, y = sky(8)
    y[1], sigma[5] = np.nan, np.inf
    fit = check(los, clock, sigma, y, np.zeros(8, bool))
    assert fit.outcome is Outcome.PASSED
    assert np.flatnonzero(~fit.used).tolist() == np.flatnonzero(np.isnan(fit.post_fit_m)).tolist() == [1, 5]


def test_false_alerts_stay_within_their_probability(monkeypatch):
    monkeypatch.setattr(consistency, "P_FALSE_ALERT", 0.05)
    monkeypatch.setattr(consistency, "limits", consistency.limits.__wrapped__)
    los, clock, sigma, _ = sky(9)
    rng = np.random.default_rng(2)
    outcomes = [
        check(los, clock, sigma, rng.normal(0, sigma), np.zeros(9, bool)).outcome for _ in range(2000)
    ]
    assert 0.02 < 1 - outcomes.count(Outcome.PASSED) / 2000 < 0.05


def test_solutions_without_each_range_are_those_of_a_second_fit():
    los, clock, sigma, y = sky(7)
    fit = check(los, clock, sigma, y, np.zeros(7, bool))
    each_m = without_each_m(fit, sigma, 2.0, 0.0)
    assert each_m.shape == (2, 7)
    for i in range(7):
        position, covariance = plain(los, sigma, y, np.arange(7) != i)
        east, north, up = position - fit.correction_enu_m
        sigmas_m = np.sqrt([np.linalg.eigvalsh(covariance[:2, :2])[1], covariance[2, 2]])
        assert each_m[:, i] == pytest.approx([np.hypot(east, north), abs(up)] + 2 * sigmas_m, abs=1e-6)
