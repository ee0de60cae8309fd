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

from monitor.ranging.antenna import variance_m2
from monitor.ranging.signal_rows import signal_rows, smoothed_m
from tests import recordings
from validation import delays, trials
from validation.skies import surveyed

_SURVEYED = ("str17", "str24", "esbc", "vehicle", "f9p", "legacy", "nagoya", "clearing")
_OBSTRUCTED = ("forest", "street", "viaduct")  # shown, though no bound is claimed among reflections
_DIFFERENTIAL = ("gbas str24, C", "gbas str24, D1", "gbas str24, E", "gbas vehicle, D1")
_LONG_ARC_S = 300.0
_LEAST_SAMPLES = 50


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
    for group in (group for group in groups.values() if len(group) > 1):
        error_m, sigma_m = np.array(group).T
        yield from (error_m - np.average(error_m, weights=sigma_m**-2)) / sigma_m


def total_errors(results):
    return np.array(list(_less_clock(range_errors(results))))


def receiver_errors(name, antenna):
    """Each signal's smoothed code against its divergence-free carrier, levelled over each arc, in sigmas.

    The orbit's sigma hides the antenna model in the total, so this looks at noise and multipath alone.
    What all satellites share on one signal is the receiver's clock, which the solver estimates.
    """
    arcs, ended = defaultdict(list), []
    for sky in (sky for sky in surveyed(recordings.records(name)) if sky.view):
        ranges, combinations = sky.ranges, sky.ranges.combinations
        rows = signal_rows(combinations, sky.selection)
        range_m, filters = smoothed_m(ranges, rows, np.inf)
        sigma_m = np.sqrt(variance_m2(antenna, ranges, rows.column, sky.view.el_rad[rows.owner], filters))
        free_m, apart_m = combinations.form(ranges.observations.phase_cycles * combinations.wavelength_m)
        carrier_m = free_m[filters] + (combinations.weight[filters] + rows.second) * apart_m[filters]
        used = (sky.selection.healthy & sky.view.above_mask)[rows.owner] & combinations.dual[filters]
        both_m = np.array([ranges.code_m[rows.column], range_m]) - carrier_m
        for row in np.flatnonzero(used & np.isfinite(both_m).all(axis=0)):
            key = sky.selection.names[rows.owner[row]], rows.signals[rows.owner[row]], rows.second[row]
            arc = arcs[key]
            if arc and (
                ranges.samples[filters[row]] == 1 or ranges.time.seconds - arc[-1][0] > ranges.dt_s + 0.1
            ):
                ended.append((key, arcs.pop(key)))
            arcs[key].append((ranges.time.seconds, *both_m[:, row], sigma_m[row]))
    errors = []
    for (name, signals, second), arc in (*ended, *arcs.items()):
        times_s, code_m, range_m, sigma_m = np.array(arc).T
        if times_s[-1] - times_s[0] >= _LONG_ARC_S:
            levelled = zip(times_s, range_m - code_m.mean(), sigma_m, strict=True)
            errors += [(time_s, (signals, second), name, *error) for time_s, *error in levelled]
    return np.array(list(_less_clock(errors)))


def _row(name, what, errors):
    if len(errors) < _LEAST_SAMPLES:
        print(f"| {name} | {what} | {len(errors)} | too few to judge | | |")
        return 0.0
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
    for name in _OBSTRUCTED:
        _row(name, "whole, ARAIM", total_errors(recordings.results(name)))
    _row("forest", "whole, GBAS D1", total_errors(trials.settled("gbas forest, obstructed")[1]))
    for name in _SURVEYED[:5]:
        factors.append(_row(name, "receiver, ground model", receiver_errors(name, "ground")))
        _row(name, "receiver, airborne model", receiver_errors(name, "airborne"))
    for name in delays.NAMES:
        for model, (error_m, sigma_m) in delays.model_errors(delays.records(name)).items():
            what = f"ionosphere, {model}, {np.sqrt(np.mean(error_m**2)):.1f} m RMS"
            factors.append(_row(name, what, error_m / sigma_m))
    return 0 if max(factors) < 1 else 1


if __name__ == "__main__":
    sys.exit(main())
