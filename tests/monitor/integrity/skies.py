"""Skies and support data that the integrity tests share."""

import numpy as np

from monitor.integrity.mhss import Priors
from monitor.integrity.problem import Problem

COMMITTED = (Priors(1e-5, 1e-8, 1, 1), Priors(3e-5, 2e-4, 1.5, 2))


def unit_vectors(az_deg, el_deg):
    az, el = np.radians(az_deg), np.radians(el_deg)
    return np.stack([np.cos(el) * np.sin(az), np.cos(el) * np.cos(az), np.sin(el)], axis=-1)


def open_sky(gps, galileo, seed=0, clock=None):
    """Each constellation spread over the sky, with the committed accuracies."""
    rng = np.random.default_rng(seed)
    constellation = np.repeat([0, 1], [gps, galileo])
    rank = np.concatenate([np.arange(gps), np.arange(galileo)])
    count = np.array([gps, galileo])[constellation]
    el_deg = 5 + 80 * ((rank + rng.random(len(rank))) / count) ** 1.3
    az_deg = 137.5 * rank + 70 * constellation + rng.uniform(-30, 30, len(rank))
    local_m = 0.5 + 1.5 * np.exp(-el_deg / 15)
    return Problem(
        unit_vectors(az_deg, el_deg),
        constellation if clock is None else np.array(clock),
        constellation,
        np.hypot(np.array([2.4, 6.0])[constellation], local_m),
        np.hypot(np.array([2.4, 4.0])[constellation], local_m),
        np.zeros(len(rank)),
    )
