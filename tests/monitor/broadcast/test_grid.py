"""The ionospheric grid on constructed messages. Each expected value is worked out from DO-229."""

import numpy as np
import pytest
from pytest import approx

from drivers.navigation import sbas_messages as m
from monitor.broadcast.sbas import cells
from monitor.broadcast.sbas.reasons import Unfit
from tests.monitor.services.sbas.air import DEGRADATION, START, hear

EVERY_POINT = {point for band in range(11) for point in cells.band_points(band)}
SQUARE = {(45, 10): 2.0, (45, 15): 4.0, (50, 15): 8.0, (50, 10): 3.0}


def telling(delays_m, band=4, iodi=0, givei=None):
    """The mask, and then the delays, of a few points."""
    numbered = sorted((cells.band_points(band).index(point) + 1, point) for point in delays_m)
    spare = 15 - len(numbered)
    values = [delays_m[point] for _, point in numbered] + [0] * spare
    giveis = [(givei or {}).get(point, 9) for _, point in numbered] + [15] * spare
    return m.GridMask(1, band, iodi, tuple(n for n, _ in numbered)), m.GridDelays(
        band, 0, iodi, values, giveis
    )


def vertical(said, lat, lon, at_s=10, degradation=None):
    said = said if isinstance(said, dict) else dict(enumerate(said))
    return hear(said, at_s).broadcast.grid.at(lat, lon, (START + at_s).seconds, degradation)


def test_the_bands_have_the_standards_points():
    assert [len(cells.band_points(band)) for band in range(11)] == [201] * 8 + [200, 192, 192]
    flags = {
        (0, 1): (-75, -180), (0, 28): (85, -180), (0, 29): (-55, -175), (0, 201): (55, -145),
        (1, 1): (-85, -140), (2, 78): (85, -90), (3, 51): (-85, -50), (4, 128): (85, 0), (5, 101): (-85, 40),
        (6, 178): (85, 90), (7, 151): (-85, 130), (8, 200): (55, 175),
        (9, 72): (60, 175), (9, 73): (65, -180), (9, 181): (85, -180), (10, 145): (-75, -180),
        (10, 181): (-85, -170), (10, 192): (-85, 160),
    }  # fmt: skip
    assert {key: cells.band_points(key[0])[key[1] - 1] for key in flags} == flags


def test_a_square_and_a_triangle():
    assert vertical(telling(SQUARE), 46, 12) == approx((3.24, 0.8315, 4))  # .48×2 + .32×4 + .08×8 + .12×3
    three = {point: delay_m for point, delay_m in SQUARE.items() if point != (50, 15)}
    assert vertical(telling(three), 46, 12) == approx((3.0, 0.8315, 3))  # .4×2 + .4×4 + .2×3
    assert vertical(telling(three), 49, 14) is Unfit.OUTSIDE_GRID


def test_points_that_are_not_monitored_or_not_to_be_used():
    said = telling(SQUARE, givei={(50, 15): 15})
    assert vertical(said, 46, 12) == approx((3.0, 0.8315, 3))
    assert vertical(said, 49, 14) is Unfit.GRID_NOT_MONITORED
    assert vertical(telling(SQUARE | {(50, 15): 63.875}), 46, 12) is Unfit.GRID_DO_NOT_USE


@pytest.mark.parametrize(("rss", "variance_m2"), [(0, 2.439425), (1, 1.254)])
def test_degradation_with_age(rss, variance_m2):
    degradation = DEGRADATION._replace(rss_iono=rss)  # after 250 s: 2 × 0.2 + 0.25 = 0.65 m, on √0.8315
    assert vertical(telling(SQUARE), 46, 12, 251, degradation).variance_m2 == approx(variance_m2)


def test_delays_and_masks_time_out():
    mask, delays = telling(SQUARE)
    assert vertical([mask, delays], 46, 12, 602).points == 4
    assert vertical([mask, delays], 46, 12, 603) is Unfit.GRID_NOT_MONITORED
    assert vertical({0: mask, 1100: delays}, 46, 12, 1201).points == 4
    assert vertical({0: mask, 1100: delays}, 46, 12, 1202) is Unfit.OUTSIDE_GRID


