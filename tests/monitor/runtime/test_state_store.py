"""The store of navigation data: its format, its folder, and what may be believed of it."""

import json
import os
import re
import zlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import pytest

from drivers.formats.stream import Decoder
from drivers.records import (
    Ephemeris,
    GalileoIonosphere,
    HealthWarning,
    Klobuchar,
    LeapSeconds,
    Observations,
    Remark,
    SbasMessage,
)
from drivers.systems import SATELLITE_NAMES, NavMessage
from monitor.broadcast.store import Store
from monitor.runtime.state import folder
from monitor.runtime.state.entries import Entry, current, worth_keeping
from monitor.runtime.state.format import decode, encode
from monitor.runtime.state.recall import Recall
from monitor.settings import Settings
from tests.support import ROOT

MODEL = Klobuchar((1e-8, 0.0, 0.0, 0.0), (9e4, 0.0, 0.0, 0.0))


@cache
def heard(kind):
    records = Decoder().feed((ROOT / "replay_logs/sbas.ubx").read_bytes())
    return [record for record in records if isinstance(record, kind)]


@pytest.fixture
def now():
    return heard(Observations)[0].time


@pytest.fixture
def orbit():
    return next(each for each in heard(Ephemeris) if each.message is NavMessage.LNAV)


def epoch(time):
    return replace(heard(Observations)[0], time=time)


def played(entries, *stream):
    """The monitor's own store, and the remarks, after a start from these entries."""
    recall, store, remarks = Recall(entries, []), Store(Settings()), []
    for record in stream:
        for stored in recall.before(record):
            store.learn(stored, "aid")
            remarks += [stored] if isinstance(stored, Remark) else []
        store.learn(record, "receiver")
        if isinstance(record, Observations):
            store.advance(record.time)
    return store, remarks


def in_force(store, orbit):
    found = store.ephemerides.in_force(orbit.satellite, orbit.message)
    return found and replace(found, sent=None)


def sealed(lines, schema=1):
    body = json.dumps(lines)
    label = f'"format":"gnss-integrity navigation","schema":{schema}'
    return f'{{{label},"crc32":{zlib.crc32(body.encode())},"entries":{body}}}'.encode()


def test_every_kind_comes_back_exactly(now, orbit):
    records = [*heard(Ephemeris), *heard(SbasMessage), MODEL, GalileoIonosphere((60.0, 0.1, 0.0))]
    records += [LeapSeconds(18), HealthWarning(orbit.satellite, orbit.message)]
    entries = [Entry(now, record) for record in records]
    assert decode(encode(entries)) == entries


def test_the_example_in_the_manual_opens():
    example = re.search(
        r'(?s)\{"format":"gnss-integrity nav.*?\n\]\}', (ROOT / "docs/formats.md").read_text()
    )
    assert [type(record) for _, record in decode(example[0].encode())] == [LeapSeconds, HealthWarning]


def test_an_earlier_or_a_later_release_may_have_written_it(now, orbit):
    (line,) = json.loads(encode([Entry(now, orbit)]))["entries"]
    assert line["record"]["satellite"] == SATELLITE_NAMES[orbit.satellite]
    earlier = {key: value for key, value in line["record"].items() if key not in ("alert", "sent")}
    records = [earlier, line["record"] | {"new": 1}, line["record"] | {"satellite": "X01"}]
    lines = [*(line | {"record": record} for record in records), line | {"kind": "Almanac"}]
    assert decode(sealed(lines)) == [Entry(now, orbit)] * 2


@pytest.mark.parametrize(
    "harm",
    [
        lambda data: data[:300],
        lambda data: data[:9],
        lambda data: b"",
        lambda data: bytes(len(data)),
        lambda data: data.replace(b'"sqrt_a":51', b'"sqrt_a":52'),
    ],
)
def test_a_damaged_store_is_named_and_replaced(harm, tmp_path, now, orbit):
    (tmp_path / "navigation.json").write_bytes(harm(encode([Entry(now, orbit)])))
    assert folder.read(tmp_path)[1:] == ([], ["navigation.json is damaged"])
    folder.write(tmp_path, [Entry(now, MODEL)], now)
    assert folder.read(tmp_path)[1:] == ([Entry(now, MODEL)], [])


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b'{"menu": ["Home"]}', "not a store"),
        (b"\xff\xfe\x00", "not a store"),
        (b"[" * 100_000, "not a store"),
        (sealed([], schema=2), "another version"),
    ],
    ids=["json", "binary", "deep", "version"],
)
def test_what_is_not_ours_stays_as_it_is(content, said, tmp_path, now):
    (tmp_path / "navigation.json").write_bytes(content)
    folder.write(tmp_path, [Entry(now, MODEL)], now)
    _, entries, (problem,) = folder.read(tmp_path)
    assert (tmp_path / "navigation.json").read_bytes() == content
    assert entries == [Entry(now, MODEL)]
    assert said in problem


