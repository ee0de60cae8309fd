"""The geometry of the ionospheric grid (DO-229, A.4.4.9 and A.4.4.10): its points, cells and weights."""

import math
from collections.abc import Container, Iterator
from functools import cache

import numpy as np

from drivers.arrays import Floats

Point = tuple[int, int]  # latitude, and longitude from -180 to 175, in degrees
Weights = dict[Point, float]

_SHELL_RATIO = 6378.1363 / (6378.1363 + 350.0)
BANDS = 11


def _column(lon: int) -> list[Point]:
    lats = list(range(-55, 60, 5))
    if lon % 10 == 0:
        lats = [-85] * (lon % 90 == 40) + [-75, -65, *lats, 65, 75] + [85] * (lon % 90 == 0)
    return [(lat, lon) for lat in lats]


@cache
def band_points(band: int) -> tuple[Point, ...]:
    """In the order of the mask's flags."""
    if band < 9:
        west = -180 + 40 * band
        return tuple(point for lon in range(west, west + 40, 5) for point in _column(lon))
    sign, first = (1, -180) if band == 9 else (-1, -170)
    rows = ((60, -180, 5), (65, -180, 10), (70, -180, 10), (75, -180, 10), (85, first, 30))
    return tuple((sign * lat, lon) for lat, west, step in rows for lon in range(west, 180, step))


def pierce_points_deg(
    lat_deg: float, lon_deg: float, az_rad: Floats, el_rad: Floats
) -> tuple[Floats, Floats]:
    """Where lines of sight cross the shell at 350 km. The arc tangent also serves across a pole."""
    sin_lat, cos_lat = math.sin(math.radians(lat_deg)), math.cos(math.radians(lat_deg))
    angle = np.arccos(_SHELL_RATIO * np.cos(el_rad)) - el_rad
    up, level = np.cos(angle), np.sin(angle)
    north, east = level * np.cos(az_rad), level * np.sin(az_rad)
    outward = cos_lat * up - sin_lat * north
    lat = np.arctan2(sin_lat * up + cos_lat * north, np.hypot(east, outward))
    return np.degrees(lat), (lon_deg + np.degrees(np.arctan2(east, outward)) + 180) % 360 - 180


def _wrap(lon: int) -> int:
    return (lon + 180) % 360 - 180


def _floor(degrees: float, step: int, origin: int = 0) -> int:
    return math.floor((degrees - origin) / step) * step + origin


def _bilinear(x: float, y: float) -> tuple[float, float, float, float]:
    """South-west, south-east, north-east and north-west: round the cell, so that i + 2 is opposite i."""
    return (1 - x) * (1 - y), x * (1 - y), x * y, (1 - x) * y


def _rectangle(lat: float, lon: float, south: int, west: int, height: int, width: int) -> Weights:
    north, left, right = south + height, _wrap(west), _wrap(west + width)
    corners = (south, left), (south, right), (north, right), (north, left)
    return dict(zip(corners, _bilinear((lon - west) / width, (lat - south) / height), strict=True))


def triangle(rectangle: Weights, known: Container[Point]) -> Weights | None:
    """The weights of a rectangle's three known corners, if just one is not and they enclose the point.

    On a plane the missing corner is its two neighbours less its opposite, so they inherit its weight.
    """
    corners = list(rectangle)
    missing = [index for index, corner in enumerate(corners) if corner not in known]
    if len(missing) != 1:
        return None
    before, opposite, after = (corners[missing[0] - step] for step in (1, 2, 3))
    share = rectangle[corners[missing[0]]]
    if rectangle[opposite] < share:
        return None
    return {
        before: rectangle[before] + share,
        opposite: rectangle[opposite] - share,
        after: rectangle[after] + share,
    }


def _candidates(lat: float, lon: float) -> Iterator[list[Weights]]:
    """The small cell, then the four 10° cells that hold it."""
    south, west = _floor(lat, 5), _floor(lon, 5)
    width = 5 if abs(lat) <= 60 else 10
    yield [_rectangle(lat, lon, south, _floor(lon, width), 5, width)]
    origins = [(south - down, west - left) for down in (0, 5) for left in (0, 5)]
    yield [_rectangle(lat, lon, *origin, 10, 10) for origin in origins]


def _subpolar(lat: float, lon: float, masked: Container[Point]) -> Weights | None:
    """From 75° to 85°, where the cell's two poleward corners are themselves interpolated along 85°."""
    sign, origin = (1, 0) if lat > 0 else (-1, 40)
    west = _floor(lon, 10)
    y, x = (abs(lat) - 75) / 10, (lon - west) / 10
    for step in (30, 90):
        far_west = _floor(lon, step, origin)
        far_x = (lon - far_west) / step
        weights = {
            (75 * sign, _wrap(west)): (1 - x) * (1 - y),
            (75 * sign, _wrap(west + 10)): x * (1 - y),
            (85 * sign, _wrap(far_west)): (1 - far_x) * y,
            (85 * sign, _wrap(far_west + step)): far_x * y,
        }
        if all(point in masked for point in weights):
            return weights
    return None


def _polar(lat: float, lon: float, masked: Container[Point]) -> Weights | None:
    sign, origin = (1, 0) if lat > 0 else (-1, 40)
    west = _floor(lon, 90, origin)
    y = (abs(lat) - 85) / 10
    x = (lon - west) / 90 * (1 - 2 * y) + y
    weights = {(85 * sign, _wrap(west + 90 * turn)): weight for turn, weight in enumerate(_bilinear(x, y))}
    return weights if all(point in masked for point in weights) else None


def choose(lat: float, lon: float, masked: Container[Point]) -> Weights | None:
    """The first cell round a pierce point whose corners are in the mask, and their weights."""
    if abs(lat) > 75:
        return (_polar if abs(lat) > 85 else _subpolar)(lat, lon, masked)
    for rectangles in _candidates(lat, lon):
        for rectangle in rectangles:
            if all(corner in masked for corner in rectangle):
                return rectangle
        for rectangle in rectangles:
            if weights := triangle(rectangle, masked):
                return weights
    return None
