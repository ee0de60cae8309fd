"""The skies on which the budgets are counted: a real station's rows, as ARAIM's own model builds them."""

from dataclasses import replace
from functools import cache

import numpy as np

from drivers.records import Observations
from monitor.broadcast.store import Store
from monitor.integrity.problem import Blocks, Problem
from monitor.ranging.sky import Surveyor
from monitor.ranging.smoothing import Smoother
from monitor.services.araim.service import Araim
from monitor.settings import Settings
from tests import recordings
from validation.scenes import on_l1

_WEAK = (6, 4)  # the highest satellites of GPS and of Galileo


def surveyed(records, settings=None):
    """Each epoch's sky."""
    settings = settings or Settings()
    store, smoother, surveyor = Store(settings), Smoother(), Surveyor(settings, Araim.plan)
    for record in records:
        if isinstance(record, Observations):
            ranges = smoother.update(record)
            store.advance(ranges.time)
            yield surveyor.survey(ranges, store, None)
        else:
            store.learn(record, "receiver")


@cache
def real_sky(frequencies=2, weak=False):
    """Its tests are given the integrity sigmas too, since the errors are drawn at those."""
    records = recordings.records("str17", 300)
    *_, sky = surveyed(map(on_l1, records) if frequencies == 1 else records)
    model = Araim(Settings()).model(sky)
    rows = model.rows.problem
    chosen = (model.selection.healthy & sky.view.above_mask)[rows.owner] & np.isfinite(model.rows.residual_m)
    chosen &= rows.constellation < len(_WEAK)
    for system, count in enumerate(_WEAK if weak else ()):
        own = np.unique(rows.owner[chosen & (rows.constellation == system)])
        chosen &= ~np.isin(rows.owner, own[np.argsort(-sky.view.el_rad[own])][count:])
    rows = rows.select(chosen & (np.bincount(rows.clock, chosen)[rows.clock] > 1))
    blocks = rows.blocks and Blocks(rows.owner, rows.blocks.integrity_m2, rows.blocks.integrity_m2)
    return replace(rows, sigma_acc_m=rows.sigma_int_m, blocks=blocks)


def corrected_sky():
    """The station's GPS satellites with one range each, as SBAS and GBAS have them."""
    sky = real_sky(1)
    los_enu = sky.los_enu[sky.constellation == 0]
    return Problem.plain(los_enu, np.zeros(len(los_enu), int), 0.8 + 0.3 / los_enu[:, 2])
