"""Nominal GPS and Galileo constellations, as the ephemerides that they would broadcast at any time."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from drivers.gpstime import WEEK_S, GpsTime
from drivers.records import Ephemeris
from drivers.systems import PER_SYSTEM, System, system_of
from monitor.geometry.orbits import EARTH_RATE_RAD_S

_EPOCH = GpsTime(703, 344_063.0)  # of the slots' angles


class Habits(NamedTuple):
    """How a simulated constellation behaves."""

    issue_s: int  # how often the ephemeris changes
    toe_lead_s: int  # its toe, from the moment when it is first sent
    issues: int  # after which the issue number repeats
    signal_in_space_m: float  # the sigma of orbit and clock, near what it achieves


HABITS = {System.GPS: Habits(7200, 7200, 240, 0.6), System.GALILEO: Habits(600, -600, 1024, 0.3)}


@dataclass(frozen=True, slots=True)
class Slot:
    """A circular orbit. The node is a longitude at the start of the epoch's week, as in an almanac."""

    satellite: int
    semi_major_m: float
    inclination_deg: float
    node_deg: float
    anomaly_deg: float

    @property
    def system(self) -> System:
        return system_of(self.satellite)


# The mean anomalies in planes A to F (DO-229, appendix B).
_GPS_PLANES_DEG = (
    (268.126, 161.786, 11.676, 41.806),
    (80.956, 173.336, 309.976, 204.376),
    (111.876, 11.796, 339.666, 241.556),
    (135.226, 265.446, 35.156, 167.356),
    (197.046, 302.596, 333.686, 66.066),
    (238.886, 345.226, 105.206, 135.346),
)
GPS_24 = tuple(
    Slot(4 * plane + place + 1, 26_559_800.0, 55.0, 272.847 + 60 * plane, anomaly_deg)
    for plane, anomalies_deg in enumerate(_GPS_PLANES_DEG)
    for place, anomaly_deg in enumerate(anomalies_deg)
)


def _galileo(per_plane: int, semi_major_m: float, *, spares: bool) -> tuple[Slot, ...]:
    """A Walker pattern of three planes with a phasing of 1. A spare lies halfway between two slots."""
    prns = (prn for prn in range(1, 37) if prn not in (14, 18))  # users ignore the real E14 and E18
    return tuple(
        Slot(
            PER_SYSTEM + next(prns),
            semi_major_m,
            56.0,
            -4.329 + 120 * plane,
            221.454 + 360 / per_plane * (place + plane / 3),
        )
        for plane in range(3)
        for place in (*range(per_plane), *([0.5] if spares else []))
    )


GALILEO_24 = _galileo(8, 29_599_801.0, spares=False)
GALILEO_30 = _galileo(9, 29_992_000.0, spares=True)  # as first planned: Walker 27/3/1 and three spares
NOMINAL = GPS_24 + GALILEO_24


def ephemerides(time: GpsTime, slots: Iterable[Slot] = NOMINAL) -> list[Ephemeris]:
    """What each slot broadcasts at `time`, LNAV or I/NAV, with perfect clocks. Every issue is one orbit."""
    return [_ephemeris(slot, time) for slot in slots]


def _ephemeris(slot: Slot, time: GpsTime) -> Ephemeris:
    row, habits = slot.system.row, HABITS[slot.system]
    message = row.messages[0]
    delays: dict[str, Any] = {name: 0.0 for band in row.bands.values() for name in band.delays[message]}
    first_sent_s = time.tow_s // habits.issue_s * habits.issue_s
    toe = GpsTime(time.week, first_sent_s) + habits.toe_lead_s
    turned_rad = math.sqrt(row.gm_m3_s2 / slot.semi_major_m**3) * (toe - _EPOCH)
    earth_rad = EARTH_RATE_RAD_S * (toe.week - _EPOCH.week) * WEEK_S
    return Ephemeris(
        satellite=slot.satellite,
        message=message,
        issue=int(toe.seconds // habits.issue_s) % habits.issues,
        toe=toe, toc=toe, af0=0.0, af1=0.0, af2=0.0,
        sqrt_a=math.sqrt(slot.semi_major_m), eccentricity=0.0, perigee=0.0,
        m0=math.remainder(math.radians(slot.anomaly_deg) + turned_rad, math.tau), delta_n=0.0,
        omega0=math.remainder(math.radians(slot.node_deg) - earth_rad, math.tau), omega_dot=0.0,
        i0=math.radians(slot.inclination_deg), i_dot=0.0,
        cuc=0.0, cus=0.0, crc=0.0, crs=0.0, cic=0.0, cis=0.0,
        accuracy_m=row.usual_accuracy_m,
        health=0,
        **delays,
    )  # fmt: skip
