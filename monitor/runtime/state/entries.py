"""Which records are kept, and for how long they may be believed. All times are the data's own."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from drivers.gpstime import GpsTime
from drivers.records import (
    Ephemeris,
    GalileoIonosphere,
    HealthWarning,
    Klobuchar,
    LeapSeconds,
    Record,
    SbasMessage,
)
from drivers.systems import NavMessage, constellation_of
from monitor.broadcast.ephemerides import plausible, validity_s
from monitor.broadcast.health import troubled

LATEST_ONLY = (Klobuchar, GalileoIonosphere, LeapSeconds)  # the newest of each kind replaces the rest
KINDS = (Ephemeris, HealthWarning, SbasMessage, *LATEST_ONLY)

AHEAD_S = 10.0  # by which the stream of one monitor may lead another's
_HEALTH_S = 3600.0  # a satellite may be taken out of service while nobody listens
_LATEST_S = 4 * 3600.0
_SBAS_S = 600.0  # a running monitor forgets a lost GEO after as long
# Masks, degradation, long-term corrections, the grid, and "do not use". The rest times out in seconds.
_SBAS_TYPES = frozenset({0, 1, 7, 10, 18, 24, 25, 26, 27, 28})
_SETS = 2  # SBAS goes on naming the previous one for minutes


class Entry(NamedTuple):
    heard: GpsTime
    record: Record


def worth_keeping(record: Record) -> bool:
    if isinstance(record, Ephemeris):
        return plausible(record) and not troubled(record)
    if isinstance(record, SbasMessage):
        return (record.bits >> 236) & 63 in _SBAS_TYPES
    return isinstance(record, LATEST_ONLY)


def current(entries: Iterable[Entry], now: GpsTime) -> list[Entry]:
    """What may be used at `now`, without repeats. Of a satellite's sets, the one in force comes last."""
    latest: dict[object, Entry] = {}
    for entry in sorted(entries, key=lambda entry: entry.heard):
        if -AHEAD_S <= now - entry.heard <= _life_s(entry.record):
            latest[_subject(entry.record)] = entry
    warned = {record.satellite: at for at, record in latest.values() if isinstance(record, HealthWarning)}
    kept: list[Entry] = []
    sets: dict[tuple[int, NavMessage], list[tuple[int, GpsTime, Entry]]] = defaultdict(list)
    for entry in latest.values():
        heard, record = entry
        if not isinstance(record, Ephemeris):
            kept.append(entry)
            continue
        condemned = record.satellite in warned and heard <= warned[record.satellite]
        if worth_keeping(record) and not condemned and now.seconds <= validity_s(record)[1]:
            period = round(record.toe.seconds / constellation_of(record.satellite).upload_s)
            sets[record.satellite, record.message].append((period, heard, entry))
    for ranked in sets.values():
        kept += [entry for _, _, entry in sorted(ranked, key=lambda each: each[:2])[-_SETS:]]
    return kept


def _life_s(record: Record) -> float:
    if isinstance(record, SbasMessage):
        return _SBAS_S
    return _LATEST_S if isinstance(record, LATEST_ONLY) else _HEALTH_S


def _subject(record: Record) -> object:
    match record:
        case Ephemeris():
            return record.satellite, record.message, record.issue
        case HealthWarning():
            return record.satellite
        case SbasMessage():
            return record.prn, record.time
    return type(record), getattr(record, "system", None)
