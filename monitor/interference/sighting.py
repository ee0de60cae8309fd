"""Where the monitor put the antenna at one epoch, and how sure it was."""

from typing import NamedTuple

import numpy as np

from drivers.arrays import Floats, length
from drivers.gpstime import GpsTime
from monitor.geometry.frames import Place
from monitor.ranging.smoothing import Ranges
from monitor.ranging.velocity import has_doppler
from monitor.results import Assessment

_UP_OVER_ACROSS = 3.0  # for a service that states no vertical level


class Sighting(NamedTuple):
    time: GpsTime
    place: Place
    velocity_m_s: Floats | None  # ECEF
    by_doppler: bool  # or else the velocity is the mean over `span_s`
    span_s: float
    level_m: Floats  # (2,) horizontal and vertical
    obstructed: bool

    @classmethod
    def of(cls, ranges: Ranges, assessment: Assessment) -> "Sighting | None":
        at, velocity, hpl_m = assessment.position, assessment.velocity, assessment.hpl_m
        if at is None or hpl_m is None:
            return None
        place = Place.at(at.lat_deg, at.lon_deg, at.height_m)
        moving = [velocity.east_m_s, velocity.north_m_s, velocity.up_m_s] @ place.axes if velocity else None
        level_m = np.array([hpl_m, assessment.vpl_m or _UP_OVER_ACROSS * hpl_m])
        obstructed = any(notice.code == "reflections" for notice in assessment.notices)
        return cls(ranges.time, place, moving, has_doppler(ranges), ranges.dt_s, level_m, obstructed)

    def across_and_up_m(self, ecef_m: Floats) -> Floats:
        """From (3, ...) to (2, ...), as seen from here."""
        east_m, north_m, up_m = self.place.axes @ ecef_m
        return np.array([np.hypot(east_m, north_m), np.abs(up_m)])


def in_words(size_m: Floats) -> str:
    distance_m = length(size_m)
    return f"{distance_m:.0f} m" if distance_m < 10_000 else f"{distance_m / 1000:,.0f} km"
