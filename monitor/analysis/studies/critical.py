"""Critical satellites of GBAS: the paper's Tables 3 to 5, and its maps."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from drivers.arrays import Floats
from drivers.errors import InputError
from drivers.records import Ephemeris
from drivers.systems import PER_SYSTEM
from monitor.analysis.prediction.span import Span
from monitor.analysis.prediction.visibility import Visibility
from monitor.analysis.studies.base import Cell, Findings, Grid, Table, Workers
from monitor.analysis.studies.gbas_survey import survey
from monitor.analysis.studies.maps import world_maps
from monitor.geometry.frames import Place
from monitor.services.gbas.errors import Station
from monitor.settings import Settings

LAST_LAT_DEG = 85.0
_COUNTS = 41  # of satellites in view that are told apart
_ROLL_OUT_M = 5000.0  # from the ground station, and at its height

# Each row's fewest and most satellites in view. In the first, every satellite is critical by definition.
_ONE_SYSTEM = ((4, 4), (5, 5), (6, 6), (7, 7), (8, 8), (9, 9), (10, _COUNTS))
_TWO_SYSTEMS = ((5, 5), (6, 12), (13, 13), (14, 14), (15, _COUNTS))
# The systems of each service, and the service type with its error model. One frequency at 100 s is type C's.
_SERVICES = {
    "d1_gps": ((0,), "d1"),
    "d1_galileo": ((1,), "d1"),
    "e_gps_dual": ((0,), "e"),
    "e_gps_single": ((0,), "c"),
    "e_both_dual": ((0, 1), "e"),
    "e_both_single": ((0, 1), "c"),
}
# The paper's columns, from the second row on. Two frequencies have no gradient, so Table 5 repeats Table 4's.
PUBLISHED: dict[str, tuple[float | None, ...]] = {
    "d1_gps-4-dh200": (2.443, 0.8113, 0.2095, 0.0801, 0.0535, 0.0),
    "d1_gps-8-dh200": (2.9772, 0.9266, 0.2663, 0.1092, 0.0711, 0.0),
    "d1_gps-4-rollout": (2.2769, 0.7658, 0.1903, 0.0722, 0.0502, 0.0),
    "d1_gps-8-rollout": (2.6091, 0.8652, 0.2436, 0.1001, 0.0661, 0.0),
    "d1_galileo-4-dh200": (None, 0.0, 0.001, 0.005, 0.0, 0.0),
    "d1_galileo-8-dh200": (None, 0.0, 0.001, 0.0277, 0.0, 0.0),
    "d1_galileo-4-rollout": (None, 0.0, 0.001, 0.0033, 0.0, 0.0),
    "d1_galileo-8-rollout": (None, 0.0, 0.001, 0.0201, 0.0, 0.0),
    "e_gps_dual-4-dh200": (3.9902, 1.6407, 0.5711, 0.2563, 0.1825, 0.0078),
    "e_gps_dual-4-rollout": (3.9055, 1.5496, 0.5304, 0.2359, 0.172, 0.0063),
    "e_gps_single-4-dh200": (1.3485, 0.1654, 0.0232, 0.0031, 0.0021, 0.0),
    "e_gps_single-4-rollout": (1.3257, 0.1533, 0.022, 0.0026, 0.0019, 0.0),
    "e_gps_single-8-dh200": (1.9088, 0.5491, 0.123, 0.0614, 0.0489, 0.0),
    "e_gps_single-8-rollout": (1.886, 0.5237, 0.1156, 0.0578, 0.0461, 0.0),
} | {
    f"{service}-{phase}": (0.0, 0.0, 0.0, 0.0)
    for service in ("e_both_dual-4", "e_both_single-4", "e_both_single-8")
    for phase in ("dh200", "rollout")
}


class Column(NamedTuple):
    service: str
    sigma_vig_mm_km: int
    phase: str

    @classmethod
    def named(cls, name: str) -> "Column":
        if name not in PUBLISHED:
            raise InputError(f"There is no column {name!r}. Choose from {', '.join(PUBLISHED)}.")
        service, gradient, phase = name.split("-")
        return cls(service, int(gradient), phase)

    @property
    def name(self) -> str:
        return "-".join(map(str, self))

    @property
    def systems(self) -> tuple[int, ...]:
        return _SERVICES[self.service][0]

    @property
    def model(self) -> Station:
        gast, gradient = _SERVICES[self.service][1], self.sigma_vig_mm_km
        if self.phase == "rollout":
            return Station(gast, gradient_mm_km=gradient, height_m=0.0, distance_m=_ROLL_OUT_M)
        return Station(gast, gradient_mm_km=gradient)


def _tally(orbits: list[Ephemeris], columns: list[Column], span: Span, places: list[Place]) -> Floats:
    """(columns, 3, places, in view): geometries, and their sums of critical satellites and of VPL."""
    views = Visibility(orbits, Settings()).views(places, span.times())
    place = np.repeat(np.arange(len(places)), span.epochs)
    sums = np.empty((len(columns), 3, len(places) * _COUNTS))
    for index, column in enumerate(columns):
        visible = views.usable & np.isin(views.system, column.systems)
        found = survey(views.az_rad, views.el_rad, visible, column.model, clock=views.system)
        cell = place * _COUNTS + np.minimum(visible.sum(axis=1), _COUNTS - 1)
        sums[index] = [
            np.bincount(cell, each, sums.shape[-1]) for each in (None, found.critical, found.vpl_m)
        ]
    return sums.reshape(len(columns), 3, len(places), _COUNTS)


def _rows(column: Column, sums: Floats) -> list[tuple[Cell, ...]]:
    spans = _ONE_SYSTEM if len(column.systems) == 1 else _TWO_SYSTEMS
    rows: list[tuple[Cell, ...]] = []
    for (low, high), published in zip(spans, (float(spans[0][0]), *PUBLISHED[column.name]), strict=True):
        geometries, critical, _ = sums[:, :, low : high + 1].sum(axis=(1, 2)).tolist()
        in_view = str(low) if low == high else f"{low}+" if high == _COUNTS else f"{low} to {high}"
        rows.append(
            (*column, in_view, published, critical / geometries if geometries else None, int(geometries))
        )
    return rows


def _panels(columns: list[Column], sums: Floats, quantity: int) -> list[tuple[str, Floats]]:
    """For the first column of each service, as in the paper's Figures 10 to 12."""
    firsts = {column.service: index for index, column in reversed(list(enumerate(columns)))}
    mean = sums[:, quantity] / np.where(sums[:, 0] > 0, sums[:, 0], np.nan)
    return [
        (f"{columns[index].name}, {count} in view", mean[index, :, count])
        for index in sorted(firsts.values())
        for count in (range(6, 10) if len(columns[index].systems) == 1 else range(13, 17))
    ]


