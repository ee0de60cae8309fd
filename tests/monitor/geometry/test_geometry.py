import re
import subprocess
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pynmeagps import llh2ecef

from drivers.gpstime import GpsTime
from drivers.records import Ephemeris, Observations
from drivers.signals import SIGNAL_NUMBERS, SPEED_OF_LIGHT_M_S
from drivers.systems import NavMessage
from monitor.broadcast.ephemerides import Ephemerides
from monitor.geometry.frames import Place, ecef_from_geodetic, geodetic_from_ecef
from monitor.geometry.orbits import Orbits
from monitor.geometry.sight import look, rough_place
from tests.recordings import records
from tests.support import data, program


@given(st.floats(-90, 90), st.floats(-179.9, 179.9), st.floats(-1000, 100_000))
def test_geodetic_coordinates_match_pynmeagps_and_come_back(lat_deg, lon_deg, height_m):
    ecef_m = ecef_from_geodetic(lat_deg, lon_deg, height_m)
    assert ecef_m == pytest.approx(llh2ecef(lat_deg, lon_deg, height_m), abs=1e-3)
    assert ecef_from_geodetic(*geodetic_from_ecef(ecef_m)) == pytest.approx(ecef_m, abs=1e-4)


def test_the_local_axes_point_east_north_and_up():
    here = Place.at(-35.0, 149.0, 800.0)
    assert here.offset_enu_m(ecef_from_geodetic(-35.0, 149.0, 810.0)) == pytest.approx([0, 0, 10], abs=1e-6)
    assert here.offset_enu_m(ecef_from_geodetic(-34.9999, 149.0001, 800.0)) == pytest.approx(
        [9.13, 11.1, 0], abs=0.01
    )


def first_epoch(name):
    store = Ephemerides()
    for record in records(name, 1):
        if isinstance(record, Ephemeris):
            store.add(record)
        elif isinstance(record, Observations):
            store.advance(record.time)
            return store, record
    raise AssertionError


def test_orbits_and_clocks_equal_rtklibs(tmp_path):
    files = [data(f"logs/rinex-kamakura{end}") for end in ("-rover.obs", ".nav")]
    store, epoch = first_epoch("vehicle")
    end = f"{epoch.time.calendar():%Y/%m/%d %H:%M:%S}".split()
    command = [
        program("rnx2rtkp"),
        "-p",
        "0",
        "-sys",
        "G,E",
        "-x",
        "4",
        "-te",
        *end,
        "-o",
        tmp_path / "o.pos",
    ]
    subprocess.run([*command, *files], check=True, capture_output=True)
    trace = (tmp_path / "o.pos.trace").read_text()
    ephemerides = [r for r in records("vehicle", 1) if isinstance(r, Ephemeris)]
    compared = set()
    for stamp, *numbers in re.findall(r"4 (\S+ \S+) sat=.. *\d* rs= *(\S+) +(\S+) +(\S+) dts= *(\S+)", trace):
        *position_m, clock_ns = map(float, numbers)
        if 0 < np.linalg.norm(position_m) < 3e7:  # QZSS flies higher
            sent = GpsTime.from_calendar(datetime.strptime(stamp, "%Y/%m/%d %H:%M:%S.%f"))
            ours_m, clock_m = Orbits(ephemerides).states(sent)
            misses_m = np.linalg.norm(ours_m - position_m, axis=1) + abs(
                clock_m - clock_ns * SPEED_OF_LIGHT_M_S / 1e9
            )
            assert misses_m.min() < 0.005  # the trace gives the time to a microsecond
            compared.add(ephemerides[misses_m.argmin()].satellite)
    assert len(compared) >= 12 and min(compared) < 64 < max(compared)
    assert compared <= set(store.satellites())


@pytest.mark.parametrize("after_s", [0.0, 29.9, 59.999, 60.0])
def test_the_fitted_transmissions_are_those_of_the_exact_orbits(after_s):
    store, epoch = first_epoch("vehicle")
    orbits = Orbits([e for s in store.satellites() for m in NavMessage if (e := store.in_force(s, m))])
    time, range_m = epoch.time + after_s, np.array([[2e7], [2.6e7], [30 * SPEED_OF_LIGHT_M_S]])
    position_m, clock_m = orbits.at_transmission(time, range_m)
    exact_m, exact_clock_m = orbits.states(time, -(range_m + clock_m) / SPEED_OF_LIGHT_M_S)
    # The relativistic term, up to 0.4 µs, is left out of the time of transmission.
    assert np.abs(position_m - exact_m).max() < 2e-3 and np.abs(clock_m - exact_clock_m).max() < 1e-6


