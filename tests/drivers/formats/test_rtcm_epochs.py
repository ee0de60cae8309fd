"""How messages become epochs, and lock times become slips."""

from itertools import pairwise

import numpy as np
import pytest

from drivers.formats.rtcm import encode_msm7
from drivers.formats.stream import Decoder
from drivers.gpstime import GpsTime
from drivers.navigation.bits import pack
from drivers.records import Observations, Remark
from drivers.signals import WAVELENGTH_M
from tests.drivers.formats import streams
from tests.drivers.formats.streams import STR24, SWITCH, comparable, decode, only, with_field

START = GpsTime(2300, 1000.0)


def msm7(second, lock_s=500.0, station=0, names=("G05 1C", "E11 1C")):
    return encode_msm7(streams.observations(START + second, names), np.full(len(names), lock_s), station)


def legacy(second, lead_m=0.0, lock=127, prns=(5,), number=1004, more=0):
    fields = [
        (number, 12),
        (0, 12),
        (round((START + second).tow_s * 1000), 30),
        (more, 1),
        (len(prns), 5),
        (0, 4),
    ]
    for prn in prns:
        fields += [
            (prn, 6),
            (0, 1),
            (1_000_000, 24),
            (round(lead_m / 0.0005), 20),
            (lock, 7),
            (70, 8),
            (180, 8),
        ]
        if number == 1004:
            fields += [(3, 2), (100, 14), (0, 20), (lock, 7), (160, 8)]
    return streams.rtcm_frame(pack(fields))


def slips(stream):
    return [bool(epoch.slip[0]) for epoch in only(Observations, decode(stream, START))]


@pytest.mark.parametrize("more", [0, 1])
def test_a_wrong_more_follows_bit_still_gives_whole_epochs(more):
    frames = streams.split_rtcm(streams.log(STR24)[:60_000])
    wrong = [with_field(f, 54, 1, more) if 1070 < streams.number_of(f) < 1130 else f for f in frames]
    expected, actual = (only(Observations, decode(b"".join(stream))) for stream in (frames, wrong))
    assert len(expected) > 40
    assert comparable(actual) == comparable(expected)


def test_after_the_first_epoch_each_comes_with_its_last_message():
    decoder = Decoder(START)
    assert [len(decoder.feed(msm7(second))) for second in range(4)] == [0, 2, 1, 1]


def test_a_constellation_sent_less_often_is_lost_at_most_once():
    stream = b""
    for second in range(30):
        gps, galileo = streams.split_rtcm(msm7(second))
        stream += with_field(gps, 54, 1, 0) + (galileo if second % 5 == 4 else b"")
    sizes = [len(epoch.signal) for epoch in only(Observations, decode(stream, START))]
    assert sizes[5:] == [1, 1, 1, 1, 2] * 5


def test_flush_closes_an_epoch_once():
    decoder = Decoder(START)
    gps, galileo = streams.split_rtcm(msm7(0))
    assert decoder.feed(gps) == []
    assert [epoch.time for epoch in decoder.flush()] == [START] == [decoder.time]
    (remark,) = decoder.feed(galileo) + decoder.flush() + decoder.close()
    assert (remark.code, decoder.stats.dropped) == ("late_messages", {"late_messages": 1})


def test_a_stall_inside_an_epoch_is_waited_out_and_one_after_it_is_not():
    decoder = Decoder(START)
    for second in range(4):  # this receiver always says that more follows
        gps, galileo = streams.split_rtcm(msm7(second))
        assert decoder.feed(gps) + decoder.flush(patient=True) == []
        if second == 0:
            assert decoder.feed(galileo) + decoder.flush(patient=True) != []
        else:
            (epoch,) = decoder.feed(with_field(galileo, 54, 1, 1)) + decoder.flush(patient=True)
            assert epoch.satellite.tolist() == [5, 75]


@pytest.mark.parametrize(
    ("field", "change", "satellites", "code"),
    [
        ((24, 30), 1, [5, 75], "time_tags_differ"),
        ((24, 30), -1, [5, 75], "time_tags_differ"),
        ((24, 30), 9, [5], "time_tags_differ"),
        ((12, 12), 1, [5], "other_receiver"),
    ],
)
def test_galileo_under_another_tag_or_station_is_joined_or_named(field, change, satellites, code):
    stream = b""
    for second in range(20):
        gps, galileo = streams.split_rtcm(msm7(second))
        stream += gps + with_field(galileo, *field, change + (field[0] == 24) * (1000 + second) * 1000)
    records = decode(stream, START)
    found = [(epoch.time, epoch.satellite.tolist()) for epoch in only(Observations, records)]
    assert found == [(START + second, satellites) for second in range(20)]
    assert {remark.code for remark in only(Remark, records)} == {code}


def test_fast_epochs_are_not_taken_for_one():
    assert len(decode(b"".join(msm7(step / 100) for step in range(10)), START)) == 10


