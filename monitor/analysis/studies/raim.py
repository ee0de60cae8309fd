"""Ene, Blanch and Walter (2006): the 99.5th percentile of the VPL over the world, by method."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from drivers.arrays import Floats
from drivers.errors import InputError
from monitor.analysis.prediction.nominal import EPOCH, nominal
from monitor.analysis.prediction.span import Span
from monitor.analysis.prediction.visibility import Visibility
from monitor.analysis.studies import raim_methods as raim
from monitor.analysis.studies.base import Cell, Findings, Grid, Table, Workers
from monitor.analysis.studies.maps import world_maps
from monitor.geometry.frames import Place
from monitor.integrity.mhss import Allocation, separate
from monitor.integrity.problem import Problem
from monitor.ranging.settled import receiver_variance_m2
from monitor.ranging.troposphere import MOPS_ZENITH_SIGMA_M, mapping
from monitor.ranging.views import batches
from monitor.settings import Settings
from monitor.settings.models import RangingSettings

SPAN = Span(EPOCH, 72 * 3600 / 500, 500)
CONSTELLATIONS = {"dual": ("gps24", "galileo30"), "gps": ("gps24",), "galileo": ("galileo30",)}
METHODS = ("least_squares", "separation_1", "separation_2", "mhss_2006", "threshold")

_P_CONST = 1e-7
_MOST_FAULTS = 3  # four faults among 22 satellites are 9000 subsets
# Only the false-alert budget matters here. It is that of the algorithm description, version 3.1.
_ALLOCATION = Allocation(raim.BUDGET, 0.0, 3.9e-6, 9e-8, 0.0, 1e-5, 1, 1, 0.0)
_SUBSETS_AT_ONCE = 4000
_PAPER_TABLE_1 = (4.2e-10, 6e-6, 1.7e-4, 9.9e-4, 3e-3, 6.5e-3, 1.1e-2, 1.9e-2, 2.8e-2, 3.9e-2, 5.2e-2)
_PAPER_MHSS = {"dual": "under 20", "gps": "under 35", "galileo": "under 35"}


class Case(NamedTuple):
    constellation: str
    ura_m: float
    mask_deg: float
    prior: float


def _levels_m(sky: Problem, residual_m: Floats, prior: float) -> Floats:
    """(methods, geometries)."""
    system, faults = tuple(sky.clock.tolist()), raim.faults_monitored(prior)
    separation = separate(sky, raim.paper_modes(system, faults, prior, _P_CONST), _ALLOCATION)
    measured_m = raim.separations_m(separation, residual_m)
    levels_m = raim.mixture_vpl_m(separation, measured_m), raim.threshold_vpl_m(separation)
    if faults < 2:  # plain separation does not depend on the prior
        separation = separate(sky, raim.paper_modes(system, 2, prior, _P_CONST), _ALLOCATION)
        measured_m = raim.separations_m(separation, residual_m)
    return np.array(
        [
            raim.least_squares_vpl_m(sky, separation, residual_m),
            raim.separation_vpl_m(separation, measured_m, 1),
            raim.separation_vpl_m(separation, measured_m, 2),
            *levels_m,
        ]
    )


def _percentiles_m(span: Span, chunk: tuple[Case, int, list[Place]]) -> Floats:
    """(methods, places). The paper's levels need measurements, which are drawn from the error model."""
    case, seed, places = chunk
    orbits = [ephemeris for name in CONSTELLATIONS[case.constellation] for ephemeris in nominal(name)]
    views = Visibility(orbits, Settings(ranging=RangingSettings(mask_deg=case.mask_deg))).views(
        places, span.times()
    )
    receiver_m2 = receiver_variance_m2("airborne", "1C+5Q", views.el_rad)
    sigma_m = np.sqrt(case.ura_m**2 + (MOPS_ZENITH_SIGMA_M * mapping(views.el_rad)) ** 2 + receiver_m2)
    residual_m = sigma_m * np.random.default_rng(seed).standard_normal(sigma_m.shape)

    levels_m = np.full((len(METHODS), len(sigma_m)), np.inf)
    subsets = (views.usable.sum(axis=1).mean() / 2 + 1) ** max(raim.faults_monitored(case.prior), 2) * 2
    for batch in batches(views.usable, views.system, max(int(_SUBSETS_AT_ONCE / subsets), 1)):
        sky = Problem.plain(batch.of(views.los_enu), batch.system, batch.of(sigma_m))
        levels_m[:, batch.rows] = _levels_m(sky, batch.of(residual_m), case.prior)
    by_place_m = levels_m.reshape(len(METHODS), len(places), -1)
    return np.asarray(np.quantile(by_place_m, 0.995, axis=-1, method="inverted_cdf"))


