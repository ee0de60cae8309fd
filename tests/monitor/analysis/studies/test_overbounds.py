import csv
from itertools import product

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from monitor.analysis.studies import bias_polygon
from monitor.analysis.studies.paired import Approach, Pair, instantaneous_risk
from tests.monitor.integrity.exact import exact_horizontal_risk
from tests.support import OWN

GAIN = np.array([[0.5, -1.0, 0.3, 0.8, -0.7, 0.1], [0.2, 0.3, -0.6, 0.0, 0.4, -0.3]])
ONES = np.ones(6)


def test_the_paired_bound_matches_the_reference():
    with (OWN / "reference/approach_risk_cases.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    assert len(rows) == 216
    for index, (axis, *numbers) in enumerate(rows):
        step_ratio, steps, limit, bias, exact, paired = map(float, numbers)
        if steps > 150 and index % 5:  # the hour-long cases are slow
            continue
        if axis == "horizontal":  # these have no bias, so the pair is one law
            ours = exact_horizontal_risk(limit, step_ratio, int(steps))
        else:
            ours = Approach.normal(limit, step_ratio, int(steps), bias).paired_bound()
        assert ours == pytest.approx(paired, rel=0.01, abs=0)
        assert ours > 0.999 * exact


def test_the_printed_bound_of_white_noise_has_a_closed_form():
    leave, stay = 2 * ndtr(-2.5), 1 - 2 * ndtr(-3.5)
    expected = leave * (1 - stay**15) / (1 - stay) * stay / (1 - leave)
    assert Approach.normal(3.0, 1.0, 15, 0.5).printed_bound() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("lean", ["up", "outwards", "at random"])
def test_simulation_stays_under_the_approach_bounds(lean):
    random, approach = np.random.default_rng(1), Approach.normal(3.5, 0.1, 60, 0.5)
    error = random.normal(0.5, 1.0, 40_000)
    error = error[np.abs(error) < 3.5]
    left = np.zeros(len(error), bool)
    for _ in range(60):
        sign = {"up": 1, "outwards": np.sign(error), "at random": random.choice([-1, 1])}[lean]
        error += 0.1 * (random.normal(0.5 * sign, approach.y_sigma, len(error)) - error)
        left |= np.abs(error) >= 3.5
    assert 0.01 < left.mean() < approach.paired_bound() < approach.printed_bound() < 0.1


@pytest.mark.parametrize("sigmas", [0.1, 3.0, 5.33, 9.0])
def test_convolving_normal_pairs_gives_the_closed_form_from_above(sigmas):
    limit = 0.3 * np.abs(GAIN[1]).sum() + sigmas * np.linalg.norm(GAIN[1])
    assert 1 <= instantaneous_risk(GAIN[1], [Pair.normal(0.3, 1.0)] * 6, limit) / (2 * ndtr(-sigmas)) < 1.02


@pytest.mark.parametrize("law", [stats.laplace, stats.uniform, stats.expon, stats.cauchy])
def test_simulation_stays_under_the_convolution_of_any_pair(law):
    draws = law.rvs(size=(400_000, 6), random_state=1)
    limit = np.quantile(np.abs(draws @ GAIN[0]), 0.99)
    exact, wide = (instantaneous_risk(GAIN[0], [Pair(law(-b), law(b))] * 6, limit, 2**15) for b in (0, 0.1))
    assert 0.0095 < exact < 0.013
    assert exact < wide


def test_an_error_that_cannot_reach_the_limit_has_no_risk():
    assert instantaneous_risk(GAIN[0], [Pair(stats.uniform(), stats.uniform())] * 6, 10.0) < 1e-25


def test_the_polygon_is_the_hull_of_every_corner_of_the_box():
    random = np.random.default_rng(1)
    for gain in (GAIN, *random.normal(size=(20, 2, 6))):
        bias_m, directions = random.uniform(0, 2, 6), random.normal(size=(2, 50))
        corners_m = (np.array(list(product((-1, 1), repeat=6))) * bias_m) @ gain.T
        polygon_m = bias_polygon.bias_polygon_m(gain, bias_m)
        np.testing.assert_allclose((polygon_m @ directions).max(axis=0), (corners_m @ directions).max(axis=0))


@pytest.mark.parametrize("limit", [1.0, 6.0, 12.0])
def test_a_circular_error_has_the_noncentral_chi_square_risk(limit):
    risk = bias_polygon.radial_risk(np.eye(2), np.array([1.2, -1.6]), limit)
    assert risk == pytest.approx(stats.ncx2.sf(limit**2, 2, 4.0), rel=1e-3, abs=0)


def test_simulation_reaches_the_polygon_bound_and_no_other():
    model = GAIN, ONES, 0.5 * ONES, 5.0
    noise_m = np.random.default_rng(1).standard_normal((200_000, 6)) @ GAIN.T
    corners_m = bias_polygon.bias_polygon_m(GAIN, 0.5 * ONES)
    worst = max(np.mean(np.linalg.norm(noise_m + corner_m, axis=1) >= 5) for corner_m in corners_m)
    assert worst == pytest.approx(bias_polygon.polygon_risk(*model), rel=0.05)
    assert worst < bias_polygon.corner_risk(*model) < bias_polygon.box_risk(*model)


def test_excess_mass_bounds_errors_that_are_not_normal():
    law, x_m = stats.uniform(-1.2, 3.4), np.linspace(-1.2, 2.2, 1001)
    mass = bias_polygon.excess_mass(x_m, law.pdf(x_m.clip(-1.199, 2.199)), 0.5, 1.0, 1.2)
    errors_m = law.rvs(size=(200_000, 6), random_state=1) * np.sign(GAIN[0]) @ GAIN.T
    bound = bias_polygon.excess_mass_risk(GAIN, ONES, 0.5 * ONES, 6.0, mass * ONES, 1.2)
    assert mass == pytest.approx(1 / 3.4 / stats.norm.pdf(1.7, 0, 1.2))
    assert 0 < np.mean(np.linalg.norm(errors_m, axis=1) >= 6) < bound
    far = bias_polygon.excess_mass_risk(GAIN, ONES, 0.5 * ONES, 12.0, mass * ONES, 1.2)
    assert far == pytest.approx(mass**6 * bias_polygon.box_risk(GAIN, 1.2 * ONES, 0.5 * ONES, 12.0))
