import itertools
from dataclasses import replace

import numpy as np
import pytest

from monitor.integrity.exclusion import Outcome, budget_share, protect
from monitor.integrity.least_squares import design_matrix, projection
from monitor.integrity.mhss import HORIZONTAL, LPV_200, Allocation, Priors, predict
from tests.monitor.integrity.skies import COMMITTED, open_sky

SKY = open_sky(10, 8)
GALILEO = list(range(10, 18))


def judge(sky, faults=None, held=(), allocation=LPV_200, seed=0):
    """The verdict on noisy ranges, with receiver clock offsets, at the true position."""
    y_m = np.random.default_rng(seed).normal(0, sky.sigma_acc_m / 2) + 3e5 * (1 + sky.clock)
    for index, size_m in (faults or {}).items():
        y_m[index] += size_m
    return protect(sky, y_m, COMMITTED, allocation, np.isin(np.arange(len(y_m)), held))


def bounded(verdict):
    east, north, up = verdict.correction_enu_m
    return abs(up) <= verdict.vpl_m and np.hypot(east, north) <= verdict.hpl_m


def out(verdict):
    return np.flatnonzero(~verdict.used).tolist()


def test_a_healthy_sky_gives_least_squares_and_the_predicted_levels():
    y_m = np.random.default_rng(0).normal(0, SKY.sigma_acc_m)
    verdict = protect(SKY, y_m, COMMITTED, LPV_200, np.zeros(18, bool))
    design = design_matrix(SKY.los_enu, SKY.clock)
    solution = projection(design, SKY.sigma_int_m)
    assert (verdict.outcome, out(verdict)) == (Outcome.PASSED, [])
    assert verdict.correction_enu_m == pytest.approx(solution[:3] @ y_m)
    assert verdict.covariance_enu_m2 == pytest.approx(solution[:3] * SKY.sigma_int_m**2 @ solution[:3].T)
    assert verdict.post_fit_m == pytest.approx(y_m - design @ solution @ y_m)
    predicted = predict(SKY, COMMITTED, LPV_200)
    assert (verdict.vpl_m, verdict.hpl_m, verdict.bound.emt_m) == (
        predicted.vpl_m,
        predicted.hpl_m,
        predicted.emt_m,
    )
    assert verdict.vpl_m > predict(SKY, COMMITTED, LPV_200, share=1).vpl_m


@pytest.mark.parametrize("allocation", [LPV_200, HORIZONTAL])
@pytest.mark.parametrize("size_m", [60, -1e4, 3e7])
def test_any_one_faulty_satellite_is_excluded_and_stays_bounded(size_m, allocation):
    for index in range(18):
        verdict = judge(SKY, {index: size_m}, allocation=allocation)
        assert (verdict.outcome, out(verdict)) == (Outcome.REPAIRED, [index])
        assert (verdict.newly_excluded == ~verdict.used).all()
        assert bounded(verdict)
        assert verdict.post_fit_m[index] == pytest.approx(size_m, abs=3 * verdict.post_fit_sigma_m[index])


def test_holding_out_costs_what_excluding_cost_and_more_than_never_seeing():
    excluded, held = judge(SKY, {2: 300}), judge(SKY, {2: 300}, held=[2])
    assert (held.outcome, out(held), held.newly_excluded.any()) == (Outcome.PASSED, [2], False)
    assert held.vpl_m == excluded.vpl_m > predict(SKY.select(held.used), COMMITTED, LPV_200).vpl_m


@pytest.mark.parametrize("pair", [(1, 5), (3, 12), (11, 16)])
def test_two_faults_are_excluded_together_or_in_turn(pair):
    faults = dict(zip(pair, (200, -9000), strict=True))
    together, in_turn = judge(SKY, faults), judge(SKY, faults, held=pair[:1])
    assert out(together) == out(in_turn) == list(pair)
    assert np.flatnonzero(in_turn.newly_excluded).tolist() == [pair[1]]
    assert together.vpl_m == in_turn.vpl_m < 50
    assert bounded(together)


@pytest.mark.parametrize("allocation", [LPV_200, HORIZONTAL])
@pytest.mark.parametrize(("gps", "galileo"), [(10, 8), (7, 10), (12, 12)])
def test_levels_go_on_without_galileo(gps, galileo, allocation):
    faults = dict(enumerate(np.random.default_rng(1).normal(0, 3000, galileo), start=gps))
    verdict = judge(open_sky(gps, galileo), faults, allocation=allocation)
    assert (verdict.outcome, out(verdict)) == (Outcome.REPAIRED, list(faults))
    assert bounded(verdict)


def test_an_excluded_constellation_is_seen_to_recover_satellite_by_satellite():
    verdict = judge(SKY, {12: 5000}, held=GALILEO)
    assert np.flatnonzero(np.abs(verdict.post_fit_m) > 3 * verdict.post_fit_sigma_m).tolist() == [12]


