"""The MOPS troposphere (RTCA DO-229) and the seasonal bound on what it leaves (Rózsa, Ambrus, Juni 2017)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from drivers.arrays import Floats, some
from drivers.errors import InputError
from drivers.formats.spreadsheet import read_sheet

MOPS_ZENITH_SIGMA_M = 0.12  # DO-229: everywhere, all year
K_1E7 = 5.199337582  # the unit normal's upper 1e-7 quantile, the paper's K

_YEAR_DAYS = 365.25
_K1 = 77.604  # K/mbar
_K2 = 382000.0  # K²/mbar
_RD = 287.054  # J/(kg K)
_GM = 9.784  # m/s², at the centroid of the air column
_G = 9.80665  # m/s²

_LATITUDES_DEG = np.array([15.0, 30.0, 45.0, 60.0, 75.0])
# Pressure (mbar), temperature (K), vapour pressure (mbar), lapse rate (K/m), vapour lapse rate.
_MEAN = np.array(
    [
        [1013.25, 299.65, 26.31, 0.00630, 2.77],
        [1017.25, 294.15, 21.79, 0.00605, 3.15],
        [1015.75, 283.15, 11.66, 0.00558, 2.57],
        [1011.75, 272.15, 6.78, 0.00539, 1.81],
        [1013.00, 263.65, 4.11, 0.00453, 1.55],
    ]
)
_SWING = np.array(
    [
        [0.00, 0.0, 0.00, 0.00000, 0.00],
        [-3.75, 7.0, 8.85, 0.00025, 0.33],
        [-2.25, 11.0, 7.24, 0.00032, 0.46],
        [-1.75, 15.0, 5.36, 0.00081, 0.74],
        [-0.50, 14.5, 3.39, 0.00062, 0.30],
    ]
)


def weather(lat_deg: Floats | float, day_of_year: Floats | float) -> list[Floats]:
    """The five sea-level parameters of the table's columns."""
    coldest_day = 28 + 183 * (lat_deg < 0)
    season = np.cos(2 * np.pi * (day_of_year - coldest_day) / _YEAR_DAYS)
    from_equator = np.abs(lat_deg)
    return [
        np.interp(from_equator, _LATITUDES_DEG, mean)
        - np.interp(from_equator, _LATITUDES_DEG, swing) * season
        for mean, swing in zip(_MEAN.T, _SWING.T, strict=True)
    ]


def zenith_delays_m(
    lat_deg: Floats | float, height_m: Floats | float, day_of_year: Floats | float
) -> tuple[Floats, Floats]:
    """The hydrostatic and the wet delay at a height above sea level. Arguments broadcast."""
    return delays_in_m(weather(lat_deg, day_of_year), height_m)


def delays_in_m(air: list[Floats], height_m: Floats | float) -> tuple[Floats, Floats]:
    pressure, temperature, vapour, lapse, vapour_lapse = air
    hydrostatic = 1e-6 * _K1 * _RD * pressure / _GM
    wet = 1e-6 * _K2 * _RD * vapour / (temperature * (_GM * (vapour_lapse + 1) - lapse * _RD))
    # The model's atmosphere ends where its temperature reaches zero, near 50 km.
    cooling = np.maximum(1 - lapse * height_m / temperature, 0.0)
    exponent = _G / (_RD * lapse)
    return hydrostatic * cooling**exponent, wet * cooling ** ((vapour_lapse + 1) * exponent - 1)


def mapping(el_rad: Floats | float) -> Floats:
    """Slant delay over zenith delay. Valid down to 2° of elevation, and held at that value below."""
    el_rad = np.maximum(el_rad, math.radians(2))
    ratio: Floats = 1.001 / np.sqrt(0.002001 + np.sin(el_rad) ** 2)
    if some(el_rad < math.radians(4)):
        ratio = ratio * (1 + 0.015 * np.maximum(4 - np.degrees(el_rad), 0.0) ** 2)
    return ratio


class Band(NamedTuple):
    """The seasonal fit of one component in one band of latitude."""

    lat_south_deg: float
    lat_north_deg: float
    delta0_mm: float
    sigma_mean_mm: float
    a1_mm: float
    a2_mm: float
    a3_mm: float
    a4_mm: float
    doy0: float
    sigma_n_max: float