def test_another_systems_new_tag_closes_an_epoch():
    decoder = Decoder(START)
    gps = streams.split_rtcm(msm7(0))[0]
    glonass = with_field(with_field(gps, 0, 12, 1087), 24, 30, 2**30 - 5000)
    assert decoder.feed(gps + glonass + glonass) == []
    assert [epoch.time for epoch in decoder.feed(with_field(glonass, 24, 30, 2**30 - 4000))] == [START]


def test_no_satellites_is_still_an_epoch():
    (epoch,) = decode(msm7(0, names=()), START)
    assert (epoch.time, epoch.range_m.shape, epoch.slip.shape) == (START, (0,), (0,))


def test_msm_and_1004_make_one_epoch_in_which_msm_wins():
    epochs = decode(b"".join(legacy(second, prns=(5, 6)) + msm7(second) * 2 for second in range(5)), START)
    assert len(epochs) == 5
    for epoch in epochs:
        assert epoch.satellite.tolist() == [5, 5, 6, 6, 75]
        assert epoch.range_m[0] == pytest.approx(streams.observations(START).range_m[0], abs=0.001, rel=0)
    assert not epochs[-1].slip.any()


def test_1002_has_l1_alone():
    (epoch,) = decode(legacy(0, prns=(5, 40, 9), number=1002), START)
    assert (epoch.satellite.tolist(), epoch.cn0_dbhz.tolist()) == ([5, 9], [45, 45])
    assert epoch.range_m == pytest.approx(70 * 299_792.458 + 20_000, abs=1e-6, rel=0)


def test_the_1004_phase_is_continuous_through_its_rollover():
    before, after = decode(legacy(0, 200.0) + legacy(1, 200.5 - 1500 * WAVELENGTH_M[0]), START)
    assert (after.phase_cycles - before.phase_cycles)[0] * WAVELENGTH_M[0] == pytest.approx(0.5, abs=0.001)


@pytest.mark.parametrize(
    ("gap_s", "before_s", "after_s", "slipped"),
    [
        (1, 10, 11, False),
        (1, 0, 1, False),
        (30, 5000, 5030, False),
        (1, 10, 0.5, True),
        (1, 0, 0, True),
        (30, 2, 20, True),  # the lock time rose, but by less than the gap
    ],
)
def test_lock_time_against_the_gap(gap_s, before_s, after_s, slipped):
    assert slips(msm7(0, before_s) + msm7(gap_s, after_s)) == [True, slipped]


def test_a_coarse_lock_time_must_have_room_for_the_earlier_lock():
    # Indicator 125 is 904 to 935 s. A lock of 24 s that lasted through a 920 s gap would show 944 s.
    assert slips(legacy(0, lock=24) + legacy(920, lock=125)) == [True, True]
    assert slips(legacy(0, lock=24) + legacy(920, lock=127)) == [True, False]
    assert slips(legacy(0, lock=0) + legacy(1, lock=0) + legacy(2, lock=1)) == [True, True, False]


def test_a_change_of_station_or_family_or_half_cycle_is_a_slip():
    changed = msm7(0) + msm7(1) + b"".join(msm7(second, station=9) for second in range(2, 9))
    assert slips(changed) == [True, False, True, *[False] * 6]
    assert slips(msm7(0) + legacy(1) + legacy(2) + msm7(3, 5000)) == [True, True, False, True]
    unresolved = streams.observations(START)
    unresolved.half_cycle[:] = True
    epochs = decode(encode_msm7(unresolved, np.full(2, 499.0)) + msm7(1), START)
    assert [(epoch.half_cycle[0], epoch.slip[0]) for epoch in epochs] == [(True, True), (False, True)]


def test_a_real_change_of_station():
    epochs = only(Observations, decode(streams.log(SWITCH)))
    firsts = [now for before, now in pairwise(epochs) if now.station != before.station]
    assert [epoch.station for epoch in firsts] == [1014, 59, 0]
    assert all(epoch.slip[~np.isnan(epoch.phase_cycles)].all() for epoch in firsts)
    assert np.concatenate([epoch.slip for epoch in epochs]).mean() < 0.02


@pytest.mark.parametrize(
    "damage",
    [
        lambda frame: with_field(frame, 24, 30, 604_800_001),
        lambda frame: with_field(frame, 73, 96, -1),
        lambda frame: streams.rtcm_frame(frame[3:-6]),
        lambda frame: streams.rtcm_frame(frame[3:8]),
    ],
)
def test_a_malformed_msm_is_a_bad_frame(damage):
    decoder = Decoder(START)
    gps, galileo = streams.split_rtcm(msm7(0))
    (epoch,) = decoder.feed(damage(gps) + galileo) + decoder.close()
    assert (epoch.satellite.tolist(), decoder.stats.bad_frames) == ([75], 1)
