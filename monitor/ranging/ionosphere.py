"""The ionosphere for one frequency: the thin shell, the models of GPS and BeiDou, and their bound."""

import numpy as np

from drivers.arrays import Floats
from drivers.gpstime import DAY_S
from drivers.records import Klobuchar
from drivers.signals import GAMMA, SIGNAL_NUMBERS, SPEED_OF_LIGHT_M_S
from monitor.geometry.frames import Place

_SHELL_RATIO = 6378.1363 / (6378.1363 + 350.0)
_BEIDOU_SHELL_RATIO = 6378 / (6378 + 375)
DIVERGENCE_SIGMA_M_S = 0.004  # of code from carrier: twice the drift of the vertical delay on an active day

# With no coefficients the model keeps its night-time floor, which is nearer the truth than nothing.
_NIGHT_S = 5e-9
NIGHT = Klobuchar((0.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0))


def obliquity(el_rad: Floats) -> Floats:
    """Slant delay over vertical delay, F_pp, for a shell at 350 km."""
    return 1 / np.sqrt(1 - (_SHELL_RATIO * np.cos(el_rad)) ** 2)


def _cubic(coefficients: tuple[float, float, float, float], x: Floats) -> Floats:
    c0, c1, c2, c3 = coefficients
    return c0 + x * (c1 + x * (c2 + x * c3))


def _slant_m(el_semicircles: Floats, vertical_s: Floats | float) -> Floats:
    return SPEED_OF_LIGHT_M_S * (1 + 16 * (0.53 - el_semicircles) ** 3) * vertical_s


def klobuchar(
    model: Klobuchar, lat_deg: float, lon_deg: float, az_rad: Floats, el_rad: Floats, tow_s: float
) -> tuple[Floats, Floats]:
    """The slant delay at L1 (IS-GPS-200, 20.3.3.5.2.5) and its sigma (DO-229, J.2.3), in metres."""
    el = np.maximum(el_rad, 0.0) / np.pi  # the standard works in semicircles
    earth_angle = 0.0137 / (el + 0.11) - 0.022
    pierce_lat = np.clip(lat_deg / 180 + earth_angle * np.cos(az_rad), -0.416, 0.416)
    pierce_lon = lon_deg / 180 + earth_angle * np.sin(az_rad) / np.cos(pierce_lat * np.pi)
    magnetic_lat = pierce_lat + 0.064 * np.cos((pierce_lon - 1.617) * np.pi)
    local_time_s = (43200 * pierce_lon + tow_s) % DAY_S
    phase = 2 * np.pi * (local_time_s - 50400) / np.maximum(_cubic(model.beta, magnetic_lat), 72000.0)
    daylight = np.where(np.abs(phase) < 1.57, 1 - phase**2 / 2 + phase**4 / 24, 0.0)
    vertical_s = _NIGHT_S + np.maximum(_cubic(model.alpha, magnetic_lat), 0.0) * daylight
    delay_m = _slant_m(el, vertical_s)

    magnetic_deg = np.abs(magnetic_lat) * 180
    vertical_sigma_m = np.where(magnetic_deg <= 20, 9.0, np.where(magnetic_deg <= 55, 4.5, 6.0))
    return delay_m, np.maximum(delay_m / 5, obliquity(el_rad) * vertical_sigma_m)


def beidou_delay_m(model: Klobuchar, place: Place, az_rad: Floats, el_rad: Floats, tow_s: float) -> Floats:
    """BeiDou's form of the model (BDS-SIS-ICD-B1I, 5.2.4.7), scaled from B1I to 1575.42 MHz."""
    lat, sine = np.radians(place.lat_deg), _BEIDOU_SHELL_RATIO * np.cos(el_rad)
    earth_angle = np.pi / 2 - el_rad - np.arcsin(sine)
    there = np.arcsin(np.sin(lat) * np.cos(earth_angle) + np.cos(lat) * np.sin(earth_angle) * np.cos(az_rad))
    east = np.arcsin(np.clip(np.sin(earth_angle) * np.sin(az_rad) / np.cos(there), -1, 1))
    from_peak_s = (tow_s + (np.radians(place.lon_deg) + east) * (43200 / np.pi)) % DAY_S - 50400
    period_s = np.clip(_cubic(model.beta, np.abs(there) / np.pi), 72000.0, 172800.0)
    daylight = np.where(np.abs(from_peak_s) < period_s / 4, np.cos(2 * np.pi * from_peak_s / period_s), 0.0)
    vertical_s = _NIGHT_S + np.maximum(_cubic(model.alpha, np.abs(there) / np.pi), 0.0) * daylight
    delay_m: Floats = SPEED_OF_LIGHT_M_S * vertical_s / np.sqrt(1 - sine**2) / GAMMA[SIGNAL_NUMBERS["2I"]]
    return delay_m


def broadcast_m(
    model: Klobuchar | None, uncorrected_m: float, place: Place, az_rad: Floats, el_rad: Floats, tow_s: float
) -> tuple[Floats, Floats]:
    """The same, if coefficients have been heard. If not, `uncorrected_m` bounds the whole vertical delay."""
    if model is None:
        return _slant_m(np.maximum(el_rad, 0.0) / np.pi, _NIGHT_S), obliquity(el_rad) * uncorrected_m
    return klobuchar(model, place.lat_deg, place.lon_deg, az_rad, el_rad, tow_s)