def _sigma_max_m(bands: Floats, lat_deg: Floats | float, day_of_year: Floats | float) -> Floats:
    """The paper's σ_max from `bands` (fields, bands): on an edge the larger neighbour, outside them NaN."""
    south, north, delta0, mean, a1, a2, a3, a4, doy0, sigma_n_max = bands
    lat = np.asarray(lat_deg)[..., None]
    x = 2 * np.pi * (np.asarray(day_of_year)[..., None] - doy0) / _YEAR_DAYS
    seasonal_mm = mean + a1 * np.cos(x) + a2 * np.sin(x) + a3 * np.cos(2 * x) + a4 * np.sin(2 * x)
    sigma_mm = np.where((south <= lat) & (lat <= north), delta0 / K_1E7 + seasonal_mm * sigma_n_max, np.nan)
    sigma_m: Floats = 1e-3 * np.fmax.reduce(sigma_mm, axis=-1)
    return sigma_m


@dataclass(frozen=True)
class SeasonalTable:
    """Bounds on the MOPS model's zenith error by latitude and day. It may cover only a region."""

    hydrostatic: tuple[Band, ...]
    wet: tuple[Band, ...]

    def __post_init__(self) -> None:
        days = np.arange(1.0, 367.0)
        for name, bands in (("hydrostatic", self.hydrostatic), ("wet", self.wet)):
            if not bands:
                raise InputError(f"The troposphere table has no {name} band: give it at least one.")
            for band in bands:
                where = f"The {name} troposphere band from {band.lat_south_deg}° to {band.lat_north_deg}°"
                if not all(map(math.isfinite, band)) or not -90 <= band[0] < band[1] <= 90:
                    raise InputError(f"{where} needs finite numbers, and latitudes from south to north.")
                if _sigma_max_m(np.array([band]).T, band.lat_south_deg, days).min() <= 0:
                    raise InputError(f"{where} gives no positive sigma on some days: fit it again.")

    @classmethod
    def parse(cls, text: str, origin: str = "The troposphere table") -> "SeasonalTable":
        """From the CSV that `csv_text` writes. `origin` names it in errors."""
        sheet = read_sheet(text, ("component", *Band._fields), origin)
        bands: dict[str, list[Band]] = {"hydrostatic": [], "wet": []}
        for row, values in enumerate(sheet.numbers(*Band._fields).T.tolist()):
            component = sheet.columns["component"][row]
            if component.lower() not in bands:
                raise sheet.refuse(row, f"the component is {component[:40]!r}. Write hydrostatic or wet.")
            bands[component.lower()].append(Band(*values))
        return cls(tuple(bands["hydrostatic"]), tuple(bands["wet"]))

    def csv_text(self) -> str:
        rows: list[tuple[str, ...]] = [("component", *Band._fields)]
        for name, bands in (("hydrostatic", self.hydrostatic), ("wet", self.wet)):
            rows += [(name, *(repr(float(value)) for value in band)) for band in bands]
        return "".join(",".join(row) + "\n" for row in rows)

    @cached_property
    def _columns(self) -> tuple[Floats, Floats]:
        return np.array(self.hydrostatic).T, np.array(self.wet).T

    def component_sigmas_m(
        self, lat_deg: Floats | float, day_of_year: Floats | float
    ) -> tuple[Floats, Floats]:
        """The hydrostatic and the wet σ_max; NaN where the table has no band. Arguments broadcast."""
        hydrostatic, wet = self._columns
        return _sigma_max_m(hydrostatic, lat_deg, day_of_year), _sigma_max_m(wet, lat_deg, day_of_year)

    def zenith_sigma_m(self, lat_deg: Floats | float, day_of_year: Floats | float) -> Floats:
        """The sigma of the whole zenith delay; the MOPS constant where the table has no band."""
        sigma_m = np.hypot(*self.component_sigmas_m(lat_deg, day_of_year))
        return np.where(np.isnan(sigma_m), MOPS_ZENITH_SIGMA_M, sigma_m)[()]


