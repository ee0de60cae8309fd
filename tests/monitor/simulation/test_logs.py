"""Simulated logs as RTKLIB, pyubx2, pyrtcm and the monitor see them."""

import io
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from drivers.gpstime import GpsTime
from drivers.records import Klobuchar
from drivers.systems import SATELLITE_NAMES, System
from monitor import replay
from monitor.geometry.frames import Place
from monitor.pipeline import Pipeline
from monitor.settings import Settings
from monitor.settings.models import AraimSettings, RangingSettings
from monitor.simulation.constellation import slots_of
from monitor.simulation.faults import Fault
from monitor.simulation.plans import WRITERS, Plan
from monitor.simulation.receiver import L1_L2, L1_L5, Errors, Receiver
from monitor.simulation.scenarios import SCENARIOS
from monitor.simulation.tracks import Approach
from monitor.simulation.world import World
from monitor.simulation.writers import records, rtcm_log, truth_csv, ubx_log
from tests.recordings import run
from tests.support import program

TOKYO = (35.55, 139.78, 40.0)
EXACT = Errors(multipath_share=0, noise_share=0, phase_m=0, doppler_m_s=0)


def receiver_of(scenario, **plan):
    return SCENARIOS[scenario].logs(Plan(**plan))[0].receiver


def monitored(receiver, duration_s, **settings):
    pipeline = Pipeline(Settings(**settings), replay=True, truth=receiver.truth)
    return [result for record in records(receiver, duration_s) if (result := pipeline.receive(record))]


def bounded(results):
    return all(
        r.error.horizontal_m < r.hpl_m and r.error.vertical_m < r.vpl_m
        for r in results
        if r.vpl_m is not None
    )


def rtklib_errors_m(folder, receiver, name, ionosphere, duration_s=40, navsys=9):
    """RTKLIB's east, north and up errors, (k, 3), and the systems that it used."""
    (folder / "log").write_bytes(b"".join(WRITERS[name](receiver, duration_s)))
    (folder / "conf").write_text(
        f"pos1-posmode=single\npos1-navsys={navsys}\npos1-elmask=10\n"
        f"pos1-ionoopt={ionosphere}\npos1-tropopt=sbas\n"
        "out-solformat=xyz\nout-timeform=tow\nout-outstat=residual\n"
    )
    day = f"{receiver.world.start.calendar():%Y/%m/%d %H:%M:%S}".split()
    kind = {"ubx": "ubx", "rtcm": "rtcm3"}[name]
    for command in (
        [program("convbin"), "-r", kind, "-v", "3.03", "-tr", *day, "-o", "a.obs", "-n", "a.nav", "log"],
        [program("rnx2rtkp"), "-k", "conf", "-o", "a.pos", "a.obs", "a.nav"],
    ):
        subprocess.run(command, cwd=folder, check=True, capture_output=True, timeout=60)
    solved = np.loadtxt(folder / "a.pos", comments="%")
    assert len(solved) == duration_s * receiver.rate_hz
    errors_m = [Place(receiver.truth(GpsTime(int(row[0]), row[1]))).offset_enu_m(row[2:5]) for row in solved]
    lines = (line.split(",") for line in (folder / "a.pos.stat").read_text().splitlines())
    return np.array(errors_m), {fields[3][0] for fields in lines if fields[0] == "$SAT"}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("scenario", ["parked", "approach"])
def test_rtklib_solves_the_logs_to_their_truth(tmp_path, scenario, name):
    errors_m, systems = rtklib_errors_m(tmp_path, receiver_of(scenario, duration_s=40), name, "brdc")
    assert systems == {"G", "E"}
    assert (np.sqrt(np.mean(errors_m**2, axis=0)) < [1.5, 1.5, 3]).all()


@pytest.mark.parametrize("name", WRITERS)
def test_without_noise_rtklib_agrees_to_a_few_decimetres(tmp_path, name):
    # Across new ephemerides and a new week. The weather about the troposphere model remains.
    world = World(GpsTime(2369, 604_780.0), signal_in_space_m=(0, 0))
    receiver = Receiver(world, Approach((-33.9, -70.8, 500), 40), errors=EXACT, rate_hz=2)
    errors_m, systems = rtklib_errors_m(tmp_path, receiver, name, "dual-freq")
    assert systems == {"G", "E"}
    assert (np.abs(errors_m).max(axis=0) < [0.1, 0.1, 0.4]).all()


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(("letters", "navsys"), [("C", 32), ("GJ", 17)])
def test_without_noise_or_ionosphere_rtklib_agrees_on_beidou_and_qzss(
    tmp_path, monkeypatch, name, letters, navsys
):
    monkeypatch.setattr("monitor.simulation.world.vertical_delay_m", lambda lat_deg, *_: 0 * lat_deg)
    monkeypatch.setattr("monitor.simulation.receiver._SIGNAL_BIAS_M", 0)  # RTKLIB gives families one clock
    slots = slots_of(system for system in System if system.row.letter in letters)
    world = World(GpsTime(2369, 300_000.0), slots=slots, signal_in_space_m=(0, 0, 0, 0))
    receiver = Receiver(world, Approach(TOKYO, 40), errors=EXACT)
    errors_m, systems = rtklib_errors_m(tmp_path, receiver, name, "off", navsys=navsys)
    assert systems == set(letters)
    assert (np.abs(errors_m).max(axis=0) < [0.1, 0.1, 0.4]).all()


