"""Our RTCM decoding against pyrtcm and RTKLIB's convbin, and our encoding read back by pyrtcm."""

import subprocess
from collections import defaultdict
from dataclasses import replace
from functools import cache
from math import nan, pi

import numpy as np
import pytest
from pyrtcm import RTCMReader

from drivers.formats.rtcm import encode_date, encode_ephemeris, encode_msm7, encode_station, encode_text
from drivers.gpstime import DAY_S, GpsTime
from drivers.navigation.bits import pack
from drivers.records import Ephemeris, LeapSeconds, Observations, Remark, StationPosition
from drivers.signals import SIGNAL_CODES, SIGNAL_NUMBERS, WAVELENGTH_M, signal_number
from drivers.systems import BY_LETTER, SATELLITE_NAMES, NavMessage, System, constellation_of
from tests.drivers.formats import streams
from tests.drivers.formats.streams import (
    HIROSHIMA,
    LEGACY,
    ROMA,
    ROMA_EPHEMERIDES,
    STR17,
    STR24,
    SWITCH,
    only,
)
from tests.support import program

LIGHT_MS_M = 299_792.458
TIME = GpsTime(2300, 400_000.0)
ORBIT = ["crs", "delta_n", "m0", "cuc", "eccentricity", "cus", "sqrt_a", "toe"]
ORBIT += ["cic", "omega0", "cis", "i0", "crc", "perigee", "omega_dot"]
SEMICIRCLES = {"delta_n", "m0", "omega0", "i0", "perigee", "omega_dot", "i_dot"}
GPS_FIELDS = {
    "i_dot": 79,
    "issue": 71,
    "toc": 81,
    "af2": 82,
    "af1": 83,
    "af0": 84,
    "tgd_s": 101,
    "health": 102,
}
GPS_FIELDS |= dict(zip(ORBIT, range(86, 101), strict=True))
GALILEO_FIELDS = {"issue": 290} | dict(
    zip(["i_dot", "toc", "af2", "af1", "af0", *ORBIT, "bgd_e5a_s"], range(292, 313), strict=True)
)
PYRTCM_FIELDS = {"1019": GPS_FIELDS, "1045": GALILEO_FIELDS, "1046": GALILEO_FIELDS | {"bgd_e5b_s": 313}}
PYRTCM_FIELDS["1042"] = (
    {"health": 515}
    | dict(zip(["i_dot", "toc", "af2", "af1", "af0"], [491, *range(493, 497)], strict=True))
    | dict(zip([*ORBIT, "tgd_s", "tgd2_s"], range(498, 515), strict=True))
)
PYRTCM_FIELDS["1044"] = {"tgd_s": 455} | dict(
    zip(["toc", "af2", "af1", "af0", "issue", *ORBIT, "i_dot"], range(430, 451), strict=True)
)
PRN_FIELDS = {"1019": "DF009", "1042": "DF488", "1044": "DF429", "1045": "DF252", "1046": "DF252"}
MSM = {
    "107": (System.GPS, "DF004"),
    "109": (System.GALILEO, "DF248"),
    "111": (System.QZSS, "DF428"),
    "112": (System.BEIDOU, "DF427"),
}
# Seconds of day that RTKLIB loses: to BeiDou's tags at the week's end, behind a false sync, and where a
# station stops within an epoch. It also loses an unfinished last epoch.
LOST_BY_CONVBIN = {STR17: range(14), ROMA: range(72044, 72047), SWITCH: (49755, 49897)}


def rows_of(epoch):
    columns = np.column_stack([epoch.range_m, epoch.phase_cycles, epoch.doppler_hz, epoch.cn0_dbhz])
    return {
        (SATELLITE_NAMES[satellite], SIGNAL_CODES[signal]): values
        for satellite, signal, values in zip(epoch.satellite, epoch.signal, columns.tolist(), strict=True)
    }


def value_of(ephemeris, name):
    value = getattr(ephemeris, name)
    behind_s = constellation_of(ephemeris.satellite).behind_gps_s
    return (value + -behind_s).tow_s if isinstance(value, GpsTime) else value


