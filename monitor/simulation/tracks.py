"""Where a simulated antenna is."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats
from monitor.geometry.frames import SEMI_MAJOR_M, enu_axes

Site = tuple[float, float, float]
"""Latitude and longitude in degrees, and metres above the ellipsoid."""

Track = Callable[[Floats], Floats]
"""From seconds since the world's start, (k,), to sites, (k, 3). It must be smooth: Doppler is its slope."""

_CROSSING_HEIGHT_M = 15.0  # 50 ft over the threshold
_LEVEL_HEIGHT_M = 900.0  # about 3000 ft
_CAPTURE_M = 15.0  # rounds the corner between level flight and the glide path


@dataclass(frozen=True, slots=True)
class Parked:
    site: Site

    def __call__(self, elapsed_s: Floats) -> Floats:
        return np.tile(np.array(self.site, float), (len(elapsed_s), 1))


@dataclass(frozen=True, slots=True)
class Approach:
    """Level flight along the centre line, then the glide path, to cross the threshold at `arrival_s`."""

    threshold: Site
    arrival_s: float
    course_deg: float = 323.0
    glide_path_deg: float = 3.0
    speed_m_s: float = 70.0

    def __call__(self, elapsed_s: Floats) -> Floats:
        lat_deg, lon_deg, height_m = self.threshold
        to_go_m = self.speed_m_s * (self.arrival_s - elapsed_s)
        east, north, up = enu_axes(lat_deg, lon_deg)
        course_rad, arc_rad = math.radians(self.course_deg), to_go_m[:, None] / SEMI_MAJOR_M
        ahead = math.sin(course_rad) * east + math.cos(course_rad) * north
        x, y, z = (np.cos(arc_rad) * up - np.sin(arc_rad) * ahead).T
        path_m = _CROSSING_HEIGHT_M + to_go_m * math.tan(math.radians(self.glide_path_deg))
        above_m = -_CAPTURE_M * np.logaddexp(path_m / -_CAPTURE_M, _LEVEL_HEIGHT_M / -_CAPTURE_M)
        angles_deg = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
        return np.stack([*angles_deg, height_m + above_m], axis=-1)
