import io
from datetime import datetime

import pytest
from pynmeagps import NMEAMessage, NMEAReader

from drivers.formats.stream import Decoder
from drivers.gpstime import GpsTime
from drivers.records import ReceiverFix, SkyEntry, SkyView
from tests.drivers.formats.streams import decode, log, only, sentence

GGA = "GNGGA,120000.00,3351.0000,S,07030.0000,W,1,08,1.0,500.0,M,-30.5,M,,"
RMC = "GNRMC,120000.00,A,3351.0000,S,07030.0000,W,0.0,,060226,,,A"
NOON = GpsTime.from_calendar(datetime(2026, 2, 6, 12, 0, 18))


def read(*texts, near=None):
    return decode(b"".join(map(sentence, texts)), near)


def pynmeagps_messages(stream, kind):
    lines = [line[line.rfind(b"$G") :] for line in stream.split(b"\n") if kind in line]
    return [message for _, message in NMEAReader(io.BytesIO(b"\n".join(lines) + b"\n"))]


@pytest.mark.parametrize("name", ["nmea-only.nmea", "ubx-legacy-raw-msas.ubx"])
def test_fixes_equal_pynmeagps(name):
    fixes = only(ReceiverFix, decode(log(name)))
    assert len(fixes) == 242
    for fix, message in zip(fixes, pynmeagps_messages(log(name), b"GGA,"), strict=True):
        assert (fix.lat_deg, fix.lon_deg) == pytest.approx((message.lat, message.lon), abs=1e-9, rel=0)
        assert (fix.height_m, fix.geoid_separation_m) == (message.alt + message.sep, message.sep)
        assert fix.time.utc_text() == f"2008-05-26T{message.time}.000Z"


def test_the_sky_equals_pynmeagps():
    stream = log("nmea-only.nmea")
    views = only(SkyView, decode(stream))
    theirs = [
        [getattr(message, f"{field}_0{index}") for field in ("svid", "az", "elv", "cno")]
        for message in pynmeagps_messages(stream, b"GSV,")
        for index in range(1, 5)
        if hasattr(message, f"svid_0{index}")
    ]
    assert len(views) == 242
    ours = [entry for view in views for entry in view.satellites]
    for entry, (number, az_deg, el_deg, cn0_dbhz) in zip(ours, theirs, strict=True):
        name = f"G{number:02d}" if number <= 32 else f"S{number + 87 - 100}"
        assert entry == SkyEntry(name, az_deg, el_deg, cn0_dbhz or None)


def test_south_west_and_the_ellipsoidal_height():
    assert read(RMC, GGA) == [ReceiverFix(NOON, -33.85, -70.5, 469.5, -30.5)]
    assert read(GGA.replace("-30.5", "")) == [ReceiverFix(None, -33.85, -70.5, None, None)]


def test_a_long_sentence():
    long = GGA.replace(".0000,", ".000000000000000,")
    assert len(long) > 82
    assert read(long, near=NOON) == read(GGA, near=NOON) != []


def test_the_oddities_of_makers_are_read():
    (fix,) = read("GPGGA,120000.123456789,512.0,N,30,E,2,8,1,5,M,1,M,1.0,BASE", near=NOON)
    assert (fix.lat_deg, fix.lon_deg, fix.time - NOON) == pytest.approx((5.2, 0.5, 0.123456))
    assert read("GPGSV,1,1,01,05,10.0,100.0,33.0") == [SkyView((SkyEntry("G05", 100, 10, 33),))]


def test_a_leap_second_follows_the_second_before_it():
    before, leap = read(GGA.replace("120000", "115959"), GGA.replace("120000", "115960"), near=NOON)
    assert leap.time - before.time == 1


def test_only_the_sentences_in_use_are_parsed_and_repeats_of_the_sky_once(monkeypatch):
    parsed = []
    monkeypatch.setattr(
        "pynmeagps.NMEAMessage", lambda *names, **more: parsed.append(names[1]) or NMEAMessage(*names, **more)
    )
    records = read(*["GPGSV,1,1,01,31,17,171,17", "GPVTG,,T,,M,0.1,N,0.2,K,A", GGA] * 3)
    assert len(records) == 6 and parsed == ["GSV", "GGA", "GGA", "GGA"]


def test_rmc_gives_fixes_only_where_there_is_no_gga():
    assert [fix.height_m for fix in read(RMC, GGA, RMC, GGA, RMC, GGA)] == [469.5] * 3
    assert read(RMC, RMC, RMC) == [ReceiverFix(NOON, -33.85, -70.5, None)] * 3


def test_gga_follows_midnight():
    fixes = read(
        "GPZDA,235959.00,07,02,2026,,", GGA.replace("120000", "235959"), GGA.replace("120000", "000000")
    )
    assert [fix.time.utc_text() for fix in fixes] == ["2026-02-07T23:59:59.000Z", "2026-02-08T00:00:00.000Z"]


def test_no_fix_is_neither_a_record_nor_a_date_nor_a_bad_frame():
    decoder = Decoder()
    texts = ["GPGGA,,,,,,0,00,99.99,,,,,,", GGA.replace(",1,08", ",6,08"), RMC.replace(",A,", ",V,")]
    texts += ["GPZDA,000012.00,18,10,2015,00,00", "GPZDA,,,,,00,00", "PUBX,00,1", GGA]
    assert [fix.time for fix in decoder.feed(b"".join(map(sentence, texts))) + decoder.close()] == [None]
    assert decoder.stats.bad_frames == 0
    assert decoder.stats.messages == {"NMEA GGA": 3, "NMEA RMC": 1, "NMEA ZDA": 2, "NMEA PUBX": 1}


@pytest.mark.parametrize(
    "text",
    [
        GGA.replace("500.0", "inf"),
        GGA.replace("500.0", "1e999"),
        GGA.replace("3351", "9351"),
        GGA.replace("3351", "3391"),
        GGA.replace(",S,", ",,"),
        GGA.replace("120000", "250000"),
        GGA.replace("3351.0000", "north"),
        GGA.replace("500.0", "nan"),
        GGA[:30],
        "GPTXT,01,01",
        RMC.replace("060226", "310226"),
        "GPZDA,120000,01,01,99999999999999999999,,",
        "GPGSV,1,1,01,xx,10,10,10",
    ],
)
def test_nonsense_is_a_bad_frame(text):
    decoder = Decoder(NOON)
    assert decoder.feed(sentence(text)) + decoder.close() == []
    assert decoder.stats.bad_frames == 1


def test_systems_and_signals_make_one_view():
    cycle = [
        "GPGSV,1,1,03,05,10,100,,46,30,200,38,194,,,21,1",
        "GPGSV,1,1,01,05,10,100,33,6",
        "GLGSV,1,1,02,66,20,300,40,,,,25,1",
        "GAGSV,1,1,02,11,40,010,45,312,50,020,46,7",
        "GBGSV,1,1,00,1",
    ]
    first, second = read(*cycle, *cycle)
    assert first == second
    assert [(entry.name, entry.el_deg, entry.cn0_dbhz) for entry in first.satellites] == [
        ("G05", 10, 33), ("S33", 30, 38), ("J02", None, 21),
        ("R02", 20, 40), ("E11", 40, 45), ("E12", 50, 46),
    ]  # fmt: skip
