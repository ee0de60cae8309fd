import itertools
import json
from dataclasses import astuple, replace

import numpy as np
import pytest
from scipy.special import ndtr

from drivers.errors import InputError
from monitor.integrity.exclusion import protect
from monitor.integrity.fault_modes import Fault, Listing, list_faults
from monitor.integrity.least_squares import chi_squares, design_matrix, projection, solve_subsets
from monitor.integrity.levels import TOLERANCE_M, solve_levels_m
from monitor.integrity.mhss import HORIZONTAL, LPV_200, Allocation, Priors, predict
from monitor.integrity.problem import Blocks, Problem
from tests.monitor.integrity.skies import COMMITTED, open_sky, unit_vectors
from tests.support import OWN


def predict_case(case):
    def column(name):
        return np.array([satellite[name] for satellite in case["satellites"]])

    names = list(case["constellations"])
    constellation = np.array([names.index(name) for name in column("constellation")])
    los = unit_vectors(column("az_deg"), column("el_deg"))
    sky = Problem(
        los, constellation, constellation, column("sigma_int"), column("sigma_acc"), column("b_nom")
    )
    support = tuple(Priors(p_sat=0.0, **entry) for entry in case["constellations"].values())
    constants = dict(case["constants"])
    allocation = Allocation(exposure_s=3600 * constants.pop("t_exp_h"), **constants)
    return predict(sky, support, allocation, share=1, listing=Listing.BASELINE, p_sat=column("p_sat"))


@pytest.mark.parametrize("number", range(40))
def test_araim_reference(number):
    cases = json.loads((OWN / "reference/araim_cases.json").read_text())["cases"]
    assert len(cases) == 40
    case, expected = cases[number], cases[number]["expected"]
    ours = predict_case(case)
    subsets = ours.separation
    close = {"abs": 1e-3, "rel": 1e-3 if "ill_conditioned" in case["flags"] else 0}

    assert (ours.separation.n_modes, ours.n_unsolvable) == (
        expected["n_fault_modes"],
        expected["n_unsolvable"],
    )
    assert ours.p_not_monitored == pytest.approx(expected["p_not_monitored"], abs=1e-12, rel=0)
    assert (subsets.sigma_m[2, 0], ours.accuracy_m2[2, 2] ** 0.5, subsets.bias_m[2, 0]) == pytest.approx(
        (expected["sigma_v"], expected["sigma_acc"], expected["bias_v"]), **close
    )
    index = {tuple(np.flatnonzero(keep == 0)): k for k, keep in enumerate(subsets.modes.keep.T)}
    for mode in case["modes"]:
        k = index[tuple(mode["out"])]
        assert subsets.modes.p[k] == pytest.approx(mode["p"], rel=1e-8, abs=0)
        assert (subsets.sigma_m[2, k], subsets.threshold_m[2, k], subsets.bias_m[2, k]) == pytest.approx(
            (mode["sigma_v"], mode["threshold_v"], mode["bias_v"]), **close
        )
    levels = np.array([*ours.level_enu_m, ours.hpl_m])
    if not expected["available"]:
        assert np.isnan(levels).all()
        return
    assert ours.emt_m == pytest.approx(expected["emt"], **close)
    for level, name in zip(levels, ("pl_east", "pl_north", "vpl", "hpl"), strict=True):
        slack = close["rel"] * expected[name]
        assert -0.001 - slack <= level - expected[name] <= 0.05 + slack


def test_the_published_2019_example():
    """WG-C Algorithm Description Document v3.1, appendix D: rows of G, and the integrity variance."""
    table = np.array(
        [
            [0.0225, 0.9951, -0.0966, 3.2899],
            [0.6750, -0.6900, -0.2612, 1.2792],
            [0.0723, -0.6601, -0.7477, 0.7901],
            [-0.9398, 0.2553, -0.2269, 1.4430],
            [-0.5907, -0.7539, -0.2877, 1.1847],
            [-0.3236, -0.0354, -0.9455, 0.7737],
            [-0.6748, 0.4356, -0.5957, 0.8233],
            [0.0938, -0.7004, -0.7075, 0.7962],
            [0.5571, 0.3088, -0.7709, 0.7871],
            [0.6622, 0.6958, -0.2780, 1.2166],
        ]
    )
    group = np.repeat([0, 1], 5)
    sky = Problem(
        -table[:, :3], group, group, table[:, 3] ** 0.5, (table[:, 3] - 0.3125) ** 0.5, np.full(10, 0.5)
    )
    allocation = Allocation(9.8e-8, 2e-9, 3.9e-6, 9e-8, 8e-8, 1e-5, 1, 1, 0)
    ours = predict(sky, (Priors(1e-5, 1e-4, 1, 1),) * 2, allocation, share=1, listing=Listing.BASELINE)
    assert ours.separation.n_modes == 12
    assert (ours.vpl_m, ours.hpl_m) == pytest.approx((18.3, 13.45), abs=0.05)
    assert (ours.emt_m, ours.accuracy_m2[2, 2] ** 0.5) == pytest.approx((7.2998, 1.3694), abs=1e-3)


