"""BeiDou's and QZSS's frames: real ones against convbin, and ours both through convbin and damaged."""

import struct
from dataclasses import replace

import numpy as np
import pytest
from pyubx2 import UBXReader

from drivers.formats.ubx import encode_ephemeris, encode_frame, encode_navigation, encode_rawx
from drivers.formats.ubx.messages import Message
from drivers.gpstime import GpsTime
from drivers.navigation import d1, lnav
from drivers.records import Ephemeris, HealthWarning, Klobuchar, Observations
from drivers.signals import SIGNAL_NUMBERS
from drivers.systems import NavMessage, System, satellite_named, system_of
from tests.drivers.formats.test_ubx import rawx
from tests.drivers.navigation.samples import (
    KLOBUCHAR,
    TOE,
    assert_same_ephemeris,
    convbin,
    decode,
    ephemeris,
    only,
)
from tests.support import data

MEDIUM = ephemeris(NavMessage.D1, af2=-(2.0**-60))
GEO = replace(MEDIUM, satellite=satellite_named("C03"), sqrt_a=6493.4, i0=0.08, crc=-1500.0)
QZSS = ephemeris(NavMessage.LNAV, satellite=satellite_named("J02"), sqrt_a=6493.2, eccentricity=0.075)
MODEL = replace(KLOBUCHAR, system=System.BEIDOU)
NOW = TOE + 314  # a cycle of BeiDou's begins
both_forms = pytest.mark.parametrize("record", [MEDIUM, GEO], ids=["D1", "D2"])


def cycle(record, start=NOW, model=None):
    """The frames of thirty seconds."""
    return [frame for s in range(1, 31) if (frame := encode_navigation(record, start + s, model, 18))]


def heard(*cycles, kind=Ephemeris, bad_frames=0):
    records, stats = decode(b"".join(frame for frames in cycles for frame in frames))
    assert stats.bad_frames == bad_frames
    return only(kind, records)


def sfrbx(gnss_id, prn, signal_id, words):
    header = bytes((gnss_id, prn, signal_id, 0, len(words), 0, 2, 0))
    return encode_frame(Message.RXM_SFRBX, header + struct.pack(f"<{len(words)}I", *words))


@pytest.mark.parametrize(
    ("name", "sets"),
    [("f9p-oxford-egnos", 2), ("dualfreq-5hz-lossy", 5), ("l1l2l5-walk-waas", 8), ("sfrbx-fnav-cnav", 8)],
)
def test_real_ephemerides_equal_convbins(name, sets, tmp_path):
    log = data(f"logs/ubx-{name}.ubx")
    _, navigation = convbin(log, tmp_path)
    theirs = [e for e in only(Ephemeris, decode(navigation)[0]) if e.message is NavMessage.D1]
    ours = set(only(Ephemeris, decode(log.read_bytes())[0]))
    assert len(theirs) == sets
    for expected in theirs:
        (found,) = (e for e in ours if (e.satellite, e.toe) == (expected.satellite, expected.toe))
        assert_same_ephemeris(found, expected)


def test_a_real_log_with_no_epochs_gives_orbits_health_and_the_ionosphere():
    records, _ = decode(data("logs/ubx-x20p-sfrbx-only.ubx").read_bytes())
    sets = [e for e in only(Ephemeris, records) if e.message is NavMessage.D1]
    galileo = next(e for e in only(Ephemeris, records) if system_of(e.satellite) is System.GALILEO)
    assert len(sets) == 5 and all(abs(e.toe - galileo.toe) < 7200 for e in sets)
    assert HealthWarning(satellite_named("C50"), NavMessage.D1) in records
    assert {model.system for model in only(Klobuchar, records)} == {System.BEIDOU}


@pytest.mark.parametrize("at_once", [True, False])
@pytest.mark.parametrize("record", [MEDIUM, GEO, QZSS], ids=["D1", "D2", "QZSS"])
def test_convbin_reads_our_frames(record, at_once, tmp_path):
    sent = [encode_ephemeris(record, NOW, MODEL, 18)] if at_once else cycle(record) + cycle(record, NOW + 30)
    (tmp_path / "ours.ubx").write_bytes(rawx() + b"".join(sent))
    _, navigation = convbin(tmp_path / "ours.ubx", tmp_path)
    (theirs,), (ours,) = only(Ephemeris, decode(navigation)[0]), set(heard([rawx()], sent))
    assert_same_ephemeris(ours, theirs)
    assert_same_ephemeris(ours, record, rel=0.03)  # the smallest terms are some twenty steps


def test_rawx_names_each_signal_as_the_receiver_does():
    rows = [
        ("C03", "2I", 3, 1), ("C03", "7I", 3, 3), ("C03", "6I", 3, 10), ("C21", "2I", 3, 0),
        ("C21", "1P", 3, 5), ("C21", "6I", 3, 4), ("J02", "1C", 5, 0), ("J02", "2L", 5, 5),
        ("J02", "5Q", 5, 9),
    ]  # fmt: skip
    satellite, signal = np.array([(satellite_named(row[0]), SIGNAL_NUMBERS[row[1]]) for row in rows]).T
    ones, flags = np.ones(len(rows)), np.zeros(len(rows), bool)
    sent = Observations(NOW, satellite, signal, 3.8e7 * ones, 2e8 * ones, ones, 40 * ones, flags, flags)
    frame = encode_rawx(sent, ones, 18)
    parsed = vars(UBXReader.parse(frame))
    for index, (name, _, *ids) in enumerate(rows, start=1):
        assert [parsed[f"{key}_{index:02d}"] for key in ("svId", "gnssId", "sigId")] == [int(name[1:]), *ids]
    (epoch,) = heard([frame], kind=Observations)
    assert (epoch.satellite.tolist(), epoch.signal.tolist()) == (satellite.tolist(), signal.tolist())


