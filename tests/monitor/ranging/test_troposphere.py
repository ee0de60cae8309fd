import csv

import numpy as np
import pytest

from drivers.errors import InputError
from monitor.ranging.troposphere import (
    MOPS_ZENITH_SIGMA_M,
    SEASONAL,
    Band,
    SeasonalTable,
    mapping,
    zenith_delays_m,
)
from tests.support import OWN

BAND = Band(40, 50, 26.6, 20.9, 7.0, 2.5, 2.0, 0.7, 0, 1.7)


def test_troposphere_reference():
    cases = np.genfromtxt((OWN / "reference/troposphere_cases.csv"), delimiter=",", skip_header=1)
    assert len(cases) == 50

    def compute(lat, height, day):
        sigmas = SEASONAL.component_sigmas_m(lat, day)
        return *zenith_delays_m(lat, height, day), *sigmas, SEASONAL.zenith_sigma_m(lat, day)

    np.testing.assert_allclose(np.transpose(compute(*cases.T[:3])), cases[:, 3:], atol=1e-6, rtol=0)
    for case in cases.tolist():
        assert compute(*case[:3]) == pytest.approx(case[3:], abs=1e-6)


def test_the_built_in_table_is_the_published_one():
    with (OWN / "reference/seasonal_troposphere_parameters.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    assert [Band(*map(float, row[1:])) for row in rows] == [*SEASONAL.hydrostatic, *SEASONAL.wet]


def test_delays_fall_to_zero_between_a_mine_and_orbit():
    heights_m = np.array([-1e3, 0, 1e4, 4e4, 7e4, 4e5, 3.6e7])
    total_m = sum(zenith_delays_m(np.linspace(-90, 90, 19)[:, None], heights_m, 200))
    assert (np.diff(total_m) <= 0).all()
    assert (total_m[:, 0] < 3.1).all()
    assert (total_m[:, -2:] == 0).all()


def test_mapping():
    assert mapping(np.pi / 2) == pytest.approx(1)
    assert mapping(np.radians([5, 2, -10])) == pytest.approx([10.218, 18.702, 18.702], abs=2e-3)


def test_an_edge_takes_the_larger_neighbour():
    days = np.arange(1.0, 367.0)
    for edge in range(-80, 90, 10):
        south, on, north = (SEASONAL.component_sigmas_m(edge + step, days) for step in (-1, 0, 1))
        np.testing.assert_array_equal(on, np.maximum(south, north))


def test_a_regional_table_falls_back_on_the_mops_outside_its_region():
    inside, outside = SeasonalTable((BAND,), (BAND,)).zenith_sigma_m(np.array([45.0, 10.0]), 1)
    assert inside == pytest.approx(0.056056 * 2**0.5, abs=1e-5)
    assert outside == MOPS_ZENITH_SIGMA_M


@pytest.mark.parametrize(
    "wet",
    [(), (BAND._replace(a1_mm=np.nan),), (BAND._replace(lat_north_deg=30),), (BAND._replace(a1_mm=99),)],
)
def test_a_table_that_bounds_nothing_is_refused(wet):
    with pytest.raises(InputError, match="wet"):
        SeasonalTable((BAND,), wet)
