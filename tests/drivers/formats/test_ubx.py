"""Constructed UBX messages, and the frames that we write."""

from dataclasses import replace

import numpy as np
import pytest
from pyubx2 import GET, UBXMessage, UBXReader

from drivers.formats.ubx import (
    UbxDecoder,
    encode_ephemeris,
    encode_navigation,
    encode_rawx,
    message_name,
    parsing,
)
from drivers.formats.ubx.messages import Message
from drivers.records import Ephemeris, Flag, Klobuchar, LeapSeconds, Observations
from drivers.signals import SIGNAL_NUMBERS
from drivers.systems import NavMessage
from tests.drivers.navigation.samples import (
    KLOBUCHAR,
    TOE,
    assert_same_ephemeris,
    comparable,
    convbin,
    decode,
    ephemeris,
    only,
)

NOW = TOE + 300


def epoch(time=NOW):
    return Observations(
        time,
        satellite=np.array([6, 6, 71, 71]),
        signal=np.array([SIGNAL_NUMBERS[code] for code in ("1C", "2L", "1C", "7Q")]),
        range_m=np.array([21e6, 21e6 + 3.5, 25e6, 25e6 + 2.25]),
        phase_cycles=np.array([110e6, np.nan, 131e6, 100e6 + 0.125]),
        doppler_hz=np.array([1000.5, 779.5, -250.25, -191.75]),
        cn0_dbhz=np.array([45.0, 38.0, 44.0, 47.0]),
        slip=np.array([True, False, True, True]),
        half_cycle=np.array([False, False, True, False]),
    )


def rawx(time=NOW, lock_s=10.0):
    return encode_rawx(epoch(time), np.full(4, lock_s), 18)


def from_pyubx2(name, **fields):
    frame = UBXMessage(name[:3], name, GET, **fields).serialize()
    return UbxDecoder().decode(int.from_bytes(frame[2:4]), frame[6:-2])


def test_rawx_returns_as_sent_and_pyubx2_reads_it():
    assert comparable(decode(rawx())[0]) == comparable([LeapSeconds(18), epoch()])
    theirs = UBXReader.parse(rawx())
    assert (theirs.svId_04, theirs.sigId_04, theirs.prMes_04, theirs.locktime_04) == (
        7,
        6,
        25e6 + 2.25,
        10000,
    )
    assert (theirs.cpValid_02, theirs.halfCyc_03, theirs.halfCyc_04) == (0, 0, 1)


@pytest.mark.parametrize(
    ("first_s", "gap_s", "second_s", "slip"),
    [(10, 1, 11, False), (0, 1, 0.999, False), (10, 1, 0.5, True), (10, 30, 20, True), (70, 100, 170, False)],
)
def test_lock_time_is_held_against_the_gap(first_s, gap_s, second_s, slip):
    *_, second = decode(rawx(NOW, first_s) + rawx(NOW + gap_s, second_s))[0]
    assert second.slip.tolist() == [slip, False, slip, slip]


def test_a_change_of_the_half_cycle_bit_is_a_slip():
    decoder, payload = UbxDecoder(), bytearray(rawx(NOW + 1, 11)[6:-2])
    decoder.decode(Message.RXM_RAWX, rawx()[6:-2])
    payload[16 + 30] |= 8
    assert decoder.decode(Message.RXM_RAWX, bytes(payload))[0].slip.tolist() == [True, False, False, False]


def test_version_0_has_no_signal_ids_and_rows_never_repeat():
    payload = bytearray(rawx()[6:-2])
    payload[13] = 0
    *_, decoded = UbxDecoder().decode(Message.RXM_RAWX, bytes(payload))
    assert (decoded.satellite.tolist(), decoded.range_m.tolist()) == ([6, 71], [21e6, 25e6])


def test_a_signal_that_ubx_lacks_is_refused():
    with pytest.raises(ValueError, match="2W"):
        encode_rawx(replace(epoch(), signal=np.full(4, SIGNAL_NUMBERS["2W"])), np.zeros(4), 18)


