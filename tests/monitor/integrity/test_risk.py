import csv
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from monitor.integrity.exclusion import protect
from monitor.integrity.first_passage import (
    horizontal_curve,
    vertical_curve,
)
from monitor.integrity.mhss import HORIZONTAL, LPV_200, predict
from monitor.integrity.risk import approach_risks, fault_free_risk
from tests.monitor.integrity.exact import exact_horizontal_risk, exact_vertical_risk
from tests.monitor.integrity.skies import COMMITTED, open_sky
from tests.support import OWN

NONE_HELD = np.zeros(18, bool)


def test_approach_risk_reference():
    with (OWN / "reference/approach_risk_cases.csv").open() as file:
        cases = list(csv.DictReader(file))
    assert len(cases) == 216
    for case in cases:
        ratio, limit, bias, expected = (
            float(case[name]) for name in ("lambda", "limit_sigmas", "bias_sigmas", "exact_risk")
        )
        steps = int(case["steps"])
        risk = fault_free_risk(2.0, 3.0, 2 * bias, 3 * bias, 3 * limit, 2 * limit, ratio, steps)
        if case["axis"] == "vertical":
            exact, real_time = exact_vertical_risk(limit, ratio, steps, bias), risk[1]
        else:
            exact, real_time = exact_horizontal_risk(limit, ratio, steps), risk[2]
        assert exact == pytest.approx(expected, rel=0.01, abs=0), case
        assert real_time >= expected, case
        if expected < 1e-3 and not bias:
            # The real-time risk also counts an approach that starts outside the limit.
            outside = 2 * ndtr(-limit) if case["axis"] == "vertical" else np.exp(-(limit**2) / 2)
            assert real_time < 1.05 * (expected + outside), case


@pytest.mark.parametrize(
    ("ratio", "steps"),
    [(1, 1), (1, 72000), (0.3, 150), (0.01, 150), (0.01, 3600), (0.002, 750), (0.0005, 72000)],
)
def test_the_curves_are_never_low_between_their_points(ratio, steps):
    limits = np.random.default_rng(steps).uniform(0.05, 8, 25 if ratio >= 0.01 else 4)
    for limit in limits:
        assert horizontal_curve(ratio, steps)(limit) >= exact_horizontal_risk(limit, ratio, steps)
        assert vertical_curve(ratio, steps)(limit) >= exact_vertical_risk(limit, ratio, steps)


def test_the_curves_are_tight_at_20_hz():
    assert horizontal_curve(0.0005, 3000)(5.9) < 1.2 * exact_horizontal_risk(5.9, 0.0005, 3000)
    assert vertical_curve(0.0005, 3000)(5.9) < 1.2 * exact_vertical_risk(5.9, 0.0005, 3000)


def test_the_curves_agree_with_simulated_approaches():
    rng = np.random.default_rng(4)
    error = rng.normal(size=(2, 20000))
    highest, widest = np.abs(error[0]), np.hypot(*error)
    for _ in range(150):
        error = 0.99 * error + np.sqrt(1 - 0.99**2) * rng.normal(size=error.shape)
        highest, widest = np.maximum(highest, np.abs(error[0])), np.maximum(widest, np.hypot(*error))
    assert (highest >= 2.6).mean() == pytest.approx(vertical_curve(0.01, 150)(2.6), rel=0.08)
    assert (widest >= 3.1).mean() == pytest.approx(horizontal_curve(0.01, 150)(3.1), rel=0.08)


@pytest.mark.parametrize(
    ("sigma_m", "bias_m"), [(np.nan, 0), (np.inf, 0), (0, 0), (-1, 0), (1, np.nan), (1, 99)]
)
def test_no_evidence_or_no_room_is_a_risk_of_one(sigma_m, bias_m):
    assert fault_free_risk(sigma_m, sigma_m, bias_m, bias_m, 40, 50, 0.01, 150) == (1, 1, 1)


@pytest.mark.parametrize("ratio", [0, 1.5, np.nan])
def test_an_impossible_step_ratio_is_refused(ratio):
    with pytest.raises(ValueError, match="step_ratio"):
        fault_free_risk(1, 1, 0, 0, 40, 50, ratio, 150)


@pytest.mark.parametrize("fault_m", [0, 500])
@pytest.mark.parametrize(
    ("allocation", "hal_m", "val_m", "steps", "required"),
    [(LPV_200, 40, 50, 150, 2e-7), (HORIZONTAL, 556, None, 3600, 1e-7)],
)
def test_an_open_sky_meets_the_requirement(allocation, hal_m, val_m, steps, required, fault_m):
    verdict = protect(open_sky(10, 8), fault_m * np.eye(18)[2], COMMITTED, allocation, NONE_HELD)
    total, vertical, _ = approach_risks(verdict.bound, hal_m, val_m, 0.01, steps)
    assert total == pytest.approx(verdict.bound.p_not_monitored, rel=1e-3, abs=0)
    assert total < required
    assert np.isnan(vertical) == (val_m is None)


@pytest.mark.parametrize("fault_m", [0, 500])
def test_the_risk_at_the_protection_level_is_near_its_budget(fault_m):
    verdict = protect(open_sky(10, 8), fault_m * np.eye(18)[2], COMMITTED, LPV_200, NONE_HELD)
    budget = 0.98 * (1e-7 - verdict.bound.p_not_monitored)
    # The level counts 25 independent trials, and one tail under a fault; the risk counts both tails.
    assert budget < approach_risks(verdict.bound, 1000, verdict.vpl_m, 1, 24)[1] < 2.3 * budget


def test_fault_modes_dominate_the_risk_and_an_alarm_has_no_bound():
    sky = open_sky(10, 8)
    verdict = protect(sky, np.zeros(18), COMMITTED, LPV_200, NONE_HELD)
    sigma_v_m, sigma_h_m = np.sqrt(
        [verdict.covariance_enu_m2[2, 2], np.trace(verdict.covariance_enu_m2[:2, :2])]
    )
    limits = (15, 18, 0.01, 150)
    risk, fault_free = (
        approach_risks(verdict.bound, *limits),
        fault_free_risk(sigma_v_m, sigma_h_m, 0, 0, *limits),
    )
    assert risk[1] > 10 * fault_free[1]
    assert risk[2] > 10 * fault_free[2]
    assert approach_risks(predict(sky, COMMITTED, LPV_200), *limits) == pytest.approx(risk)
    alarm = protect(sky, np.arange(18.0) ** 3, COMMITTED, LPV_200, NONE_HELD)
    assert alarm.bound is None
    no_fix = predict(replace(sky, los_enu=np.tile([0, 0, 1.0], (18, 1))), COMMITTED, LPV_200)
    assert approach_risks(no_fix, *limits)[0] == 1