# The fitted parameters of Rózsa, Ambrus and Juni (2017).
SEASONAL = SeasonalTable(
    hydrostatic=(
        Band(80, 90, 87.8, 14.1, 2.8, 0.4, -0.2, 0.2, 2, 2.0),
        Band(70, 80, 51.0, 21.6, 6.0, 1.6, -0.1, 0.4, 0, 1.3),
        Band(60, 70, 43.2, 22.9, 8.4, 1.5, 0.1, 0.0, 0, 1.3),
        Band(50, 60, 29.7, 24.3, 10.0, 1.8, 0.5, 0.1, 1, 1.5),
        Band(40, 50, 26.6, 20.9, 7.0, 2.5, 2.0, 0.7, 0, 1.7),
        Band(30, 40, 20.7, 15.6, 1.3, 1.8, 2.3, 1.1, 0, 2.1),
        Band(20, 30, 15.2, 11.6, -3.6, 0.4, 1.5, 1.0, 3, 2.7),
        Band(10, 20, 16.0, 7.1, -2.1, 0.1, 0.6, 0.4, 8, 3.9),
        Band(0, 10, 17.5, 4.6, -0.2, -0.1, 0.4, 0.2, 1, 3.3),
        Band(-10, 0, 17.3, 5.0, -0.2, -0.5, 0.4, 0.2, 3, 2.6),
        Band(-20, -10, 15.3, 6.7, 0.8, -0.3, 0.5, 0.4, 2, 3.6),
        Band(-30, -20, 10.6, 10.2, 0.3, -0.9, 0.7, 0.5, 2, 2.3),
        Band(-40, -30, 21.1, 16.4, -2.8, -1.6, 0.5, 0.1, 0, 2.0),
        Band(-50, -40, 41.8, 25.1, -3.4, -1.5, 0.0, 0.0, 0, 1.4),
        Band(-60, -50, 73.9, 31.3, -3.4, -1.3, -0.9, 0.4, 2, 1.3),
        Band(-70, -60, 101.1, 26.6, -5.2, -2.1, -1.0, 0.5, 0, 1.8),
        Band(-80, -70, 97.1, 23.0, -8.6, -5.4, -0.3, -0.4, 1, 2.8),
        Band(-90, -80, 92.4, 13.2, -5.4, -3.3, -0.3, 0.0, 1, 4.0),
    ),
    wet=(
        Band(80, 90, 70.4, 8.5, -3.8, -2.7, 0.8, 1.5, 6, 2.9),
        Band(70, 80, 54.6, 15.5, -5.6, -3.5, 1.1, 1.5, 1, 1.9),
        Band(60, 70, 55.7, 22.3, -6.7, -3.9, 1.8, 1.5, 2, 1.6),
        Band(50, 60, 59.8, 29.0, -6.0, -4.5, 1.8, 1.4, 3, 1.2),
        Band(40, 50, 60.2, 37.3, -6.1, -5.8, 0.8, 1.2, 1, 1.1),
        Band(30, 40, 72.5, 47.7, -10.7, -6.7, 2.1, 1.1, 2, 1.0),
        Band(20, 30, 89.9, 59.7, -13.6, -5.1, 2.8, 0.0, 0, 0.8),
        Band(10, 20, 117.6, 57.0, -1.2, -1.4, 1.3, -5.4, 0, 1.0),
        Band(0, 10, 58.6, 46.8, 6.7, 1.6, 1.1, 2.9, 1, 0.9),
        Band(-10, 0, 74.6, 55.3, 2.4, -6.5, 3.4, -2.0, 2, 0.7),
        Band(-20, -10, 120.1, 61.0, 9.0, 2.2, 2.0, -1.3, 1, 0.9),
        Band(-30, -20, 100.8, 53.6, 9.5, 3.9, 1.3, 1.0, 0, 0.8),
        Band(-40, -30, 111.3, 42.6, 7.0, 5.1, 0.1, 1.1, 2, 0.9),
        Band(-50, -40, 97.1, 34.1, 4.6, 4.5, -0.2, 0.7, 0, 1.1),
        Band(-60, -50, 94.6, 25.1, 2.3, 3.0, -0.5, 0.5, 1, 1.1),
        Band(-70, -60, 86.4, 17.2, 1.0, 1.5, -0.4, 0.2, 2, 1.3),
        Band(-80, -70, 60.8, 13.9, 6.6, 4.4, -0.8, -0.2, 1, 2.5),
        Band(-90, -80, 48.2, 9.2, 5.9, 3.8, -0.7, -0.5, 3, 5.1),
    ),
)
