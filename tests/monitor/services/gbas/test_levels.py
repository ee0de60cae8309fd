"""The mathematics, against the reference cases and against solving each subset on its own."""

import json
import math

import numpy as np
import pytest

from monitor.analysis.studies.gbas_survey import survey
from monitor.geometry.frames import line_of_sight
from monitor.integrity import gbas
from monitor.integrity.gbas_approach import Approach
from monitor.integrity.least_squares import design_matrix, projection
from monitor.ranging.variances import filter_lag_s
from monitor.services.gbas.averaging import align, average, worst_b_values
from monitor.services.gbas.errors import Station, ground_floor_m, reference_sigma_m
from monitor.services.gbas.forecast import predict
from monitor.settings import Settings
from monitor.settings.gbas import GbasSettings
from tests.support import OWN

AXES = gbas.approach_axes(90.0, 2.5)


def sky(seed, n):
    random = np.random.default_rng(seed)
    return random, random.uniform(0, math.tau, n), np.arcsin(random.uniform(0.1, 1, n))


def plain(los, variance, clock, keep):
    """The position rows of S, (3, n), from the kept ranges alone."""
    rows = np.zeros((3, len(keep)))
    rows[:, keep] = projection(design_matrix(los[keep], clock[keep]), np.sqrt(variance[keep]))[:3]
    return rows


@pytest.mark.parametrize("index", range(18))
def test_reference_case(index):
    case = json.loads((OWN / "reference/gbas_cases.json").read_text())[index]
    az, el, model = np.radians(case["azimuth_deg"]), np.radians(case["elevation_deg"]), Station(case["gast"])
    n, variance = len(el), model.variance_m2(el)
    assert np.sqrt(variance) == pytest.approx(case["sigma_m"], abs=1e-6)

    solutions = gbas.solve(line_of_sight(az, el), variance, el > 0, np.zeros(n, int), AXES)
    found = gbas.levels(solutions, gbas.Errors(variance, 4, d_r_variance_m2=model.d_r_variance_m2(el)))
    assert (found.level_m - found.d_m)[0, 0] == pytest.approx(case["vpl_h0_without_dv_m"], abs=1e-4)
    assert found.d_m[0, 0] / gbas.K_FD == pytest.approx(case["sigma_dv_m"], abs=1e-4)

    b_variance = (model.receivers_m2(el, model.filter)[0] + ground_floor_m("c") ** 2)[:, None] / 3
    sigma_b = gbas.spread_m(solutions.projection, b_variance)[0, 0, 0]
    assert sigma_b == pytest.approx(case["sigma_b_vert_m"], abs=1e-4)
    # H1 shows only when a B-value lifts it over H0, so give the first satellite a huge one.
    b_m = np.eye(n, 1) * 1e4
    h1 = gbas.levels(solutions, gbas.Errors(variance, 4, variance[:, None] + b_variance, b_m))
    without_b = h1.level_m[0, 0] - abs(solutions.projection[0, 0, 0]) * 1e4
    assert without_b == pytest.approx(case["vpl_h1_without_b_and_dv_m"], abs=1e-4)

    assert survey(az, el, el > 0, model).critical == case["critical_satellites"]


def test_ground_classes():
    el = np.radians([5.0, 35.0, 90.0])
    assert reference_sigma_m("a", el) == pytest.approx([1.663, 0.643, 0.503], abs=1e-3)
    assert reference_sigma_m("b", el) == pytest.approx([0.935, 0.272, 0.163], abs=1e-3)
    assert reference_sigma_m("c", el) == pytest.approx([0.24, 0.24, 0.153], abs=1e-3)
    assert [ground_floor_m(name) for name in "abc"] == [0.08, 0.08, 0.04]


@pytest.mark.parametrize("seed", range(6))
def test_closed_forms_equal_each_subset_solved_alone(seed):
    random, az, el = sky(seed, 10)
    los, variance = line_of_sight(az, el), random.uniform(0.05, 1, 10)
    clock = np.array([0] * 7 + [1] * 3 if seed % 2 else [0] * 9 + [1])
    residual = random.normal(0, 0.5, 10) + 30 * np.eye(10)[seed] + 1000 * clock
    solutions = gbas.solve(los, variance, np.ones(10, bool), clock, AXES)
    found = gbas.levels(solutions, gbas.Errors(variance, 4, ephemeris_m=4.0, range_fault=(residual, 3.9)))
    for row, keep in enumerate([np.ones(10, bool), *~np.eye(10, dtype=bool)]):
        s = AXES @ plain(los, variance, clock, keep)
        assert solutions.projection[:, row] == pytest.approx(s, abs=1e-8)
        sigma = np.sqrt(s**2 @ variance)
        bounds = [5.847 * sigma, np.abs(s).max(axis=1) * 4.0 + 5 * sigma]
        for other in ~np.eye(10, dtype=bool) if row else ():
            rest = AXES @ plain(los, variance, clock, keep & other)
            bounds.append(np.abs((s - rest) @ residual) + 3.9 * np.sqrt(rest**2 @ variance))
        assert found.level_m[:, row] == pytest.approx(np.max(bounds, axis=0), rel=1e-5)


