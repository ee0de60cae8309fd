"""BeiDou and QZSS in RINEX, written out column by column."""

from dataclasses import replace

import pytest

from drivers.gpstime import GpsTime
from drivers.records import HealthWarning
from drivers.signals import SIGNAL_CODES
from drivers.systems import NavMessage, System, satellite_named
from tests.drivers.formats.test_rinex import MIDNIGHT, header, labelled, read, read_both_ways, values
from tests.drivers.navigation.samples import KLOBUCHAR, ORBIT, assert_same_ephemeris, decode, ephemeris

MODEL = replace(KLOBUCHAR, system=System.BEIDOU)
_ORDER = "crs delta_n m0 cuc eccentricity cus sqrt_a toe cic omega0 cis i0 crc perigee omega_dot i_dot"


def lines(first, *numbers):
    fields = [first[4:], *(f"{number:19.12E}" for number in numbers)]
    return first[:4] + "\n    ".join("".join(fields[at : at + 4]) for at in range(0, len(fields), 4)) + "\n"


def record(name, last, toc="2024 02 04 02 00 00", toe=7200, sent=7230):
    """`last` holds the accuracy, the health and two more."""
    orbit = [(ORBIT | {"toe": toe})[key] for key in _ORDER.split()]
    return lines(f"{name} {toc}", ORBIT["af0"], ORBIT["af1"], 0, 1, *orbit, 0, 944, 0, *last, sent, 1)


def alone(text):
    return text.replace(f"{'':19}M", f"{'':19}C", 1)


BEIDOU = record("C21", (2, 0, 123e-10, -45e-10))


def test_a_file_of_beidou_alone_comes_in_gps_time():
    (found,) = read(alone(header(3.04, "N")) + BEIDOU)
    assert_same_ephemeris(found, ephemeris(NavMessage.D1))
    assert found.sent == MIDNIGHT + 7244


def test_beidous_week_ends_14_s_after_gpss():
    (found,) = read(header(3.04, "N") + record("C21", (2, 0, 0, 0), "2024 02 03 23 59 52", 604792, 604770))
    assert (found.toe, found.toc, found.sent) == (MIDNIGHT + 6, MIDNIGHT + 6, GpsTime(2299, 604784.0))


def test_version_4_gives_d1_d2_and_beidous_ionosphere_and_counts_the_rest():
    model = lines("    2024 02 04 00 00 00", *KLOBUCHAR.alpha, *KLOBUCHAR.beta, 0)
    text = f"> ION C21 D1D2\n{model}> ION J02 LNAV\n{model}> EPH C21 CNV1\n{BEIDOU}> EPH C21 D1\n{BEIDOU}"
    text += "> EPH C03 D2\n" + BEIDOU.replace("C21", "C03")
    (found, *sets), stats = decode((header(4.0, "N") + text).encode())
    assert found.system is System.BEIDOU and found.alpha == pytest.approx(MODEL.alpha, abs=0, rel=1e-11)
    assert [(e.satellite, e.message) for e in sets] == [(149, NavMessage.D1), (131, NavMessage.D1)]
    assert (dict(stats.unused), stats.bad_frames) == ({"BeiDou CNAV ephemerides": 1}, 0)


def test_header_coefficients_are_paired_by_system_and_sender():
    def line(name, first, mark=""):
        return labelled(f"{name} {first:12.4E}" + f"{0:12.4E}" * 3 + mark, "IONOSPHERIC CORR")

    halves = [
        line("BDSA", 1e-8, " A 01"),
        line("GPSA", 2e-8),
        line("BDSA", 3e-8, " B 02"),
        line("QZSA", 4e-8),
    ]
    halves += [line("QZSB", 4e4), line("BDSB", 1e4, " A 01"), line("GPSB", 2e4), line("BDSB", 3e4, " B 02")]
    found = [(m.system.name, m.alpha[0], m.beta[0]) for m in read(header(3.04, "N", *halves))]
    assert found == [("BEIDOU", 1e-8, 1e4), ("GPS", 2e-8, 2e4), ("BEIDOU", 3e-8, 3e4)]


def test_an_accuracy_of_zero_from_another_system_does_not_turn_gpss_metres_into_indices():
    text = record("J02", (0, 1, 0, 1)) + record("C21", (0, 0, 0, 0)) + record("G06", (2, 0, 0, 1))
    found = read(header(3.04, "N") + text)
    assert [(e.accuracy_m, e.health, e.alert) for e in found] == [(2.4, 0, False)] * 3


def test_an_unreadable_orbit_still_warns_but_not_of_qzss_lowest_bit():
    def broken(name, health):
        return header(3.04, "N") + record(name, (2, health, 0, 1)).replace("5.1537", "5.15x7")

    assert read(broken("C21", 1)) == [HealthWarning(149, NavMessage.D1, MIDNIGHT + 7244)]
    assert read(broken("J02", 1), bad_frames=1) == []


@pytest.mark.parametrize(
    ("version", "types", "codes"),
    [
        (3.02, "C1I C7I C6I", {"2I": 0, "7I": 1, "6I": 2}),
        (3.02, "C1X C7X C6X", {"2I": 0, "7I": 1, "6I": 2}),
        (3.03, "C1X C2I", {"1X": 0, "2I": 1}),
        (3.04, "C1X C5X C7D", {"1X": 0}),
        (3.04, "C2X C7Q C6Q", {"2I": 0, "7I": 1, "6I": 2}),
        (3.04, "C2Q C2I C1P", {"2I": 1, "1P": 2}),
    ],
)
def test_each_name_of_a_beidou_signal_finds_its_frequency(version, types, codes):
    count = len(types.split())
    listed = labelled(f"C{count:5d} {types}", "SYS / # / OBS TYPES")
    body = f"> 2024 02 04 00 00  0.0000000  0  1\nC21{values(*(2e7 + n for n in range(count)))}\n"
    (epoch,) = read_both_ways(header(version, "O", listed) + body)
    assert {SIGNAL_CODES[s]: r - 2e7 for s, r in zip(epoch.signal, epoch.range_m, strict=True)} == codes
    assert (epoch.time, set(epoch.satellite)) == (MIDNIGHT, {satellite_named("C21")})
    assert read(alone(header(version, "O", listed)) + body)[0].time == MIDNIGHT + 14
