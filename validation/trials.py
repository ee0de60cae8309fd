"""Runs one fault through a monitor that has settled on a scene, and notes what became of it."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from drivers.gpstime import GpsTime
from drivers.records import Observations
from drivers.systems import SATELLITE_NAMES
from monitor.results import Status
from monitor.simulation.faults import Injector
from validation.scenes import RECEIVER, feed, scene


@dataclass(frozen=True)
class Spoiler:
    """Range faults timed from the onset, and any other change to the records."""

    victims: frozenset  # the satellites that deserve exclusion
    faults: tuple = ()
    change: Callable | None = None
    first: tuple = ()  # records given at the onset
    local: bool = False  # the references do not see it
    epochs: int = 60
    reference: Callable | None = None  # from a reference's index and record to another record, or to None
    banned: bool = False  # the victims may not be used at all
    excused_s: float = 0.0  # for so long nothing could tell the monitor of it
    note: str = ""  # what was drawn besides the faults


@dataclass
class Outcome:
    epochs: int = 0
    usable: int = 0
    misleading: int = 0  # epochs whose error is over a stated level
    misleading_usable: int = 0
    overdue: int = 0  # misleading epochs that the spoiler does not excuse
    worst_ratio: float = 0.0  # of error to level
    alert_s: float | None = None  # from the onset to the first exclusion of a victim, or alarm
    wrongly_excluded: bool = False
    failures: int = 0  # internal errors, and epochs that use a banned satellite
    detected: bool = False  # ARAIM, beside other services, has alarmed or has excluded a victim
    unheeded: int = 0  # from then on, epochs in which another service is usable and over its level


@cache
def settled(name):
    """For each onset, the pipeline just before it; and every result of the fault-free run."""
    given = scene(name)
    pipeline, states, results = given.pipeline(), {0: given.pipeline()}, []
    for event in given.events:
        if result := feed(pipeline, *event):
            results.append(result)
            if len(results) in given.onsets:
                states[len(results)] = copy.deepcopy(pipeline)
    return states, results


def error_ratio(result):
    if result.error is None or result.hpl_m is None:
        return 0.0
    return max(result.error.horizontal_m / result.hpl_m, result.error.vertical_m / (result.vpl_m or math.inf))


def _spoiled_results(name, onset, spoiler):
    given, (states, clean) = scene(name), settled(name)
    pipeline = copy.deepcopy(states[onset])
    injector = Injector(spoiler.faults, given.events[given.epochs[onset]][1].time)
    injector.see(clean[max(onset, given.onsets[0])].satellites)
    for record in spoiler.first:
        pipeline.aid(record)
    last = given.epochs[min(onset + spoiler.epochs, len(given.epochs)) - 1]
    for origin, record in given.events[given.epochs[onset - 1] + 1 if onset else 0 : last + 1]:
        if origin == RECEIVER or not spoiler.local:
            record = injector.apply(record) if isinstance(record, Observations) else record
            record = spoiler.change(record) if spoiler.change else record
        if origin != RECEIVER and spoiler.reference:
            record = spoiler.reference(origin, record)
        if record is not None and (result := feed(pipeline, origin, record)):
            yield result


def _objects(assessment, victims):
    return assessment.status is Status.ALARM or bool(victims & set(assessment.excluded))


def run(name, onset, spoiler, until_alert=False):
    clean = settled(name)[1][onset:]
    start = GpsTime(clean[0].gps_week, clean[0].gps_tow_s)
    victims, outcome = {SATELLITE_NAMES[number] for number in spoiler.victims}, Outcome()
    for result, unspoiled in zip(_spoiled_results(name, onset, spoiler), clean, strict=False):
        ratio, since_s = error_ratio(result), GpsTime(result.gps_week, result.gps_tow_s) - start
        outcome.epochs += 1
        outcome.usable += result.status.usable
        outcome.misleading += ratio > 1
        outcome.misleading_usable += ratio > 1 and result.status.usable
        outcome.overdue += ratio > 1 and since_s >= spoiler.excused_s
        outcome.worst_ratio = max(outcome.worst_ratio, ratio)
        outcome.failures += "internal_error" in result.reasons
        outcome.failures += spoiler.banned and any(s.used and s.id in victims for s in result.satellites)
        if services := dict(result.services or {}):
            outcome.detected |= _objects(services.pop("araim"), victims)
            if outcome.detected:
                outcome.unheeded += any(a.status.usable and error_ratio(a) > 1 for a in services.values())
        outcome.wrongly_excluded |= bool(set(result.excluded) - victims - set(unspoiled.excluded))
        if outcome.alert_s is None and _objects(result, victims):
            outcome.alert_s = since_s
            if until_alert:
                break
    return outcome