def test_a_batch_equals_its_geometries_and_hidden_satellites_count_for_nothing():
    random, az, el = sky(1, (3, 20, 12))
    visible, clock = random.random(az.shape) < 0.55, np.arange(12) // 8
    whole = survey(az, el, visible, Station(), clock=clock, lal_m=17.0)
    assert np.isinf(whole.vpl_m).any() and (whole.critical == 0).any()
    for at in np.ndindex(3, 20):
        seen = visible[at]
        variance = Station().variance_m2(el[at])
        solutions = gbas.solve(line_of_sight(az[at], el[at]), variance, seen, clock, AXES)
        errors = gbas.Errors(variance, 4, d_r_variance_m2=Station().d_r_variance_m2(el[at]))
        vpl, lpl = gbas.levels(solutions, errors).level_m
        assert (whole.vpl_m[at], whole.lpl_m[at]) == pytest.approx((vpl[0], lpl[0]), rel=1e-6)
        assert whole.critical[at] == np.count_nonzero(seen & ((vpl[1:] > 10) | (lpl[1:] > 17)))
        assert np.isfinite(vpl[0]) == (seen.sum() >= 3 + max(len(set(clock[seen])), 1))


@pytest.mark.parametrize("seed", range(5))
def test_no_course_bounds_every_course_and_hpl_bounds_the_radius(seed):
    random, az, el = sky(seed, 8)
    los, variance, clock = line_of_sight(az, el), random.uniform(0.05, 1, 8), np.zeros(8, int)
    errors = gbas.Errors(variance, 4, d_r_m=random.normal(0, 0.3, 8))
    anywhere = Approach(None, 3.0).protect(los, el > 0, clock, errors).level
    each = [Approach(course, 3.0).protect(los, el > 0, clock, errors).level for course in range(0, 360, 7)]
    vertical, lateral, _ = np.max(each, axis=0)
    assert vertical <= anywhere.vertical_m < 1.1 * vertical
    assert lateral <= anywhere.lateral_m < 1.1 * lateral

    s = plain(los, variance, clock, el > 0)[:2]
    major_m2 = np.linalg.eigvalsh(s * variance @ s.T)[-1]
    hpl = Approach(45.0, 3.0).protect(los, el > 0, clock, gbas.Errors(variance, 4)).level.horizontal_m
    assert math.exp(-(hpl**2) / major_m2 / 2) <= math.erfc(5.847 / math.sqrt(2))


def test_four_satellites_give_a_level_only_if_no_range_may_be_wrong():
    _, az, el = sky(3, 4)
    names = ["G01", "G02", "G03", "G04"]
    assert predict(Settings(), names, az, el).notices[0].code == "insufficient_redundancy"
    trusting = predict(Settings(gbas=GbasSettings(range_faults=False)), names, az, el)
    assert trusting.vpl_m > 0 and trusting.details["critical_satellites"] == names
    assert trusting.details["continuity_risk"] == pytest.approx(4 * 15 / 9740 / 3600)
    assert predict(Settings(), [], az[:0], el[:0]).notices[0].code == "too_few_satellites"


def test_prediction_takes_the_service_types_constellations():
    _, az, el = sky(4, 14)
    names = [f"{'GE'[index // 8]}{index + 20}" for index in range(14)]
    d, d1 = (predict(Settings(gbas=GbasSettings(gast=gast)), names, az, el) for gast in ("d", "d1"))
    assert (len(d.satellites), len(d1.satellites)) == (8, 14)
    assert d1.vpl_m < d.vpl_m and d1.risk.total < d1.risk.budget
    assert d1.risk.total / (d1.risk.vertical + d1.risk.horizontal) == pytest.approx(4)


@pytest.mark.parametrize(("interval_s", "smoothing_s"), [(1, 100), (0.2, 30), (5, 100), (30, 30)])
def test_filter_lag_is_the_bias_under_a_drift_of_one_metre_a_second(interval_s, smoothing_s):
    smoothed, lags = 0.0, []
    for n in range(1, 900):
        smoothed += max(interval_s / smoothing_s, 1 / n) * (n * interval_s - smoothed)
        lags.append(n * interval_s - smoothed)
    assert filter_lag_s(np.arange(1.0, 900), interval_s, smoothing_s) == pytest.approx(lags, abs=0.5)


def test_b_values_are_the_average_less_the_average_without_each_reference():
    random = np.random.default_rng(0)
    raw = random.normal(0, 5, 9) + random.normal(0, 0.1, (4, 1, 9)) + random.normal(0, 1e5, (4, 2, 1))
    raw[2, :, 5] += 3
    present = np.ones((4, 9), bool)
    present[0, 7] = False
    aligned, present = align(raw, present, [np.arange(9)])
    mean = average(aligned, present, np.full((4, 9), 0.01), 0)
    values = np.where(present, aligned[:, 0], np.nan)
    without = np.array([np.nanmean(np.delete(values, j, axis=0), axis=0) for j in range(4)])
    assert mean.b_m == pytest.approx(np.nanmean(values, axis=0) - without, abs=1e-6)
    assert mean.b_variance_m2[:, 0] == pytest.approx(0.01 / 3 - 0.01 / 4)
    assert np.argwhere(worst_b_values(mean)).tolist() == [[2, 5]]
