"""Each kernel gives what its Python function gives, or declines: on recordings, and on seeded mischief."""

from dataclasses import replace

import numpy as np
import pytest

import monitor
from drivers import compiled
from drivers.formats.rtcm.epochs import _merged
from drivers.formats.rtcm.msm import MSM_MESSAGES, decode_msm
from drivers.navigation.bits import crc24q, pack
from drivers.records import Observations
from monitor.integrity.exclusion import Outcome, protect
from monitor.integrity.mhss import HORIZONTAL, LPV_200
from monitor.integrity.problem import Blocks, Problem
from monitor.integrity.risk import approach_risks
from monitor.settings.gbas import GbasSettings
from tests.kernels.shadow import Shadow, differences, pairs
from tests.monitor.integrity.skies import COMMITTED, open_sky
from tests.recordings import records, run
from tests.support import OWN, data

ARRAYS = ("satellite", "signal", "range_m", "phase_cycles", "doppler_hz", "cn0_dbhz", "slip", "half_cycle")


@pytest.fixture
def shadow(monkeypatch):
    return Shadow(monkeypatch)


def test_every_kernel_does_nearly_all_the_work_of_a_quiet_station(shadow, tmp_path):
    log = tmp_path / "start.rtcm3"
    log.write_bytes(data("logs/rtcm-str24-msm4-weekroll.rtcm3").read_bytes()[:150_000])
    assert len(list(monitor.replay(log))) > 100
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
    """With one kind of damage to a few signals, to one constellation, or to all."""
    n, name = (
        len(epoch.signal),
        rng.choice(["range_m", "phase_cycles", "doppler_hz", "cn0_dbhz", "slip", "gone"]),
    )
    hit = [rng.random(n) < 0.03, rng.random(n) < 0.3, epoch.satellite < 64, np.ones(n, bool)][rng.integers(4)]
    if name == "gone":
        return replace(epoch, **{each: getattr(epoch, each)[~hit] for each in ARRAYS})
    if name == "slip":
        return replace(epoch, slip=hit)
    change = rng.choice([np.nan, np.inf, 1e13, 400.0, 15.0, -8.0, 5.0, 1.0, 0.5])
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
    """One or two rows for each satellite, on clocks of their own or not, some of them unsound."""
    sky = open_sky(rng.integers(4, 12), rng.integers(0, 9), rng.integers(1000))
    owner = np.arange(len(sky.clock)).repeat(rng.integers(1, rng.choice([2, 3, 3, 3]), len(sky.clock)))
    second = np.diff(owner, prepend=-1) == 0
    scale = np.exp(rng.normal(0, rng.choice([0.1, 1.5]), len(sky.clock)))[owner]
    sigma_int_m, sigma_acc_m = sky.sigma_int_m[owner] * scale, sky.sigma_acc_m[owner] * scale
    between = ((owner[:, None] == owner) - np.eye(len(owner))) * rng.uniform(0, 0.95)
    blocks = Blocks(owner, *(between * np.outer(each, each) for each in (sigma_int_m, sigma_acc_m)))
    clock, bias_m = (
        2 * sky.clock[owner] + second * rng.integers(2),
        np.full(len(owner), rng.choice([0, 0.75])),
    )
    problem = Problem(
        sky.los_enu[owner],
        clock,
        sky.clock[owner],
        sigma_int_m,
        sigma_acc_m,
        bias_m,
        blocks if second.any() else None,
    )
    errors_m = np.linalg.cholesky(problem.accuracy_m2) @ rng.normal(0, rng.choice([1, 1, 2]), len(owner))
    errors_m += (owner == 0) * sigma_acc_m * rng.choice([0, 0, 5, 7]) + 1e5 * clock
    unsound = rng.random(len(owner)) < 0.04
    return (
        problem,
        np.where(unsound, rng.choice([np.nan, 2e9]), errors_m),
        (rng.random(len(sky.clock)) < 0.08)[owner],
    )


@pytest.mark.parametrize("seed", range(4))
def test_on_random_geometries_near_the_thresholds(shadow, seed):
    rng, outcomes = np.random.default_rng(seed), set()
    for _ in range(120):
        problem, residual_m, held_out = random_problem(rng)
        one_range = bool(rng.random() < 0.3)
        allocation = replace(
            [LPV_200, HORIZONTAL][rng.integers(2)],
            vertical_part=0.7,
            one_range=one_range,
            least_reach=4.0 * one_range,
        )
        verdict = protect(problem, residual_m, COMMITTED, allocation, held_out, (1.0, 0.6))
        outcomes.add(verdict.outcome)
        if verdict.hpl_m:
            hal_m, val_m = np.array([verdict.hpl_m, verdict.vpl_m]) * rng.uniform(0.9, 1.5)
            approach_risks(verdict.bound, hal_m, [val_m, None][rng.integers(2)], 0.01, 150, 2e-7)
    assert shadow.wrong == []
    assert {Outcome.PASSED, Outcome.REPAIRED, Outcome.UNPROTECTED} <= outcomes
    assert min(shadow.answered["protection.protect"], shadow.declined["protection.protect"]) > 20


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
    assert shadow.answered["rtcm.merged"] == 100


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