def test_subsets_equal_plain_least_squares_with_any_clock_groups():
    rng = np.random.default_rng(1)
    sky = open_sky(7, 5, clock=[4, 4, 4, 4, 9, 9, 1, 2, 2, 2, 2, 3])
    keep = rng.random((12, 200)) < 0.7
    y_m = rng.normal(size=12)
    arguments = (design_matrix(sky.los_enu, sky.clock), sky.weight, 1.0 * keep)
    subsets, chi_square = solve_subsets(*arguments), chi_squares(*arguments, y_m)
    assert 20 < subsets.solvable.sum() < 180
    for k, kept in enumerate(keep.T):
        design = design_matrix(sky.los_enu[kept], sky.clock[kept])
        plain = projection(design, sky.sigma_int_m[kept])
        assert subsets.solvable[k] == (plain is not None)
        if plain is not None:
            np.testing.assert_allclose(
                subsets.projections(1.0 * keep)[:, kept, k], plain[:3], rtol=1e-5, atol=1e-7
            )
            residuals = (y_m[kept] - design @ plain @ y_m[kept]) / sky.sigma_int_m[kept]
            assert chi_square[k] == pytest.approx(residuals @ residuals, abs=1e-6)


def test_levels_are_never_low_and_within_tolerance_even_at_jumps():
    rng = np.random.default_rng(2)
    p = 10 ** rng.uniform(-11, -4, (3000, 12))
    p[:, 0] = 2
    offset_m, sigma_m = rng.uniform(0, 80, p.shape), 10 ** rng.uniform(-1, 1, p.shape)
    offset_m[:, 0] = 0
    budget = 10 ** rng.uniform(-10, -6, len(p))

    def risk(level_m):
        u = (level_m[:, None] - offset_m) / sigma_m
        return (p * np.where(u < 0, 1, ndtr(-u))).sum(axis=1)

    level_m = solve_levels_m(p, offset_m, sigma_m, budget)
    assert (risk(level_m) <= budget).all()
    assert (risk(level_m - TOLERANCE_M) > budget).all()


@pytest.mark.parametrize("listing", Listing)
@pytest.mark.parametrize("p_sat", [1e-5, 1e-4, 2e-3])
def test_a_list_accounts_for_every_combination_of_events(listing, p_sat):
    narrow = tuple(Fault(1 << i, p_sat, p_sat) for i in range(8))
    wide = (Fault(0x0F, 1e-8, 1e-8), Fault(0xF0, 2e-4, 2e-4))
    modes, p_not_monitored = list_faults(narrow, wide, 2e-8, listing)
    assert p_not_monitored <= 2e-8

    happens = np.array(list(itertools.product([False, True], repeat=10)))[1:]
    affected, p, _ = map(np.array, zip(*narrow, *wide, strict=True))
    chance = np.where(happens, p, 1 - p).prod(axis=1)
    faulty = np.bitwise_or.reduce(happens * affected, axis=1)
    # Whatever set of satellites is faulty, the modes that remove it and P_nm must hold its probability.
    for subset in range(1, 256):
        covering = sum(mode.p for mode in modes if mode.satellites & subset == subset)
        assert chance[faulty & subset == subset].sum() <= covering + p_not_monitored + 1e-15
    assert sum(mode.p for mode in modes) + p_not_monitored == pytest.approx(chance.sum(), abs=1e-15)


