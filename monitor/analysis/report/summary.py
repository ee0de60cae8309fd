"""The figures of a report, as the JSON summary has them. These names are public: add to them, rename none."""

from collections import Counter
from typing import Any

import numpy as np

from drivers.arrays import Bools, Floats
from monitor.analysis.report.lines import NEWEST_SCHEMA
from monitor.analysis.report.log import STATUSES, Exclusion, Log
from monitor.outputs.wording import RUNGS
from monitor.settings.operations import OPERATIONS, Operation

Json = dict[str, Any]

NO_DATA = "no_data"
_LISTED = 1000  # outages and exclusions: the longest so many
# ICAO Annex 10, table 3.7.2.4-1, states continuity over these.
_APPROACH_WINDOW_S, _ROUTE_WINDOW_S = 15.0, 3600.0


def summarise(log: Log) -> Json:
    epochs = log.epochs
    outages = _outages(log)
    exclusions = [_exclusion(log, spell) for spell in log.exclusions]
    return {
        "schema": 1,
        "station": log.station,
        "source": log.name,
        "start": _text(log, epochs["time_s"][0]),
        "end": _text(log, epochs["time_s"][-1]),
        "duration_s": round(log.duration_s, 3),
        "epochs": len(epochs),
        "unreadable_lines": log.unreadable,
        "warnings": _warnings(log),
        "position": log.position,
        "availability": _share(log, log.usable),
        "epoch_availability": float(log.usable.mean()),
        "status_epochs": {name: int((epochs["rank"] == rank).sum()) for rank, name in enumerate(STATUSES)},
        "no_data_s": round(float(log.gap_s.sum()), 3),
        "operations": {name: _operation(log, operation) for name, operation in OPERATIONS.items()},
        "services": {name: _service(rows) for name, rows in log.services.items()},
        "continuity": _continuity(log),
        "hpl_m": _percentiles(epochs["hpl_m"]),
        "vpl_m": _percentiles(epochs["vpl_m"]),
        "horizontal_error_m": _percentiles(epochs["horizontal_m"]),
        "vertical_error_m": _percentiles(epochs["vertical_m"]),
        "integrity": _integrity(log),
        "outage_count": len(outages),
        "outage_causes_s": _rounded(sum((Counter(outage["causes_s"]) for outage in outages), Counter())),
        "outages": longest(outages, _LISTED),
        "caution_epochs": dict(log.cautions.most_common()),
        "exclusion_count": len(exclusions),
        "exclusions": longest(exclusions, _LISTED),
        "settings": log.settings,
        "automatic": log.automatic,
        "advice": _advice(log),
        "spoofing": [
            {"code": code, "message": sign.message, "epochs": sign.epochs}
            | {"start": _text(log, sign.first_s), "end": _text(log, sign.last_s)}
            for code, sign in log.spoofing.items()
        ],
        "sky": [
            {"az_deg": cell[0], "el_deg": cell[1], "ranges": count, "bad_ranges": log.sky.bad[cell]}
            for cell, count in sorted(log.sky.ranges.items())
        ],
    }


def longest(spells: list[Json], count: int) -> list[Json]:
    """In order of time."""
    return sorted(sorted(spells, key=lambda spell: -spell["duration_s"])[:count], key=lambda s: s["start"])


def _text(log: Log, time_s: float) -> str:
    return log.utc(time_s).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _rounded(seconds: Counter[str]) -> dict[str, float]:
    return {code: round(total_s, 3) for code, total_s in seconds.most_common()}


def _warnings(log: Log) -> list[str]:
    # Under `auto` the operation and its limits change by design.
    kinds = (
        {repr((one["replay"], one["assumptions"])) for one in log.settings} if log.automatic else log.settings
    )
    doubts = (
        (log.unreadable, f"Lines left out as cut off or not results: {log.unreadable:,}."),
        (log.steps_back, f"Time repeats or goes back at {log.steps_back:,} places; the epochs are sorted."),
        (len(kinds) > 1, "The settings change within the file; each epoch is judged by its own."),
        (log.schema > NEWEST_SCHEMA, f"The results are of a later release (schema {log.schema})."),
    )
    return [words for holds, words in doubts if holds]


def _share(log: Log, good: Bools) -> float:
    """Of the whole time, so that silence counts against it."""
    return max(1 - float(log.held_s[~good].sum() + log.gap_s.sum()) / log.duration_s, 0.0)


def _operation(log: Log, operation: Operation) -> Json:
    """As recorded. Where only one operation was judged, any other's is estimated from the levels."""
    epochs, limits = log.epochs, {"hal_m": operation.hal_m, "val_m": operation.val_m}
    own = {"operation": operation.name} | limits
    if not log.automatic and all(own.items() <= settings.items() for settings in log.settings):
        return limits | {"availability": _share(log, log.usable), "estimated": False}
    if not np.isnan(epochs["met"]).any():
        met = (epochs["met"].astype(int) >> RUNGS.index(operation.name)) % 2 == 1
        return limits | {"availability": _share(log, met), "estimated": False}
    if operation.vertical and np.isnan(epochs["val_m"]).all():  # such a run computes no VPL
        return limits | {"availability": None, "estimated": True}
    good = (epochs["barred"] == 0) & (epochs["hpl_m"] <= operation.hal_m)
    for column, limit_m in (("vpl_m", operation.val_m), ("sigma_up_m", operation.sigma_up_limit_m)):
        if limit_m is not None:
            good &= epochs[column] <= limit_m
    for column, limit_m in (("emt_m", operation.emt_limit_m), ("lpl_m", operation.lal_m)):
        if limit_m is not None:  # only some services have these
            good &= ~(epochs[column] > limit_m)
    return limits | {"availability": _share(log, good), "estimated": True}


