"""A region's own troposphere table: profiles to residuals, and residuals to the seasonal bound."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.errors import InputError
from drivers.formats.spreadsheet import Sheet, read_sheet
from monitor.analysis.studies.base import Cell, Table, Workers
from monitor.analysis.studies.raytrace import Profile, trace
from monitor.analysis.studies.seasonal_fit import Fit, fit_band
from monitor.ranging.troposphere import Band, SeasonalTable, zenith_delays_m

COMPONENTS = ("hydrostatic", "wet")
# Each column's range, which also catches a wrong unit.
_RESIDUAL_COLUMNS = {"lat_deg": (-90, 90), "hydrostatic_m": (-1, 1), "wet_m": (-1, 1)}
_PROFILE_COLUMNS = {
    "lat_deg": (-90, 90),
    "lon_deg": (-180, 360),
    "height_m": (-1000, 86_000),
    "pressure_hpa": (0.001, 1150),
    "temperature_k": (150, 340),
    "vapour_hpa": (0, 100),
}
_LEAST_TOP_HPA = 300.0  # the air above a profile is taken as dry, which is true only from here
_BAND_DEG = 10
_PROFILES_AT_ONCE = 500
_DAY_0 = date(1970, 1, 1)


class Residuals(NamedTuple):
    """Reference delays at the zenith, less those of the MOPS model."""

    day: Ints  # since 1970
    lat_deg: Floats
    delay_m: Floats  # (2, n): hydrostatic and wet

    def table(self) -> Table:
        dates = self.day.astype("datetime64[D]").astype(str).tolist()
        rows = list(zip(dates, self.lat_deg.tolist(), *self.delay_m.round(5).tolist(), strict=True))
        return Table("residuals", "", ("date", *_RESIDUAL_COLUMNS), rows, False)


def _checked(sheet: Sheet, ranges: Mapping[str, tuple[float, float]]) -> Floats:
    table = sheet.numbers(*ranges)
    for (name, (low, high)), values in zip(ranges.items(), table, strict=True):
        if len(wrong := np.flatnonzero((values < low) | (values > high))):
            problem = (
                f"{name} is {values[wrong[0]]:g}, outside {low} to {high}. Check the value and its unit."
            )
            raise sheet.refuse(int(wrong[0]), problem)
    return table


def read_residuals(text: str, origin: str) -> Residuals:
    sheet = read_sheet(text, ("date", *_RESIDUAL_COLUMNS), origin)
    table = _checked(sheet, _RESIDUAL_COLUMNS)
    return Residuals(np.array([(day - _DAY_0).days for day in sheet.dates("date")]), table[0], table[1:])


def read_profiles(text: str, origin: str) -> list[tuple[date, Profile]]:
    """Rows with the same date, time and place are the levels of one profile, in any order."""
    sheet = read_sheet(text, ("date", *_PROFILE_COLUMNS), origin)
    table, days = _checked(sheet, _PROFILE_COLUMNS), sheet.dates("date")
    levels = defaultdict(list)
    for row, key in enumerate(zip(sheet.columns["date"], *table[:2].tolist(), strict=True)):
        levels[key].append(row)
    profiles = []
    for (_, lat_deg, _), rows in levels.items():
        profile = Profile(lat_deg, *table[2:, sorted(rows, key=lambda row: table[2, row])])
        if (np.diff(profile.height_m) <= 0).any() or (np.diff(profile.pressure_hpa) > 0).any():
            raise sheet.refuse(
                rows[0],
                "this profile repeats a height, or its pressure rises with height. "
                "Give each profile of one place its own time, as in 2024-03-01T12:00.",
            )
        if len(rows) < 5 or profile.pressure_hpa[-1] > _LEAST_TOP_HPA:
            raise sheet.refuse(
                rows[0], "this profile needs five levels, up to 300 hPa. Complete or remove it."
            )
        profiles.append((days[rows[0]], profile))
    return profiles


def _residuals_m(profiles: list[tuple[date, Profile]]) -> Floats:
    return np.array(
        [
            np.subtract(
                trace(own)[:2], zenith_delays_m(own.lat_deg, own.height_m[0], day.timetuple().tm_yday)
            )
            for day, own in profiles
        ]
    )


def trace_residuals(workers: Workers, profiles: list[tuple[date, Profile]]) -> Residuals:
    chunks = [
        profiles[first : first + _PROFILES_AT_ONCE] for first in range(0, len(profiles), _PROFILES_AT_ONCE)
    ]
    return Residuals(
        np.array([(day - _DAY_0).days for day, _ in profiles]),
        np.array([profile.lat_deg for _, profile in profiles]),
        np.concatenate(workers.map(_residuals_m, chunks)).T,
    )


class Derived(NamedTuple):
    table: SeasonalTable | None  # None if no band has enough data
    report: Table
    left_out: list[str]  # each band without enough, and why


def derive(residuals: Residuals) -> Derived:
    south_deg = np.minimum(residuals.lat_deg // _BAND_DEG * _BAND_DEG, 90 - _BAND_DEG)
    fits: list[list[Fit]] = []
    left_out = []
    for south in np.unique(south_deg).tolist():
        own, north = south_deg == south, south + _BAND_DEG
        try:
            fits.append(
                [fit_band(south, north, residuals.day[own], each) for each in residuals.delay_m[:, own]]
            )
        except InputError as error:
            left_out.append(f"The band from {south:g}° to {north:g}° is not fitted: {error}.")
    rows: list[tuple[Cell, ...]] = [
        (component, *fit.band, fit.years, fit.exceeded)
        for pair in fits
        for component, fit in zip(COMPONENTS, pair, strict=True)
    ]
    report = Table("fit", "The fitted bands", ("component", *Band._fields, "years", "exceeded"), rows)
    table = SeasonalTable(tuple(h.band for h, _ in fits), tuple(w.band for _, w in fits)) if fits else None
    return Derived(table, report, left_out)
