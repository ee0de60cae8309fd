"""Drives the pipeline with a user and its references, simulated or recorded."""

import datetime
import heapq
from functools import cache

from drivers.formats.files import FileDecoder
from drivers.gpstime import GpsTime
from drivers.records import Observations, StationPosition
from monitor.pipeline import Pipeline
from monitor.settings import Settings
from monitor.settings.gbas import GbasSettings
from monitor.simulation import gbas, writers
from monitor.simulation.plans import Plan
from monitor.simulation.receiver import Receiver
from monitor.simulation.tracks import Parked
from monitor.simulation.world import World
from tests.support import data

START, SITE = Plan().start, Plan().site


@cache
def recorded(name, day=None):
    decoder = FileDecoder(GpsTime.noon_of(datetime.date(*day)) if day else None)
    return decoder.feed(data(f"logs/{name}").read_bytes()) + decoder.close()


def station(receiver, duration_s):
    """A simulated reference's records."""
    position = StationPosition(receiver.number, tuple(receiver.truth(START).tolist()))
    return [position, *receiver.observations(duration_s)]


def airfield(**world):
    """A parked user and four references."""
    world = World(START, **world)
    return Receiver(world, Parked(SITE)), gbas.references(world, SITE)


def _arrivals(records, index, delay_s):
    time_s = 0.0
    for record in records:
        if isinstance(record, Observations):
            time_s = round(record.time.seconds + delay_s, 2)
        yield time_s, index, record


def run(user, references, truth=None, *, aids=(), delay_s=0.0, gbas=None, **settings):
    """Each reference's records arrive `delay_s` after the user's of the same time."""
    settings = Settings(**{"service": "gbas", "gbas": GbasSettings(**gbas or {}), **settings})
    pipeline = Pipeline(settings, replay=True, truth=truth)
    for record in aids:
        pipeline.aid(record)
    streams = [_arrivals(records, index, delay_s) for index, records in enumerate(references)]
    results = []
    for _, index, record in heapq.merge(*streams, _arrivals(user, len(streams), 0.0), key=lambda a: a[:2]):
        if index < len(streams):
            pipeline.reference(index, record)
        elif (result := pipeline.receive(record)) is not None:
            assert "internal_error" not in result.reasons
            results.append(result)
    return results


def simulate(user, references, duration_s, **options):
    """A reference is a Receiver, or its records."""
    streams = [station(one, duration_s) if isinstance(one, Receiver) else one for one in references]
    return run(writers.records(user, duration_s), streams, user.truth, **options)


def worst_ratio(results):
    """Of the error to its level, over the epochs that have levels. There must be some."""
    return max(
        max(r.error.vertical_m / r.vpl_m, r.error.horizontal_m / r.hpl_m)
        for r in results
        if r.vpl_m is not None and r.error is not None
    )


def states(result):
    return [reference["state"] for reference in result.details["references"]]


def satellite(result, name):
    return next(seen for seen in result.satellites if seen.id == name)
