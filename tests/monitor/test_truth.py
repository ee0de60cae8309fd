import gzip
import subprocess

import numpy as np
import pytest

from drivers.errors import InputError
from drivers.gpstime import GpsTime
from monitor.geometry.frames import ecef_from_geodetic
from monitor.truth import load_truth
from tests.support import data, program

HEADER = "gps_week,gps_tow_s,lat_deg,lon_deg,height_m\n"
CSV = HEADER + "2000,604799,-35.5,149.25,100.0\n2001,0,-35.5,149.25,110.0\n2001,10,-35.5,149.25,120.0\n"


def load(tmp_path, content):
    (tmp_path / "truth").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_truth(str(tmp_path / "truth"))


def at_height(height_m):
    return pytest.approx(ecef_from_geodetic(-35.5, 149.25, height_m), abs=1e-3)


@pytest.mark.parametrize("text", ["-35.5,149.25,100", " −35.5°, 149.25°, 100 ", "-35.5 149.25 100"])
def test_a_point(text):
    assert load_truth(text)(GpsTime(1, 0.0)) == at_height(100)


@pytest.mark.parametrize(
    "text", ["-35.5,149.25", "149.25,-35.5,100", "35.5S,149.25E,100", "-35,5,149,25,100"]
)
def test_a_bad_point_shows_the_form(text):
    with pytest.raises(InputError, match="LAT,LON,HEIGHT in degrees"):
        load_truth(text)


@pytest.mark.parametrize(
    "saved",
    [
        CSV,
        pytest.param(gzip.compress(CSV.encode()), id="gzip"),
        f"```csv\n{CSV}```\n",
        CSV.replace(".0\n", ".0 m\n").replace(".25", ".25°").replace("604799", "６０４７９９ s"),
        CSV.replace("2000,604799", '"2,000","604,799.0"'),
        CSV.replace(",", ";").replace(".", ",").replace("2000;604799", "2.000;604.799,0"),
        CSV.replace("2000,604799", "2\u202f000,604\u202f799"),
        CSV.replace("\n", "\r\n").encode("utf-16"),
        "Flight 7\n" + CSV.replace(",", ";").replace(".", ",").upper() + ";;;;\n\n",
        "\n".join(",".join(f'"{field}"' for field in line.split(",")[::-1]) for line in CSV.splitlines()),
    ],
)
def test_a_track_is_interpolated_only_across_short_gaps(tmp_path, saved):
    truth = load(tmp_path, saved)
    assert truth(GpsTime(2000, 604799.5)) == at_height(105)
    assert truth(GpsTime(2001, 9.992)) == at_height(120)
    assert truth(GpsTime(2001, 5.0)) is None
    assert truth(GpsTime(2001, 11.0)) is None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER + "2000,1,35,139\n", "line 2: a column is missing"),
        (HEADER + "2000,1,35,139,inf\n", "line 2: the position is out of range"),
        (HEADER + "2000,1,35,5,139,5,10\n", "more fields"),
        ("% (lat/lon/height=WGS84/geodetic,Q=1:fix)\n", "ellipsoidal"),
        ("%  GPST e-baseline(m) n-baseline(m) u-baseline(m)\n", "latitude and longitude"),
        (HEADER + '2000,1,35.5,139.5,"1,234"\n', "decimal mark"),
        pytest.param(HEADER + "9" * 5000, "over 4,096 characters", id="long line"),
        pytest.param("x\n" * 100_001, "no point in the 100,000 lines", id="no points"),
        (HEADER.replace(",height_m", ""), "no column height_m"),
        (HEADER + "2000,1,35,139,\n", "no row has both"),
        (HEADER + "2000,1,35,139,5 ft\n", "not a number"),
        ("time,lat,lon\n1,2,3\n", "holds no track"),
    ],
)
def test_a_bad_track_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        load(tmp_path, text)


@pytest.mark.parametrize("cell", ["", '""', "NaN", "#N/A", "#DIV/0!"])
def test_an_empty_cell_costs_its_row(tmp_path, cell):
    truth = load(tmp_path, CSV + f"2001,20,-35.5,149.25,{cell}\n2001,30,-35.5,149.25,130\n")
    assert (truth(GpsTime(2001, 20.0)), truth(GpsTime(2001, 30.0))) == (None, at_height(130))


def test_a_track_over_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("monitor.truth.MAX_BYTES", 2**20)
    for pack in (bytes, gzip.compress):
        with pytest.raises(InputError, match="over 1 MB"):
            load(tmp_path, pack(CSV.encode() * 10_000))


def test_every_form_that_rtklib_writes_gives_the_same_track(tmp_path):
    logs = data("logs/rinex-kamakura-rover.obs"), data("logs/rinex-kamakura.nav")
    tracks = []
    for form in ([], ["-t"], ["-t", "-u"], ["-e"], ["-t", "-g"], ["-t", "-s", ","]):
        command = [program("rnx2rtkp"), "-p", "0", "-te", "2021/09/22", "06:30:05", *form, *logs]
        truth = load(tmp_path, subprocess.run(command, capture_output=True, check=True).stdout)
        tracks.append([truth(GpsTime(2176, 282600.0 + second)) for second in range(5)])
    assert np.abs(np.array(tracks) - tracks[0]).max() < 0.002
