"""The last word on a satellite's health counts, and a stated accuracy is not shrunk."""

import gzip
from dataclasses import replace

import pytest

from drivers.formats.rtcm import encode_ephemeris
from drivers.navigation.accuracy import ura_m
from drivers.records import Ephemeris, HealthWarning
from drivers.systems import NavMessage
from monitor.broadcast.ephemerides import Ephemerides
from tests.drivers.formats.streams import rtcm_frame
from tests.drivers.navigation.samples import TOE, decode, ephemeris, only
from tests.support import OWN

LNAV = NavMessage.LNAV
SOUND = ephemeris(LNAV)
TRIMBLE = rtcm_frame((1033 << 12).to_bytes(3) + bytes(3) + b"\x07TRIMBLE" + bytes(2))


def doubted(store, *seconds):
    found = []
    for second in seconds:
        store.advance(TOE + second)
        found.append(bool(store.complaints(SOUND.satellite)))
    return found


@pytest.mark.parametrize(
    "bad",
    [
        replace(SOUND, health=63, toe=TOE + -7200),
        replace(SOUND, health=63, toe=TOE + 86_400),
        replace(SOUND, health=63, sqrt_a=0.0),
        HealthWarning(SOUND.satellite, LNAV),
    ],
)
def test_a_files_bad_word_holds_from_when_it_was_sent_until_a_good_one_is(bad):
    store = Ephemerides()
    store.add(replace(SOUND, issue=9, sent=TOE + 500))
    (store.add if isinstance(bad, Ephemeris) else store.warn)(replace(bad, sent=TOE + 100))
    store.add(replace(SOUND, sent=TOE + -7000))
    assert doubted(store, 99, 100, 499, 500, 200) == [False, True, True, False, True]


@pytest.mark.parametrize("bad", [{"toe": TOE + -86_400}, {"sqrt_a": 0.0}])
def test_an_undated_logs_bad_word_follows_the_one_before_it(bad):
    store = Ephemerides()
    for record in (SOUND, replace(SOUND, health=63, **bad), replace(SOUND, toe=TOE + 7200)):
        store.add(record)
    assert doubted(store, -100, 100) == [True, False]


def test_a_live_bad_word_counts_with_an_expired_toe_and_each_time_it_is_said():
    store, found = Ephemerides(), []
    store.advance(TOE)
    for record in (SOUND, replace(SOUND, health=63, toe=TOE + -86_400)) * 2:
        store.add(record)
        found += doubted(store, 1)
    assert found == [False, True, False, True]


def test_rtcm_gives_bad_health_without_an_orbit():
    records, stats = decode(encode_ephemeris(replace(SOUND, health=63, sqrt_a=0.0)), near=TOE)
    assert (records, stats.bad_frames) == ([HealthWarning(SOUND.satellite, LNAV)], 0)


def reread(*indices, receiver=TRIMBLE):
    """The satellites whose accuracy ends up reread, when the receiver gives each of them these indices."""
    stream = receiver + b"".join(
        encode_ephemeris(replace(SOUND, satellite=prn, accuracy_m=ura_m(index), toe=TOE + later_s))
        for prn, index, later_s in indices
    )
    store = Ephemerides()
    for record in decode(stream, near=TOE)[0]:
        store.add(record)
    store.advance(TOE + -1)
    return [prn for prn in store.satellites() if store.in_force(prn, LNAV).index_is_metres]


@pytest.mark.parametrize("other", [0, 1, 3, 15])
def test_any_other_index_ends_the_rereading_for_good_and_for_earlier_sets(other):
    twos = [(prn, 2, 0) for prn in range(1, 7)]
    assert (reread(*twos[:5]), reread(*twos)) == ([], [1, 2, 3, 4, 5, 6])
    assert reread(*twos, (1, 2, 7200), (2, other, 7200), (2, 2, 14_400)) == []


@pytest.mark.parametrize("receiver", [b"", rtcm_frame(TRIMBLE[3:-3].replace(b"TRIMBLE", b"LEICA G"))])
def test_index_two_from_any_other_receiver_is_believed(receiver):
    assert reread(*((prn, 2, 0) for prn in range(1, 9)), receiver=receiver) == []


def test_true_indices_from_a_trimble_are_believed():
    records, _ = decode(gzip.decompress((OWN / "cases/true-ura-from-a-trimble.rtcm3.gz").read_bytes()))
    gps = [record for record in only(Ephemeris, records) if record.message is LNAV]
    assert {(record.accuracy_m, record.index_is_metres) for record in gps} == {(4.85, False), (6.85, False)}