def test_delays_wait_for_the_mask_of_their_iodi():
    old = telling(SQUARE)
    mask, delays = telling({(40, 10): 1.0} | dict.fromkeys(SQUARE, 6.0), iodi=1)
    assert vertical([*old, delays], 46, 12).delay_m == approx(3.24)
    assert vertical([*old, mask], 46, 12).delay_m == approx(3.24)
    assert vertical([*old, delays, mask], 46, 12).delay_m == approx(6.0)


@pytest.mark.parametrize(
    ("band", "delays_m", "lat", "lon", "expected_m"),
    [
        (4, {(45, 5): 2, (45, 15): 4, (55, 15): 8, (55, 5): 3}, 47, 9, 3.24),
        (4, {(65, 0): 2, (65, 10): 4, (75, 10): 8, (75, 0): 3}, 67, 4, 3.24),
        (9, {(65, 170): 2, (65, -180): 4, (70, -180): 8, (70, 170): 3}, 66, 174, 3.24),
        (10, {(-65, 20): 2, (-65, 30): 4, (-60, 30): 8, (-60, 20): 3}, -64, 24, 3.24),
        # Along 85° the delay is 4 at 10° and 5 at 20°: .48×2 + .32×4 + .08×5 + .12×4.
        (9, {(75, 10): 2, (75, 20): 4, (85, 0): 3, (85, 30): 6}, 77, 14, 3.12),
        (9, {(75, 10): 2, (75, 20): 4, (85, 0): 3, (85, 90): 12}, 77, 14, 3.12),
        (10, {(-75, 50): 2, (-75, 60): 4, (-85, 40): 3, (-85, 70): 6}, -77, 54, 3.12),
        # y = 0.2 and x = 0.6 / 3 + 0.2.
        (9, {(85, 0): 2, (85, 90): 4, (85, -180): 8, (85, -90): 3}, 87, 30, 3.24),
        (10, {(-85, 130): 2, (-85, -140): 4, (-85, -50): 8, (-85, 40): 3}, -87, 160, 3.24),
        (9, {(85, 0): 2, (85, 90): 4, (85, -180): 8, (85, -90): 3}, 90, 77, 4.25),
    ],
)
def test_large_cells_high_latitudes_and_the_poles(band, delays_m, lat, lon, expected_m):
    assert vertical(telling(delays_m, band), lat, lon).delay_m == approx(expected_m)


def test_near_a_pole_all_four_points_are_needed():
    said = telling({(85, 0): 2, (85, 90): 4, (85, -180): 8, (85, -90): 3}, 9, givei={(85, -180): 15})
    assert vertical(said, 86, 10) is Unfit.GRID_NOT_MONITORED


def test_the_whole_grid_covers_the_earth_and_reproduces_a_plane():
    rng = np.random.default_rng(4)
    edges = [(lat, lon) for lat in range(-90, 91, 5) for lon in (-180, -5, 0, 175, 179.999)]
    for lat, lon in [*rng.uniform((-90, -180), (90, 180), (2000, 2)).tolist(), *edges]:
        weights = cells.choose(lat, lon, EVERY_POINT)
        assert sum(weights.values()) == approx(1)
        assert min(weights.values()) >= -1e-12
        if abs(lat) <= 85:
            assert sum(w * point[0] for point, w in weights.items()) == approx(lat)
            assert sum(w * ((point[1] - lon + 180) % 360 - 180) for point, w in weights.items()) == approx(
                0, abs=1e-9
            )


@pytest.mark.parametrize(
    ("lat", "lon", "az", "expected"),
    # At 10° of elevation the Earth's central angle is 80° − asin(0.947980 cos 10°) = 11.0004°.
    [(0, 175, 90, (0, -173.9996)), (85, 20, 0, (83.9996, -160)), (-85, 20, 180, (-83.9996, -160))],
)
def test_pierce_points_across_the_date_line_and_the_poles(lat, lon, az, expected):
    found = cells.pierce_points_deg(lat, lon, np.radians([az]), np.radians([10.0]))
    assert np.ravel(found) == approx(expected, abs=1e-3)