def test_a_link_a_pipe_and_a_folder_are_left_alone(tmp_path, now):
    (tmp_path / "navigation.json").symlink_to(tmp_path / "elsewhere")
    os.mkfifo(tmp_path / "navigation-2.json")
    (tmp_path / "navigation-3.json").mkdir()
    folder.write(tmp_path, [Entry(now, MODEL)], now)
    assert folder.read(tmp_path).path.name == "navigation-4.json"
    assert (tmp_path / "navigation.json").is_symlink()


def test_writers_that_share_a_folder_add_to_it_and_never_damage_it(tmp_path, now):
    sets = list(
        {(e.satellite, e.message): e for e in heard(Ephemeris) if e.message is NavMessage.LNAV}.values()
    )

    def write(ephemeris):
        folder.write(tmp_path, [Entry(now, ephemeris)], now)
        return folder.read(tmp_path).problems

    with ThreadPoolExecutor(4) as pool:
        assert not any(pool.map(write, sets * 5))
    assert not any(map(write, sets))
    assert {record for _, record in folder.read(tmp_path).entries} == set(sets)
    assert [path.name for path in tmp_path.iterdir()] == ["navigation.json"]


def test_a_warning_voids_the_sets_before_it_and_not_those_after(now, orbit):
    warning = Entry(now + -10, HealthWarning(orbit.satellite, orbit.message))
    assert current([Entry(now + -10, orbit), warning], now) == [warning]
    assert Entry(now + -5, orbit) in current([Entry(now + -5, orbit), warning], now)


@pytest.mark.parametrize(
    ("age_s", "said"), [(3700, "too long ago"), (7 * 86400, "too long ago"), (-60, "later")]
)
def test_a_store_of_another_time_is_ignored_with_a_notice(age_s, said, now, orbit):
    store, (remark,) = played([Entry(now + -age_s, orbit)], epoch(now))
    assert in_force(store, orbit) is None
    assert remark.code == "state_ignored"
    assert said in remark.message


def test_a_false_first_time_tag_does_not_cost_the_warm_start(now, orbit):
    store, _ = played([Entry(now + -5, orbit)], epoch(now + 90_000), epoch(now))
    assert in_force(store, orbit) == orbit


@pytest.mark.parametrize("stream_first", [True, False])
def test_the_stream_outranks_even_a_newer_stored_set(stream_first, now, orbit):
    stored, orbit = orbit, replace(orbit, issue=orbit.issue + 1, toe=orbit.toe + -1800)
    other = replace(MODEL, beta=(8e4, 0.0, 0.0, 0.0))
    entries = [Entry(now + -5, stored), Entry(now + -5, other)]
    assert in_force(played(entries, epoch(now))[0], orbit) == stored
    store, _ = played(entries, *([] if stream_first else [epoch(now)]), orbit, MODEL, epoch(now + 1))
    assert (in_force(store, orbit), store.klobuchar) == (orbit, MODEL)


def test_a_stored_set_does_not_lift_the_streams_warning(now, orbit):
    warning = HealthWarning(orbit.satellite, orbit.message)
    store, _ = played([Entry(now + -5, orbit)], warning, epoch(now), epoch(now + 1))
    assert store.ephemerides.complaints(orbit.satellite) == [warning]


def test_the_newest_set_serves_and_the_previous_one_is_there_for_sbas(now, orbit):
    previous = replace(orbit, issue=orbit.issue + 1, toe=orbit.toe + -16)
    entries = [Entry(now + -50, previous), Entry(now + -5, orbit)]
    assert in_force(played(entries, epoch(now))[0], orbit) == orbit
    store, _ = played(entries, epoch(now), orbit, epoch(now + 1))
    assert in_force(store, orbit) == orbit
    assert store.ephemerides.with_issue(orbit.satellite, orbit.message, previous.issue).toe == previous.toe


@pytest.mark.parametrize(("gap_s", "served"), [(30, True), (610, False)])
def test_the_grid_waits_for_its_geo_and_keeps_its_time_out(gap_s, served):
    frames = heard(SbasMessage)
    entries = [Entry(frame.time, frame) for frame in frames if worth_keeping(frame)]
    fast = next(frame for frame in frames if not worth_keeping(frame))
    later = frames[-1].time + gap_s
    assert not played(entries, epoch(later))[0].geos.heard_any
    store, _ = played(entries, epoch(later), replace(fast, time=later), epoch(later + 2))
    (geo,) = store.geos.vouching()
    assert geo.broadcast.grid.lacks_delays(later.seconds + 2) is not served
    assert all(fast.sent_s == later.seconds for track in geo.broadcast.tracks.values() for fast in track.fast)
