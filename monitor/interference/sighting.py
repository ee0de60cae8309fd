"""Where the monitor put the antenna at one epoch, and how sure it was."""

import math
from typing import NamedTuple

import numpy as np

from drivers.arrays import Floats
from drivers.gpstime import GpsTime
from monitor.geometry.frames import Place
from monitor.results import Assessment


class Sighting(NamedTuple):
    time: GpsTime
    service: str
    place: Place
    velocity_enu_m_s: Floats | None
    level_m: Floats  # (2,) horizontal and vertical; infinite where there is none

    @classmethod
    def of(cls, time: GpsTime, assessment: Assessment) -> "Sighting | None":
        at, velocity = assessment.position, assessment.velocity
        if at is None or assessment.hpl_m is None:
            return None
        moving = np.array([velocity.east_m_s, velocity.north_m_s, velocity.up_m_s]) if velocity else None
        level_m = np.array([assessment.hpl_m, assessment.vpl_m or math.inf])
        return cls(time, assessment.service, Place.at(at.lat_deg, at.lon_deg, at.height_m), moving, level_m)


def across_and_up_m(enu_m: Floats) -> Floats:
    east_m, north_m, up_m = enu_m.tolist()
    return np.array([math.hypot(east_m, north_m), abs(up_m)])
