"""The real command, stopped and started again on a receiver behind a TCP port."""

import asyncio
import json
import re
import shutil
import signal
import subprocess
import threading
from contextlib import aclosing
from dataclasses import replace
from functools import lru_cache

import pytest

import monitor
from drivers.formats import ubx
from drivers.formats.stream import Decoder
from drivers.records import Ephemeris, Observations
from drivers.systems import SATELLITE_NAMES, NavMessage
from monitor.runtime.state import folder
from monitor.simulation.atmosphere import BROADCAST_IONOSPHERE
from tests.monitor.runtime.harness import Receiver, as_replayed, invoke, lines, started
from tests.mosquitto import wait_until
from tests.support import ROOT, data

SIMULATED = ROOT / "replay_logs/parked.ubx"


@lru_cache
def pieces(path):
    """A UBX log, cut before each epoch but the first."""
    head, first, *rest = re.split(rb"(?=\xb5\x62\x02\x15)", path.read_bytes())
    return [head + first, *rest]


@pytest.fixture
def real():
    return pieces(data("logs/ubx-f9p-oxford-egnos.ubx"))


@pytest.fixture
def live(tmp_path):
    """Plays pieces to `run`. Gives its results and what it printed."""

    def run(sent, *options, until=lambda: True, end=signal.SIGTERM):
        (path := tmp_path / "live.jsonl").unlink(missing_ok=True)
        count = sum(isinstance(record, Observations) for record in Decoder().feed(b"".join(sent)))
        with Receiver() as receiver, started("run", receiver.url, "--jsonl", path, *options) as process:
            receiver.send(sent)
            wait_until(lambda: len(lines(path)) == count and until())
            process.send_signal(end)
            said = b"".join(process.communicate(timeout=30)).decode()
            assert process.returncode == (0 if end is signal.SIGTERM else -end), said
        return lines(path), " ".join(said.split())

    return run


def wait_for_levels_s(results):
    bounded = (r["gps_tow_s"] for r in results if r["hpl_m"] is not None and r["vpl_m"] is not None)
    return next(bounded, float("inf")) - results[0]["gps_tow_s"]


def codes(results):
    return {notice["code"] for result in results for notice in result["notices"]}


def replayed(tmp_path, *arguments):
    assert invoke("run", *arguments, "--jsonl", tmp_path / "again.jsonl").exit_code == 0
    return lines(tmp_path / "again.jsonl")


def test_a_restart_states_levels_at_once_and_its_recording_replays_to_the_same_lines(live, real, tmp_path):
    state = ("--state", tmp_path / "state")
    live(real[:60], *state)
    cold, _ = live(real[70:])
    warm, _ = live(real[70:], *state, "--record", tmp_path / "raw")
    assert wait_for_levels_s(warm) <= 5 < wait_for_levels_s(cold)
    assert "state_restored" in codes(warm) - codes(cold)
    assert warm[-1]["position"]["height_m"] == pytest.approx(cold[-1]["position"]["height_m"], abs=5)

    assert replayed(tmp_path, tmp_path / "raw", *state) == as_replayed(warm)  # the store has moved on
    shutil.rmtree(tmp_path / "state")
    assert replayed(tmp_path, tmp_path / "raw", "--record", tmp_path / "copy") == as_replayed(warm)
    assert replayed(tmp_path, tmp_path / "copy") == as_replayed(warm)

    for path in list((tmp_path / "raw").glob("*/000001-*")):  # as if the first part had been deleted
        path.rename(path.with_name(path.name.replace("000001", "000002")))
    assert replayed(tmp_path, tmp_path / "raw") == as_replayed(cold)


def test_the_default_store_survives_a_kill_and_a_replay_reads_it_only_when_asked(live, real, tmp_path, cache):
    state = cache / "gnss-integrity"

    def saved():
        return sum(isinstance(record, Ephemeris) for _, record in folder.read(state).entries) >= 9

    live(real[:65], until=saved, end=signal.SIGKILL)
    before = (state / "navigation.json").read_bytes()
    (log := tmp_path / "rest.ubx").write_bytes(b"".join(real[70:]))
    (tmp_path / "own.toml").write_text(f"state = {json.dumps(str(state))}")
    assert wait_for_levels_s(replayed(tmp_path, log)) > 5
    assert wait_for_levels_s(replayed(tmp_path, log, "--config", tmp_path / "own.toml")) > 5
    assert wait_for_levels_s(replayed(tmp_path, log, "--state", state)) <= 5
    assert wait_for_levels_s(live(real[70:], "--state", "off")[0]) > 5
    assert (state / "navigation.json").read_bytes() == before
    assert wait_for_levels_s(live(real[70:])[0]) <= 5