def _advice(log: Log) -> list[Json]:
    """For how long each cause was named, and named first."""
    advised = ~np.isnan(log.epochs["advice"])
    totals_s = np.bincount(log.epochs["advice"][advised].astype(int), log.held_s[advised], len(log.advice))
    named_s, first_s = dict.fromkeys(log.remedies, 0.0), dict.fromkeys(log.remedies, 0.0)
    for codes, total_s in zip(log.advice, totals_s.tolist(), strict=True):
        first_s[codes[0]] += total_s
        for code in set(codes):
            named_s[code] += total_s
    return [
        {"code": code, "message": log.remedies[code]}
        | {"duration_s": round(named_s[code], 3), "main_cause_s": round(first_s[code], 3)}
        for code in sorted(named_s, key=lambda code: (-first_s[code], -named_s[code]))
    ]


def _service(rows: Floats) -> Json:
    leads, usable, hpl_m, vpl_m = rows.T
    counts = {"epochs": len(rows), "leading_epochs": int(leads.sum()), "usable_epochs": int(usable.sum())}
    return counts | {"hpl_m": _percentiles(hpl_m), "vpl_m": _percentiles(vpl_m)}


def _percentiles(values_m: Floats) -> Json | None:
    known_m = values_m[np.isfinite(values_m)]
    if not len(known_m):
        return None
    found_m = np.percentile(known_m, (50, 95, 99, 100)).round(3).tolist()
    return {"epochs": len(known_m), **dict(zip(("p50", "p95", "p99", "max"), found_m, strict=True))}


def _integrity(log: Log) -> Json | None:
    epochs = log.epochs
    ratios = np.fmax(
        epochs["horizontal_m"] / np.maximum(epochs["hpl_m"], 1e-9),
        epochs["vertical_m"] / np.maximum(epochs["vpl_m"], 1e-9),
    )
    if np.isnan(ratios).all():
        return None
    over_limit = (epochs["horizontal_m"] > epochs["hal_m"]) | (epochs["vertical_m"] > epochs["val_m"])
    return {
        "compared_epochs": int((~np.isnan(ratios)).sum()),
        "over_level_epochs": int((ratios > 1).sum()),
        "misleading_epochs": int(((ratios > 1) & log.usable).sum()),
        "hazardous_epochs": int((over_limit & log.usable).sum()),
        "largest_error_to_level": round(float(np.nanmax(ratios)), 4),
    }


def _outages(log: Log) -> list[Json]:
    """Unbroken stretches of unusable epochs and silence."""
    outages: list[Json] = []
    end_s = -np.inf
    for index in np.flatnonzero(~log.usable | (log.gap_s > 0)).tolist():
        epoch, held_s, gap_s = log.epochs[index], float(log.held_s[index]), float(log.gap_s[index])
        pieces = [] if log.usable[index] else [(epoch["time_s"], held_s, *log.causes[int(epoch["cause"])])]
        if gap_s:
            pieces.append((epoch["time_s"] + held_s, gap_s, NO_DATA, "No epochs arrived"))
        for start_s, length_s, code, words in pieces:
            if start_s > end_s + 1e-3:
                outages.append({"start": _text(log, start_s), "cause": code, "message": words})
                outages[-1] |= {"alarm": False, "causes_s": Counter()}
            outages[-1]["causes_s"][code] += length_s
            outages[-1]["alarm"] |= STATUSES[int(epoch["rank"])] == "alarm"
            end_s = start_s + length_s
    return [
        outage
        | {"duration_s": round(outage["causes_s"].total(), 3), "causes_s": _rounded(outage["causes_s"])}
        for outage in outages
    ]


def _continuity(log: Log) -> Json:
    """Of the usable epochs with a whole window ahead of them, the share that lose service within it."""
    time_s, usable = log.epochs["time_s"], log.usable
    window_s = _ROUTE_WINDOW_S if np.isnan(log.epochs["val_m"]).all() else _APPROACH_WINDOW_S
    last = usable & ((log.gap_s > 0) | np.append(~usable[1:], False))
    losses_s = np.append((time_s + log.held_s)[last], np.inf)
    starts = usable & (time_s + window_s <= time_s[0] + log.duration_s)
    next_loss_s = losses_s[(np.cumsum(last) - last)[starts]]
    lost = next_loss_s - time_s[starts] <= window_s + 1e-3
    count = int(last.sum())
    return {
        "interruptions": count,
        "mean_time_between_s": round(float(log.held_s[usable].sum()) / count, 3) if count else None,
        "window_s": window_s,
        # Epochs further apart than the window cannot see into it.
        "risk": float(lost.mean()) if starts.any() and np.median(log.interval_s) <= window_s else None,
    }


def _exclusion(log: Log, spell: Exclusion) -> Json:
    first_s, last_s = min(spell.time_s), max(spell.time_s)
    residuals_m = np.array(spell.residual_m)
    known_m = residuals_m[np.isfinite(residuals_m)]
    held_s = log.held_s[np.searchsorted(log.epochs["time_s"], last_s, "right") - 1]
    return {
        "satellite": spell.satellite,
        "start": _text(log, first_s),
        "duration_s": round(float(last_s - first_s + held_s), 3),
        "epochs": len(spell.time_s),
        "largest_residual_m": float(known_m[np.abs(known_m).argmax()]) if len(known_m) else None,
        "message": spell.why,
    }
