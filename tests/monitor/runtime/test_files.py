"""Files as people have them: in parts, in archives, with false tags, and in formats that are not read."""

import asyncio
import bz2
import gzip
import lzma
import zipfile
from contextlib import aclosing
from functools import cache

import hatanaka
import ncompress
import pytest
from click.testing import CliRunner

from drivers.errors import InputError
from drivers.formats.rtcm import encode_date
from drivers.links import archive
from drivers.links.recorder import Mark
from drivers.records import Observations, Remark
from monitor.cli import main
from monitor.runtime.roster import Roster
from tests.drivers.formats.streams import only, split_rtcm
from tests.drivers.formats.test_following import START, msm, rawx
from tests.drivers.formats.test_rtcm_epochs import msm7 as both
from tests.monitor.runtime.harness import Receiver, invoke, lines
from tests.support import OWN, data

NAV = OWN / "cases/parked.nav.gz"


@cache
def rinex(first, last):
    head, *epochs = gzip.decompress((OWN / "cases/parked.obs.gz").read_bytes()).split(b"\n>")
    return b"\n>".join([head, *epochs[first:last]]) + b"\n"


def ubx(first, last, seed=0):
    return b"".join(rawx(second, seed) for second in range(first, last))


def rtcm(first, last, station=0, seed=None):
    return encode_date(START + first, 18) + b"".join(msm(s, station, seed) for s in range(first, last))


@pytest.fixture
def saved(tmp_path):
    def save(*contents):
        paths = [tmp_path / f"file{len(list(tmp_path.iterdir())) + at}" for at in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content)
        return [str(path) for path in paths]

    return save


def records_of(source):
    records = source.held
    while not source.ended:
        records += source.decode(source.link.read() or Mark.END)
    return records


def seconds(source):
    return [round(epoch.time - START) for epoch in only(Observations, records_of(source))]


def results(folder, *arguments):
    outcome = invoke("run", *arguments, "--jsonl", folder / "out.jsonl")
    assert outcome.exit_code == 0, outcome.stderr
    found = lines(folder / "out.jsonl")
    (folder / "out.jsonl").unlink()
    return found


def said(*arguments):
    outcome = invoke(*arguments)
    assert outcome.exit_code == 1
    return " ".join(outcome.stderr.split())


def zipped(path, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return path


@pytest.mark.parametrize("log", [ubx, rtcm])
@pytest.mark.parametrize("overlap", [0, 1, 8])
def test_parts_are_one_source_in_any_order_and_packing(saved, log, overlap):
    parts = lzma.compress(log(10, 20 + overlap)), ncompress.compress(log(20, 30)), log(0, 10 + overlap)
    (source,) = Roster(saved(*parts)).all
    assert seconds(source) == list(range(30))


def test_parts_may_be_cut_inside_a_frame_or_lack_their_date(saved):
    whole = rtcm(0, 30)
    assert seconds(Roster(saved(whole[2000:], whole[:2000])).receiver) == list(range(30))


def test_an_epoch_that_is_cut_in_two_is_whole_again(saved):
    gps, galileo = split_rtcm(both(2))
    parts = saved(galileo + both(3), encode_date(START, 18) + both(0) + both(1) + gps)
    assert [len(epoch.signal) for epoch in only(Observations, records_of(Roster(parts).receiver))] == [2] * 4


@pytest.mark.parametrize("other", [ubx(5, 20, seed=1), ubx(0, 20, seed=1), rtcm(10, 20), ubx(0, 10)])
def test_another_receivers_file_is_no_part(saved, other):
    roster = Roster(saved(ubx(0, 10), other))
    assert (len(roster.all), seconds(roster.receiver)) == (2, list(range(10)))


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        (rtcm(10, 20, 1), [list(range(20))]),
        (rtcm(10, 12, 2), [[10, 11], list(range(10))]),
        (rtcm(500, 502, 1), [[500, 501], list(range(10))]),
        (rtcm(2, 4, 1, seed=5), [[2, 3], list(range(10))]),
    ],
)
def test_a_references_parts_are_joined_where_that_is_unambiguous(saved, second, expected):
    roster = Roster(saved(ubx(0, 20)), references=saved(second, rtcm(0, 10, 1)))
    assert [(r.reference, seconds(r)) for r in roster.references] == list(enumerate(expected))


def test_rinex_in_parts_gives_the_results_of_the_whole_and_so_does_its_recording(saved, tmp_path):
    expected = results(tmp_path, *saved(rinex(0, 24)), NAV)
    parts = saved(
        bz2.compress(rinex(16, 24)), rinex(0, 8).decode().encode("utf-16"), hatanaka.rnx2crx(rinex(8, 18))
    )
    assert len(expected) == 24
    assert results(tmp_path, NAV, *parts, "--record", tmp_path / "raw") == expected
    assert results(tmp_path, tmp_path / "raw") == expected


@pytest.mark.parametrize(
    "method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA]
)
def test_a_zips_members_are_read_as_if_named(saved, tmp_path, method):
    members = {
        "notes.txt": b"A flight.\n",
        "a/": b"",
        "a/orbits": gzip.decompress(NAV.read_bytes()),
        "a/b/2.obs": rinex(3, 6),
        "../1.obs": rinex(0, 3),
        "more.7z": b"7z\xbc\xaf and so on",
    }
    expected = results(tmp_path, *saved(rinex(0, 6)), NAV)
    assert results(tmp_path, zipped(tmp_path / "day.zip", members, method)) == expected


