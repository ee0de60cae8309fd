"""The errors of each model of the ionosphere, against the delays that two frequencies measure."""

from collections import defaultdict
from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from drivers.formats.files import FileDecoder
from monitor.ranging.best_ionosphere import BestIonosphere, variance_m2
from monitor.ranging.signal_rows import signal_rows, smoothed_m
from monitor.settings import Settings
from tests import recordings
from tests.support import data
from validation.skies import surveyed

# Each model, and where the store keeps it.
MODELS = {
    "none": None,
    "klobuchar": "klobuchar",
    "ntcm_g": "galileo_ionosphere",
    "beidou": "beidou_ionosphere",
    "sbas_grid": "geos",
}
_OTHERS = {
    "santodomingo": ("rinex-f9p-santodomingo.nav.gz", "rinex-f9p-santodomingo.obs.gz"),
    "forest reference": ("rinex-forest.nav.gz", "rinex-forest-reference.crx.gz"),
    "nagoya": ("rinex-nagoya.nav.gz", "rinex-nagoya.obs.gz"),
    "walk": ("ubx-l1l2l5-walk-waas.ubx",),
}
NAMES = ("esbc", "str17", "roma", "vehicle", "oxford", "lossy", *_OTHERS)
_EVERY_S, _SETTLED_S = 5.0, 10.0
_NO_GRID = SimpleNamespace(vouching=list)


def records(name):
    if name not in _OTHERS:
        return recordings.records(name)
    decoders = ((FileDecoder(), data(f"logs/{file}").read_bytes()) for file in _OTHERS[name])
    return [record for decoder, whole in decoders for record in decoder.feed(whole) + decoder.close()]


def _modelled(sky):
    """Each model that has been heard, as the monitor would take it if it had heard no other."""
    store, nothing = sky.store, dict.fromkeys(filter(None, MODELS.values())) | {"geos": _NO_GRID}
    for model, source in MODELS.items():
        if source is None or getattr(store, source) is not None:
            alone = SimpleNamespace(**nothing | ({source: getattr(store, source)} if source else {}))
            best = BestIonosphere(Settings().ranging.uncorrected_ionosphere_m)
            delays = best.delays(replace(sky, store=alone), sky.view)
            yield model, delays, delays.from_grid | (model != "sbas_grid")


def model_errors(given):
    """For each model, its slant errors at L1 in metres and their sigmas, before any widening for number.

    The receiver's own delay is one constant for each pair of codes, and takes the model's mean error with it.
    """
    found, last_s = defaultdict(list), -np.inf
    for sky in surveyed(given):
        ranges = sky.ranges
        if sky.view is None or abs(ranges.time.seconds - last_s) < _EVERY_S:
            continue
        last_s, rows = ranges.time.seconds, signal_rows(ranges.combinations, sky.selection)
        range_m, filters = smoothed_m(ranges, rows, np.inf)
        range_m = range_m - rows.group_delay_m
        sound = (sky.selection.healthy & sky.view.above_mask)[rows.owner] & np.isfinite(range_m)
        settled = (filters == rows.pair) & (ranges.samples[filters] * ranges.interval_s >= _SETTLED_S)
        for model, delays, served in _modelled(sky):
            sigma_m = np.sqrt(variance_m2(delays.sigma_m, 1))
            for row in np.flatnonzero(rows.second & sound & settled & served[rows.owner]):
                own, first = rows.owner[row], rows.first[rows.owner[row]]
                measured_m = (range_m[row] - range_m[first]) / (rows.gamma[row] - rows.gamma[first])
                key = model, rows.clock[first], rows.clock[row]
                found[key].append((measured_m - delays.delay_m[own], sigma_m[own]))
    errors = defaultdict(list)
    for (model, *_), pairs in found.items():
        error_m, sigma_m = np.array(pairs).T
        errors[model].append([error_m - np.average(error_m, weights=sigma_m**-2), sigma_m])
    return {model: np.hstack(errors[model]) for model in MODELS if model in errors}