@both_forms
def test_only_beidous_coefficients_are_sent_and_a_change_must_be_repeated(record):
    assert heard(cycle(record, model=KLOBUCHAR), kind=Klobuchar) == []
    other = replace(MODEL, alpha=(2**-26, 0.0, 0.0, 0.0))
    cycles = [cycle(record, NOW + 30 * n, model) for n, model in enumerate((MODEL, other, other))]
    assert heard(*cycles, kind=Klobuchar) == [MODEL, other]


@both_forms
def test_a_set_is_dated_across_the_end_of_both_weeks(record):
    week = GpsTime(2301, 14.0)
    for toe, start in ((week + -3600, week), (week, week + -30), (week + -8, week + -30)):
        assert [e.toe for e in heard(cycle(replace(record, toe=toe, toc=toe), start))] == [toe]


@both_forms
def test_a_new_set_must_be_heard_twice_so_one_damaged_copy_costs_nothing(record):
    damaged, newer = replace(record, m0=1.0), replace(record, toe=record.toe + 3600, toc=record.toc + 3600)
    cycles = [cycle(e, NOW + 30 * n) for n, e in enumerate((record, record, damaged, record, newer, newer))]
    assert [(round(e.m0, 1), e.issue) for e in heard(*cycles)] == [(-2.8, 10)] * 3 + [(-2.8, 15)]
    assert heard(*cycles, kind=HealthWarning) == []


def test_a_first_set_that_the_next_copy_contradicts_is_withdrawn():
    cycles = [cycle(e, NOW + 30 * n) for n, e in enumerate((replace(MEDIUM, m0=1.0), MEDIUM, MEDIUM))]
    first, warning, last = heard(*cycles, kind=Ephemeris | HealthWarning)
    assert (round(first.m0, 1), round(last.m0, 1)) == (1.0, -2.8)
    assert warning == HealthWarning(MEDIUM.satellite, NavMessage.D1)


def test_pieces_of_different_sets_or_distant_cycles_are_not_joined():
    newer = replace(MEDIUM, toe=MEDIUM.toe + 3600, toc=MEDIUM.toc + 3600)
    for cut in (1, 2):
        assert len(heard(cycle(MEDIUM)[cut:], cycle(MEDIUM, NOW + 30)[:cut])) == 1
        assert heard(cycle(MEDIUM)[cut:], cycle(newer, NOW + 30)[:cut]) == []
        assert heard(cycle(MEDIUM)[cut:], cycle(MEDIUM, NOW + 60)[:cut]) == []
        assert heard(cycle(MEDIUM)[:cut], cycle(MEDIUM, NOW + 30)[cut:]) == []
    assert heard(cycle(GEO)[8:], cycle(GEO, NOW + 30)[:8]) == []


@both_forms
@pytest.mark.parametrize("fault", [{"health": 1}, {"accuracy_m": None}])
def test_the_first_piece_warns_at_once(record, fault):
    warning = HealthWarning(record.satellite, NavMessage.D1)
    assert heard(cycle(replace(record, **fault))[:1], kind=HealthWarning) == [warning]


@both_forms
def test_a_bad_or_truncated_frame_costs_only_itself(record):
    first, *rest = cycle(record)
    words, address = struct.unpack("<10I", first[14:-2]), first[6:9]
    bad = [sfrbx(*address, words[:count]) for count in (0, 9)] + [sfrbx(*address, [0] * 10)]
    bad += [encode_frame(Message.RXM_SFRBX, first[6:-5])]
    for index, bit in np.ndindex(5, 30):
        if index or bit < 15 or bit > 18:  # nothing guards the four spare bits
            bad.append(sfrbx(*address, [word ^ (at == index) << bit for at, word in enumerate(words)]))
    assert heard([first], bad, rest, bad_frames=len(bad)) == heard(cycle(record)) != []


def test_early_firmware_does_not_say_that_a_frame_is_d2():
    unnamed = [sfrbx(3, 3, 0, struct.unpack("<10I", frame[14:-2])) for frame in cycle(GEO)]
    assert heard(unnamed) == heard(cycle(GEO)) != []


def test_other_messages_of_both_systems_are_passed_over():
    d2_subframe_2 = d1.add_parity(0x712 << 213 | 2 << 206 | (1 << 186) - 1)
    frames = [sfrbx(3, 3, 1, d2_subframe_2), sfrbx(3, 21, 8, [1] * 9), sfrbx(5, 2, 4, [1] * 10)]
    assert heard(frames, [sfrbx(5, 2, signal_id, [1] * 8) for signal_id in (0, 1)], kind=object) == []


@pytest.mark.parametrize(("health", "kept"), [(1, 0), (17, 16)])
def test_qzss_lowest_health_bit_is_ignored(health, kept):
    frames = [rawx(), encode_ephemeris(replace(QZSS, health=health), NOW, None, 18)]
    assert [e.health for e in heard(frames)] == [kept]
    assert len(heard(frames, kind=HealthWarning)) == bool(kept)


def test_qzss_coefficients_are_not_taken_for_gpss():
    words = lnav.add_parity(lnav.encode(QZSS, TOE + 18, KLOBUCHAR, 18))
    assert heard([sfrbx(0, 2, 0, words)], kind=Klobuchar) == [KLOBUCHAR]
    assert heard([sfrbx(5, 2, 0, words)], kind=Klobuchar) == []
