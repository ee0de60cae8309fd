import csv
from dataclasses import replace

import numpy as np
import pytest

from drivers.gpstime import GpsTime
from drivers.records import Observations
from drivers.signals import SIGNAL_NUMBERS, WAVELENGTH_M
from monitor.ranging.smoothing import Smoother
from monitor.ranging.variances import AIRBORNE_MULTIPATH, LONG, NOISE, SHORT, steady_variances
from tests.support import OWN

SATELLITES = 30
ARRAYS = ("satellite", "signal", "range_m", "phase_cycles", "doppler_hz", "cn0_dbhz", "slip", "half_cycle")
L1, L2 = SIGNAL_NUMBERS["1C"], SIGNAL_NUMBERS["2W"]
IONOSPHERE = np.array([1.0, (1575.42 / 1227.60) ** 2])


def true_m(second):
    return 2.2e7 + np.linspace(-700, 700, SATELLITES) * second


def epoch(second, code_m=0.0, carrier_m=0.0, ionosphere_m=0.0, slip=False, doppler=True):
    """Errors broadcast to (satellites, 2): L1 and L2."""
    shape = (SATELLITES, 2)
    wavelength_m, delay_m = WAVELENGTH_M[[L1, L2]], ionosphere_m * IONOSPHERE
    rate_m_s = (true_m(1) - true_m(0))[:, None]
    return Observations(
        GpsTime(2000, 0.0) + second,
        np.repeat(np.arange(1, SATELLITES + 1), 2),
        np.tile([L1, L2], SATELLITES),
        (true_m(second)[:, None] + delay_m + code_m).ravel(),
        ((true_m(second)[:, None] - delay_m + carrier_m + 1234.5) / wavelength_m).ravel(),
        (-rate_m_s / wavelength_m * (1 if doppler else np.nan)).ravel(),
        np.full(2 * SATELLITES, 45.0),
        np.broadcast_to(slip, shape).ravel(),
        np.zeros(2 * SATELLITES, bool),
    )


def smooth(epochs):
    smoother = Smoother()
    return [smoother.update(one) for one in epochs]


def on_first(l1, l2):
    errors = np.zeros((SATELLITES, 2))
    errors[0] = l1, l2
    return errors


def errors_m(ranges, which=LONG):
    """(satellites, 2): L1 alone, and ionosphere-free."""
    return ranges.smoothed_m[which].reshape(-1, 3)[:, :2] - true_m(ranges.time.tow_s)[:, None]


def test_smoothing_variance_reference():
    with (OWN / "reference/smoothing_variance_cases.csv").open() as file:
        cases = [[float(value) for value in row.values()] for row in csv.DictReader(file)]
    assert len(cases) > 8
    for dt_s, correlation_s, *expected in cases:
        assert steady_variances(dt_s, correlation_s) == pytest.approx(expected, abs=1e-8)


def test_the_followed_variance_starts_at_one_and_settles_at_the_exact_value():
    found = smooth(epoch(second) for second in range(900))
    assert found[0].passed[NOISE, LONG] == pytest.approx(1)
    assert found[9].passed[NOISE, LONG] == pytest.approx(0.1)
    assert found[-1].passed[NOISE, :, 0] == pytest.approx(steady_variances(1, 0)[:2], rel=1e-4)
    assert found[-1].passed[AIRBORNE_MULTIPATH, :, 0] == pytest.approx(steady_variances(1, 7)[:2], rel=1e-4)


@pytest.mark.parametrize(("age", "which"), [(5, LONG), (40, SHORT), (40, LONG)])
def test_the_followed_variance_is_that_of_the_errors(age, which):
    random, beta, ratios = np.random.default_rng(age), np.exp(-1 / 7), []
    for _ in range(25):
        multipath_m = [random.normal(size=(SATELLITES, 2))]
        for _ in range(age):
            multipath_m.append(
                beta * multipath_m[-1] + random.normal(size=(SATELLITES, 2)) * (1 - beta**2) ** 0.5
            )
        last = smooth(epoch(second, 0.2 * error_m) for second, error_m in enumerate(multipath_m))[-1]
        ratios.append(
            errors_m(last, which)[:, 0].var(ddof=1) / 0.04 / last.passed[AIRBORNE_MULTIPATH, which, 0]
        )
    assert np.mean(ratios) == pytest.approx(1, abs=0.15)


def test_two_frequencies_are_free_of_a_changing_ionosphere_and_one_lags():
    rising = np.zeros((SATELLITES, 1))
    rising[0] = 0.01
    last = smooth(epoch(second, ionosphere_m=rising * second) for second in range(600))[-1]
    single_m, dual_m = errors_m(last)[0]
    assert dual_m == pytest.approx(0, abs=1e-6)
    assert single_m == pytest.approx(0.01 * (599 - 2 * 99), abs=0.02)
    assert last.divergence_m_s[0] == pytest.approx(0.02, abs=0.001)


def test_a_drift_common_to_all_leaves_old_and_new_arcs_in_step_and_trips_nothing():
    found = smooth(epoch(s, code_m=-0.91 * s, slip=on_first(1, 1) * (s == 280) > 0) for s in range(300))
    assert found[-1].samples[:4].tolist() == [20, 20, 20, 300]
    assert np.ptp(errors_m(found[-1])) < 1e-6
    assert max(np.abs(ranges.divergence_m_s).max() for ranges in found) < 1e-6


