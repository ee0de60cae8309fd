"""The constellations, and the errors that simulated receivers have and share."""

import re
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.gpstime import GpsTime
from drivers.signals import SPEED_OF_LIGHT_M_S, WAVELENGTH_M
from drivers.systems import satellite_named
from monitor.geometry.frames import Place, ecef_from_geodetic
from monitor.geometry.orbits import Orbits
from monitor.simulation import constellation
from monitor.simulation.faults import Fault
from monitor.simulation.plans import Plan
from monitor.simulation.receiver import Errors, Receiver
from monitor.simulation.tracks import Approach, Parked
from monitor.simulation.world import World
from tests.support import data

START, SITE = Plan().start, Plan().site
EXACT = Errors(multipath_share=0, noise_share=0, phase_m=0, doppler_m_s=0)
G20 = satellite_named("G20")


def series(receiver, duration_s):
    """Code, carrier and range rate in metres, (k, m), of the signals that are tracked throughout."""
    epochs = list(receiver.observations(duration_s))
    keys = [epoch.satellite * 100 + epoch.signal for epoch in epochs]
    kept = np.intersect1d(keys[0], keys[-1])
    wavelength_m = WAVELENGTH_M[kept % 100]
    code, cycles, doppler = (
        np.array([getattr(e, name)[np.isin(key, kept)] for e, key in zip(epochs, keys, strict=True)])
        for name in ("range_m", "phase_cycles", "doppler_hz")
    )
    return kept // 100, code, cycles * wavelength_m, -doppler * wavelength_m


@pytest.mark.parametrize(
    ("slots", "name"), [(constellation.GPS_24, "gps24_do229"), (constellation.GALILEO_24, "galileo24_walker")]
)
def test_slots_are_those_of_the_published_almanacs(slots, name):
    text = data(f"almanacs/{name}.alm").read_text()
    ours = constellation.ephemerides(GpsTime(703, 344_063.0), slots)
    rate_rad_s = np.array([(3.986005e14 / e.sqrt_a**6) ** 0.5 for e in ours])
    ahead_s = np.array([e.toe.tow_s - 344_063 for e in ours])
    for label, values in {
        "Mean Anom": [e.m0 for e in ours] - rate_rad_s * ahead_s,
        "Right Ascen at": [e.omega0 for e in ours],
        "Orbital Inclination": [e.i0 for e in ours],
    }.items():
        theirs = np.array(re.findall(rf"{label}.*:\s*(\S+)", text), float)
        assert np.abs(np.exp(1j * theirs) - np.exp(1j * np.array(values))).max() < 2e-5


@given(week=st.integers(1100, 4000), boundary=st.sampled_from([0, 7200, 597_600]))
def test_successive_ephemerides_are_one_orbit(week, boundary):
    time, slots = GpsTime(week, boundary), constellation.GPS_24 + constellation.GALILEO_30
    old, new = constellation.ephemerides(time + -1, slots), constellation.ephemerides(time, slots)
    assert len({e.satellite for e in new}) == 54
    assert all(a.issue != b.issue for a, b in zip(old, new, strict=True))
    assert np.abs(Orbits(old).states(time)[0] - Orbits(new).states(time)[0]).max() < 0.005


def test_carrier_is_smooth_and_doppler_is_its_slope_across_a_new_week_and_new_ephemerides():
    world = World(GpsTime(2369, 604_760.0))
    _, _, carrier_m, rate_m_s = series(Receiver(world, Approach(SITE, 170), errors=EXACT), 170)
    assert np.abs(np.diff(carrier_m, 3, axis=0)).max() < 0.01
    assert np.abs(np.diff(carrier_m, axis=0) - (rate_m_s[1:] + rate_m_s[:-1]) / 2).max() < 0.01


def test_approach_descends_at_three_degrees_to_fifty_feet_over_the_threshold():
    sites = Approach(SITE, 600)(np.array([0.0, 570, 600]))
    before, over = Place.at(*SITE).offset_enu_m(ecef_from_geodetic(*sites[1:].T))
    east_m, north_m, up_m = over - before
    assert over == pytest.approx([0, 0, 15], abs=0.01)
    assert np.degrees(np.arctan2(-up_m, np.hypot(east_m, north_m))) == pytest.approx(3, abs=0.02)
    assert np.degrees(np.arctan2(east_m, north_m)) % 360 == pytest.approx(323, abs=0.2)
    assert np.hypot(east_m, north_m) / 30 == pytest.approx(70, abs=0.2)
    assert sites[0, 2] - SITE[2] == pytest.approx(900)


