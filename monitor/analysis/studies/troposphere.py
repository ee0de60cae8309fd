"""Rózsa, Ambrus and Juni (2017): the seasonal sigma by band, and what it gains over the MOPS constant."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from drivers.gpstime import DAY_S
from drivers.systems import CONSTELLATIONS
from monitor.analysis.prediction.nominal import DEFAULT, EPOCH, nominal
from monitor.analysis.prediction.span import Span
from monitor.analysis.prediction.visibility import Visibility
from monitor.analysis.studies.base import Cell, Findings, Table, Workers
from monitor.analysis.studies.raytrace import closed_form_m, standard_profile, trace
from monitor.geometry.frames import Place
from monitor.ranging.troposphere import MOPS_ZENITH_SIGMA_M, SEASONAL, SeasonalTable, mapping
from monitor.services.araim.forecast import AraimForecast
from monitor.settings import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A year in steps of 17 hours, which passes through every season and every time of day.
YEAR = Span(EPOCH, 365.25 * DAY_S / 512, 512)
_DAYS = np.arange(1.0, 367.0)
_PAPER_NORTH_M = {"hydrostatic": "under 0.06", "wet": "under 0.10", "zenith": "about 0.12"}


def _mean_vpls_m(table: SeasonalTable, span: Span, lat_deg: float) -> list[float]:
    """With the MOPS constant and the gain on it, for the committed and for the study support data."""
    settings = Settings(antenna="airborne", troposphere="mops")
    fleet = Visibility([ephemeris for name in DEFAULT for ephemeris in nominal(name)], settings)
    views = fleet.views([Place.at(lat_deg, 0.0, 0.0)], span.times())
    day = np.array([time.calendar().timetuple().tm_yday for time in views.times], dtype=np.float64)
    kept = (table.zenith_sigma_m(lat_deg, day)[:, None] / MOPS_ZENITH_SIGMA_M) ** 2
    found = []
    for own in (settings, Settings(antenna="airborne", troposphere="mops", isd="study")):
        forecast = AraimForecast(own, tuple(row.usual_signals for row in CONSTELLATIONS))
        errors = forecast.errors(views)
        before_m = forecast.outlook(views, errors, views.usable).figures[:, 1]
        errors.terms_m2[2] *= kept
        after_m = forecast.outlook(views, errors, views.usable).figures[:, 1]
        found += [float(np.nanmean(before_m)), float(np.nanmean(before_m - after_m))]
    return found


def _middles_deg(table: SeasonalTable) -> list[float]:
    return sorted(((band.lat_south_deg + band.lat_north_deg) / 2 for band in table.wet), reverse=True)


def _northern_maxima() -> Table:
    hydrostatic_m, wet_m = SEASONAL.component_sigmas_m(np.arange(5.0, 90.0, 10.0)[:, None], _DAYS)
    ours_m = hydrostatic_m.max(), wet_m.max(), math.hypot(hydrostatic_m.max(), wet_m.max())
    rows: list[tuple[Cell, ...]] = [
        (name, float(own_m), paper)
        for (name, paper), own_m in zip(_PAPER_NORTH_M.items(), ours_m, strict=True)
    ]
    return Table(
        "maxima", "The largest sigmas of the north, and eq. 18", ("sigma", "ours_m", "paper_m"), rows
    )


def _rays() -> Table:
    profile, zenith_m = standard_profile(45.0), closed_form_m(45.0, 0.0, 1013.25)
    rays = [trace(profile, math.radians(el_deg)) for el_deg in (90, 30, 15, 10, 5, 3)]
    rows: list[tuple[Cell, ...]] = [
        (math.degrees(ray.vacuum_el_rad), ray.hydrostatic_m, zenith_m * float(mapping(ray.vacuum_el_rad)))
        for ray in rays
    ]
    title = "Rays through dry standard air at 45°, beside the closed form times the MOPS mapping"
    return Table("rays", title, ("el_deg", "traced_m", "mapped_m"), rows)


def _figure(table: SeasonalTable) -> "Figure":
    from matplotlib import colormaps
    from matplotlib.figure import Figure

    figure = Figure(figsize=(14, 5.5), layout="constrained")
    panels = figure.subplots(1, 3, sharey=True)
    for lat_deg in _middles_deg(table):
        sigmas_m = *table.component_sigmas_m(lat_deg, _DAYS), table.zenith_sigma_m(lat_deg, _DAYS)
        for panel, sigma_m in zip(panels, sigmas_m, strict=True):
            colour, label = (
                colormaps["turbo"](1 - abs(lat_deg) / 90),
                f"{abs(lat_deg):g}° {'NS'[lat_deg < 0]}",
            )
            panel.plot(_DAYS, sigma_m, "--" if lat_deg < 0 else "-", color=colour, label=label)
    for panel, title in zip(panels, ("hydrostatic", "wet", "both"), strict=True):
        panel.set(title=title, xlabel="day of year", xlim=(1, 366))
    panels[2].axhline(MOPS_ZENITH_SIGMA_M, color="black", label="MOPS")
    panels[0].set(ylabel="zenith sigma (m)", ylim=(0, None))
    panels[2].legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, title="middle of band")
    return figure


def run(workers: Workers, table: SeasonalTable = SEASONAL, span: Span = YEAR) -> Findings:
    middles_deg = _middles_deg(table)
    vpls_m = workers.map(partial(_mean_vpls_m, table, span), middles_deg)
    rows: list[tuple[Cell, ...]] = []
    for lat_deg, own_m in zip(middles_deg, vpls_m, strict=True):
        sigma_m = table.zenith_sigma_m(lat_deg, _DAYS)
        rows.append((lat_deg, float(sigma_m.min()), float(sigma_m.max()), *own_m))
    title = (
        "Each band's zenith sigma over the year; ARAIM's mean VPL with 0.12 m, and what the band takes off"
    )
    columns = (
        "lat_deg", "least_sigma_m", "most_sigma_m", "committed_vpl_m", "committed_gain_m",
        "study_vpl_m", "study_gain_m",
    )  # fmt: skip
    paper = [_northern_maxima(), _rays()] if table is SEASONAL else []
    return Findings(
        [Table("troposphere", title, columns, rows), *paper], {"troposphere": partial(_figure, table)}
    )