def test_sbas_corrects_as_it_would_after_a_loss_of_signal_as_long_as_the_restart(tmp_path):
    log = data("logs/ubx-legacy-raw-msas.ubx").read_bytes()
    before, after = log[: len(log) * 3 // 4], log[len(log) * 4 // 5 :]
    options = ["--service", "sbas", "--state", tmp_path / "state"]
    with started("run", "-", *options, stdin=subprocess.PIPE) as process:
        process.communicate(before, timeout=60)
    (tmp_path / "after").write_bytes(after)
    (tmp_path / "gap").write_bytes(before + after)
    warm = replayed(tmp_path, tmp_path / "after", *options)[-1]
    unbroken = replayed(tmp_path, tmp_path / "gap", "--service", "sbas")[-1]
    assert warm["vpl_m"] == pytest.approx(unbroken["vpl_m"], rel=0.02)
    assert warm["position"]["height_m"] == pytest.approx(unbroken["position"]["height_m"], abs=0.1)


def test_injected_faults_stay_out_of_the_default_store(live, real, cache):
    live(real[:50], "--inject", "G:step=50,start=5")
    assert not cache.exists()


def test_a_simulation_stays_out_of_the_default_store_even_if_it_is_named(live, cache):
    live(pieces(SIMULATED)[:15])
    live(pieces(SIMULATED)[:15], "--state", cache / "gnss-integrity")
    assert not cache.exists()


def test_a_satellite_that_turned_unhealthy_is_not_used_after_the_restart(live, tmp_path):
    sent, state = pieces(SIMULATED), ("--state", tmp_path / "state")
    records = Decoder().feed(b"".join(sent[:5]))
    time = [record.time for record in records if isinstance(record, Observations)][-1]
    orbit = next(r for r in records if isinstance(r, Ephemeris) and r.message is NavMessage.LNAV)
    bad = ubx.encode_ephemeris(replace(orbit, health=63), time, BROADCAST_IONOSPHERE, 18)

    def reason(results):
        return next(
            s["reason"] for s in results[0]["satellites"] if s["id"] == SATELLITE_NAMES[orbit.satellite]
        )

    live(sent[:3], *state)
    assert reason(live([sent[3], sent[4], bad, sent[5]], *state)[0]) != "no_ephemeris"
    after, _ = live(sent[6:8], *state)
    assert reason(after) == "no_ephemeris"
    assert after[0]["hpl_m"] is not None


def test_a_damaged_store_is_a_notice_in_the_run_and_in_its_replay(live, tmp_path):
    (tmp_path / "navigation.json").write_text('{"format":"gnss-integ')
    results, said = live(pieces(SIMULATED)[:5], "--state", tmp_path, "--record", tmp_path / "raw")
    assert "state_ignored" in codes(results)
    assert "navigation.json is damaged" in said
    assert replayed(tmp_path, tmp_path / "raw") == as_replayed(results)
    assert folder.read(tmp_path).entries


def test_a_folder_that_cannot_be_written_costs_only_a_notice(live, tmp_path):
    (tmp_path / "file").write_text("mine")
    results, said = live(pieces(SIMULATED)[:15], "--state", tmp_path / "file")
    assert "Navigation data is not kept" in said
    assert "it is not a folder" in said
    assert results[-1]["hpl_m"] is not None
    assert (tmp_path / "file").read_text() == "mine"


def test_a_disk_that_hangs_holds_up_no_epoch(tmp_path, monkeypatch):
    writing, free = threading.Event(), threading.Event()
    monkeypatch.setattr(folder, "write", lambda *_: (writing.set(), free.wait()))

    async def follow(url):
        count = 0
        async with asyncio.timeout(60), aclosing(monitor.watch(url, state=tmp_path)) as results:
            async for result in results:
                if (count := count + (result.time is not None)) == 40:
                    return writing.wait(30)
        return False

    with Receiver() as receiver:
        threading.Thread(target=receiver.send, args=(pieces(SIMULATED)[:40],)).start()
        try:
            assert asyncio.run(follow(receiver.url))
        finally:
            free.set()


def test_an_empty_name_is_wrong_usage():
    outcome = invoke("run", SIMULATED, "--state", "")
    assert outcome.exit_code == 2
    assert "--state takes a directory" in outcome.stderr
