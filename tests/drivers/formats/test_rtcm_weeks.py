"""Where RTCM's weeks come from."""

from dataclasses import replace

import numpy as np
import pytest

from drivers.formats import stream
from drivers.formats.rtcm import encode_date, encode_ephemeris, encode_msm7, encode_station
from drivers.formats.stream import Decoder
from drivers.gpstime import DAY_S, WEEK_S, GpsTime
from drivers.records import Ephemeris, LeapSeconds, Observations, Remark, StationPosition
from drivers.systems import NavMessage
from tests.drivers.formats import streams
from tests.drivers.formats.streams import (
    HIROSHIMA,
    LEGACY,
    ROMA,
    ROMA_EPHEMERIDES,
    STR17,
    STR24,
    decode,
    log,
    only,
)

NOW = GpsTime(2300, 360_000.0)


def epochs(*times):
    return b"".join(encode_msm7(streams.observations(time), np.ones(2)) for time in times)


def ephemeris(message, toe, prn=1):
    model = next(e for e in only(Ephemeris, streams.decoded(HIROSHIMA)) if e.message is message)
    return encode_ephemeris(replace(model, satellite=model.satellite // 64 * 64 + prn, toe=toe, toc=toe))


def times(records):
    return [epoch.time for epoch in only(Observations, records)]


@pytest.mark.parametrize("name", [STR17, STR24])
@pytest.mark.parametrize("dropped", [(), (1013,)])
def test_real_logs_cross_the_weeks_end_without_a_hint(name, dropped):
    frames = [frame for frame in streams.split_rtcm(log(name)) if streams.number_of(frame) not in dropped]
    records = decode(b"".join(frames))
    seen = times(records)
    assert (seen[0].week, seen[-1].week, set(np.diff(seen))) == (2009, 2010, {1.0})
    assert seen == times(streams.decoded(name))
    assert only(Ephemeris, records) == only(Ephemeris, streams.decoded(name))


def test_stale_ephemerides_stay_old_and_fresh_ones_are_fresh():
    ephemerides = only(Ephemeris, streams.decoded(STR17))
    assert max(e.toe for e in ephemerides) == GpsTime(2010, 7200)
    assert {e.toe.week for e in ephemerides} == {2009, 2010}
    toes = {(e.toe.week, e.toe.tow_s) for e in ephemerides if e.satellite < 128}  # GPS and Galileo
    assert {tow_s for week, tow_s in toes if week == 2010} == {0, 7200}
    assert {tow_s for week, tow_s in toes if week != 2010} == {
        414000, 547200, 555600, 597600, 602400, 603000, 603600, 604200,
    }  # fmt: skip
    assert {week for week, _ in toes} == {2009, 2010}


def test_ephemerides_alone_date_themselves_although_1046_holds_the_gps_week():
    records = decode(log(ROMA_EPHEMERIDES))
    assert len(records) == 202 + 216
    assert {record.toe.week for record in records} == {2404}


def test_without_a_week_everything_waits_and_is_counted():
    decoder = Decoder()
    assert decoder.feed(log(LEGACY)) == []
    assert (decoder.stats.epochs_without_week, decoder.waiting) == (0, 224)
    assert {type(record) for record in decoder.close()} == {StationPosition}
    assert (decoder.stats.epochs_without_week, decoder.stats.ephemerides_without_week) == (186, 19)
    decoder.hint(streams.noon(LEGACY))
    assert len(decoder.close()) == 186 + 19
    assert (decoder.stats.epochs_without_week, decoder.stats.ephemerides_without_week) == (0, 0)


def test_a_late_hint_releases_everything_in_order():
    decoder = Decoder()
    records = decoder.feed(log(LEGACY))
    decoder.hint(streams.noon(LEGACY))
    records += decoder.feed(b"")
    assert streams.comparable(records) == streams.comparable(streams.decoded(LEGACY))


def test_the_wait_is_bounded(monkeypatch):
    monkeypatch.setattr(stream, "MAX_WAITING", 10)
    decoder = Decoder()
    position = encode_station(StationPosition(0, (1.0, 2.0, 3.0)))
    sent = [NOW + second for second in range(25)]
    assert len(decoder.feed(epochs(*sent[:3]) + position + epochs(*sent[3:]))) == 1
    assert (decoder.waiting, decoder.stats.epochs_without_week) == (10, 15)
    assert times(decoder.feed(encode_date(sent[-1], 18))) == sent[15:]


def test_nmea_and_ubx_date_rtcm_in_the_same_stream():
    rtcm = log(ROMA)[:5000]
    expected = times(decode(rtcm, streams.noon(ROMA)))
    assert times(decode(rtcm + streams.sentence("GNZDA,200030.00,06,02,2026,00,00"))) == expected != []
    rawx = streams.ubx_frame(0x0215, np.float64(504_000).tobytes() + (2404).to_bytes(2, "little") + bytes(6))
    assert times(decode(rtcm + rawx))[:-1] == expected


@pytest.mark.parametrize("wrong_weeks", [-300, -1, 1, 5])
def test_a_wrong_date_does_not_move_ephemerides(wrong_weeks):
    records = decode(log(LEGACY), streams.noon(LEGACY) + wrong_weeks * WEEK_S)
    assert only(Ephemeris, records) == only(Ephemeris, streams.decoded(LEGACY))
    assert times(records)[0].week == 1562 + wrong_weeks


def test_the_streams_own_time_beats_a_hint():
    decoder = Decoder(NOW + 9 * WEEK_S)
    records = decoder.feed(encode_date(NOW, 18) + epochs(NOW))
    decoder.hint(NOW + -9 * WEEK_S)
    assert times(records + decoder.feed(epochs(NOW + 1)) + decoder.close()) == [NOW, NOW + 1]
    assert times(decode(log(HIROSHIMA), NOW))[-1] == times(streams.decoded(HIROSHIMA))[-1]


def test_a_stale_galileo_ephemeris_dates_nothing():
    assert times(decode(ephemeris(NavMessage.INAV, NOW + -5 * DAY_S) + epochs(NOW))) == []
    week_old = ephemeris(NavMessage.INAV, NOW + -WEEK_S)
    assert times(decode(epochs(NOW) + week_old + epochs(NOW + 1), NOW)) == [NOW, NOW + 1]


@pytest.mark.parametrize(
    ("now", "field", "toe"),
    [
        ((2300, 603_000), (2300, 0), (2301, 0)),  # the week of sending
        ((2300, 603_000), (2301, 0), (2301, 0)),  # the week of toe
        ((2301, 600), (2300, 0), (2301, 0)),
        ((2301, 600), (2301, 597_600), (2300, 597_600)),
        ((2301, 600), (2300, 597_600), (2300, 597_600)),
        ((2301, 600), (2299, 0), (2299, 0)),
        ((2301, 600), (2300, 7200), (2300, 7200)),  # never sent in the week before
        ((2301, 600), (2299, 597_600), (2299, 597_600)),
        ((2301, 300_000), (2300, 300_000), (2300, 300_000)),
        ((2047, 603_000), (2047, 0), (2048, 0)),  # the 10-bit week starts again
    ],
)
@pytest.mark.parametrize("message", list(NavMessage))
def test_toe_around_the_weeks_end(message, now, field, toe):
    now, field, toe = (GpsTime(*time) + 14 * (message is NavMessage.D1) for time in (now, field, toe))
    records = decode(encode_date(now, 18) + epochs(now, now + 1) + ephemeris(message, field))
    assert (records[-1].toe, records[-1].toc) == (toe, toe)


@pytest.mark.parametrize("false_tow_s", range(0, WEEK_S, 50_000))
def test_a_false_opening_time_of_week_is_recovered_from(false_tow_s):
    false = [GpsTime(0, false_tow_s + second) for second in (0, 1, 600)]
    stream = epochs(*false, NOW, NOW + 1)
    assert times(decode(stream, NOW + 40_000))[-2:] == [NOW, NOW + 1]
    assert times(decode(stream + ephemeris(NavMessage.INAV, NOW)))[-2:] == [NOW, NOW + 1]
    assert times(decode(encode_date(NOW, 18) + stream))[-2:] == [NOW, NOW + 1]


@pytest.mark.parametrize("hint_off_s", [0, -3.4 * DAY_S, 3.4 * DAY_S])
def test_one_hint_lasts_for_weeks(hint_off_s):
    sent = [NOW + step * 3000 for step in range(450)]
    assert times(decode(epochs(*sent), NOW + hint_off_s)) == sent


def test_a_receivers_default_date_and_leap_seconds_are_not_believed():
    assert times(decode(encode_date(GpsTime(0, 100.0), 0) + epochs(NOW))) == []
    for leap_s in (0, 255):
        records = decode(streams.with_field(encode_date(NOW, 18), 62, 8, leap_s) + epochs(NOW))
        assert (times(records), only(LeapSeconds, records)) == ([NOW], [])


def fresh(message):
    return b"".join(ephemeris(message, NOW, prn) for prn in range(1, 5))


@pytest.mark.parametrize("message", [NavMessage.LNAV, NavMessage.INAV])
@pytest.mark.parametrize(("off_weeks", "hint"), [(-1, None), (-30, None), (-1, NOW), (1, NOW)])
def test_a_false_date_loses_to_the_ephemerides(message, off_weeks, hint):
    sent = [NOW + second for second in range(9)]
    dated = (encode_date(time + off_weeks * WEEK_S, 18) + fresh(message) + epochs(time) for time in sent)
    records = decode(b"".join(dated), hint)
    assert times(records) == sent
    assert {remark.code for remark in only(Remark, records)} == {"false_date"}


def test_week_old_ephemerides_alone_do_not_overrule_a_date():
    later = NOW + WEEK_S
    assert times(decode(encode_date(later, 18) + fresh(NavMessage.INAV) + epochs(later))) == [later]


def test_one_false_date_does_not_move_running_epochs_and_two_do():
    sent, false = [NOW + second for second in range(9)], encode_date(NOW + WEEK_S, 18)
    opening = encode_date(NOW, 18) + epochs(*sent[:4])
    assert times(decode(opening + false + epochs(*sent[4:]))) == sent
    assert times(decode(opening + false * 2 + epochs(*sent[4:])))[-1] == sent[-1] + WEEK_S


@pytest.mark.parametrize(
    ("time", "stated", "taken"), [(NOW, 15, 18), (NOW, 19, 19), (NOW, 90, 18), (GpsTime(1481, 0.0), 18, 14)]
)
def test_a_leap_count_can_only_add_to_the_table(time, stated, taken):
    assert time.utc_text(stated)[:19] == (time + -taken).calendar().isoformat()


def test_dates_after_2038():
    late = GpsTime(3200, 360_000.0)
    records = decode(encode_date(late, 18) + epochs(late) + ephemeris(NavMessage.INAV, late))
    assert times(records) == [late] == [only(Ephemeris, records)[0].toe]
