"""RINEX written out here column by column, as the format's tables lay it down."""

import hatanaka
import numpy as np
import pytest

from drivers.errors import InputError
from drivers.gpstime import GpsTime
from drivers.records import Ephemeris, HealthWarning, Klobuchar, LeapSeconds, Observations, Remark
from drivers.signals import SIGNAL_CODES
from drivers.systems import NavMessage
from tests.drivers.navigation.samples import (
    KLOBUCHAR,
    ORBIT,
    TOE,
    assert_same_ephemeris,
    comparable,
    decode,
    ephemeris,
    only,
)

LNAV, INAV, FNAV, _ = NavMessage
MIDNIGHT = GpsTime(2300, 0.0)  # 2024-02-04


def labelled(text, label):
    return f"{text:60}{label}\n"


def header(version, kind, *lines):
    first = labelled(f"{version:9.2f}{'':11}{kind:20}M", "RINEX VERSION / TYPE")
    return first + "".join(lines) + labelled("", "END OF HEADER")


TYPES = labelled("G    4 C1C L1C D1C S1C", "SYS / # / OBS TYPES")
TYPES_2 = labelled("     6    C1    L1    P2    L2    S1    S2", "# / TYPES OF OBSERV")


def values(*numbers, lli=" "):
    return "".join(
        " " * 16 if n is None else f"{n:14.3f}{lli if at == 1 else ' '} " for at, n in enumerate(numbers)
    )


def epoch(second, flag=0, lli=" ", phase=110e6):
    return (
        f"> 2024 02 04 00 00{second:11.7f}  {flag}  1\nG06{values(21e6 + second, phase, -1.5, 45, lli=lli)}\n"
    )


def event(flag, *lines):
    return f">{'':30}{flag}{len(lines):3d}\n" + "".join(lines)


def read(text, bad_frames=0):
    records, stats = decode(text.encode())
    assert (stats.bad_frames, stats.skipped_bytes) == (bad_frames, 0)
    assert len(only(Remark, records)) == bad_frames
    return [record for record in records if not isinstance(record, Remark)]


def read_both_ways(text):
    """Plain, and compacted by Hatanaka's own program."""
    records = read(text)
    assert comparable(read(hatanaka.rnx2crx(text))) == comparable(records)
    return records


@pytest.mark.parametrize("version", [3.02, 3.05, 4.01])
def test_an_epoch(version):
    (read_,) = read_both_ways(header(version, "O", TYPES) + epoch(0.9999999))
    assert read_.time == MIDNIGHT + 0.9999999
    row = (read_.satellite, read_.range_m, read_.phase_cycles, read_.doppler_hz, read_.cn0_dbhz)
    assert np.concatenate(row).tolist() == [6, 21_000_001, 110e6, -1.5, 45]


def test_slips_come_from_indicators_gaps_and_power_failures():
    cases = [
        {},
        {},
        {"lli": 1},
        {"lli": 2},
        {"lli": 4},
        {"phase": None},
        {},
        {"phase": 0},
        {},
        {"flag": 1},
        {},
    ]
    epochs = read_both_ways(header(3.04, "O", TYPES) + "".join(epoch(s, **c) for s, c in enumerate(cases)))
    assert [s for s, e in enumerate(epochs) if e.slip[0]] == [0, 2, 6, 8, 9]
    assert [s for s, e in enumerate(epochs) if e.half_cycle[0]] == [3]
    assert [s for s, e in enumerate(epochs) if np.isnan(e.phase_cycles[0])] == [5, 7]


def test_events_pass_and_their_header_records_apply():
    new_types = labelled("G    4 C5Q L5Q D5Q S5Q", "SYS / # / OBS TYPES")
    remark = labelled("> 2024 02 04 00 00 59.0000000  0  1", "COMMENT")
    body = epoch(0) + event(5) + epoch(1) + event(4, remark, new_types) + epoch(2)
    epochs = read_both_ways(header(3.04, "O", TYPES) + body)
    assert [(e.time.tow_s, SIGNAL_CODES[e.signal[0]]) for e in epochs] == [(0, "1C"), (1, "1C"), (2, "5Q")]


