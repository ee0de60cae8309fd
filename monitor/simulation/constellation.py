"""Nominal constellations, as the ephemerides that they would broadcast at any time."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from drivers.gpstime import WEEK_S, GpsTime
from drivers.records import Ephemeris
from drivers.signals import GAMMA, SIGNAL_NUMBERS
from drivers.systems import PER_SYSTEM, System, is_older, system_of

_EPOCH = GpsTime(703, 344_063.0)  # of the slots' angles
_TILT_RAD = math.radians(5.0)  # of the frame in which BeiDou broadcasts geostationary orbits


class Habits(NamedTuple):
    """How a simulated constellation behaves."""

    issue_s: int  # how often the ephemeris changes
    toe_lead_s: int  # its toe, from the moment when it is first sent
    issues: int  # after which the issue number repeats
    signal_in_space_m: float  # the sigma of orbit and clock, near what it achieves
    true_delays: Mapping[str, Mapping[str, float]] = {}  # by band, where users can only approximate them
    older_only: tuple[str, ...] = ()  # the codes that modern satellites do not send
    modern_only: tuple[str, ...] = ()


HABITS = {
    System.GPS: Habits(7200, 7200, 240, 0.6, {"5": {"tgd_s": GAMMA[SIGNAL_NUMBERS["5Q"]]}}),
    System.GALILEO: Habits(600, -600, 1024, 0.3),
    # Its toe is a whole hour of its own time.
    System.BEIDOU: Habits(3600, 14, 240, 0.8, older_only=("7I",), modern_only=("1X", "1P", "1D")),
    System.QZSS: Habits(3600, 3600, 240, 0.6),
}


def sends(satellite: int, code: str) -> bool:
    habits = HABITS[system_of(satellite)]
    return code not in (habits.modern_only if is_older(satellite) else habits.older_only)


@dataclass(frozen=True, slots=True)
class Slot:
    """An unperturbed orbit. The node is a longitude at the start of the epoch's week, as in an almanac."""

    satellite: int
    semi_major_m: float
    inclination_deg: float
    node_deg: float
    anomaly_deg: float
    eccentricity: float = 0.0
    perigee_deg: float = 0.0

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


def _synchronous(
    system: System,
    prns: tuple[int, ...],
    lon_deg: float,
    inclination_deg: float = 0.0,
    eccentricity: float = 0.0,
) -> tuple[Slot, ...]:
    """Satellites a third of a day apart on one ground track about a longitude, highest in the north."""
    row = system.row
    semi_major_m = (row.gm_m3_s2 / row.earth_rate_rad_s**2) ** (1 / 3)
    perigee_deg = 270.0 if eccentricity else 0.0
    node_deg = lon_deg + math.degrees(row.earth_rate_rad_s * _EPOCH.tow_s) - perigee_deg
    return tuple(
        Slot(
            system * PER_SYSTEM + prn, semi_major_m, inclination_deg,
            node_deg - 120 * place, 120.0 * place, eccentricity, perigee_deg,
        )
        for place, prn in enumerate(prns)
    )  # fmt: skip


def _beidou_medium(prn: int, plane: int, place: float) -> Slot:
    """A place in Walker 24/3/1, at a height of 21,528 km."""
    return Slot(System.BEIDOU * PER_SYSTEM + prn, 27_906_100.0, 55.0, 120.0 * plane, 45 * place + 15 * plane)


def _beidou_stationary(lon_deg: Mapping[int, float]) -> tuple[Slot, ...]:
    return tuple(_synchronous(System.BEIDOU, (prn,), lon)[0] for prn, lon in lon_deg.items())


