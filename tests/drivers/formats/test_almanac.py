import numpy as np
import pytest

from drivers.errors import InputError
from drivers.formats.almanac import is_almanac, read_almanac
from drivers.formats.text import decode_text
from drivers.gpstime import GpsTime
from drivers.systems import SATELLITE_NAMES
from monitor.analysis.prediction.nominal import EPOCH, nominal
from monitor.geometry.orbits import Orbits
from tests.support import data

NEAR = GpsTime(2400, 0.0)
REAL = ("gps_real_2016_week1886.alm", "gps_real_2016_week1886.sem")


def text_of(name):
    return decode_text(data(f"almanacs/{name}").read_bytes())


def positions_m(ephemerides, time):
    return Orbits(ephemerides).states(time)[0]


def test_yuma_and_sem_of_one_almanac_agree():
    yuma, sem = (read_almanac(text_of(name), NEAR) for name in REAL)
    assert len(yuma) == 31
    assert [(e.satellite, e.toe, e.health) for e in yuma] == [(e.satellite, e.toe, e.health) for e in sem]
    assert [SATELLITE_NAMES[e.satellite] for e in sem if e.health] == ["G13", "G32"]
    later = yuma[0].toe + 86_400
    assert np.abs(positions_m(yuma, later) - positions_m(sem, later)).max() < 50


@pytest.mark.parametrize(("near", "week"), [(900, 862), (1880, 1886), (2800, 1886), (2920, 2910)])
def test_the_week_is_the_latest_that_is_not_far_ahead(near, week):
    assert read_almanac(text_of(REAL[0]), GpsTime(near, 0.0))[0].toe.week == week


@pytest.mark.parametrize(
    ("name", "file"), [("gps24", "gps24_do229.alm"), ("galileo24", "galileo24_walker.alm")]
)
def test_the_nominal_constellations_are_the_published_ones(name, file):
    published = read_almanac(text_of(file), EPOCH)
    assert [e.satellite for e in published] == [e.satellite for e in nominal(name)]
    apart_m = positions_m(published, EPOCH + 5000)[:, None] - positions_m(nominal(name), EPOCH + 5000)
    assert np.linalg.norm(apart_m, axis=-1).min(axis=1).max() < 10_000


@pytest.mark.parametrize("name", REAL)
def test_spacing_and_a_title_change_nothing(name):
    text = text_of(name)
    edited = "Fetched on Monday\n\n" + text.replace("  ", "\t").replace("\n", " \n") + "\n\x1a"
    assert is_almanac(edited)
    assert read_almanac(edited, NEAR) == read_almanac(text, NEAR)


@pytest.mark.parametrize("name", REAL)
def test_a_cut_almanac_is_refused_or_gives_only_whole_satellites(name):
    text = text_of(name)
    whole, refused = read_almanac(text, NEAR), 0
    for length in range(1200, 1900):
        try:
            part = read_almanac(text[:length], NEAR)
        except InputError:
            refused += 1
        else:
            assert part == whole[: len(part)]
    assert refused > 600


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("5153.602539", "nan", "line 8"), ("5153.602539", "51.5", "G01"), ("  01\n", "  55\n", "satellite 55")],
)
def test_nonsense_is_named(old, new, message):
    with pytest.raises(InputError, match=message):
        read_almanac(text_of(REAL[0]).replace(old, new, 1), NEAR)