def test_a_cold_start_sheds_gross_faults():
    store, epoch = first_epoch("roma")
    rows = np.flatnonzero((epoch.signal == SIGNAL_NUMBERS["1C"]) & (epoch.satellite > 64))
    orbits = Orbits([store.in_force(satellite, NavMessage.INAV) for satellite in epoch.satellite[rows]])
    position_m, clock_m = orbits.at_transmission(epoch.time, epoch.range_m[rows])
    range_m = epoch.range_m[rows] + clock_m + np.array([3e5, 0, -9e6] + [0] * (len(rows) - 3))
    place = rough_place(position_m, range_m)
    assert np.linalg.norm(place.ecef_m - ecef_from_geodetic(41.79858, 12.48672, 114)) < 60
    assert look(place, position_m).el_rad.min() > 0
    assert rough_place(position_m[:3], range_m[:3]) is None


TOE = GpsTime(2010, 0.0)


def example(message, **changes):
    found = next(r for r in records("vehicle", 1) if isinstance(r, Ephemeris) and r.message is message)
    return replace(found, **{"toe": TOE, "toc": TOE, "sent": None, "health": 0, **changes})


def in_force(store, ephemeris, seconds):
    store.advance(TOE + seconds)
    return store.in_force(ephemeris.satellite, ephemeris.message)


@pytest.mark.parametrize(
    ("message", "first_s", "last_s"), [(NavMessage.LNAV, -7200, 7200), (NavMessage.INAV, 0, 14400)]
)
def test_an_ephemeris_is_in_force_only_while_it_is_valid_across_the_weeks_end(message, first_s, last_s):
    store, ephemeris = Ephemerides(), example(message)
    store.add(ephemeris)
    found = [in_force(store, ephemeris, s) for s in (first_s - 1, first_s, last_s, last_s + 1, first_s)]
    assert found == [None, ephemeris, ephemeris, None, ephemeris]


def test_a_fresh_upload_wins_from_when_it_was_sent_though_its_toe_is_earlier():
    store = Ephemerides()
    old = example(NavMessage.LNAV, sent=TOE + -7200.0)
    upload = example(NavMessage.LNAV, toe=TOE + -16.0, issue=7, sent=TOE + -3000.0)
    for ephemeris in (upload, old):
        store.add(ephemeris)
    assert [in_force(store, old, s) for s in (-3001, -2999)] == [old, upload]
    assert store.with_issue(old.satellite, NavMessage.LNAV, old.issue) == old


def test_the_newest_health_wins_live_and_the_worst_in_an_undated_file():
    healthy, sick = example(NavMessage.LNAV), example(NavMessage.LNAV, health=63)
    store = Ephemerides()
    for ephemeris in (sick, healthy):
        store.add(ephemeris)
    assert in_force(store, sick, 0) == sick
    for second, ephemeris in enumerate((healthy, sick, healthy), start=1):
        store.add(ephemeris)
        assert in_force(store, sick, second) == ephemeris


def test_bad_health_counts_before_its_orbit_is_in_force():
    store, present = Ephemerides(), example(NavMessage.INAV)
    store.add(present)
    in_force(store, present, 10)
    store.add(sick := example(NavMessage.INAV, toe=TOE + 600.0, health=2))
    assert store.complaints(present.satellite) == [sick]


def test_bad_health_outlasts_another_sources_stale_copy_and_an_older_toe():
    store, healthy = Ephemerides(), example(NavMessage.LNAV)
    store.add(healthy, "caster")
    in_force(store, healthy, 0)
    store.add(sick := example(NavMessage.LNAV, toe=TOE + -1800.0, health=63), "receiver")
    store.add(healthy, "caster")
    assert in_force(store, healthy, 1) == healthy and store.complaints(sick.satellite) == [sick]
    store.add(example(NavMessage.LNAV, toe=TOE + 7200.0), "caster")
    assert store.complaints(sick.satellite) == []
    store.add(sick, "receiver")  # a repeat of an old set is no news
    assert store.complaints(sick.satellite) == []


def test_an_empty_record_is_no_orbit():
    store = Ephemerides()
    store.add(example(NavMessage.LNAV, sqrt_a=0.0))
    store.advance(TOE)
    assert store.satellites() == []
