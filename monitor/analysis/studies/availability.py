"""Where in the world an operation is available, and how much of the time."""

from functools import partial

import numpy as np

from drivers.arrays import Floats
from monitor.analysis.prediction.predictor import Predictor
from monitor.analysis.prediction.span import Span
from monitor.analysis.studies.base import Cell, Findings, Grid, Table, Workers
from monitor.analysis.studies.maps import world_maps
from monitor.geometry.frames import Place

_TARGETS = (0.95, 0.99, 0.995, 0.999)


def _shares(forecast: Predictor, span: Span, places: list[Place]) -> Floats:
    views = forecast.visibility.views(places, span.times())
    available = np.any([forecaster.available(views) for forecaster in forecast.forecasters()], axis=0)
    return np.asarray(available.reshape(len(places), -1).mean(axis=1))


def run(workers: Workers, forecast: Predictor, grid: Grid, span: Span) -> Findings:
    """With several services, an epoch counts if any of them is available."""
    what = f"{forecast.settings.operation} by {' or '.join(forecast.services)}"
    share = np.concatenate(workers.map(partial(_shares, forecast, span), grid.chunks(span.epochs, 5000)))
    coverage: list[tuple[Cell, ...]] = [
        (100 * target, 100 * float(grid.area @ (share >= target))) for target in _TARGETS
    ]
    sites: list[tuple[Cell, ...]] = [
        (*site, 100 * own) for site, own in zip(grid.sites_deg, share.tolist(), strict=True)
    ]
    title = (
        f"Coverage of {what}, in {span.epochs} steps of {span.step_s:g} s from {span.start.utc_text()}\n"
        f"{forecast.assumptions_text()}\nMean availability by area: {100 * float(grid.area @ share):.2f} %"
    )
    panel = f"{what}: {coverage[2][1]:.1f} % of the area has 99.5 % availability", 100 * (1 - share)
    return Findings(
        [
            Table("availability", title, ("availability_percent", "area_percent"), coverage),
            Table("sites", "", ("lat_deg", "lon_deg", "availability_percent"), sites, False),
        ],
        {
            "availability": partial(
                world_maps, grid, [panel], 1, "time unavailable (%)", (0, 0.1, 0.5, 1, 5, 10, 25, 50, 99)
            )
        },
    )
