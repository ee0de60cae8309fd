"""What is not spoofing."""

from dataclasses import replace

import numpy as np
import pytest

from drivers.signals import SPEED_OF_LIGHT_M_S, WAVELENGTH_M
from tests.monitor.interference.flights import fly, retagged, signed, without


def assert_quiet(results):
    assert not signed(results)
    assert results[-1].status.usable


@pytest.mark.parametrize("outage", [range(0), range(18, 23), range(25, 45), range(52, 68)])
@pytest.mark.parametrize("missing", [(), ("doppler_hz",), ("doppler_hz", "phase_cycles")])
def test_turns_of_2_g_at_250_m_s(missing, outage):
    def change(second, epoch):
        epoch = replace(epoch, slip=epoch.slip | (second == outage.stop))
        return None if second in outage else without(epoch, *missing)

    assert_quiet(fly(track="turning", seconds=80, change=change))


def test_a_tunnel():
    assert_quiet(
        fly(track="approach", seconds=200, change=lambda at, epoch: None if 15 <= at < 180 else epoch)
    )


@pytest.mark.parametrize("carrier", [False, True])
@pytest.mark.parametrize("by_s", [1e-3, -1e-3])
def test_a_jump_of_the_receivers_clock(by_s, carrier):
    def change(second, epoch):
        by_m = SPEED_OF_LIGHT_M_S * by_s * (second >= 15)
        cycles = epoch.phase_cycles + carrier * by_m / WAVELENGTH_M[epoch.signal]
        time = epoch.time + by_m / SPEED_OF_LIGHT_M_S
        return replace(epoch, time=time, range_m=epoch.range_m + by_m, phase_cycles=cycles)

    assert_quiet(fly(track="approach", change=change))


@pytest.mark.parametrize("at", [0, 10])
@pytest.mark.parametrize("by_s", [-604_800, -30, -2, 0.5, 30, 604_800])
def test_one_false_time_tag(at, by_s):
    assert_quiet(fly(track="approach", change=retagged(at, by_s)))


@pytest.mark.parametrize("from_second", [0, 10])
def test_the_constant_strengths_of_a_virtual_reference(from_second):
    def change(second, epoch):
        virtual = replace(epoch, cn0_dbhz=np.full(len(epoch.satellite), 50.0), station=2)
        return virtual if second >= from_second else replace(epoch, station=1)

    assert_quiet(fly(change=change))