@pytest.mark.parametrize("cycles", [(1, 0), (0, 1), (77, 60), (5000, 5000)])
def test_an_unflagged_slip_restarts_the_arc_and_blames_nobody(cycles):
    slip_m = on_first(*cycles) * WAVELENGTH_M[[L1, L2]]
    found = smooth(epoch(second, carrier_m=slip_m * (second >= 50)) for second in range(55))
    assert found[50].samples[:4].tolist() == [1, 1, 1, 51]
    assert max(np.abs(errors_m(ranges)).max() for ranges in found) < 1e-6
    assert not any(ranges.stepped.any() for ranges in found)


def test_one_wild_code_sample_is_coasted_past():
    found = smooth(epoch(second, on_first(50, 50) * (second == 50)) for second in range(55))
    assert max(np.abs(errors_m(ranges)).max() for ranges in found) < 1e-6
    assert not any(ranges.stepped.any() for ranges in found) and found[-1].samples[0] == 54


def test_a_lasting_step_of_the_code_is_reported_before_it_enters_the_range():
    found = smooth(epoch(second, on_first(20, 20) * (second >= 50)) for second in range(55))
    assert [second for second, ranges in enumerate(found) if ranges.stepped.any()] == [52]
    assert found[52].stepped.nonzero()[0].tolist() == [0, 1, 2]
    assert errors_m(found[51])[0] == pytest.approx([0, 0], abs=1e-6)
    assert errors_m(found[52])[0] == pytest.approx([20, 20])


def test_with_no_witness_for_the_carrier_a_step_shows_at_once():
    no_l2 = np.array([0, np.nan])
    found = smooth(epoch(s, on_first(20, 0) * (s >= 50), no_l2, doppler=False) for s in range(51))
    assert errors_m(found[50])[0, 0] == pytest.approx(20)


@pytest.mark.parametrize(
    ("seconds", "samples"),
    [
        ([0, 1, 2, 3, 5], 5),
        ([0, 1, 2, 3, 13], 5),
        ([0, 1, 2, 3, 14], 1),
        ([0, 30, 60, 90], 4),
        ([0, 1, 2, 1], 1),
        ([0, 300, 600], 1),
    ],
)
def test_a_gap_is_judged_by_the_usual_interval(seconds, samples):
    assert smooth(map(epoch, seconds))[-1].samples[0] == samples


@pytest.mark.parametrize(
    ("after", "samples"),
    [
        ({}, 5),
        ({"slip": True}, 1),
        ({"carrier_m": on_first(0.19, 0)}, 1),
        ({"carrier_m": np.array([0, np.nan])}, 1),
    ],
    ids=["sound", "flagged", "one cycle", "one frequency"],
)
def test_an_arc_survives_a_short_gap_only_if_two_carriers_show_no_slip(after, samples):
    assert smooth([*map(epoch, range(4)), epoch(9, **after)])[-1].samples[0] == samples


@pytest.mark.parametrize(("away_s", "samples"), [(6, 54), (12, 28)])
def test_a_satellite_that_is_away_for_a_moment_returns_in_step_with_the_clock(away_s, samples):
    def heard(second):
        whole = epoch(second, code_m=-0.91 * second)
        start = 2 * (20 <= second < 20 + away_s)
        return replace(whole, **{name: getattr(whole, name)[start:] for name in ARRAYS})

    last = smooth(map(heard, range(60)))[-1]
    assert last.samples[0] == samples and np.ptp(errors_m(last)) < 1e-6


def test_each_signal_of_a_pair_is_smoothed_without_lag_behind_the_ionosphere():
    rising = 0.01 * np.eye(SATELLITES, 1)
    last = smooth(epoch(second, ionosphere_m=rising * second) for second in range(300))[-1]
    l1_m = last.smoothed_m[LONG, 1] - last.combinations.weight[1] * last.apart_m[1]
    assert [l1_m, l1_m - last.apart_m[1]] - true_m(299)[0] == pytest.approx(2.99 * IONOSPHERE, abs=1e-6)


def test_a_drift_of_the_larger_constellation_leaves_the_other_untouched():
    galileo = np.arange(SATELLITES)[:, None] >= 8

    def heard(second):
        whole = epoch(second, code_m=galileo * 0.5 * second, slip=on_first(1, 1) * (second == 180) > 0)
        return replace(whole, satellite=whole.satellite + 64 * (whole.satellite > 8))

    last = smooth(map(heard, range(200)))[-1]
    assert np.abs(errors_m(last)[:8]).max() < 1e-6 and np.abs(last.divergence_m_s[:24]).max() < 1e-6


def test_a_wild_sample_does_not_set_the_time_of_transmission():
    wild = smooth(epoch(second, on_first(3e6, 3e6) * (second == 50)) for second in range(51))[-1]
    assert wild.code_m[0] == pytest.approx(true_m(50)[0])


@pytest.mark.parametrize("factor", [(-1, -1), (0.19, 0.24), (1, -1)], ids=["sign", "unit", "second only"])
def test_a_carrier_that_contradicts_the_code_is_blamed_and_the_code_goes_on(factor):
    epochs = [epoch(second) for second in range(40)]
    found = smooth(replace(e, phase_cycles=e.phase_cycles * np.tile(factor, SATELLITES)) for e in epochs)
    assert all(ranges.carrier_unusable for ranges in found[4:])
    assert np.abs(errors_m(found[-1])).max() < 1e-6 and not any(ranges.stepped.any() for ranges in found)
    assert np.abs(found[-1].divergence_m_s).max() < 1e-6
    assert (found[-1].samples[0] > 30) == (factor[0] == 1)