@pytest.mark.parametrize("message", [each for each in Message if not each.name.startswith("INF")])
def test_short_payloads_are_malformed_and_polls_pass(message):
    assert UbxDecoder().decode(message, b"") == []
    with pytest.raises(ValueError, match="length"):
        UbxDecoder().decode(message, b"\1\1\1")


def test_names():
    names = [message_name(message) for message in (0x0215, 0x0135, 0x7F01)]
    assert names == ["UBX RXM-RAWX", "UBX NAV-SAT", "UBX 7F-01"]


def test_jamming_and_antenna_flags():
    (hardware,) = from_pyubx2("MON-HW", aStatus=3, jammingState=2)
    assert (hardware.jamming, hardware.antenna, hardware.spoofing) == (Flag.WARNING, Flag.CRITICAL, None)
    bands = {"jammingState_01": 1, "jammingState_02": 3, "antStatus_01": 4, "antStatus_02": 2}
    (worst,) = from_pyubx2("MON-RF", nBlocks=2, **bands)
    assert (worst.jamming, worst.antenna) == (Flag.CRITICAL, Flag.WARNING)


@pytest.mark.parametrize("size", [20, 24])
def test_rf_blocks_of_either_length(size):
    blocks = [bytes([0, 1, 2, 1]), bytes([1, 2, 3, 1])]
    payload = bytes([0, 2, 0, 0]) + b"".join(block.ljust(size, b"\x01") for block in blocks)
    (status,) = UbxDecoder().decode(Message.MON_RF, payload)
    assert (status.jamming, status.antenna) == (Flag.WARNING, Flag.CRITICAL)
    with pytest.raises(ValueError, match="number of bands"):
        UbxDecoder().decode(Message.MON_RF, payload + b"\0\0")


def test_a_status_is_parsed_again_only_when_what_we_read_has_changed(monkeypatch):
    payloads = [
        UBXMessage("NAV", "NAV-STATUS", GET, iTOW=ms, msss=ms, spoofDetState=1 + (ms == 7)).payload
        for ms in range(10)
    ]
    parsed = []
    parsing.parse_once.cache_clear()
    monkeypatch.setattr(
        "pyubx2.UBXMessage", lambda *names, **fields: parsed.append(fields) or UBXMessage(*names, **fields)
    )
    flags = [UbxDecoder().decode(Message.NAV_STATUS, payload)[0].spoofing for payload in payloads]
    assert flags == [Flag.OK] * 7 + [Flag.WARNING] + [Flag.OK] * 2
    assert sum("payload" in fields for fields in parsed) == 2


def test_an_exception_of_the_library_costs_its_own_message(monkeypatch):
    frame = UBXMessage("NAV", "NAV-PVT", GET, fixType=3).serialize()
    monkeypatch.setattr("pyubx2.UBXMessage", lambda *_, **__: {}["a fault of its own"])
    records, stats = decode(frame + rawx())
    assert (len(only(Observations, records)), stats.bad_frames) == (1, 1)


@pytest.mark.parametrize(
    ("payload", "flags"),
    [
        ("010000000700000005000000", (Flag.CRITICAL, Flag.WARNING)),
        ("010000000600000003000000", (Flag.UNKNOWN, Flag.OK)),
        ("023b0000", (Flag.OK, Flag.CRITICAL)),
    ],
)
def test_sec_sig_versions(payload, flags):
    (status,) = UbxDecoder().decode(Message.SEC_SIG, bytes.fromhex(payload))
    assert (status.jamming, status.spoofing) == flags


