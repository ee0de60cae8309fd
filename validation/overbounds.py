"""Do the sigmas bound the errors of real recordings? python -m validation.overbounds

The factor is the least by which the sigmas could be multiplied and still have a Gaussian that covers every
error beyond the 68th percentile, the very largest included. Under 1, they bound the errors.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
from collections import defaultdict

import numpy as np
from scipy.special import ndtri

from drivers.records import Observations
from drivers.systems import SATELLITE_NAMES
from monitor.ranging.smoothing import Smoother
from monitor.ranging.variances import LONG
from tests import recordings
from validation import trials

_SURVEYED = ("str17", "str24", "esbc", "vehicle", "legacy")
_DIFFERENTIAL = ("gbas str24, C", "gbas str24, D1", "gbas str24, E", "gbas vehicle, D1")
_LONG_ARC_S = 300.0


def factor(normalised):
    sizes = np.sort(np.abs(normalised))[::-1][: int(0.32 * len(normalised))]
    return float((sizes / -ndtri(np.arange(1, len(sizes) + 1) / len(normalised) / 2)).max())


def range_errors(results):
    """Each used range's error at the true position, in its own sigmas. The receiver's clock is estimated."""
    for result in results:
        if result.error and result.hpl_m:
            error_m = np.array([result.error.east_m, result.error.north_m, result.error.up_m])
            for s in result.satellites:
                if s.used and s.residual_m is not None:
                    az, el = np.radians([s.az_deg, s.el_deg])
                    los_enu = np.array([np.cos(el) * np.sin(az), np.cos(el) * np.cos(az), np.sin(el)])
                    yield result.time, s.signals, s.id, s.residual_m - los_enu @ error_m, s.sigma_m


def _less_clock(errors):
    groups = defaultdict(list)
    for time, signals, name, error_m, sigma_m in errors:
        groups[time, name[0], signals].append((error_m, sigma_m))
    for group in groups.values():
        error_m, sigma_m = np.array(group).T
        yield from (error_m - np.average(error_m, weights=sigma_m**-2)) / sigma_m


def total_errors(results):
    return np.array(list(_less_clock(range_errors(results))))


def receiver_errors(name, antenna):
    """Smoothed two-frequency code against its carrier, levelled over each long arc, in `receiver_m`.

    The orbit's sigma hides the antenna model in the total, so this looks at noise and multipath alone.
    """
    smoother, arcs, ended = Smoother(), defaultdict(list), []
    epochs = [record for record in recordings.records(name) if isinstance(record, Observations)]
    for epoch, result in zip(epochs, recordings.results(name, antenna=antenna), strict=True):
        ranges, sigmas_m = (
            smoother.update(epoch),
            {(s.id, s.signals): s.terms for s in result.satellites if s.used},
        )
        combinations = ranges.combinations
        carrier_m, _ = combinations.form(epoch.phase_cycles * combinations.wavelength_m)
        for column in np.flatnonzero(combinations.dual & np.isfinite(carrier_m)):
            key = SATELLITE_NAMES[combinations.satellite[column]], combinations.name(column)
            if ranges.samples[column] == 1:
                ended.append(arcs.pop(key, []))
            sigma_m = sigmas_m[key].receiver_m if key in sigmas_m else np.nan
            both_m = np.array([ranges.code_m[column], ranges.smoothed_m[LONG, column]]) - carrier_m[column]
            arcs[key].append((epoch.time.seconds, *both_m, sigma_m))
    long_arcs = [
        np.array(arc).T for arc in (*ended, *arcs.values()) if arc and arc[-1][0] - arc[0][0] >= _LONG_ARC_S
    ]
    errors = np.concatenate(
        [(smoothed_m - code_m.mean()) / sigma_m for _, code_m, smoothed_m, sigma_m in long_arcs]
    )
    return errors[np.isfinite(errors)]


def _row(name, what, errors):
    rms, largest = np.sqrt(np.mean(errors**2)), np.abs(errors).max()
    print(f"| {name} | {what} | {len(errors):,} | {rms:.2f} | {largest:.2f} | {factor(errors):.2f} |")
    return factor(errors)


def main():
    print(
        "| Recording | Error | Samples | RMS, sigmas | Largest, sigmas | Factor |\n|---|---|--:|--:|--:|--:|"
    )
    factors = [_row(name, "whole, ARAIM", total_errors(recordings.results(name))) for name in _SURVEYED]
    for name in _DIFFERENTIAL:
        recording, gast = name.removeprefix("gbas ").split(", ")
        factors.append(_row(recording, f"whole, GBAS {gast}", total_errors(trials.settled(name)[1])))
    for name in _SURVEYED[:4]:
        factors.append(_row(name, "receiver, ground model", receiver_errors(name, "ground")))
        _row(name, "receiver, airborne model", receiver_errors(name, "airborne"))
    return 0 if max(factors) < 1 else 1


if __name__ == "__main__":
    sys.exit(main())