def test_post_fit_sigmas_describe_the_residuals_of_used_and_unused_satellites():
    rng = np.random.default_rng(5)
    held = np.isin(np.arange(18), [0, *GALILEO])
    verdicts = [protect(SKY, rng.normal(0, SKY.sigma_acc_m), COMMITTED, LPV_200, held) for _ in range(600)]
    spread = np.std([verdict.post_fit_m / verdict.post_fit_sigma_m for verdict in verdicts], axis=0)
    assert spread == pytest.approx(np.ones(18), abs=0.15)


def test_a_satellite_alone_on_its_clock_moves_nothing_and_cannot_be_compared():
    sky = open_sky(10, 8, clock=[0] * 6 + [1] * 3 + [2] + [3] * 8)
    verdict = judge(sky, {9: 1e4})
    assert verdict.outcome is Outcome.PASSED
    assert verdict.correction_enu_m == pytest.approx(judge(sky).correction_enu_m, abs=1e-6)
    assert np.flatnonzero(np.isnan(judge(sky, held=[9]).post_fit_m)).tolist() == [9]
    assert out(judge(sky, {7: 100})) == [7]


@pytest.mark.parametrize("allocation", [LPV_200, replace(LPV_200, vertical_part=0.7)])
def test_a_clock_that_is_seconds_out_does_not_move_the_position(allocation):
    sigma_m = np.where(np.arange(18) < 2, 0.01, SKY.sigma_int_m)  # unequal weights cost digits
    sky, y_m = replace(SKY, sigma_int_m=sigma_m), np.random.default_rng(0).normal(0, 0.5, 18)
    near, far = (protect(sky, y_m + off_m, COMMITTED, allocation, np.zeros(18, bool)) for off_m in (0, 9e8))
    assert far.correction_enu_m == pytest.approx(near.correction_enu_m, abs=1e-5)


def test_of_two_equally_likely_culprits_the_first_is_excluded_whatever_the_rounding():
    sky = open_sky(10, 8, clock=[0] * 8 + [1] * 2 + [2] * 8)
    assert [out(judge(sky, {9: 200}, seed=seed)) for seed in range(20)] == [[8]] * 20


def test_galileo_alone_has_no_level_but_still_alarms():
    sky = open_sky(0, 9)
    healthy, faulty = judge(sky), judge(sky, {3: 200})
    assert (healthy.outcome, healthy.vpl_m, healthy.hpl_m) == (Outcome.UNPROTECTED, None, None)
    assert (faulty.outcome, out(faulty), faulty.hpl_m) == (Outcome.ALARM, [], None)


@pytest.mark.parametrize(
    ("gps", "faults", "held", "outcome"),
    [
        (0, {}, [], Outcome.NO_FIX),
        (3, {}, [], Outcome.NO_FIX),
        (5, {}, [0, 1], Outcome.NO_FIX),
        (5, {}, range(5), Outcome.NO_FIX),
        (4, {1: 1e4}, [], Outcome.UNPROTECTED),
        (5, {}, [], Outcome.PASSED),
        (5, {1: 1e4}, [], Outcome.ALARM),
        (6, {1: 1e4}, [], Outcome.REPAIRED),
        (9, {1: 1e3, 2: -4e3, 6: 300}, [], Outcome.REPAIRED),
        (9, {1: 1e3, 2: -4e3, 6: 300, 7: -2e3, 8: 700}, [], Outcome.ALARM),
    ],
)
def test_outcomes_with_few_satellites(gps, faults, held, outcome):
    verdict = judge(open_sky(gps, 0), faults, held)
    assert verdict.outcome is outcome
    assert (verdict.vpl_m is not None) == (outcome in (Outcome.PASSED, Outcome.REPAIRED))


def test_many_small_errors_fail_the_chi_square_check_and_nothing_is_excluded():
    separation = predict(SKY, COMMITTED, LPV_200).separation
    y_m = 2.3 * SKY.sigma_acc_m * (-1) ** np.arange(18)
    assert (np.abs(y_m @ separation.difference) < separation.threshold_m).all()
    verdict = protect(SKY, y_m, COMMITTED, LPV_200, np.zeros(18, bool))
    assert (verdict.outcome, out(verdict)) == (Outcome.ALARM, [])


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e300])
@pytest.mark.parametrize("field", ["residual_m", "los_enu", "sigma_int_m", "sigma_acc_m", "bias_m"])
def test_a_satellite_with_a_broken_number_is_not_in_view(field, bad):
    arrays = {
        name: np.copy(getattr(SKY, name)) for name in ("los_enu", "sigma_int_m", "sigma_acc_m", "bias_m")
    }
    arrays["residual_m"] = 500 * np.eye(18)[7]
    arrays[field][4] = bad
    residual_m = arrays.pop("residual_m")
    verdict = protect(replace(SKY, **arrays), residual_m, COMMITTED, LPV_200, np.zeros(18, bool))
    assert (out(verdict), np.flatnonzero(verdict.newly_excluded).tolist()) == ([4, 7], [7])
    assert np.flatnonzero(np.isnan(verdict.post_fit_m)).tolist() == [4]
    assert bounded(verdict)
    assert protect(SKY, np.full(18, bad), COMMITTED, LPV_200, np.zeros(18, bool)).outcome is Outcome.NO_FIX