def prior_table() -> Table:
    rows: list[tuple[Cell, ...]] = [(n, raim.prior_limit(n), paper) for n, paper in enumerate(_PAPER_TABLE_1)]
    title = "Table 1: the largest prior at which more faults than this, among 24 satellites, are under 1e-8"
    return Table("priors", title, ("faults", "prior", "paper"), rows)


def run(
    workers: Workers,
    grid: Grid,
    span: Span = SPAN,
    uras_m: Sequence[float] = (1.0,),
    masks_deg: Sequence[float] = (5.0,),
    priors: Sequence[float] = (1e-4,),
) -> Findings:
    """Every combination of URA, mask and prior, for both constellations together and for each alone."""
    if not np.isfinite([*uras_m, *masks_deg, *priors]).all():
        raise InputError("--ura, --mask and --prior take numbers, and NaN is none. Give another value.")
    if max(priors) > raim.prior_limit(_MOST_FAULTS):
        raise InputError("A prior over 9.9e-4 needs every set of four faults, too many. Give a smaller one.")
    models = list(product(uras_m, masks_deg, priors))
    cases = [Case(constellation, *model) for model in models for constellation in CONSTELLATIONS]
    places = grid.chunks(span.epochs, 5000)
    chunks = [(case, seed, some) for case in cases for seed, some in enumerate(places)]
    answers = workers.map(partial(_percentiles_m, span), chunks)
    levels_m = np.concatenate(answers, axis=1).reshape(len(METHODS), len(cases), -1)

    summary: list[tuple[Cell, ...]] = []
    sites: list[tuple[Cell, ...]] = []
    for index, case in enumerate(cases):
        for method, each_m in zip(METHODS, levels_m[:, index], strict=True):
            spread_m = np.quantile(each_m, [0, 0.5, 1], method="inverted_cdf").tolist()
            paper = _PAPER_MHSS[case.constellation] if method == "mhss_2006" else None
            summary.append((*case, method, *spread_m, paper))
        for site, each_m in zip(grid.sites_deg, levels_m[:, index].T.tolist(), strict=True):
            sites.append((*case, *site, *each_m))

    figures = {}
    for number, (ura_m, mask_deg, prior) in enumerate(models):
        own = range(number * len(CONSTELLATIONS), (number + 1) * len(CONSTELLATIONS))
        panels = [
            (f"{name}, {cases[c].constellation}", levels_m[m, c])
            for m, name in enumerate(METHODS)
            for c in own
        ]
        label = f"99.5th-percentile VPL (m): URA {ura_m:g} m, mask {mask_deg:g}°, prior {prior:g}"
        name = "raim" if len(models) == 1 else f"raim-ura{ura_m:g}-mask{mask_deg:g}-prior{prior:g}"
        edges_m = (0, 8, 10, 12, 15, 20, 25, 35, 50, 100)
        figures[name] = partial(world_maps, grid, panels, len(CONSTELLATIONS), label, edges_m)
    title = f"The 99.5th percentile of VPL in {span.epochs} steps, over {len(grid.sites_deg)} users"
    columns = (*Case._fields, "method", "best_m", "median_m", "worst_m", "paper_m")
    site_columns = (*Case._fields, "lat_deg", "lon_deg", *(f"{method}_m" for method in METHODS))
    return Findings(
        [
            Table("raim", title, columns, summary),
            prior_table(),
            Table("sites", "", site_columns, sites, False),
        ],
        figures,
    )