@pytest.mark.parametrize(("rate_hz", "correlation_s"), [(1, 7.0), (1, 25.0), (5, 2.0)])
def test_multipath_has_the_stated_correlation_time(rate_hz, correlation_s):
    exact = Receiver(World(START), Parked(SITE), rate_hz=rate_hz, errors=EXACT)
    noisy = replace(exact, errors=replace(EXACT, multipath_share=1, multipath_s=correlation_s))
    error_m = series(noisy, 1500 / rate_hz)[1] - series(exact, 1500 / rate_hz)[1]
    error, lag = error_m / np.sqrt(np.mean(error_m**2, axis=0)), round(correlation_s * rate_hz)
    assert np.mean(error[lag:] * error[:-lag]) == pytest.approx(np.exp(-1), abs=0.05)
    assert abs(np.mean(error[:, 1:] * error[:, :-1])) < 0.05


@pytest.mark.parametrize(
    ("errors", "curve"),
    [
        (replace(EXACT, multipath_share=0.8), lambda el_deg: 0.8 * (0.13 + 0.53 * np.exp(-el_deg / 10))),
        (replace(EXACT, noise_share=0.15), lambda el_deg: 0.15 * (0.15 + 0.43 * np.exp(-el_deg / 6.9))),
    ],
)
def test_smoothed_errors_are_the_stated_share_of_the_airborne_curves(errors, curve):
    exact = Receiver(World(START), Parked(SITE), errors=EXACT)
    satellites, code_m, _, _ = series(exact, 2500)
    moments_s = np.arange(2500.0)
    el_rad = exact.world.trace(moments_s, exact.track(moments_s))[0].el_rad
    el_deg = np.degrees(el_rad[:, np.searchsorted(exact.world.satellites, satellites)])
    smoothed = (series(replace(exact, errors=errors), 2500)[1] - code_m) / curve(el_deg)
    for k in range(1, len(smoothed)):
        smoothed[k] = 0.99 * smoothed[k - 1] + 0.01 * smoothed[k]
    assert np.sqrt(np.mean(smoothed[500:] ** 2)) == pytest.approx(1, abs=0.12)


def test_signal_in_space_errors_have_the_stated_size():
    error_m = World(START).signal_in_space_m(np.arange(0, 864_000.0, 900))
    assert [error_m[:, :24].std(), error_m[:, 24:].std()] == pytest.approx([0.6, 0.3], rel=0.05)


def test_receivers_share_the_world_and_not_their_own_errors():
    def differences_m(first, second):
        one, other = series(first, 100)[1][:, ::2], series(second, 100)[1][:, ::2]  # L1
        return (one - other)[:, 1:6] - (one - other)[:, :1]  # among GPS satellites

    exact = Receiver(World(START, faults=[Fault.parse("G20:step=30")]), Parked(SITE), errors=EXACT)
    noisy = replace(exact, errors=Errors())
    # Their clocks differ by tens of microseconds, in which the satellites move by centimetres.
    assert np.abs(differences_m(exact, replace(exact, number=1))).max() < 0.1
    assert differences_m(noisy, replace(noisy, number=1)).std() > 0.5
    assert not differences_m(noisy, noisy).any()
    assert differences_m(noisy, replace(noisy, world=World(START, seed=1))).any()


@pytest.mark.parametrize("carrier", [True, False])
def test_a_fault_touches_its_satellite_while_it_lasts(carrier):
    clean = Receiver(World(START), Parked(SITE))
    fault = Fault(G20, step_m=5, ramp_m_s=2, start_s=3, duration_s=2, carrier=carrier)
    satellites, *before = series(clean, 7)
    for faulty in (replace(clean, faults=[fault]), replace(clean, world=World(START, faults=[fault]))):
        code_m, carrier_m, rate_m_s = np.subtract(series(faulty, 7)[1:], before)
        expected_m = np.outer([0, 0, 0, 5, 7, 0, 0], satellites == G20)
        assert expected_m.any()
        assert code_m == pytest.approx(expected_m, abs=1e-6)
        assert carrier_m == pytest.approx(carrier * expected_m, abs=1e-6)
        assert rate_m_s == pytest.approx(carrier * 2.0 * (expected_m > 0), abs=1e-6)


def test_added_ionosphere_delays_the_code_and_advances_the_carrier_by_frequency():
    quiet = Receiver(World(START), Parked(SITE))
    stormy = replace(quiet, world=World(START, added_ionosphere=lambda rays: np.full_like(rays.el_rad, 10)))
    before, after = (next(receiver.observations(1)) for receiver in (quiet, stormy))
    wavelength_m = WAVELENGTH_M[before.signal]
    expected_m = 10 * (wavelength_m * 1575.42e6 / SPEED_OF_LIGHT_M_S) ** 2
    assert after.range_m - before.range_m == pytest.approx(expected_m, abs=1e-6)
    assert (after.phase_cycles - before.phase_cycles) * wavelength_m == pytest.approx(-expected_m, abs=1e-6)


def test_a_long_run_streams_and_begins_like_a_short_one():
    receiver = Receiver(World(START), Parked(SITE), rate_hz=10)
    for long, short in zip(islice(receiver.observations(3e7), 20), receiver.observations(2), strict=True):
        assert long.range_m == pytest.approx(short.range_m, abs=1e-6)