def run(
    workers: Workers, orbits: list[Ephemeris], grid: Grid, span: Span, names: Sequence[str] = ()
) -> Findings:
    """The named columns, or else all that the orbits have the systems for."""
    present = {ephemeris.satellite // PER_SYSTEM for ephemeris in orbits}
    columns = [Column.named(name) for name in dict.fromkeys(names or PUBLISHED)]
    if names and (lacking := [column for column in columns if not present >= set(column.systems)]):
        raise InputError(f"The orbits lack a system that {lacking[0].name} needs. Add its almanac.")
    columns = [column for column in columns if present >= set(column.systems)]
    needed = {system for column in columns for system in column.systems}
    task = partial(_tally, [e for e in orbits if e.satellite // PER_SYSTEM in needed], columns, span)
    sums = np.concatenate(workers.map(task, grid.chunks(span.epochs)), axis=2)

    rows = [row for column, own in zip(columns, sums, strict=True) for row in _rows(column, own)]
    title = f"Mean number of critical satellites, in {span.epochs} steps over {len(grid.sites_deg)} users"
    maps = partial(world_maps, grid, columns=4)
    return Findings(
        [
            Table(
                "critical-satellites",
                title,
                (*Column._fields, "in_view", "published", "ours", "geometries"),
                rows,
            )
        ],
        {
            "critical-satellites": partial(
                maps,
                _panels(columns, sums, 1),
                label="critical satellites",
                edges=(0, 0.01, 0.1, 0.25, 0.5, 1, 2, 3),
            ),
            "vpl": partial(
                maps, _panels(columns, sums, 2), label="mean VPL (m)", edges=(0, 2, 3, 4, 5, 6, 8, 10)
            ),
        },
    )