def test_slip_records_are_not_measurements():
    epochs = read_both_ways(header(3.04, "O", TYPES) + epoch(0) + epoch(0, flag=6) + epoch(1))
    assert [(e.time.tow_s, e.slip[0]) for e in epochs] == [(0, True), (1, True)]


@pytest.mark.parametrize(("system", "ahead_s"), [("GPS", 0), ("GAL", 0), ("", 0), ("BDT", 14), ("GLO", 18)])
def test_time_systems(system, ahead_s):
    first = labelled(f"  2024     2     4     0     0    0.0000000     {system}", "TIME OF FIRST OBS")
    assert read(header(3.04, "O", TYPES, first) + epoch(0))[0].time == MIDNIGHT + ahead_s


@pytest.mark.parametrize(("line", "expected"), [("G   10   1 L1C", (21e6, 11e6)), ("G  100", (21e4, 11e5))])
def test_scale_factors(line, expected):
    (scaled,) = read_both_ways(header(3.04, "O", TYPES, labelled(line, "SYS / SCALE FACTOR")) + epoch(0))
    assert (scaled.range_m[0], scaled.phase_cycles[0]) == expected


def test_version_2_wraps_names_and_values():
    names = ["G01", "R02", "  3", "G 4", *(f"G{prn:02d}" for prn in range(5, 14)), "E11"]
    lines = f" 99 12 31 23 59 30.0000000  0 14{''.join(names[:12])}\n{'':32}{''.join(names[12:])}\n"
    for index in range(14):  # the last value, S2, is blank, and so is its whole line
        lines += values(20e6 + index, 105e6, 20e6 + 5, 82e6, 44).rstrip() + "\n\n"
    comment = f"{'':28}4  1\n" + labelled("spliced", "COMMENT")
    first, second = read_both_ways(
        header(2.11, "O", TYPES_2) + lines + comment + lines.replace("30.0", "31.0", 1)
    )
    assert (str(first.time.calendar()), second.time - first.time) == ("1999-12-31 23:59:30", 1)
    assert first.satellite.tolist() == [*np.repeat([1, *range(3, 14)], 2), 75]
    assert [SIGNAL_CODES[signal] for signal in first.signal[-3:]] == ["1C", "2W", "1X"]
    assert first.range_m[-3:].tolist() == [20e6 + 12, 20e6 + 5, 20e6 + 13]
    assert first.phase_cycles[-3:].tolist() == [105e6, 82e6, 105e6]


@pytest.mark.parametrize(
    "broken",
    [
        epoch(1).replace("02 04", "02 31"),
        epoch(1).replace(">", "?"),
        epoch(1).split("\n", 1)[0] + "\n",
        epoch(1).split("\n", 1)[1],
    ],
)
def test_a_broken_epoch_costs_no_other(broken):
    epochs = read(header(3.04, "O", TYPES) + epoch(0) + broken + epoch(2), bad_frames=1)
    assert [(e.time.tow_s, e.slip[0]) for e in epochs] == [(0, True), (2, True)]


def test_a_cut_never_gives_a_wrong_value():
    text = header(3.04, "O", TYPES) + epoch(0) + epoch(1)
    for whole in (text, hatanaka.rnx2crx(text)):
        for length in range(whole.index("END OF HEADER") + 13, len(whole)):
            for cut in only(Observations, decode(whole[:length].encode())[0]):
                numbers = np.concatenate((cut.range_m, cut.phase_cycles, cut.doppler_hz, cut.cn0_dbhz))
                assert set(numbers[~np.isnan(numbers)]) <= {21e6 + cut.time.tow_s, 110e6, -1.5, 45}
    assert len(read(text[:-22], bad_frames=1)) == 1
    assert len(read(text.rstrip())) == 2


