"""Reference receivers around a runway, a fault in one of them, and a moving ionospheric front."""

import math
from dataclasses import dataclass, replace

import numpy as np

from drivers.arrays import Floats
from monitor.geometry.frames import SEMI_MAJOR_M, Place
from monitor.simulation.atmosphere import Rays
from monitor.simulation.faults import Fault
from monitor.simulation.receiver import Receiver
from monitor.simulation.tracks import Parked, Site, Track
from monitor.simulation.world import World

# East, north and up from the threshold: over 100 m apart, as a ground station's are, to share no multipath.
_ANTENNAS_ENU_M = ((-500.0, 1100.0, 3.0), (-600.0, 1230.0, 3.0), (-380.0, 1200.0, 4.0), (-480.0, 1330.0, 4.0))
_SHELL_RADIUS_M = SEMI_MAJOR_M + 350e3
_DRIFTING = 3  # ranges of a faulty receiver
_DRIFT_M_S = 0.1


def references(world: World, site: Site, rate_hz: float = 1.0) -> list[Receiver]:
    """Four parked receivers, numbered from 1."""
    places = (Place.at(*site).moved(np.array(offset_m)) for offset_m in _ANTENNAS_ENU_M)
    return [
        Receiver(world, Parked((place.lat_deg, place.lon_deg, place.height_m)), number, rate_hz)
        for number, place in enumerate(places, start=1)
    ]


def _rays(world: World, track: Track, elapsed_s: float) -> Rays:
    moment_s = np.array([elapsed_s], float)
    return world.trace(moment_s, track(moment_s))[0]


def faulty(receiver: Receiver, start_s: float) -> Receiver:
    """Its highest satellites' ranges drift, code and carrier alike, so that only B-values can tell."""
    highest = np.argsort(-_rays(receiver.world, receiver.track, start_s).el_rad[0])[:_DRIFTING]
    faults = [
        Fault(satellite, ramp_m_s=_DRIFT_M_S * (-1) ** index, start_s=start_s)
        for index, satellite in enumerate(receiver.world.satellites[highest].tolist())
    ]
    return replace(receiver, faults=(*receiver.faults, *faults))


@dataclass(frozen=True, slots=True)
class Front:
    """The wedge of the GBAS threat models: behind a straight edge, the slant delay rises for `width_m`."""

    lat_deg: float  # where the edge crosses the shell at `passing_s`
    lon_deg: float
    passing_s: float
    heading_deg: float  # the way it moves
    speed_m_s: float = 100.0
    slope_mm_km: float = 400.0
    width_m: float = 50_000.0

    @classmethod
    def meeting(
        cls, world: World, track: Track, satellite: int, elapsed_s: float, heading_deg: float
    ) -> "Front":
        """The front that reaches the ray from a track to one satellite at that moment."""
        column = world.satellites.tolist().index(satellite)
        lat_deg, lon_deg = _rays(world, track, elapsed_s).pierce_points_deg()
        return cls(float(lat_deg[0, column]), float(lon_deg[0, column]), elapsed_s, heading_deg)

    def __call__(self, rays: Rays) -> Floats:
        lat_deg, lon_deg = rays.pierce_points_deg()
        north_rad = np.radians(lat_deg - self.lat_deg)
        east_rad = np.radians((lon_deg - self.lon_deg + 180) % 360 - 180) * np.cos(np.radians(lat_deg))
        heading_rad = math.radians(self.heading_deg)
        ahead_m = _SHELL_RADIUS_M * (east_rad * math.sin(heading_rad) + north_rad * math.cos(heading_rad))
        behind_m = self.speed_m_s * (rays.elapsed_s - self.passing_s) - ahead_m
        delay_m: Floats = self.slope_mm_km * 1e-6 * behind_m.clip(0.0, self.width_m)
        return delay_m
