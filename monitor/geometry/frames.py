"""WGS 84: Earth-fixed, geodetic and local east-north-up coordinates."""

import math

import numpy as np
from numpy.typing import ArrayLike

from drivers.arrays import Floats
from drivers.compiled import kernel

SEMI_MAJOR_M = 6_378_137.0
_FLATTENING = 1 / 298.257223563
_E2 = _FLATTENING * (2 - _FLATTENING)


@kernel("frames.ecef_from_geodetic")
def ecef_from_geodetic(lat_deg: ArrayLike, lon_deg: ArrayLike, height_m: ArrayLike) -> Floats:
    """Scalars or (...) arrays to (..., 3)."""
    lat, lon = np.radians(lat_deg), np.radians(lon_deg)
    normal_m = SEMI_MAJOR_M / (1 - _E2 * (sin_lat := np.sin(lat)) ** 2) ** 0.5
    from_axis_m = (normal_m + height_m) * np.cos(lat)
    x_m, y_m = from_axis_m * np.cos(lon), from_axis_m * np.sin(lon)
    ecef_m = np.empty((*x_m.shape, 3))
    ecef_m[..., 0], ecef_m[..., 1], ecef_m[..., 2] = x_m, y_m, (normal_m * (1 - _E2) + height_m) * sin_lat
    return ecef_m


@kernel("frames.geodetic_from_ecef")
def geodetic_from_ecef(ecef_m: Floats) -> tuple[float, float, float]:
    """One point, (3,), to latitude and longitude in degrees and ellipsoidal height in metres."""
    x, y, z = ecef_m.tolist()
    from_axis_m = math.hypot(x, y)
    lat = math.atan2(z, from_axis_m * (1 - _E2))
    for _ in range(4):  # each pass gains more than two digits
        normal_m = SEMI_MAJOR_M / math.sqrt(1 - _E2 * math.sin(lat) ** 2)
        lat = math.atan2(z + _E2 * normal_m * math.sin(lat), from_axis_m)
    surface_m = SEMI_MAJOR_M * math.sqrt(1 - _E2 * math.sin(lat) ** 2)
    height_m = from_axis_m * math.cos(lat) + z * math.sin(lat) - surface_m
    return math.degrees(lat), math.degrees(math.atan2(y, x)), height_m


@kernel("frames.enu_axes")
def enu_axes(lat_deg: float, lon_deg: float) -> Floats:
    """(3, 3): the rows are east, north and up, so `axes @ ecef` is local and `enu @ axes` Earth-fixed."""
    lat, lon = math.radians(lat_deg), math.radians(lon_deg)
    sin_lat, cos_lat, sin_lon, cos_lon = math.sin(lat), math.cos(lat), math.sin(lon), math.cos(lon)
    return np.array(
        [
            [-sin_lon, cos_lon, 0.0],
            [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
            [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
        ]
    )


def line_of_sight(az_rad: Floats, el_rad: Floats) -> Floats:
    """Unit vectors (..., n, 3): east, north, up."""
    level = np.cos(el_rad)
    return np.stack([level * np.sin(az_rad), level * np.cos(az_rad), np.sin(el_rad)], axis=-1)


class Place:
    """A point with its local frame."""

    __slots__ = ("axes", "ecef_m", "height_m", "lat_deg", "lon_deg")

    def __init__(self, ecef_m: Floats) -> None:
        self.ecef_m = ecef_m
        self.lat_deg, self.lon_deg, self.height_m = geodetic_from_ecef(ecef_m)
        self.axes = enu_axes(self.lat_deg, self.lon_deg)

    @classmethod
    def at(cls, lat_deg: float, lon_deg: float, height_m: float) -> "Place":
        return cls(ecef_from_geodetic(lat_deg, lon_deg, height_m))

    def moved(self, enu_m: Floats) -> "Place":
        return Place(self.ecef_m + enu_m @ self.axes)

    def offset_enu_m(self, ecef_m: Floats) -> Floats:
        """Where points, (..., 3), lie as seen from here."""
        return (ecef_m - self.ecef_m) @ self.axes.T