@pytest.mark.parametrize("name", WRITERS)
def test_four_systems_are_used_across_the_ends_of_both_weeks_and_a_fault_is_excluded(tmp_path, name):
    # C01 has two frequencies. RTCM has no ionosphere coefficients, so 200 m on B1I alone is under 5 sigma.
    plan = {"site": TOKYO, "start": GpsTime(2369, 604_790.0), "systems": tuple(System)}
    receiver = receiver_of("parked", **plan, faults=(Fault.parse("C01:step=200,start=60"),))
    (tmp_path / "log").write_bytes(b"".join(WRITERS[name](receiver, 70)))
    (tmp_path / "truth").write_bytes(b"".join(truth_csv(receiver, 70)))
    results = list(replay(tmp_path / "log", truth=tmp_path / "truth"))
    assert [list(result.excluded) for result in results] == [[]] * 60 + [["C01"]] * 10
    assert all(result.vpl_m for result in results)
    assert bounded(results)
    for result in results[:60]:
        assert {s.id for s in result.satellites if s.used} >= {"C01", "C59", "J07"}


def test_other_decoders_read_every_frame_and_the_label():
    from pyrtcm import RTCMReader
    from pyubx2 import UBXReader

    receiver = replace(receiver_of("parked"), signals=L1_L5, number=7)
    ubx = [m for _, m in UBXReader(io.BytesIO(b"".join(ubx_log(receiver, 2, "a note"))), quitonerror=2)]
    rtcm = [m for _, m in RTCMReader(io.BytesIO(b"".join(rtcm_log(receiver, 2, "a note"))), quitonerror=2)]
    assert {m.identity for m in ubx} == {"INF-NOTICE", "RXM-RAWX", "RXM-SFRBX"}
    assert {m.identity for m in rtcm} == {"1029", "1013", "1005", "1019", "1045", "1046", "1077", "1097"}
    assert ubx[0].message == rtcm[0].DF140 == "SIMULATED by gnss-integrity, not a recording: a note"
    assert (rtcm[0].DF003, rtcm[0].DF051, rtcm[0].DF052) == (7, 60828, 20 * 3600)


def test_further_frames_follow_each_whole_second():
    receiver = receiver_of("parked", rate_hz=3)
    log = b"".join(ubx_log(receiver, 3, more=lambda time: b"<second %d>" % (time - receiver.world.start)))
    assert [log.count(b"<second %d>" % second) for second in range(4)] == [1, 1, 1, 0]


@pytest.mark.parametrize(
    ("name", "signals", "rate_hz", "duration_s"),
    [("ubx", L1_L2, 1, 100), ("rtcm", L1_L2, 1, 100), ("ubx", L1_L5, 10, 4), ("rtcm", L1_L5, 3, 12)],
)
def test_bytes_give_the_results_of_the_records(tmp_path, name, signals, rate_hz, duration_s):
    receiver = receiver_of("approach", rate_hz=rate_hz, start=GpsTime(2400, 604_798.0))
    receiver = replace(receiver, signals=signals)
    (tmp_path / "log").write_bytes(b"".join(WRITERS[name](receiver, duration_s)))
    (tmp_path / "truth").write_bytes(b"".join(truth_csv(receiver, duration_s)))
    settings = {"antenna": "airborne", "ranging": RangingSettings(gps_l5=signals is L1_L5)}
    settings["araim"] = AraimSettings(levels="threshold")  # which the rounding of ranges does not move
    decoded = list(replay(tmp_path / "log", truth=tmp_path / "truth", settings=Settings(**settings)))
    # RTCM has no message for the ionosphere's coefficients.
    given = [r for r in records(receiver, duration_s) if name == "ubx" or not isinstance(r, Klobuchar)]
    direct = run(given, receiver.truth, **settings)
    assert len(decoded) == rate_hz * duration_s
    for ours, theirs in zip(decoded, direct, strict=True):
        assert ours.time == theirs.time
        assert ours.vpl_m == pytest.approx(theirs.vpl_m, abs=0.05)
        assert ours.error.up_m == pytest.approx(theirs.error.up_m, abs=0.3)  # a new ephemeris comes later


@pytest.mark.parametrize(
    ("scenario", "velocity_m_s"), [("parked", (0, 0, 0)), ("approach", (-42.2, 55.8, -3.67))]
)
def test_the_monitor_is_available_bounds_the_error_and_gets_the_velocity(scenario, velocity_m_s):
    results = monitored(receiver_of(scenario, duration_s=120, seed=1), 120)
    assert {result.status for result in results[10:]} == {"available"}
    assert bounded(results)
    assert np.percentile([result.error.vertical_m for result in results], 95) < 4
    velocities = [(r.velocity.east_m_s, r.velocity.north_m_s, r.velocity.up_m_s) for r in results[1:]]
    assert np.abs(np.subtract(velocities, velocity_m_s)).max() < 0.2


@pytest.mark.parametrize("seed", range(4))
def test_the_faulty_satellite_is_excluded_at_once_at_any_place_and_time(seed):
    random = np.random.default_rng(seed)
    site = (random.uniform(-80, 80), random.uniform(-180, 180), random.uniform(0, 3000))
    start = GpsTime(int(random.integers(1900, 2900)), float(random.integers(604_800)))
    receiver = receiver_of("approach-fault", duration_s=80, seed=seed, site=site, start=start)
    results, (fault,) = monitored(receiver, 80), receiver.world.faults
    assert [list(r.excluded) for r in results] == [[]] * 32 + [[SATELLITE_NAMES[fault.satellite]]] * 48
    assert bounded(results)
    assert results[-1].vpl_m is not None


def test_a_constellation_fault_is_a_consistent_error_of_height():
    receiver = receiver_of(
        "parked", faults=(Fault.parse("G:step=30,height=yes"), Fault.parse("E:step=30,height=yes"))
    )
    (result,) = monitored(receiver, 1)
    assert result.error.up_m == pytest.approx(30, abs=6)
    assert not result.excluded