def pyrtcm_rows(message):
    """Range, phase, Doppler and C/N0 from pyrtcm's fields of one MSM."""
    system, fine = MSM[message.identity[:3]][0], message.identity[3] in "67"
    slots = {getattr(message, f"PRN_{index:02d}"): index for index in range(1, message.NSat + 1)}

    def field(name, index, invalid):
        value = getattr(message, f"{name}_{index:02d}", invalid)
        return nan if value == pytest.approx(invalid, rel=1e-9) else value

    rows = {}
    for cell in range(1, message.NCell + 1):
        prn, code = getattr(message, f"CELLPRN_{cell:02d}"), getattr(message, f"CELLSIG_{cell:02d}")
        if signal_number(system, code) is None:
            continue
        slot, wavelength_m = slots[prn], WAVELENGTH_M[SIGNAL_NUMBERS[code]]
        rough_ms = field("DF397", slot, 255) + field("DF398", slot, -1)
        rows[f"{system.row.letter}{int(prn) % 192:02d}", code] = [
            (rough_ms + field("DF405" if fine else "DF400", cell, -(2**-10))) * LIGHT_MS_M,
            (rough_ms + field("DF406" if fine else "DF401", cell, -(2**-8))) * LIGHT_MS_M / wavelength_m,
            -(field("DF399", slot, -8192) + field("DF404", cell, -1.6384)) / wavelength_m,
            field("DF408" if fine else "DF403", cell, 0),
        ]
    return {key: values for key, values in rows.items() if not np.isnan(values[:2]).all()}


def assert_same_ephemeris(ours, message):
    assert ours.satellite % 64 == getattr(message, PRN_FIELDS[message.identity])
    for name, number in PYRTCM_FIELDS[message.identity].items():
        theirs = getattr(message, f"DF{number:03d}") * (pi if name in SEMICIRCLES else 1)
        theirs *= 1e-9 if number in (513, 514) else 1
        assert value_of(ours, name) == pytest.approx(theirs, rel=1e-14, abs=0), name


