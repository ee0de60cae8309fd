"""Each kernel gives what its Python function gives, or declines: on recordings, and on seeded mischief."""

from dataclasses import replace

import numpy as np
import pytest

import monitor
from drivers import compiled
from drivers.formats.files import FileDecoder
from drivers.formats.rtcm.epochs import _merged
from drivers.formats.rtcm.msm import MSM_MESSAGES, decode_msm
from drivers.navigation.bits import crc24q, pack
from drivers.records import Observations
from drivers.systems import PER_SYSTEM
from monitor.integrity.exclusion import Outcome, protect
from monitor.integrity.mhss import HORIZONTAL, LPV_200, Priors, bound_of
from monitor.integrity.problem import Blocks, Problem
from monitor.integrity.risk import approach_risks
from monitor.settings.gbas import GbasSettings
from tests.kernels.shadow import Shadow, differences, pairs
from tests.monitor.integrity.skies import COMMITTED, open_sky
from tests.monitor.test_pipeline import rows
from tests.recordings import records, run
from tests.support import OWN, data


@pytest.fixture
def shadow(monkeypatch):
    return Shadow(monkeypatch)


def test_every_kernel_does_nearly_all_the_work_of_a_quiet_station(shadow, tmp_path):
    log = tmp_path / "start.rtcm3"
    log.write_bytes(data("logs/rtcm-str24-msm4-weekroll.rtcm3").read_bytes()[:150_000])
    assert len(list(monitor.replay(log))) > 100
    assert FileDecoder().feed(data("logs/ubx-l1-static-coldstart.ubx").read_bytes()[:50_000])
    assert shadow.wrong == []
    assert [p.name for p in pairs() if shadow.answered[p.name] <= 5 * shadow.declined[p.name]] == []


@pytest.mark.parametrize(
    ("name", "epochs", "settings"),
    [
        ("str17", 120, {"isd": "study", "operation": "auto", "inject": ("G14:step=60,start=60",)}),
        ("str17", 100, {"antenna": "airborne", "inject": ("E:step=200,start=60",)}),
        ("esbc", 60, {}),
        ("forest", 60, {"operation": "npa"}),
        ("viaduct", 150, {}),
        ("lossy", 150, {}),
        ("coldstart", 200, {"service": "auto"}),
        ("legacy", 60, {}),
    ],
)
def test_on_real_recordings(shadow, name, epochs, settings):
    run(records(name, epochs), **settings)
    assert shadow.wrong == []
    assert shadow.answered["protection.protect"] > 10


@pytest.mark.parametrize(
    ("name", "references", "service"),
    [
        ("sbas-weak-sky.ubx.gz", (), "sbas"),
        ("gps-step-user.ubx.gz", "gps-step-reference-30s.rtcm3.gz", "gbas"),
    ],
)
def test_under_corrections(shadow, name, references, service):
    settings = monitor.Settings(service=service, antenna="airborne", gbas=GbasSettings(gast="c"))
    found = monitor.replay(
        OWN / "cases" / name, references=references and OWN / "cases" / references, settings=settings
    )
    assert any(result.hpl_m for result in [*found])
    assert shadow.wrong == []


def spoiled(epoch, rng):
    """With one kind of damage to a few signals, to many, to one constellation, or to all."""
    name = rng.choice(["range_m", "range_m", "phase_cycles", "doppler_hz", "cn0_dbhz", "slip", "gone"])
    hit = rng.random(len(epoch.signal)) < rng.choice([0.03, 0.03, 0.3, 0.6, 1.0])
    hit = epoch.satellite < PER_SYSTEM if rng.random() < 0.2 else hit
    if name == "gone":
        return rows(epoch, ~hit)
    if name == "slip":
        return replace(epoch, slip=hit)
    change = rng.choice([np.nan, np.inf, 1e13, 400.0, 400.0, 15.0, -8.0, 5.0, 1.0, 0.5])
    return replace(epoch, **{name: np.where(hit, getattr(epoch, name) + change, getattr(epoch, name))})


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("seed", range(4))
def test_on_damaged_epochs(shadow, seed):
    rng = np.random.default_rng(seed)
    given = [
        spoiled(record, rng) if isinstance(record, Observations) and rng.random() < 0.3 else record
        for record in records("str17", 250)
        if not isinstance(record, Observations) or rng.random() > 0.05
    ]
    run(given)
    assert shadow.wrong == []
    assert min(shadow.answered["smoothing.smooth"], shadow.declined["smoothing.smooth"]) > 20


def random_problem(rng):
    """Up to three rows for each satellite, on clocks of their own or not."""
    sky = open_sky(rng.integers(4, 12), rng.integers(0, 9), rng.integers(1000))
    n, most_rows = len(sky.clock), rng.choice([1, 2, 3], p=[0.25, 0.7, 0.05])
    owner = np.arange(n).repeat(rng.integers(1, most_rows + 1, n))
    later, scale = np.diff(owner, prepend=-1) == 0, np.exp(rng.normal(0, rng.choice([0.1, 1.5]), n))
    sigmas_m = [(each * scale)[owner] for each in (sky.sigma_int_m, sky.sigma_acc_m)]
    between = ((owner[:, None] == owner) - np.eye(len(owner))) * rng.uniform(0, 0.95)
    blocks = Blocks(owner, *(between * np.outer(each, each) for each in sigmas_m)) if later.any() else None
    clock = 2 * sky.clock[owner] + later * rng.integers(2)
    bias_m = np.full(len(owner), rng.choice([0, 0.75]))
    return Problem(sky.los_enu[owner], clock, sky.clock[owner], *sigmas_m, bias_m, blocks)


