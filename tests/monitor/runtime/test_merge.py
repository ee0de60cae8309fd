import asyncio
from types import SimpleNamespace

import numpy as np
import pytest

import monitor
from drivers.gpstime import GpsTime
from drivers.links import file
from drivers.records import LeapSeconds, Observations, SbasMessage
from monitor.runtime.clocks import Pacer, Watchdog
from monitor.runtime.merge import Merger
from tests.monitor.runtime.harness import (
    MSM,
    epochs,
    invoke,
    lines,
    rtcm_frames,
    rtcm_type,
    short_log,
    started,
)
from tests.support import data

START = GpsTime(2000, 1000.0)


def epoch(after_s):
    return Observations(START + after_s, *[np.empty(0)] * 8)


def released(files, times_s, timeless=False):
    """The records that the merger gives before each epoch of the receiver."""

    class Ended:
        async def events(self):
            yield None

    sources = [SimpleNamespace(link=Ended(), held=records, timeless=timeless) for records in files]

    async def merge():
        merger = Merger(sources, lambda *_: [])
        return [[record async for _, record in merger.until(START.seconds + t)] for t in times_s]

    return asyncio.run(merge())


def test_an_aid_goes_first_on_equal_times_and_what_follows_it_waits():
    first, between, second = epoch(0), LeapSeconds(18), epoch(1)
    assert released([[first, between, second]], [-1.008, -0.008, 0.992]) == [[], [first], [between, second]]


def test_several_files_interleave_by_time():
    a, b, c, d = (epoch(t) for t in range(4))
    assert released([[a, d], [b, c]], [5]) == [[a, b, c, d]]


def test_an_sbas_message_waits_for_its_last_bit_even_in_a_file_that_is_read_first():
    message, untimed = SbasMessage(120, START, 0), LeapSeconds(18)
    assert released([[message, untimed]], [0, 1], timeless=True) == [[untimed], [message]]


def test_a_false_opening_time_blocks_nothing():
    records = [epoch(90_000), *(epoch(t) for t in range(200))]
    assert records[5] in released([records], [150])[0]


def test_the_watchdog_follows_the_usual_interval_and_not_one_gap():
    watchdog = Watchdog(0.0)
    for time_s in (0, 1, 2, 3, 60):
        watchdog.feed(time_s, time_s)
    assert (watchdog.overdue(62.0), watchdog.overdue(62.8)) == (False, True)
    for time_s in (90, 120, 150):
        watchdog.feed(time_s, time_s)
    assert (watchdog.overdue(181.0), watchdog.overdue(181.8)) == (False, True)


def test_the_pacer_keeps_pace_through_jumps_of_time():
    pacer = Pacer(10.0)
    steps = [(100, 0.0), (101, 0.02), (50, 0.1), (1e6, 0.1)]
    assert [pacer.delay_s(*step) for step in steps] == pytest.approx([0.0, 0.08, 0.0, 6.0])


@pytest.fixture(scope="module")
def apart(tmp_path_factory):
    """A log's ranges, which have no week, and its ephemerides, in separate files."""
    folder = tmp_path_factory.mktemp("apart")
    frames = list(rtcm_frames(b"".join(epochs()[:30])))
    for name, wanted in (("ranges", MSM), ("orbits", (1019, 1045, 1046))):
        (folder / name).write_bytes(b"".join(f for f in frames if rtcm_type(f) in wanted))
    return folder / "ranges", folder / "orbits"


def test_ephemerides_lend_their_date_in_either_order_at_any_chunking(apart, monkeypatch):
    expected = list(monitor.replay(*apart))
    assert len(expected) == 30
    assert expected[0].time.startswith("2018-07-14T23:50")
    assert expected[0].position is not None
    monkeypatch.setattr(file, "CHUNK_BYTES", 97)
    assert list(monitor.replay(*reversed(apart))) == expected


@pytest.mark.parametrize("piped", [0, 1])
def test_either_source_may_come_on_standard_input(tmp_path, piped):
    apart = tmp_path / "rtcm-roma-msm5.rtcm3", tmp_path / "rtcm-roma-eph-ssr.rtcm3"
    for path, size in zip(apart, (20_000, 300_000), strict=True):
        path.write_bytes(data(f"logs/{path.name}").read_bytes()[:size])
    names = ["-" if index == piped else path for index, path in enumerate(apart)]
    with apart[piped].open("rb") as stdin, started("run", *names, "--jsonl", "-", stdin=stdin) as process:
        out, err = process.communicate(timeout=30)
    invoke("run", *apart, "--jsonl", tmp_path / "files.jsonl")
    assert out == (tmp_path / "files.jsonl").read_bytes()
    assert b"Availability" in err


def test_rinex_with_its_navigation_file_and_an_rtklib_track(tmp_path):
    logs = data("logs")
    head = tmp_path / "head.obs"
    head.write_bytes((logs / "rinex-kamakura-rover.obs").read_bytes()[:100_000])
    truth = logs / "rtklib/rinex-kamakura-rover.rtk.pos"
    results = list(monitor.replay(head, logs / "rinex-kamakura.nav", truth=truth))
    assert len(results) > 20
    assert max(result.error.horizontal_m for result in results[:-1]) < 10


def test_a_recording_of_files_replays_to_the_same_lines(apart, tmp_path):
    invoke("run", *apart, "--record", tmp_path / "raw", "--jsonl", tmp_path / "first.jsonl")
    invoke("run", tmp_path / "raw", "--jsonl", tmp_path / "again.jsonl")
    assert lines(tmp_path / "again.jsonl") == lines(tmp_path / "first.jsonl") != []
    (recording,) = (tmp_path / "raw").iterdir()
    assert (recording / "000001-source0.raw").read_bytes() == apart[0].read_bytes()

    invoke("run", short_log(tmp_path), "--record", tmp_path / "raw")
    assert (recording / "000001-source0.raw").read_bytes() == apart[0].read_bytes()
    assert "holds 2 recordings" in invoke("run", tmp_path / "raw").stderr
