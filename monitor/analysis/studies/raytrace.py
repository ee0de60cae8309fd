"""Tropospheric delays by tracing rays through spherical layers (Rózsa, Ambrus, Juni 2017, eq. 9)."""

import math
from typing import NamedTuple

import numpy as np

from drivers.arrays import Floats

TOP_M = 86_000.0
_LAYERS = 1500
_EARTH_M = 6_371_000.0
_RD = 287.054  # J/(kg K)
_K1, _K2_PRIME, _K3 = 77.604, 16.52, 377_600.0  # Thayer's refractivity constants, for hPa and K
_LIGHTER = 0.378  # water vapour is lighter than dry air by this share

# ISO 2533: geopotential heights, and the temperatures between which it is linear.
_STANDARD_M = np.array([0.0, 11e3, 20e3, 32e3, 47e3, 51e3, 71e3, 84_852.0])
_STANDARD_K = np.array([288.15, 216.65, 216.65, 228.65, 270.65, 270.65, 214.65, 186.946])
_STANDARD_EARTH_M = 6_356_766.0


class Profile(NamedTuple):
    """Levels from the antenna upwards. Heights are geometric, above sea level."""

    lat_deg: float
    height_m: Floats
    pressure_hpa: Floats
    temperature_k: Floats
    vapour_hpa: Floats


class Ray(NamedTuple):
    hydrostatic_m: float
    wet_m: float
    vacuum_el_rad: float  # the direction in which it leaves the air, which is that of the satellite


def _gravity_m_s2(lat_deg: float, height_m: Floats) -> Floats:
    at_sea = 9.780327 * (1 + 0.0053024 * math.sin(math.radians(lat_deg)) ** 2)
    return at_sea * (_EARTH_M / (_EARTH_M + height_m)) ** 2


def _standard_air(lat_deg: float, height_m: Floats, pressure_hpa: float) -> tuple[Floats, Floats]:
    """Pressure and temperature of dry standard air in balance, from a pressure at the first height."""
    temperature_k = np.interp(height_m / (1 + height_m / _STANDARD_EARTH_M), _STANDARD_M, _STANDARD_K)
    per_m = _gravity_m_s2(lat_deg, height_m) / (_RD * temperature_k)
    fallen = np.cumsum(np.diff(height_m) * (per_m[1:] + per_m[:-1]) / 2)
    return pressure_hpa * np.exp(-np.concatenate([[0.0], fallen])), temperature_k


def standard_profile(lat_deg: float) -> Profile:
    height_m = np.linspace(0.0, 30_000.0, 301)
    return Profile(lat_deg, height_m, *_standard_air(lat_deg, height_m, 1013.25), np.zeros(len(height_m)))


def _extended(profile: Profile) -> Profile:
    """Up to 86 km with the standard atmosphere."""
    if profile.height_m[-1] >= TOP_M:
        return profile
    height_m = np.linspace(profile.height_m[-1], TOP_M, 800)
    above = height_m, *_standard_air(profile.lat_deg, height_m, profile.pressure_hpa[-1]), 0 * height_m
    joined = (np.concatenate([own, more[1:]]) for own, more in zip(profile[1:], above, strict=True))
    return Profile(profile.lat_deg, *joined)


def _refractivities(profile: Profile, height_m: Floats) -> tuple[Floats, Floats]:
    """Hydrostatic and wet. Temperature is linear between levels, and both pressures are exponential."""
    temperature_k = np.interp(height_m, profile.height_m, profile.temperature_k)
    pressure_hpa, vapour_hpa = (
        np.exp(np.interp(height_m, profile.height_m, np.log(np.maximum(levels_hpa, 1e-9))))
        for levels_hpa in (profile.pressure_hpa, profile.vapour_hpa)
    )
    hydrostatic = _K1 * (pressure_hpa - _LIGHTER * vapour_hpa) / temperature_k
    return hydrostatic, (_K2_PRIME + _K3 / temperature_k) * vapour_hpa / temperature_k


def trace(profile: Profile, el_rad: float = math.pi / 2) -> Ray:
    """For a ray that leaves the lowest level at this elevation, of 2° or more."""
    # Layers are thinnest near the ground, where the air is densest and the ray flattest.
    edges_m = profile.height_m[0] + (TOP_M - profile.height_m[0]) * np.linspace(0, 1, _LAYERS + 1) ** 2
    hydrostatic, wet = _refractivities(_extended(profile), (edges_m[1:] + edges_m[:-1]) / 2)
    index, radius_m = 1 + 1e-6 * (hydrostatic + wet), _EARTH_M + edges_m
    # Snell's law keeps n r cos(el), so each layer's straight path passes the Earth's centre at this distance.
    miss_m = index[0] * radius_m[0] * math.cos(el_rad) / index
    out_m, in_m = (np.sqrt(r_m**2 - miss_m**2) for r_m in (radius_m[1:], radius_m[:-1]))
    travelled_rad = (np.arctan2(out_m, miss_m) - np.arctan2(in_m, miss_m)).sum()
    path_m = 1e-6 * (out_m - in_m)
    return Ray(
        float(path_m @ hydrostatic), float(path_m @ wet), math.atan2(out_m[-1], miss_m[-1]) - travelled_rad
    )


def closed_form_m(lat_deg: float, height_m: float, pressure_hpa: float) -> float:
    """Saastamoinen's hydrostatic delay at the zenith, with the constants of Davis et al. (1985)."""
    return 0.0022768 * pressure_hpa / (1 - 0.00266 * math.cos(2 * math.radians(lat_deg)) - 2.8e-7 * height_m)