def test_zips_that_are_refused(tmp_path, monkeypatch):
    path = tmp_path / "z"
    assert "holds no UBX" in said("run", zipped(path, {"a": b"text"}))
    assert "expands more than 100 times" in said("run", zipped(path, {"a": bytes(9_000_000)}))
    whole = zipped(path, {"a": rinex(0, 3), "b": b"text"}).read_bytes()
    for content, words in (
        (whole[:-99], "unfinished zip"),
        (whole[:99] + b"??" + whole[101:], "z/a is damaged"),
    ):
        path.write_bytes(content)
        assert words in said("run", path)
    monkeypatch.setattr(archive, "MAX_MEMBERS", 1)
    with pytest.raises(InputError, match="over 1 files"):
        Roster([str(path)])


def test_a_base_that_starts_before_the_rover_is_not_monitored_in_a_file_or_its_recording(saved, tmp_path):
    (path,) = saved(rtcm(0, 8, 7) + ubx(8, 12))
    assert seconds(Roster([path]).receiver) == [8, 9, 10, 11]
    invoke("run", path, "--record", tmp_path / "raw")
    invoke("run", tmp_path / "raw", "--jsonl", tmp_path / "again")
    assert len(lines(tmp_path / "again")) == 4


@pytest.mark.parametrize(
    "false", [{0: 86_400}, {0: 900, 1: 900}, {7: 3}, {7: -3}, {7: -900}, dict.fromkeys((7, 8, 9), 900)]
)
def test_false_time_tags_cost_only_themselves(saved, false):
    path = saved(b"".join(rawx(second + false.get(second, 0)) for second in range(20)))
    assert seconds(Roster(path).receiver) == [second for second in range(20) if second not in false]
    assert [r.code for r in only(Remark, records_of(Roster(path).receiver))] == ["false_time_tag"] * len(
        false
    )


@pytest.mark.parametrize("step_s", [-300, -3, 40, 86_400])
def test_a_step_in_time_that_lasts_is_passed_on(saved, step_s):
    sent = [second + step_s * (second >= 10) for second in range(20)]
    assert seconds(Roster(saved(b"".join(map(rawx, sent)))).receiver) == sent


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("android-gnsslogger.txt.gz", ["GnssLogger", "RINEX logging"]),
        ("novatel.gps.gz", ["NovAtel", "convbin -r nov"]),
        ("septentrio.sbf.gz", ["Septentrio SBF", "sbf2rin"]),
        ("sbas-l1-and-l5.sbs.gz", ["L1 SBAS messages", "L5 SBAS frames are not used"]),
    ],
)
def test_other_formats_are_named(saved, name, words):
    (path,) = saved(gzip.decompress(data(f"logs/other-formats/{name}").read_bytes())[:100_000])
    assert all(word in said("run", path) for word in words)


def test_l5_frames_are_counted_and_not_broken(saved):
    text = gzip.decompress(data("logs/other-formats/sbas-l1-and-l5.sbs.gz").read_bytes())
    source = Roster(saved(b"\n".join(text.split(b"\n")[:1000]))).receiver
    records_of(source)
    stats = source.decoder.stats
    assert stats.bad_frames == 0
    assert min(stats.messages.total(), stats.unused["L5 SBAS frames"]) > 300


def test_compact_messages_are_named():
    words = said("run", OWN / "cases/compact-messages.rtcm3.gz")
    assert "RTCM MSM3" in words and "MSM4 or higher" in words


def test_a_navigation_file_of_other_systems_is_named(saved, tmp_path):
    text = gzip.decompress(NAV.read_bytes()).replace(b"\nG", b"\nR").replace(b"\nE", b"\nI")
    ranges, orbits = saved(rinex(0, 3), text)
    for arguments in (("run", ranges, orbits), ("run", orbits), ("predict", orbits, "--site", "43,1,200")):
        assert "GLONASS ephemerides and NavIC ephemerides" in said(*arguments)
    assert len(results(tmp_path, ranges, orbits, NAV)) == 3


def test_predict_reads_a_pipe_and_a_zip(tmp_path):
    options = ["--site", "43.6,1.4,200", "--duration", "10m"]
    expected = invoke("predict", NAV, *options)
    assert expected.exit_code == 0
    assert (
        CliRunner().invoke(main, ["predict", "-", *options], input=NAV.read_bytes()).stdout == expected.stdout
    )
    path = zipped(tmp_path / "z", {"notes": b"text", "a/nav.gz": NAV.read_bytes()})
    assert invoke("predict", path, *options).stdout == expected.stdout


def test_a_live_epoch_outlasts_one_silence_and_ends_at_the_second():
    async def listen(receiver):
        roster, sizes = Roster([receiver.url], time_to_alert_s=1.1), []
        first = encode_date(START, 18) + both(1) + both(2) + split_rtcm(both(3))[0]
        sending = asyncio.create_task(asyncio.to_thread(receiver.send, [first]))
        async with aclosing(roster.arrivals()) as arrivals:
            async for _, item in arrivals:
                epochs = (
                    only(Observations, roster.receiver.decode(item)) if isinstance(item, bytes | Mark) else []
                )
                sizes += [[len(epoch.signal) for epoch in epochs]] if item is Mark.SILENCE else []
                if len(sizes) == 2:
                    break
        await sending
        return sizes

    with Receiver() as receiver:
        assert asyncio.run(listen(receiver)) == [[], [1]]