def random_residuals(problem, rng):
    """With a fault near its threshold in half the cases. Also makes some of the problem's numbers unsound."""
    m = len(problem.clock)
    residual_m = np.linalg.cholesky(problem.accuracy_m2) @ rng.normal(0, rng.choice([1, 1, 2]), m)
    residual_m += (problem.owner == 0) * problem.sigma_acc_m * rng.choice([0, 0, 5, 7]) + 1e5 * problem.clock
    for values in residual_m, problem.sigma_int_m, problem.sigma_acc_m, problem.bias_m, problem.los_enu:
        values[rng.random(m) < 0.01] = rng.choice([np.nan, 1.5e9, -1.5e9])
    return residual_m


def random_threats(rng):
    """Brief faults give modes that are listed, and yet too unlikely for the level."""
    brief = Priors(1e-5, 10 ** rng.uniform(-11, -9), 1.0, 1e-6)
    one_range = bool(rng.random() < 0.2)
    usual = [LPV_200, HORIZONTAL][rng.integers(2)]
    allocation = replace(usual, vertical_part=0.7, one_range=one_range, least_reach=4.0 * one_range)
    return [COMMITTED, (brief, COMMITTED[1])][rng.integers(2)], allocation


@pytest.mark.parametrize("seed", range(4))
def test_on_random_geometries_near_the_thresholds(shadow, seed):
    rng, outcomes = np.random.default_rng(seed), set()
    for _ in range(200):
        problem = random_problem(rng)
        residual_m, held_out = random_residuals(problem, rng), rng.random(len(problem.first_rows)) < 0.08
        problem = replace(problem)  # which forgets the covariance of the sound numbers
        verdict = protect(problem, residual_m, *random_threats(rng), held_out[problem.owner], (1.0, 0.6))
        outcomes.add(verdict.outcome)
        if verdict.hpl_m:
            hal_m, val_m = np.array([verdict.hpl_m, verdict.vpl_m]) * rng.uniform(0.9, 1.5)
            approach_risks(verdict.bound, hal_m, [val_m, None][rng.integers(2)], 0.01, 150, 2e-7)
    assert shadow.wrong == []
    assert {Outcome.PASSED, Outcome.REPAIRED, Outcome.UNPROTECTED} <= outcomes
    assert min(shadow.answered["protection.protect"], shadow.declined["protection.protect"]) > 20


def test_on_modes_too_weak_for_the_level(shadow):
    """Such a mode keeps its whole probability, unless those of all of them would use up the budget."""
    rng, allocation = np.random.default_rng(0), replace(LPV_200, vertical_part=0.7)
    sound = protect(open_sky(10, 8), np.zeros(18), COMMITTED, allocation, np.zeros(18, bool)).bound
    separation, kept_whole = sound.separation, 0
    for _ in range(200):
        weak = rng.random(len(separation.solvable)) < 0.2
        modes = separation.modes._replace(p=np.where(weak, 10 ** rng.uniform(-12, -8), separation.modes.p))
        changed = separation._replace(modes=modes, spread_m=separation.spread_m * np.where(weak, 1000, 1))
        terms = bound_of(changed, allocation, 0.5, sound.accuracy_m2, sound.separations_m).terms
        kept_whole += not terms.reach.all()
    assert shadow.wrong == []
    assert 20 < kept_whole < 200


def test_on_messages_of_random_bits(shadow):
    rng = np.random.default_rng(0)
    for _ in range(100):
        parts = []
        for number in rng.choice([*MSM_MESSAGES], 4).tolist():
            satellites, signals = (int(mask) << 24 for mask in rng.integers(1, 256, 2))
            header = pack([(number, 12), (0, 61), (satellites << 32, 64), (signals, 32)])
            body = rng.choice(np.array([0, 128, 255, *rng.integers(256, size=5)], np.uint8), 800).tobytes()
            parts.append(decode_msm(number, header + body))
            crc24q(body[: rng.integers(800)])
        _merged(parts)
    assert shadow.wrong == []
    assert shadow.answered["decoding.merged"] == 100


def test_the_comparison_sees_a_millimetre_in_a_range_and_a_thousandth_of_a_risk():
    assert differences(np.array([2e7]), np.array([2e7 + 1e-3]), "range_m")
    assert differences((1e-15,), (1.001e-15,), "risk")
    assert not differences(np.array([2e7, np.nan]), np.array([2e7 + 1e-8, np.nan]), "range_m")


def test_a_build_of_other_sources_is_not_used(shadow, monkeypatch, tmp_path):
    edited = tmp_path / "sky.pyx"
    edited.write_text("# edited")
    monkeypatch.setattr(compiled, "sources", lambda _, real=compiled.sources: [*real("monitor"), edited])
    monkeypatch.setattr(compiled, "home", compiled.home.__wrapped__)
    assert not compiled.in_use()
    assert [pair.name for pair in pairs() if pair.load()] == []
