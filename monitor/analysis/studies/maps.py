"""Panels of world maps on one colour scale."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from drivers.arrays import Floats
from monitor.analysis.studies.base import Grid

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def world_maps(
    grid: Grid, panels: Sequence[tuple[str, Floats]], columns: int, label: str, edges: Sequence[float]
) -> "Figure":
    """`edges` divide the colours. NaN, for no data, is left white; infinity takes the top colour."""
    from matplotlib.colors import BoundaryNorm
    from matplotlib.figure import Figure

    rows = math.ceil(len(panels) / columns)
    width = 4.0 if columns > 1 else 9.0
    figure = Figure(figsize=(width * columns + 1.2, (width / 2 + 0.35) * rows + 0.7), layout="constrained")
    axes = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    norm = BoundaryNorm(list(edges), 256, extend="max")
    for panel, (title, values) in zip(axes, panels, strict=False):
        shown = np.minimum(values, 2 * edges[-1]).reshape(len(grid.lat_deg), -1)
        mesh = panel.pcolormesh(grid.lon_deg, grid.lat_deg, shown, norm=norm, cmap="viridis")
        panel.set_title(title, fontsize=9)
        panel.set(xticks=range(-120, 180, 60), yticks=range(-60, 90, 30), ylim=(-90, 90), aspect="equal")
    figure.supxlabel("longitude (°)", fontsize=9)
    figure.supylabel("latitude (°)", fontsize=9)
    figure.colorbar(mesh, ax=axes.tolist(), label=label, ticks=list(edges), format="%g", aspect=15 + 5 * rows)
    return figure