# Heights, inclinations and longitudes are near the real ones. The phases are our own.
BEIDOU_30 = (
    *(
        _beidou_medium(prn, *divmod(index, 8))
        for index, prn in enumerate((*range(19, 31), *range(32, 38), *range(41, 47)))
    ),
    *_synchronous(System.BEIDOU, (38, 39, 40), 118.0, 55.0),
    *_beidou_stationary({59: 140.0, 60: 80.0, 61: 110.5}),
)
BEIDOU_OLDER = (
    *_beidou_stationary({1: 144.5, 2: 84.0, 4: 160.0, 5: 58.75}),
    *_synchronous(System.BEIDOU, (6, 7, 8), 95.0, 55.0),
    *(_beidou_medium(prn, plane, 0.5 + 3 * plane) for plane, prn in enumerate((11, 12, 14))),
)
QZSS_4 = _synchronous(System.QZSS, (2, 3, 4), 139.0, 41.0, 0.075) + _synchronous(System.QZSS, (7,), 127.0)

SLOTS = {
    System.GPS: GPS_24,
    System.GALILEO: GALILEO_24,
    System.BEIDOU: BEIDOU_OLDER + BEIDOU_30,
    System.QZSS: QZSS_4,
}
DEFAULT_SYSTEMS = (System.GPS, System.GALILEO)


def slots_of(systems: Iterable[System]) -> tuple[Slot, ...]:
    return tuple(slot for system in sorted(set(systems)) for slot in SLOTS[system])


NOMINAL = slots_of(DEFAULT_SYSTEMS)


def ephemerides(time: GpsTime, slots: Iterable[Slot] = NOMINAL) -> list[Ephemeris]:
    """What each slot broadcasts at `time` in its first message, with perfect clocks. All are one orbit."""
    return [_ephemeris(slot, time) for slot in slots]


def _ephemeris(slot: Slot, time: GpsTime) -> Ephemeris:
    row, habits = slot.system.row, HABITS[slot.system]
    message = row.messages[0]
    delays: dict[str, Any] = {name: 0.0 for band in row.bands.values() for name in band.delays[message]}
    first_sent_s = time.tow_s // habits.issue_s * habits.issue_s
    toe = GpsTime(time.week, first_sent_s) + habits.toe_lead_s
    turned_rad = math.sqrt(row.gm_m3_s2 / slot.semi_major_m**3) * (toe - _EPOCH)
    own_toe = toe + -row.behind_gps_s  # the node is broadcast for the start of the system's own week
    earth_rad = row.earth_rate_rad_s * (own_toe.week - _EPOCH.week) * WEEK_S
    earth_rad += row.earth_rate_rad_s * row.behind_gps_s
    ephemeris = Ephemeris(
        satellite=slot.satellite,
        message=message,
        issue=int(toe.seconds // habits.issue_s) % habits.issues,
        toe=toe, toc=toe, af0=0.0, af1=0.0, af2=0.0,
        sqrt_a=math.sqrt(slot.semi_major_m), eccentricity=slot.eccentricity,
        perigee=math.remainder(math.radians(slot.perigee_deg), math.tau),
        m0=math.remainder(math.radians(slot.anomaly_deg) + turned_rad, math.tau), delta_n=0.0,
        omega0=math.remainder(math.radians(slot.node_deg) - earth_rad, math.tau), omega_dot=0.0,
        i0=math.radians(slot.inclination_deg), i_dot=0.0,
        cuc=0.0, cus=0.0, crc=0.0, crs=0.0, cic=0.0, cis=0.0,
        accuracy_m=row.usual_accuracy_m,
        health=0,
        **delays,
    )  # fmt: skip
    if ephemeris.i0 < row.tilted_below_rad:
        return _tilted(ephemeris, row.earth_rate_rad_s * own_toe.tow_s)
    return ephemeris


def _tilted(equatorial: Ephemeris, since_week_rad: float) -> Ephemeris:
    """In the tilted frame the equator is an orbit of 5°, whose node is at a longitude of 180° at toe."""
    node_rad = math.pi + since_week_rad
    return replace(
        equatorial,
        i0=_TILT_RAD,
        omega0=math.remainder(node_rad, math.tau),
        m0=math.remainder(equatorial.m0 + equatorial.omega0 - node_rad, math.tau),
    )