@pytest.mark.parametrize("allocation", [LPV_200, HORIZONTAL])
@pytest.mark.parametrize(("gps", "galileo"), [(10, 8), (7, 10), (12, 12), (6, 6)])
def test_the_live_list_ignores_order_and_leaves_the_gps_wide_fault_unmonitored(gps, galileo, allocation):
    sky = open_sky(gps, galileo)
    ours = predict(sky, COMMITTED, allocation)
    assert ours.separation.modes.keep[:gps].any(axis=0).all()
    assert 1e-8 < ours.p_not_monitored <= allocation.p_thres
    order = np.random.default_rng(3).permutation(gps + galileo)
    shuffled = Problem(*(values[order] for values in astuple(sky)[:-2]))
    assert predict(shuffled, COMMITTED, allocation).level_enu_m == pytest.approx(ours.level_enu_m)


def test_a_batch_equals_its_members_and_survives_a_singular_one():
    skies = [open_sky(7, 6, seed) for seed in range(4)]
    skies[1] = replace(skies[1], los_enu=unit_vectors(np.arange(13) * 27.0, np.full(13, 30.0)))
    stacked = {
        name: np.stack([getattr(sky, name) for sky in skies])
        for name in ("los_enu", "sigma_int_m", "sigma_acc_m", "bias_m")
    }
    batch = predict(replace(skies[0], **stacked), COMMITTED, LPV_200)
    assert np.isnan(batch.vpl_m).tolist() == [False, True, False, False]
    alone = [predict(sky, COMMITTED, LPV_200).level_enu_m for sky in skies]
    np.testing.assert_allclose(batch.level_enu_m, alone, atol=TOLERANCE_M)


@pytest.mark.parametrize("gps", range(5))
def test_too_few_satellites_predict_no_level(gps):
    assert np.isnan(predict(open_sky(gps, 0), COMMITTED, LPV_200).level_enu_m).all()


@pytest.mark.parametrize("support", [Priors(1.0, 0, 1, 1), Priors(1e-5, np.nan, 1, 1), Priors(1e-5, 0, 0, 1)])
def test_impossible_support_data_is_refused(support):
    with pytest.raises(InputError, match="impossible"):
        predict(open_sky(6, 0), (support,), LPV_200)


def two_rows(sky, ionosphere_m):
    """Each satellite on L1 and L5, which share its signal's error and a delay of this sigma."""
    owner, gamma = np.repeat(np.arange(len(sky.clock)), 2), np.tile([1, (154 / 115) ** 2], len(sky.clock))
    same = (owner[:, None] == owner) & ~np.eye(len(owner), dtype=bool)
    shared_m = sky.sigma_int_m[owner], sky.sigma_acc_m[owner]
    sigmas_m = [np.sqrt(each**2 + (gamma * ionosphere_m) ** 2 + 0.3**2) for each in shared_m]
    blocks = [same * (each**2 + np.outer(gamma, gamma) * ionosphere_m**2) for each in shared_m]
    clock = 2 * sky.clock[owner] + (gamma > 1)
    rows = sky.los_enu[owner], clock, sky.constellation[owner], *sigmas_m, sky.bias_m[owner]
    return Problem(*rows, Blocks(owner, *blocks))


def test_two_rows_with_an_unknown_ionosphere_are_the_ionosphere_free_combination():
    sky = open_sky(8, 7)
    noisy = {name: np.hypot(getattr(sky, name), 2.5883 * 0.3) for name in ("sigma_int_m", "sigma_acc_m")}
    combined = predict(replace(sky, **noisy), COMMITTED, LPV_200)
    wide, known = (predict(two_rows(sky, sigma_m), COMMITTED, LPV_200) for sigma_m in (300.0, 0.01))
    assert wide.separation.n_modes == combined.separation.n_modes
    assert wide.level_enu_m == pytest.approx(combined.level_enu_m, abs=2 * TOLERANCE_M)
    assert (known.level_enu_m < combined.level_enu_m - 2 * TOLERANCE_M).all()


def test_a_fault_on_either_row_takes_out_the_whole_satellite():
    problem = two_rows(open_sky(8, 7), 3.0)
    for row in range(30):
        verdict = protect(problem, 400 * np.eye(30)[row], COMMITTED, LPV_200, np.zeros(30, bool))
        assert np.flatnonzero(~verdict.used).tolist() == [row - row % 2, row - row % 2 + 1]
