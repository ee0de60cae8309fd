import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr

from monitor.analysis.studies import raim_methods as raim
from monitor.integrity.least_squares import design_matrix, projection
from monitor.integrity.mhss import Allocation, Priors, predict, separate
from monitor.integrity.problem import Problem

ALLOCATION = Allocation(1e-7, 1e-20, 3.9e-6, 9e-8, 1e-8, 1e-5, 1, 1, 0.0)


def sky_of(seed, system):
    random, system = np.random.default_rng(seed), np.array(system)
    az, el = random.uniform(0, 2 * np.pi, len(system)), np.arcsin(random.uniform(0.1, 1, len(system)))
    los = np.stack([np.cos(el) * np.sin(az), np.cos(el) * np.cos(az), np.sin(el)], axis=-1)
    sigma_m = random.uniform(1, 2, len(system))
    return Problem(los, system, system, sigma_m, sigma_m, 0 * sigma_m), random.normal(0, sigma_m)


def separation_of(sky, faults, p_sat):
    return separate(sky, raim.paper_modes(tuple(sky.clock.tolist()), faults, p_sat, 1e-8), ALLOCATION)


@pytest.mark.parametrize("seed", range(5))
def test_each_method_matches_its_definition_one_subset_at_a_time(seed):
    sky, y_m = sky_of(seed, [0] * 7 + [1] * 7)
    separation = separation_of(sky, 2, 1e-4)
    heights_m, sigmas_m = [], []
    for keep in separation.modes.keep.T > 0:
        gain = projection(design_matrix(sky.los_enu[keep], sky.clock[keep]), sky.sigma_int_m[keep])[2]
        heights_m.append(gain @ y_m[keep])
        sigmas_m.append(np.linalg.norm(gain * sky.sigma_int_m[keep]))
    apart_m, sigmas_m = np.array(heights_m) - heights_m[0], np.array(sigmas_m)
    measured_m = raim.separations_m(separation, y_m)
    for faults, subsets in ((1, 15), (2, 106)):
        expected_m = (np.abs(apart_m) + 5.33 * sigmas_m)[:subsets].max()
        assert raim.separation_vpl_m(separation, measured_m, faults) == pytest.approx(expected_m)

    def surplus(level_m):
        tails = ndtr((apart_m - level_m) / sigmas_m) + ndtr((-apart_m - level_m) / sigmas_m)
        return separation.modes.p_exposure @ tails + separation.modes.p_common - 1e-7

    assert 0 <= raim.mixture_vpl_m(separation, measured_m) - brentq(surplus, 1, 1000) < 0.05

    design = design_matrix(sky.los_enu, sky.clock)
    gain = projection(design, sky.sigma_int_m)
    rest = np.eye(14) - design @ gain
    slope_m = (np.abs(gain[2]) * sky.sigma_int_m / np.sqrt(rest.diagonal())).max()
    expected_m = slope_m * np.linalg.norm(rest @ y_m / sky.sigma_int_m) + 5.33 * sigmas_m[0]
    assert raim.least_squares_vpl_m(sky, separation, y_m) == pytest.approx(expected_m)


def test_the_threshold_form_is_the_monitors():
    sky, _ = sky_of(1, [0] * 9)
    monitor = predict(sky, (Priors(5e-6, 0.0, 1.0, 1.0),), ALLOCATION, share=1)
    assert raim.threshold_vpl_m(separation_of(sky, 1, 5e-6)) == pytest.approx(monitor.vpl_m, abs=0.02)


def test_four_satellites_have_no_level():
    sky, y_m = sky_of(1, [0] * 4)
    separation = separation_of(sky, 2, 1e-4)
    measured_m = raim.separations_m(separation, y_m)
    assert raim.least_squares_vpl_m(sky, separation, y_m) == np.inf
    assert raim.separation_vpl_m(separation, measured_m, 1) == np.inf
    assert raim.mixture_vpl_m(separation, measured_m) == raim.threshold_vpl_m(separation) == np.inf


def test_the_prior_decides_the_number_of_faults():
    assert [raim.faults_monitored(p) for p in (1e-10, 5e-6, 1e-4, 2e-4, 1e-3)] == [0, 1, 2, 3, 4]