def test_damage_to_a_compact_file_is_told_unless_it_restarts():
    text = header(3.04, "O", TYPES) + "".join(epoch(second) for second in range(6))
    with pytest.raises(InputError, match="Hatanaka file is damaged"):
        read(hatanaka.rnx2crx(text).replace("\n1000 ", "\n10x0 ", 1))
    restarting = hatanaka.rnx2crx(text, reinit_every_nth=3).replace("\n1000 ", "\n10x0 ", 1)
    assert [e.time.tow_s for e in read(restarting, bad_frames=1)] == [0, 3, 4, 5]


def record(message, version=3, **changes):
    sample = ephemeris(message)
    v = ORBIT | {"issue": 56, "iodc": 56 + 256, "toe": 7200, "week": 2300, "health": 0, "sent": 18, "l2": 1}
    v |= {"source": 258 if message is FNAV else 517, "accuracy": 2.0 if message is LNAV else 3.12}
    v |= {"delay": sample.tgd_s or sample.bgd_e5a_s, "e5b": sample.bgd_e5b_s or 0, "zero": 0} | changes
    tail = (
        "l2 week zero,accuracy health delay iodc"
        if message is LNAV
        else "source week,accuracy health delay e5b"
    )
    layout = "af0 af1 af2,issue crs delta_n m0,cuc eccentricity cus sqrt_a,toe cic omega0 cis"
    layout += f",i0 crc perigee omega_dot,i_dot {tail},sent"
    first, *rest = (
        "".join(" " * 19 if v[name] is None else f"{v[name]:19.12E}" for name in line.split())
        for line in layout.split(",")
    )
    if version == 2:
        return "\n   ".join((" 6 24  2  4  2  0  0.0" + first, *rest)).replace("E", "D") + "\n"
    name = "G06" if message is LNAV else "E07"
    title = f"> EPH {name} {message}\n" if version == 4 else ""
    return title + "\n    ".join((f"{name} 2024 02 04 02 00 00{first}", *rest)) + "\n"


@pytest.mark.parametrize(
    ("message", "version"), [(LNAV, 2), *((m, v) for m in (LNAV, INAV, FNAV) for v in (3, 4))]
)
def test_a_navigation_record(message, version):
    (read_,) = read(header(version, "N") + record(message, version))
    assert_same_ephemeris(read_, ephemeris(message))
    assert read_.sent == MIDNIGHT + 18


@pytest.mark.parametrize(
    ("message", "changes", "name", "expected"),
    [
        (LNAV, {"accuracy": 2.8}, "accuracy_m", 3.4),
        (LNAV, {"accuracy": 8192}, "accuracy_m", None),
        (INAV, {"accuracy": -1}, "accuracy_m", None),
        (LNAV, {"iodc": 57}, "alert", True),
        (INAV, {"health": 390}, "health", 390),
        (INAV, {"source": 1}, "message", INAV),
        (INAV, {"week": 1276}, "toe", TOE),
        (LNAV, {"sent": -18}, "sent", MIDNIGHT + -18),
        (LNAV, {"sent": 604_782}, "sent", MIDNIGHT + -18),
        (LNAV, {"sent": 0.9999e9}, "sent", None),
    ],
)
def test_navigation_fields(message, changes, name, expected):
    assert getattr(read(header(3, "N") + record(message, **changes))[0], name) == expected


@pytest.mark.parametrize(
    "broken",
    [
        record(LNAV, health=None),
        record(LNAV, sqrt_a=0),
        record(LNAV, af0=1e99),
        record(LNAV, issue=float("nan")),
        record(INAV, source=0),
        "".join(record(LNAV).splitlines(keepends=True)[:5]),
    ],
)
def test_a_broken_record_costs_no_other(broken):
    assert len(read(header(3, "N") + record(LNAV) + broken + record(INAV), bad_frames=1)) == 2