def test_leap_seconds_only_when_known():
    assert from_pyubx2("NAV-TIMELS", srcOfCurrLs=2, currLs=18, validCurrLs=1) == [LeapSeconds(18)]
    assert from_pyubx2("NAV-TIMELS", srcOfCurrLs=0, currLs=16, validCurrLs=1) == []
    assert from_pyubx2("NAV-TIMEGPS", leapS=18, leapSValid=1) == [LeapSeconds(18)]
    assert from_pyubx2("NAV-TIMEGPS", leapS=16) == []


@pytest.mark.parametrize(
    ("kind", "ok", "heights_m"), [(3, 1, [50.0]), (2, 1, [None]), (3, 0, []), (1, 1, [])]
)
def test_only_real_fixes_are_given(kind, ok, heights_m):
    fixes = from_pyubx2("NAV-PVT", fixType=kind, gnssFixOk=ok, lat=-35.5, lon=149.0, height=50_000)
    assert [fix.height_m for fix in fixes] == heights_m


def test_gps_ephemerides_wait_for_the_first_epoch_or_a_hint():
    frames = encode_ephemeris(ephemeris(NavMessage.LNAV), NOW, None, 18)
    assert decode(frames)[0] == []
    assert [type(record) for record in decode(frames + rawx())[0]] == [Ephemeris, LeapSeconds, Observations]
    assert decode(frames, near=NOW + 400 * 604_800)[0][0].toe == TOE


def test_a_late_hint_frees_what_waits():
    decoder, frames = UbxDecoder(), encode_ephemeris(ephemeris(NavMessage.LNAV), NOW, None, 18)
    for frame in np.frombuffer(frames, np.uint8).reshape(3, -1):
        assert decoder.decode(Message.RXM_SFRBX, frame[6:-2].tobytes()) == []
    assert (decoder.waiting, decoder.release()) == (1, [])
    decoder.hint(NOW)
    assert ([record.toe for record in decoder.release()], decoder.waiting) == ([TOE], 0)


@pytest.mark.parametrize(
    ("message", "sets"), [(NavMessage.LNAV, 25), (NavMessage.INAV, 25), (NavMessage.FNAV, 15)]
)
def test_a_satellite_broadcasts_on_the_real_schedule(message, sets):
    record, start = ephemeris(message), TOE + 300
    frames = b"".join(
        rawx(start + second) + encode_navigation(record, start + second, KLOBUCHAR, 18)
        for second in range(1, 751)
    )
    records, stats = decode(frames)
    assert (len(only(Ephemeris, records)), stats.bad_frames) == (sets, 0)
    assert only(Klobuchar, records) == [KLOBUCHAR] * (message is NavMessage.LNAV)
    assert set(only(Ephemeris, records)) == set(
        only(Ephemeris, decode(encode_ephemeris(record, NOW, None, 18), near=NOW)[0])
    )


@pytest.mark.parametrize("at_once", [True, False])
def test_convbin_reads_our_frames(at_once, tmp_path):
    sent = [ephemeris(NavMessage.LNAV), ephemeris(NavMessage.INAV)]
    frames = rawx()
    if at_once:
        frames += b"".join(encode_ephemeris(record, NOW, KLOBUCHAR, 18) for record in sent)
    else:
        frames += b"".join(encode_navigation(r, NOW + s, KLOBUCHAR, 18) for s in range(750) for r in sent)
    (tmp_path / "ours.ubx").write_bytes(frames)
    (epochs, _), (navigation, _) = map(decode, convbin(tmp_path / "ours.ubx", tmp_path))
    np.testing.assert_array_equal(epochs[0].range_m, epoch().range_m)
    np.testing.assert_array_equal(epochs[0].phase_cycles, epoch().phase_cycles)
    assert only(Klobuchar, navigation)[0].beta == pytest.approx(KLOBUCHAR.beta, rel=5e-4)
    ours = {record.satellite: record for record in only(Ephemeris, decode(frames)[0])}
    assert {record.satellite for record in only(Ephemeris, navigation)} == {6, 71}
    for theirs in only(Ephemeris, navigation):
        assert_same_ephemeris(ours[theirs.satellite], theirs)
