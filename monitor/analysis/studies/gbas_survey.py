"""Levels and critical satellites of very many geometries, on the fault-free hypothesis alone."""

import math
from typing import NamedTuple

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from monitor.geometry.frames import line_of_sight
from monitor.integrity.gbas import Errors, approach_axes, levels, solve
from monitor.ranging.views import batches
from monitor.services.gbas.errors import Station

_CHUNK = 512  # geometries whose arrays fit a processor's cache


class Survey(NamedTuple):
    """Each is (...). A level is infinite where there is no fix."""

    vpl_m: Floats
    lpl_m: Floats
    critical: Ints


def survey(
    az_rad: Floats,
    el_rad: Floats,
    visible: Bools,
    model: Station,
    *,
    clock: Ints | None = None,
    course_deg: float = 90.0,
    glide_path_deg: float = 2.5,
    val_m: float = 10.0,
    lal_m: float = math.inf,
) -> Survey:
    """The angles and `visible` are (..., n). `clock`, (n,), numbers the constellations if there are two."""
    batch, n = visible.shape[:-1], visible.shape[-1]
    az_rad, el_rad, visible = az_rad.reshape(-1, n), el_rad.reshape(-1, n), visible.reshape(-1, n)
    clock = np.zeros(n, dtype=np.int64) if clock is None else clock
    axes, limit_m = approach_axes(course_deg, glide_path_deg), np.array([[val_m], [lal_m]])
    level_m, critical = np.full((len(visible), 2), np.inf), visible.sum(axis=-1)

    for alike in batches(visible, 0 * clock, _CHUNK):
        rows, columns, count = alike.rows, alike.columns, len(alike.system)
        az, el = alike.of(az_rad), alike.of(el_rad)
        variance_m2 = model.variance_m2(el)
        solutions = solve(line_of_sight(az, el), variance_m2, np.ones(count, bool), clock[columns], axes)
        errors = Errors(variance_m2, model.references, d_r_variance_m2=model.d_r_variance_m2(el))
        each_m = levels(solutions, errors).level_m
        level_m[rows] = each_m[..., 0]
        critical[rows] = count - (each_m[..., 1:] < limit_m).all(axis=1).sum(axis=-1)
    return Survey(level_m[:, 0].reshape(batch), level_m[:, 1].reshape(batch), critical.reshape(batch))
