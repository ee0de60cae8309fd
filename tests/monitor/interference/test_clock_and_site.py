"""The computer's clock, and the site, as a user meets them."""

import pytest

from drivers.gpstime import GpsTime
from monitor.runtime.clock_check import ClockCheck
from monitor.simulation.plans import Plan
from monitor.simulation.scenarios import parked
from tests.monitor.runtime.harness import Receiver, as_replayed, invoke, lines, started
from tests.mosquitto import wait_until


def chunks():
    return list(parked(Plan())[0].chunks("ubx", 15, ""))


def codes(result):
    return [notice["code"] for notice in result["notices"]]


@pytest.mark.parametrize("dated", [(), ("--date", "2025-06-02")])
def test_an_old_live_stream_disagrees_with_the_clock_unless_it_is_dated(tmp_path, dated):
    live, given = tmp_path / "live.jsonl", chunks()
    options = (*dated, "--operation", "npa", "--record", tmp_path / "raw", "--jsonl", live)
    with Receiver() as receiver, started("run", receiver.url, *options) as process:
        receiver.send(given[:-5])
        wait_until(lambda: len(lines(live)) >= 10)
        receiver.send(given[-5:])
        wait_until(lambda: len(lines(live)) >= 15)
        process.terminate()
        assert process.wait(30) == 0
    results = [result for result in lines(live) if result["time"]]
    assert ("clock_disagrees" in codes(results[-1])) == (not dated)
    assert results[-1]["status"] in ("available", "caution")
    invoke("run", tmp_path / "raw", "--operation", "npa", "--jsonl", tmp_path / "again.jsonl")
    assert lines(tmp_path / "again.jsonl") == as_replayed(lines(live))


@pytest.mark.parametrize(("ahead_s", "due"), [(0, False), (25, False), (-25, False), (35, True), (-35, True)])
def test_leap_seconds_are_no_disagreement(monkeypatch, ahead_s, due):
    utc = GpsTime(2369, 100_000.0)
    monkeypatch.setattr("monitor.runtime.clock_check.today", lambda: utc)
    assert ClockCheck().due(utc + (18 + ahead_s)) is due


@pytest.mark.parametrize(("lat_deg", "mismatch"), [(43.619, False), (43.621, True)])
def test_the_site_is_an_option_or_a_setting(tmp_path, lat_deg, mismatch):
    log, config, out = tmp_path / "a.ubx", tmp_path / "settings.toml", tmp_path / "out.jsonl"
    log.write_bytes(b"".join(chunks()))
    config.write_text(f"[spoofing]\nsite = [{lat_deg}, 1.3721, 201]\n")
    for options in (("--config", config), ("--site", f"{lat_deg},1.3721,201")):
        out.unlink(missing_ok=True)
        invoke("run", log, *options, "--jsonl", out)
        assert ["site_mismatch" in codes(result) for result in lines(out)] == [mismatch] * 15
