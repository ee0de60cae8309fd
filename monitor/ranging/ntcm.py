"""NTCM-G, the ionosphere model that Galileo offers in place of NeQuick G, on the same three coefficients.

From the NTCM-G Ionospheric Model Description, issue 1.0. Angles are in radians.
"""

import math

import numpy as np

from drivers.arrays import Floats

_SHELL_RATIO = 6371 / (6371 + 450)
_POLE_LAT, _POLE_LON = math.radians(79.74), math.radians(-71.78)  # geomagnetic north
_METRES_PER_TECU = 40.3e16 / 1575.42e6**2


def _pierce_point(lat: float, lon: float, az: Floats, el: Floats) -> tuple[Floats, Floats]:
    earth_angle = np.pi / 2 - el - np.arcsin(_SHELL_RATIO * np.cos(el))
    there = np.arcsin(math.sin(lat) * np.cos(earth_angle) + math.cos(lat) * np.sin(earth_angle) * np.cos(az))
    # The quadrant matters where a signal passes over the pole.
    east = np.sin(earth_angle) * np.sin(az) * math.cos(lat)
    return there, lon + np.arctan2(east, np.cos(earth_angle) - math.sin(lat) * np.sin(there))


def _daily(lat: Floats, local_h: Floats, day: float) -> Floats:
    declination = math.radians(23.44) * math.sin(math.radians(0.9856 * (day - 80.7)))
    noon, turn = np.cos(lat - declination), local_h * (math.tau / 24)
    waves = (
        0.92519 * np.cos(turn - 14 * math.tau / 24)
        + 0.16951 * np.cos(2 * turn) + 0.00443 * np.sin(2 * turn)
        + 0.06626 * np.cos(3 * turn) + 0.00899 * np.sin(3 * turn)
    )  # fmt: skip
    factor: Floats = noon + 0.4 + (noon - 2 / math.pi * lat * math.sin(declination)) * waves
    return factor


def _seasonal(day: float) -> float:
    turn = math.tau / 365.25
    return 1 + 0.21289 * math.cos(turn * (day - 18)) - 0.15414 * math.cos(2 * turn * (day - 6))


def _magnetic(lat: Floats, lon: Floats) -> Floats:
    """The fall towards the equator, and the two crests of the equatorial anomaly."""
    sine = np.sin(lat) * math.sin(_POLE_LAT) + np.cos(lat) * math.cos(_POLE_LAT) * np.cos(lon - _POLE_LON)
    degrees = np.degrees(np.arcsin(sine))
    north, south = np.exp(-0.5 * ((degrees - 16) / 12) ** 2), np.exp(-0.5 * ((degrees + 10) / 13) ** 2)
    factor: Floats = (1 - 0.38439 * np.sqrt(1 - sine * sine)) * (1 + 1.14023 * north + 1.20556 * south)
    return factor


def delay_m(
    az_terms: tuple[float, float, float],
    lat: float,
    lon: float,
    az: Floats,
    el: Floats,
    utc_h: float,
    day: float,
) -> Floats:
    """The slant delay at 1575.42 MHz. `az_terms` are the broadcast a_i0 to a_i2, and `day` is of the year."""
    a0, a1, a2 = az_terms
    activity = math.sqrt(abs(a0 * a0 + 1633.33 * a1 * a1 + 4802000 * a2 * a2 + 3266.67 * a0 * a2))
    there = _pierce_point(lat, lon, az, el)
    daily = _daily(there[0], utc_h + there[1] * (24 / math.tau), day)
    vertical_tecu = daily * _seasonal(day) * _magnetic(*there) * (1.41808 + 0.13985 * activity)
    slant: Floats = vertical_tecu / np.sqrt(1 - (_SHELL_RATIO * np.sin(0.9782 * (np.pi / 2 - el))) ** 2)
    return slant * _METRES_PER_TECU