@pytest.mark.parametrize(
    "constellation", [(0,) * 9, (0,) * 6 + (1,) * 4, (0,) * 7 + (1,), (0, 0, 0, 1, 1, 2, 2)]
)
def test_the_shares_of_every_possible_exclusion_fit_in_the_budget(constellation):
    everyone = range(len(constellation))
    choices = [
        chosen for size in range(len(everyone) + 1) for chosen in itertools.combinations(everyone, size)
    ]
    assert 0.7 < sum(budget_share(constellation, chosen) for chosen in choices) <= 1


def test_random_skies_and_faults_are_never_misleading():
    rng = np.random.default_rng(6)
    outcomes = set()
    for seed in range(400):
        gps, galileo = rng.integers(3, 12), rng.integers(0, 10)
        clock = np.repeat([0, 2], [gps, galileo]) + (rng.random(gps + galileo) < 0.2)
        faulty = range(gps, gps + galileo) if seed % 4 == 0 else [rng.integers(gps + galileo)]
        faults = {index: rng.normal() * 10 ** (0.5 + seed % 7 / 2) for index in faulty}
        held = np.flatnonzero(rng.random(gps + galileo) < 0.05)
        verdict = judge(open_sky(gps, galileo, seed, clock), faults, held, seed=seed)
        outcomes.add(verdict.outcome)
        assert not verdict.used[held].any()
        assert verdict.vpl_m is None or bounded(verdict), seed
    assert outcomes == set(Outcome)


# Budgets so loose, and faults so common, that a simulation can see the rates.
LOOSE = Allocation(0.03, 0.01, 0.01, 0.01, 0.005, 1e-5, 1, 1, 0)
FRAIL = (Priors(0.008, 1e-8, 1, 1), Priors(0.008, 0.008, 1, 1))
SMALL_SKY = replace(open_sky(6, 4), sigma_int_m=np.ones(10), sigma_acc_m=np.ones(10))


def simulate(rng, fault_m, trials):
    """Each trial's outcome, and its error over its level (0 where there is no level)."""
    outcomes, ratios = [], []
    for y_m in fault_m + rng.normal(size=(trials, 10)):
        verdict = protect(SMALL_SKY, y_m, FRAIL, LOOSE, np.zeros(10, bool))
        east, north, up = verdict.correction_enu_m
        outcomes.append(verdict.outcome)
        ratios.append(
            max(abs(up) / verdict.vpl_m, np.hypot(east, north) / verdict.hpl_m) if verdict.vpl_m else 0
        )
    return np.array(outcomes), np.array(ratios)


def test_false_alerts_stay_under_a_loose_budget():
    outcomes, _ = simulate(np.random.default_rng(7), 0, 3000)
    assert 0.004 < (outcomes != Outcome.PASSED).mean() < LOOSE.pfa_vert + LOOSE.pfa_hor


def test_the_bound_holds_under_worst_case_faults_with_exclusion():
    rng = np.random.default_rng(8)
    prediction = predict(SMALL_SKY, FRAIL, LOOSE)
    separation = prediction.separation
    scales = np.array([1.0, 0.6])  # of the levels: as they are, and spoilt, to show that the test can fail

    def rates(fault_m, trials):
        outcomes, ratios = simulate(rng, fault_m, trials)
        repairs.append((outcomes == Outcome.REPAIRED).mean())
        return (ratios[:, None] > scales).mean(axis=0)

    repairs = []
    risk = prediction.p_not_monitored + rates(0, 1500)
    rare = separation.modes.p < 1e-3
    risk += separation.modes.p[rare].sum()  # these are not simulated, but taken to mislead every time
    for k in np.flatnonzero(~rare)[1:]:
        # The fault that moves the height most for its residuals, in sizes around the one that is detected.
        direction = separation.difference[2, :, k] * (separation.modes.keep[:, k] == 0)
        slopes = np.abs(direction @ separation.difference[..., k].T) / separation.threshold_m[:, k]
        worst = np.max([rates(size * direction / slopes.max(), 70) for size in (0.6, 0.9, 1.2, 1.6)], axis=0)
        risk = risk + separation.modes.p[k] * worst
    print(f"risk {risk[0]:.4f} with the levels as they are, {risk[1]:.4f} with them spoilt")
    assert max(repairs) > 0.8
    assert risk[0] < LOOSE.phmi_vert + LOOSE.phmi_hor < risk[1]
