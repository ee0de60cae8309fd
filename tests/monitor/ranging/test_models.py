from dataclasses import replace

import numpy as np
import pytest

from drivers.records import Ephemeris, Klobuchar
from drivers.signals import SIGNAL_NUMBERS
from drivers.systems import NavMessage
from monitor.geometry.orbits import Orbits
from monitor.ranging import antenna, ionosphere
from monitor.ranging.combinations import Combinations
from monitor.ranging.selection import group_delay_s
from tests.recordings import records


def test_klobuchars_own_example():
    """IEEE Transactions on Aerospace and Electronic Systems 23(3), 1987: 77.6 ns, or 23.3 m."""
    model = Klobuchar((3.82e-8, 1.49e-8, -1.79e-7, 0.0), (1.43e5, 0.0, -3.28e5, 1.13e5))
    delay_m, sigma_m = ionosphere.klobuchar(
        model, 40.0, -100.0, np.radians([210.0]), np.radians([20.0]), 74700.0
    )
    assert delay_m == pytest.approx(23.3, abs=0.6)  # the paper rounds its intermediate values
    assert sigma_m == pytest.approx(4.5 * 2.2008, abs=0.001)


@pytest.mark.parametrize(("lat_deg", "sigma_m"), [(0.0, 9.0), (40.0, 4.5), (70.0, 6.0)])
def test_the_broadcast_models_sigma_follows_the_magnetic_latitude(lat_deg, sigma_m):
    delay_m, found_m = ionosphere.klobuchar(
        ionosphere.NIGHT, lat_deg, 20.0, np.zeros(1), np.radians([90.0]), 0.0
    )
    assert (delay_m[0], found_m[0]) == pytest.approx((1.5, sigma_m), abs=0.001)


def test_the_noise_gain_of_each_pair():
    signal = np.array([SIGNAL_NUMBERS[code] for code in ("5Q", "1C", "2W", "7Q", "1W")])
    combinations = Combinations.of(np.ones(5, int), signal, np.ones(5, bool))
    gains = {combinations.name(column): gain for column, gain in enumerate(combinations.noise_gain)}
    pairs = {"1C+2W": 2.978, "1C+5Q": 2.588, "1C+7Q": 2.809}
    assert gains == pytest.approx(dict.fromkeys(("1C", "2W", "5Q", "7Q"), 1) | pairs, abs=0.001)


def test_the_airborne_curves_give_the_published_araim_example():
    """The variances of WG-C's Milestone 3 report: URA 0.75 m, the MOPS troposphere and L1/L5."""
    up = np.array([0.0966, 0.2612, 0.7477, 0.9455])
    el_rad = np.arcsin(up)
    user_m2 = 2.5883**2 * (antenna.noise_m(el_rad) ** 2 + antenna.multipath_m(el_rad) ** 2)
    total_m2 = 0.75**2 + (0.12 * 1.001) ** 2 / (0.002001 + up**2) + user_m2
    assert total_m2 == pytest.approx([3.8865, 1.4377, 0.8604, 0.8434], abs=0.002)


def test_galileos_two_clocks_agree_once_their_group_delays_are_applied():
    found = [r for r in records("esbc", 1) if isinstance(r, Ephemeris) and r.satellite > 64]
    fnav = {(e.satellite, e.toe): e for e in found if e.message is NavMessage.FNAV}
    pairs = [
        (e, fnav[e.satellite, e.toe])
        for e in found
        if e.message is NavMessage.INAV and (e.satellite, e.toe) in fnav
    ]

    def misses_m(band, pairs):
        def clock_m(e):
            weight = 0 if band == "1" else 1 / ((154 / 115) ** 2 - 1)
            delay_s = (1 + weight) * group_delay_s(e, "1") - weight * group_delay_s(e, band)
            return Orbits([e]).states(e.toe)[1][0] - 299_792_458 * delay_s

        return np.std([clock_m(inav) - clock_m(fnav) for inav, fnav in pairs[::5]])

    uncorrected = [(replace(inav, bgd_e5b_s=inav.bgd_e5a_s), fnav) for inav, fnav in pairs]
    for band in "15":
        assert misses_m(band, pairs) < 0.12 < misses_m(band, uncorrected) / 1.5
