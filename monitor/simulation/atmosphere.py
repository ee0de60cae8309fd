"""The true ionosphere of a simulation, and the paths of signals through it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats
from drivers.gpstime import DAY_S
from drivers.records import Klobuchar

_SHELL_RATIO = 6378.1363 / (6378.1363 + 350.0)
_NIGHT_M, _AFTERNOON_M = 1.5, 4.0
_PEAK_S = 14 * 3600

# Near `vertical_delay_m` and, like the real broadcast, not equal to it.
BROADCAST_IONOSPHERE = Klobuchar((14 * 2.0**-30, 0.0, -2 * 2.0**-24, 0.0), (43 * 2.0**11, 0.0, 0.0, 0.0))


@dataclass(frozen=True, slots=True, eq=False)
class Rays:
    """From one antenna to n satellites at k moments. The first four are (k, 1), and the rest (k, n)."""

    elapsed_s: Floats
    lat_deg: Floats
    lon_deg: Floats
    height_m: Floats
    az_rad: Floats
    el_rad: Floats

    def pierce_points_deg(self) -> tuple[Floats, Floats]:
        """The latitudes and longitudes at which the rays cross a shell 350 km up."""
        lat = np.radians(self.lat_deg)
        arc = np.pi / 2 - self.el_rad - np.arcsin(_SHELL_RATIO * np.cos(self.el_rad))
        northward = np.sin(arc) * np.cos(self.az_rad)
        sin_pierce = np.sin(lat) * np.cos(arc) + np.cos(lat) * northward
        turn = np.arctan2(
            np.sin(arc) * np.sin(self.az_rad), np.cos(lat) * np.cos(arc) - np.sin(lat) * northward
        )
        return np.degrees(np.arcsin(sin_pierce.clip(-1, 1))), self.lon_deg + np.degrees(turn)


SlantDelay = Callable[[Rays], Floats]
"""Metres at L1, (k, n), added to the quiet ionosphere."""


def vertical_delay_m(lat_deg: Floats, lon_deg: Floats, tow_s: Floats | float) -> Floats:
    """A quiet day at L1: a floor, and a bulge that follows the Sun. Arguments broadcast."""
    from_peak_rad = 2 * np.pi * (tow_s - _PEAK_S) / DAY_S + np.radians(lon_deg)
    delay_m: Floats = (
        _NIGHT_M + _AFTERNOON_M * np.cos(np.radians(lat_deg)) ** 2 * np.cos(from_peak_rad / 2) ** 4
    )
    return delay_m
