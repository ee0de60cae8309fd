"""The standards' error model of a range that reference receivers have corrected."""

import math
from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats
from monitor.ranging import antenna
from monitor.ranging.ionosphere import obliquity
from monitor.ranging.variances import LONG, SHORT, TIME_CONSTANTS_S, steady_variances

# Ground accuracy designators: a0 and a1 in metres, θ0 in degrees, and a2 in metres.
_GROUND = {"a": (0.50, 1.65, 14.3, 0.08), "b": (0.16, 1.07, 15.5, 0.08), "c": (0.15, 0.84, 15.5, 0.04)}
_CLASS_C_KNEE_RAD, _CLASS_C_LOW_M = math.radians(35.0), 0.24

_REFRACTIVITY_SIGMA, _SCALE_HEIGHT_M = 33.0, 15_730.0
_L1_L5_NOISE_GAIN = 2.59
_DIFFERENCE = 2  # the index of D_R, after SHORT and LONG

# (3, 3): noise, airborne and ground multipath, by 30 s, 100 s and D_R, over that of the 100 s filter.
_SCALES = np.array([steady_variances(1.0, correlation_s) for correlation_s in (0.0, 7.0, 6.0)])
_SCALES /= _SCALES[:, LONG, None]


def reference_sigma_m(ground_class: str, el_rad: Floats) -> Floats:
    """One reference receiver's noise and multipath after 100 s smoothing: a0 + a1 e^(−θ/θ0)."""
    a0_m, a1_m, theta0_deg, _ = _GROUND[ground_class]
    sigma_m = a0_m + a1_m * np.exp(el_rad / -math.radians(theta0_deg))
    return np.where(el_rad > _CLASS_C_KNEE_RAD, sigma_m, _CLASS_C_LOW_M) if ground_class == "c" else sigma_m


def ground_floor_m(ground_class: str) -> float:
    """a2, which more references do not reduce."""
    return _GROUND[ground_class][3]


def air_noise_m(air_class: str, el_rad: Floats) -> Floats:
    return antenna.noise_m(el_rad) if air_class == "a" else 0.11 + 0.13 * np.exp(el_rad / -math.radians(4.0))


def air_multipath_m(air_class: str, el_rad: Floats) -> Floats:
    return antenna.multipath_m(el_rad) * (1.0 if air_class == "a" else 0.5)


def troposphere_sigma_m(el_rad: Floats, height_m: float) -> Floats:
    """For the layer of air between the references and a user `height_m` above or below them."""
    zenith_m = _REFRACTIVITY_SIGMA * _SCALE_HEIGHT_M * 1e-6 * -math.expm1(-abs(height_m) / _SCALE_HEIGHT_M)
    sigma_m: Floats = zenith_m / np.sqrt(0.002 + np.sin(el_rad) ** 2)
    return sigma_m


def ionosphere_sigma_m(el_rad: Floats, gradient_mm_km: float, distance_m: float, lag_m: float) -> Floats:
    """F_pp σ_vig (x_air + 2 τ v_air), where `lag_m` is τ v_air."""
    return obliquity(el_rad) * (gradient_mm_km * 1e-6 * (distance_m + 2 * lag_m))


@dataclass(frozen=True, slots=True)
class Station:
    """A user and a ground station with settled filters. The defaults are a CAT III station's, at 200 ft."""

    gast: str = "d1"  # "c", "d", "d1" or "e"
    references: int = 4
    ground_class: str = "c"
    air_class: str = "b"
    gradient_mm_km: float = 4.0
    speed_m_s: float = 82.83
    height_m: float = 60.96
    distance_m: float = 5000 + 60.96 / math.tan(math.radians(2.5))

    @property
    def filter(self) -> int:
        return SHORT if self.gast in ("d", "d1") else LONG

    def variance_m2(self, el_rad: Floats) -> Floats:
        ground_m2, air_m2 = self.receivers_m2(el_rad, self.filter)
        gradient_mm_km = 0.0 if self.gast == "e" else self.gradient_mm_km
        lag_m = TIME_CONSTANTS_S[self.filter] * self.speed_m_s
        ionosphere_m = ionosphere_sigma_m(el_rad, gradient_mm_km, self.distance_m, lag_m)
        atmosphere_m2 = ionosphere_m**2 + troposphere_sigma_m(el_rad, self.height_m) ** 2
        return ground_m2 + ground_floor_m(self.ground_class) ** 2 + atmosphere_m2 + air_m2

    def d_r_variance_m2(self, el_rad: Floats) -> Floats | None:
        """Of the 30 s corrected range minus the 100 s one, for the service types that use it."""
        if self.filter == LONG:
            return None
        ground_m2, air_m2 = self.receivers_m2(el_rad, _DIFFERENCE)
        lag_m = (TIME_CONSTANTS_S[LONG] - TIME_CONSTANTS_S[SHORT]) * self.speed_m_s
        return ground_m2 + air_m2 + ionosphere_sigma_m(el_rad, self.gradient_mm_km, 0.0, lag_m) ** 2

    def receivers_m2(self, el_rad: Floats, which: int) -> tuple[Floats, Floats]:
        gain = _L1_L5_NOISE_GAIN if self.gast == "e" else 1.0
        noise, multipath, ground = (_SCALES[:, which] * gain**2).tolist()
        return (
            ground / self.references * reference_sigma_m(self.ground_class, el_rad) ** 2,
            noise * air_noise_m(self.air_class, el_rad) ** 2
            + multipath * air_multipath_m(self.air_class, el_rad) ** 2,
        )
