"""The recipes, on small made-up downloads."""

import gzip
from functools import reduce
from operator import xor

import hatanaka
import pytest

from validation.fetch.manifest import MANIFEST, File
from validation.fetch.recipes import content, made


def sentences(*bodies):
    return b"".join(b"$%s*%02X\r\n" % (body.encode(), reduce(xor, body.encode())) for body in bodies)


def header(*lines):
    return "".join(f"{text:<60}{label:<20}\r\n" for text, label in (*lines, ("", "END OF HEADER")))


def test_a_track_has_only_fixed_positions_in_gps_time_on_the_ellipsoid():
    log = sentences(
        "GNGGA,235950.00,3330.00000000,S,07015.00000000,W,4,20,0.5,500.0000,M,25.2500,M,1.0,1",
        "GNRMC,235950.00,A,3330.0,S,07015.0,W,0.0,0.0,040125,,,R",
        "GNGGA,235951.00,3330.00000000,S,07015.00000000,W,5,20,0.5,500.0000,M,25.2500,M,1.0,1",
    )
    rows = made(File("t.csv", "", "", "track"), [log]).decode().splitlines()
    # Ten seconds before Saturday ends in UTC, the next GPS week is eight seconds old.
    assert rows[1:] == ["2348,8.000,-33.500000000,-70.250000000,525.250"]


def test_a_track_over_two_days_is_refused():
    log = sentences(*(f"GNRMC,120000.00,A,,,,,,,{day},,,R" for day in ("040125", "050125")))
    with pytest.raises(ValueError, match="2 days"):
        made(File("t.csv", "", "", "track"), [log])


def test_navigation_keeps_the_first_hearing_of_each_ephemeris_of_three_systems():
    parts = [
        header(("first", "COMMENT")) + "G01 a\n orbit\n early\nR01 a\n orbit\n early\n",
        header(("second", "COMMENT")) + "G01 a\n orbit\n late\nG01 a\n new\n late\nC01 a\n orbit\n late\n",
    ]
    joined = gzip.decompress(made(File("n.gz", "", "", "navigation"), [part.encode() for part in parts]))
    assert joined.startswith(b"first")
    assert joined.endswith(b"HEADER\nG01 a\n orbit\n early\nG01 a\n new\n late\nC01 a\n orbit\n late\n")


def test_observations_are_joined_and_counted_again():
    def part(hour):
        return (
            header(
                ("     3.04           OBSERVATION DATA    M", "RINEX VERSION / TYPE"),
                (f"from {hour}", "COMMENT"),
                *((f"{system}    1 C1C", "SYS / # / OBS TYPES") for system in "GRE"),
                (f"  2025     1     1{hour:6}     0    0.0000000     GPS", "TIME OF FIRST OBS"),
                (f"  2025     1     1{hour:6}     0    0.0000000     GPS", "TIME OF LAST OBS"),
            )
            + f"> 2025 01 01 {hour:02} 00  0.0000000  0  3\r\n"
            + "".join(f"{system}01  20000000.{hour:03}\r\n" for system in "GRE")
            + f">{'4  1':>34}\r\n{'Gone':<60}COMMENT\r\n"
        ).encode()

    file = File("o.crx.gz", "", "", "observations")
    stored = made(file, [part(0), part(9), part(10)])
    head, body = hatanaka.decompress(stored).decode().split("END OF HEADER\n")
    assert "from 0" in head and "     9     0" in head and "LAST" not in head
    assert body.splitlines() == [
        *("> 2025 01 01 09 00  0.0000000  0  2", "G01  20000000.009", "E01  20000000.009"),
        *("> 2025 01 01 10 00  0.0000000  0  2", "G01  20000000.010", "E01  20000000.010"),
    ]
    assert b"CRINEX PROG" in gzip.decompress(stored) and b"CRINEX PROG" not in content(file, stored)


@pytest.mark.parametrize(
    ("name", "number", "first", "last"),
    [
        ("crx", 15, "_20250010000_15M_05S_AA.rnx", "_20250011215_15M_05S_AA.rnx"),
        ("nav", 96, "/rref001a00.25p", "/rref001x45.25p"),
    ],
)
def test_the_forest_comes_in_quarters_of_an_hour(name, number, first, last):
    paths = MANIFEST.files()[f"logs/rinex-forest.{name}.gz"][1].paths()
    assert len(set(paths)) == number
    assert paths[0].endswith(first) and paths[-1].endswith(last)