@pytest.mark.parametrize(
    ("written", "meant_m"),
    [
        ([2, 2, 4], [2.4, 2.4, 4.85]),
        ([2, 2.8], [2.4, 3.4]),
        ([2, 0, 1, 2, 15], [4.85, 2.4, 3.4, 4.85, None]),
        ([2, 3], [4.85, 6.85]),
        ([2.8, 2, 0], [3.4, 4.85, 2.4]),
    ],
)
def test_accuracies_are_indices_in_a_file_where_one_cannot_be_metres(written, meant_m):
    body = "".join(record(LNAV, accuracy=value, sent=at + 1) for at, value in enumerate(written))
    last = {found.sent: found.accuracy_m for found in read(header(3, "N") + body)}
    assert list(last.values()) == meant_m


@pytest.mark.parametrize(
    ("message", "version"), [(LNAV, 2), (LNAV, 3), (INAV, 3), (FNAV, 3), (LNAV, 4), (FNAV, 4)]
)
def test_bad_health_counts_without_an_orbit(message, version):
    found = read(header(version, "N") + record(message, version, sqrt_a=0, health=63))
    assert found == [HealthWarning(ephemeris(message).satellite, message, MIDNIGHT + 18)]


def test_a_cut_last_record_is_counted():
    text = header(3, "N") + record(LNAV) * 2
    assert len(read(text.rstrip())) == 2
    assert read(text[:-3], bad_frames=1)[1].sent is None
    for missing in (30, 300):
        assert len(read(text[:-missing], bad_frames=1)) == 1


def test_version_4_skips_other_messages_and_reads_the_ionosphere():
    numbers = [f"{value:19.12E}" for value in KLOBUCHAR.alpha + KLOBUCHAR.beta]
    ion = f"    2024 02 04 00 00 00{''.join(numbers[:3])}\n    {''.join(numbers[3:7])}\n    {numbers[7]}\n"
    cnav = record(LNAV, 4).replace("LNAV", "CNAV") + f"    {numbers[0]}\n"
    offsets = f"> STO G06 LNAV\n    2024 02 04 00 00 00 GPUT\n    {numbers[0] * 4}\n"
    body = f"> ION J01 LNAV\n{ion}{cnav}> ION G06 LNAV\n{ion}{offsets}{record(FNAV, 4)}"
    model, orbit = read(header(4.01, "N") + body)
    assert model.alpha + model.beta == pytest.approx(KLOBUCHAR.alpha + KLOBUCHAR.beta, rel=1e-12, abs=0)
    assert orbit.message is FNAV


def test_the_ionosphere_and_leap_seconds_in_a_header():
    alpha, beta = (
        "  0.1211D-07  0.0000D+00 -0.1192D-06  0.0000D+00",
        "  0.9421D+05  0.0000D+00 -0.1966D+06  0.0000D+00",
    )
    expected = [Klobuchar((1.211e-8, 0, -1.192e-7, 0), (94210, 0, -196600, 0)), LeapSeconds(18)]
    old = labelled(f"  {alpha}", "ION ALPHA") + labelled(f"  {beta}", "ION BETA")
    assert read(header(2.11, "N", old, labelled("    18", "LEAP SECONDS"))) == expected
    new = labelled(f"GPSA {alpha}", "IONOSPHERIC CORR") + labelled(f"GPSB {beta}", "IONOSPHERIC CORR")
    assert read(header(3.04, "N", new, labelled(f"{'     4':24}BDS", "LEAP SECONDS"))) == expected


def test_files_may_be_joined():
    observations = header(3.04, "O", TYPES) + epoch(0)
    records = read(hatanaka.rnx2crx(observations) + header(2.1, "N") + record(LNAV, 2) + observations)
    assert [type(r) for r in records] == [Observations, Ephemeris, Observations]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (header(5, "O", TYPES), "versions 2, 3 and 4"),
        (header(3, "METEOROLOGICAL DATA"), "neither observations nor ephemerides"),
        (header(3, "O"), "no observation types"),
        (header(3, "O", TYPES)[:120], "cut short"),
    ],
)
def test_unusable_files_are_explained(text, words):
    with pytest.raises(InputError, match=words):
        read(text)