def pyrtcm_of(name, numbers, count=None):
    frames = [frame for frame in streams.split_rtcm(sample(name)) if streams.number_of(frame) in numbers]
    return [RTCMReader.parse(frame) for frame in frames[:: len(frames) // count | 1 if count else 1]]


@cache
def sample(name):
    """A long log keeps a tenth of its MSM: its start, or the minutes around the week's end."""
    if name == ROMA:
        return streams.log(name)[:200_000]
    if name not in (STR17, STR24):
        return streams.log(name)
    frames = streams.split_rtcm(streams.log(name))
    return b"".join(
        frame
        for index, frame in enumerate(frames)
        if streams.number_of(frame) < 1070 or 0.47 < index / len(frames) < 0.57
    )


@cache
def decoded(name):
    return streams.decode(sample(name), streams.noon(name))


@cache
def convbin(name, folder):
    """RTKLIB's observation lines, their types by system, and its navigation lines."""
    source, obs, nav = (folder / f"{name}.{ending}" for ending in ("rtcm3", "obs", "nav"))
    source.write_bytes(sample(name))
    options = ["-r", "rtcm3", "-tr", f"{streams.DATES[name]:%Y/%m/%d}", "12:00:00", "-v", "3.03", "-f", "5"]
    options += ["-od", "-os", "-y", "R", "-y", "S", "-y", "I", "-o", obs, "-n", nav]
    subprocess.run([program("convbin"), *options, source], check=True, capture_output=True)
    header, _, body = (obs.read_text() if obs.exists() else "").partition("END OF HEADER")
    types, letter = defaultdict(list), ""
    for line in header.splitlines():
        if "OBS TYPES" in line:
            letter = line[0].strip() or letter
            types[letter] += line[7:60].split()
    records = (nav.read_text() if nav.exists() else "").partition("END OF HEADER")[2]
    return body.splitlines()[1:], types, records.splitlines()[1:]


def convbin_epochs(lines, types):
    """By second of day, because BeiDou's tags at the week's end make RTKLIB skip weeks."""
    epochs, rows = defaultdict(dict), {}
    for line in lines:
        if line.startswith(">"):
            second = int(line[13:15]) * 3600 + int(line[16:18]) * 60 + float(line[18:29])
            wrapped_s = round(second - 2**30 / 1000 % DAY_S, 3)  # RTKLIB reads a tag below zero as unsigned
            rows = epochs[wrapped_s if wrapped_s in range(14) else second]
        elif line[0] in BY_LETTER and line[1:3].isdigit():
            for index, kind in enumerate(types[line[0]]):
                if text := line[3 + 16 * index : 17 + 16 * index].strip():
                    rows.setdefault((line[:3], kind[1:]), [nan] * 4)["CLDS".index(kind[0])] = float(text)
    return epochs


@pytest.mark.parametrize("name", [STR17, STR24, ROMA, HIROSHIMA, SWITCH, LEGACY])
def test_measurements_equal_convbin(name, tmp_path_factory):
    theirs = convbin_epochs(*convbin(name, tmp_path_factory.getbasetemp())[:2])
    epochs = only(Observations, decoded(name))
    ours = {epoch.time.tow_s % DAY_S: rows_of(epoch) for epoch in epochs}
    expected = {
        (second, key): values
        for second, rows in theirs.items()
        for key, values in rows.items()
        if signal_number(BY_LETTER[key[0][0]], key[1]) is not None and not np.isnan(values[:2]).all()
    }
    assert len(expected) > 3000
    extra = {second for second, rows in ours.items() for key in rows if (second, key) not in expected}
    assert extra <= {*LOST_BY_CONVBIN.get(name, ()), epochs[-1].time.tow_s % DAY_S}
    # RINEX has three decimals, and RTKLIB keeps Doppler in single precision.
    actual = [ours[second][key] for second, key in expected]
    np.testing.assert_allclose(actual, list(expected.values()), rtol=0, atol=0.0011)


@pytest.mark.parametrize("name", [STR17, STR24, HIROSHIMA, LEGACY])
def test_ephemerides_equal_convbin(name, tmp_path_factory):
    lines = convbin(name, tmp_path_factory.getbasetemp())[2]
    ours = {
        (SATELLITE_NAMES[record.satellite], record.message, value_of(record, "toe")): record
        for record in only(Ephemeris, decoded(name))
    }
    names = ["af0", "af1", "af2", "issue", *ORBIT, "i_dot"]
    compared = set()
    for start in (index for index, line in enumerate(lines) if line[0] in BY_LETTER):
        text = lines[start][23:80] + "".join(line[4:80] for line in lines[start + 1 : start + 7])
        values = [float(text[at : at + 19].replace("D", "E")) for at in range(0, len(text), 19)]
        row = BY_LETTER[lines[start][0]].row
        message = "FNAV" if row.letter == "E" and int(values[20]) & 2 else row.messages[0]
        key = (lines[start][:3], NavMessage(message), values[11])
        record = ours[key]
        if message == "D1":  # its sets are numbered by toe, since AODE is an age
            values[3] = values[11] // 720 % 240
        assert [value_of(record, name) for name in names] == pytest.approx(values[:20], rel=1e-11, abs=0)
        assert record.health == int(values[24]) & ~row.ignored_health
        assert (record.tgd_s or record.bgd_e5a_s or 0) == pytest.approx(values[25], rel=1e-11, abs=0)
        if message == "D1":
            assert record.tgd2_s == pytest.approx(values[26], rel=1e-11, abs=0)
            assert (record.toe + -14).week == values[21] + 1356
        elif message != "LNAV":
            assert (record.accuracy_m or -1) == pytest.approx(values[23])
        compared.add(key)
    assert compared == set(ours)


@pytest.mark.parametrize("name", [STR17, STR24, ROMA, HIROSHIMA])
def test_msm_equals_pyrtcm(name):
    ours = {round(epoch.time.tow_s * 1000): epoch for epoch in only(Observations, decoded(name))}
    messages = [m for base in MSM for m in pyrtcm_of(name, range(int(base + "4"), int(base + "8")), count=6)]
    assert {message.identity[:3] for message in messages} >= {"107", "109"} | (
        {"112"} if name != ROMA else set()
    )
    for message in messages:
        theirs, (system, tag) = pyrtcm_rows(message), MSM[message.identity[:3]]
        rows = rows_of(ours[(getattr(message, tag) + 1000 * system.row.behind_gps_s) % 2**30 % 604_800_000])
        np.testing.assert_allclose([rows[key] for key in theirs], list(theirs.values()), rtol=0, atol=1e-6)


def test_1004_equals_pyrtcm():
    ours = {epoch.time.tow_s: rows_of(epoch) for epoch in only(Observations, decoded(LEGACY))}
    for message in pyrtcm_of(LEGACY, {1004}, count=10):
        for index in range(1, message.DF006 + 1):
            prn, rest_m, whole_ms, excess_m = (
                getattr(message, f"DF0{n:02d}_{index:02d}") for n in (9, 11, 14, 17)
            )
            if prn <= 32:
                rows, range_m = ours[message.DF004 / 1000], whole_ms * LIGHT_MS_M + rest_m
                assert rows[f"G{prn:02d}", "1C"][0] == pytest.approx(range_m, abs=1e-6, rel=0)
                assert rows[f"G{prn:02d}", "2W"][0] == pytest.approx(range_m + excess_m, abs=1e-6, rel=0)


@pytest.mark.parametrize("name", [STR17, STR24, HIROSHIMA, LEGACY])
def test_ephemerides_and_positions_equal_pyrtcm(name):
    records = decoded(name)
    # Found to have their accuracy in metres, the ephemerides heard so far are given out a second time.
    ephemerides, messages = only(Ephemeris, records), pyrtcm_of(name, {1019, 1042, 1044, 1045, 1046})
    again = next((index for index, e in enumerate(ephemerides) if e.index_is_metres), 0)
    del ephemerides[again : again + len(ephemerides) - len(messages)]
    for ours, message in zip(ephemerides, messages, strict=True):
        assert_same_ephemeris(ours, message)
    # Of the positions that come before the station's first ranges, only the last is given.
    positions = only(StationPosition, records)
    for ours, message in zip(positions, pyrtcm_of(name, {1005, 1006})[-len(positions) :], strict=True):
        assert ours.station == message.DF003
        assert ours.ecef_m == pytest.approx((message.DF025, message.DF026, message.DF027), abs=1e-6, rel=0)


@pytest.mark.parametrize("name", [STR24, HIROSHIMA, ROMA_EPHEMERIDES])
def test_encoded_ephemerides_are_read_by_pyrtcm_and_by_us(name):
    for ephemeris in set(only(Ephemeris, decoded(name))):
        frame = encode_ephemeris(ephemeris)
        assert_same_ephemeris(ephemeris, RTCMReader.parse(frame))
        assert streams.decode(frame, streams.noon(name)) == [replace(ephemeris, index_is_metres=False)]


def test_galileo_health_bits_are_where_pyrtcm_has_them():
    inav = next(e for e in only(Ephemeris, decoded(STR24)) if e.message is NavMessage.INAV)
    frame = encode_ephemeris(replace(inav, health=0b01_1_000_10_0))
    message = RTCMReader.parse(frame)
    assert (message.DF316, message.DF317, message.DF287, message.DF288) == (1, 1, 2, 0)
    assert streams.decode(frame)[0].health == 0b01_1_000_10_0
    message = RTCMReader.parse(encode_ephemeris(replace(inav, message=NavMessage.FNAV, health=0b10_1_000)))
    assert (message.DF314, message.DF315) == (2, 1)


def test_contradictory_issues_are_an_alert_and_odd_times_are_refused():
    ephemeris = only(Ephemeris, decoded(LEGACY))[0]
    frame = encode_ephemeris(replace(ephemeris, alert=True))
    assert RTCMReader.parse(frame).DF085 != RTCMReader.parse(frame).DF071
    assert (ephemeris.alert, streams.decode(frame, ephemeris.toe)[0].alert) == (False, True)
    with pytest.raises(ValueError, match="multiples of 16 s"):
        encode_ephemeris(replace(ephemeris, toe=ephemeris.toe + 1))


@pytest.mark.parametrize("seed", range(6))
def test_encoded_msm7_is_read_by_pyrtcm_and_by_us(seed):
    rng = np.random.default_rng(seed)
    names = [f"G{prn:02d} {code}" for prn in range(1, 33) for code in ("1C", "2W", "5Q")]
    names += [f"E{prn:02d} {code}" for prn in range(25, 37) for code in ("1C", "5Q", "7Q")]
    names += [f"C{prn:02d} {code}" for prn in range(1, 64, 2) for code in ("2I", "1P", "6I", "7I")]
    names += [f"J{prn:02d} {code}" for prn in (2, 10) for code in ("1C", "2L", "5Q")]
    epoch = streams.observations(TIME, rng.permutation(names)[: 266 - 50 * seed].tolist(), seed)
    epoch.phase_cycles[1] = epoch.range_m[2] = epoch.doppler_hz[3] = epoch.cn0_dbhz[4] = nan
    stream = encode_msm7(epoch, np.full(len(epoch.signal), 100.0), station=7)

    messages = streams.pyrtcm_messages(stream)
    assert [message.DF393 for message in messages] == [1] * (len(messages) - 1) + [0]
    assert {(message.DF003, message.DF407_01) for message in messages} == {(7, 400)}  # 98.304 s
    (back,) = streams.decode(stream, TIME)
    expected = rows_of(epoch)
    for rows in ({k: v for message in messages for k, v in pyrtcm_rows(message).items()}, rows_of(back)):
        assert rows.keys() == expected.keys()
        errors = np.array([rows[key] for key in expected]) - list(expected.values())
        assert np.isnan(errors).sum() == 4
        assert (np.nanmax(np.abs(errors), axis=0) < [0.0003, 0.0004, 0.0003, 1 / 32]).all()  # half a step


def test_a_phase_that_does_not_fit_is_written_as_missing():
    epoch = streams.observations(TIME)
    epoch.phase_cycles[0] += 1e5
    (back,) = streams.decode(encode_msm7(epoch, np.ones(2)), TIME)
    assert np.isnan(back.phase_cycles).tolist() == [True, False]
    assert back.range_m == pytest.approx(epoch.range_m, abs=0.001, rel=0)


def test_encoded_station_and_date_are_read_by_pyrtcm_and_by_us():
    position = StationPosition(4095, (-4467074.3577, 2683011.9038, -3667008.2845))
    stream = encode_station(position) + encode_date(GpsTime(2010, 5.0), 18)
    station, date = streams.pyrtcm_messages(stream)
    assert pytest.approx((4095, *position.ecef_m), abs=1e-6, rel=0) == (
        station.DF003,
        station.DF025,
        station.DF026,
        station.DF027,
    )
    assert (date.DF051, date.DF052, date.DF054) == (58313, DAY_S - 13, 18)  # 14 July 2018
    leap, back = streams.decode(stream)
    assert (back.ecef_m, leap) == (pytest.approx(position.ecef_m, abs=1e-6, rel=0), LeapSeconds(18))


def test_a_station_s_text_is_read_as_utf_8_and_without_control_characters():
    frame = encode_text("Antenne geändert\x1b[2J", TIME, 18, station=9)
    assert streams.decode(frame) == [Remark("station_text", "RTCM station 9 says: Antenne geändert [2J")]


@pytest.mark.parametrize("tow_s", [604_799, 604_800, 604_813, 604_814, 604_815])
def test_beidou_joins_its_epoch_around_the_ends_of_both_weeks(tow_s):
    time = GpsTime(2300, 0.0) + tow_s
    stream = encode_msm7(streams.observations(time, ["G05 1C", "C20 2I"]), np.ones(2))
    gps, beidou = streams.split_rtcm(stream)
    tag_ms = RTCMReader.parse(beidou).DF427
    assert tag_ms == (tow_s - 14) % 604_800 * 1000
    below_zero = streams.with_field(beidou, 24, 30, round(time.tow_s - 14) * 1000)
    for second in (beidou, below_zero):
        (epoch,) = streams.decode(gps + second, time)
        assert (epoch.time, list(rows_of(epoch))) == (time, [("G05", "1C"), ("C20", "2I")])


def test_beidou_alone_dates_a_stream():
    ephemeris = next(e for e in only(Ephemeris, decoded(HIROSHIMA)) if e.message is NavMessage.D1)
    epoch = streams.observations(ephemeris.toe + 60, ["C20 2I"])
    back, dated = streams.decode(encode_ephemeris(ephemeris) + encode_msm7(epoch, np.ones(1)))
    assert back == ephemeris
    assert dated.time == epoch.time


def test_msm6_equals_pyrtcm():
    """No recording has it, so it is cut from an MSM7 by dropping the extended information and the rates."""
    frame = next(frame for frame in streams.split_rtcm(sample(HIROSHIMA)) if streams.number_of(frame) == 1077)
    full = RTCMReader.parse(frame)
    bits = f"{1076:012b}" + "".join(f"{byte:08b}" for byte in frame[3:-3])[12:]
    start, count = 169 + full.NSat * full.NSig, full.NSat
    spans = [(0, start + 8 * count), (start + 12 * count, start + 22 * count)]
    spans += [(start + 36 * count, start + 36 * count + 65 * full.NCell)]
    frame = streams.rtcm_frame(pack((int(bits[a:b], 2), b - a) for a, b in spans))
    theirs, ours = pyrtcm_rows(RTCMReader.parse(frame)), rows_of(*streams.decode(frame, TIME))
    assert ours.keys() == theirs.keys() == pyrtcm_rows(full).keys()
    np.testing.assert_allclose([ours[key] for key in theirs], list(theirs.values()), rtol=0, atol=1e-6)
