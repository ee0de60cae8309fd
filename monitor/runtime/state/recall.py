"""Hands stored records to the pipeline, each at a moment when it cannot outrank the stream. No I/O."""

from collections import defaultdict
from dataclasses import replace

from drivers.gpstime import GpsTime
from drivers.records import Ephemeris, Observations, Record, Remark, SbasMessage
from drivers.systems import NavMessage
from monitor.broadcast.ephemerides import validity_s
from monitor.runtime.state.entries import AHEAD_S, LATEST_ONLY, Entry, current

# `Ephemerides` takes a set that is yet to be sent as a last resort, and hears nothing of health in it.
_NOT_YET = GpsTime(99_999, 0.0)
_JUMP_S = 600.0  # a stream may open with a false time, and then gets another try

_Key = tuple[int, NavMessage]


class Recall:
    def __init__(self, entries: list[Entry], problems: list[str]) -> None:
        self._entries = entries  # until an epoch takes them
        self._remarks: list[Record] = [_ignored("; ".join(problems), "file")] if problems else []
        self._newest = max((entry.heard for entry in entries), default=None)
        self._frames: dict[int, list[Entry]] = defaultdict(list)
        for entry in entries:
            if isinstance(entry.record, SbasMessage):
                self._frames[entry.record.prn].append(entry)
        self._previous: dict[_Key, list[Ephemeris]] = {}
        self._issues: dict[_Key, set[int]] = defaultdict(set)  # that the stream has given
        self._kinds: set[type] = set()
        self._time: GpsTime | None = None

    def before(self, record: Record) -> list[Record]:
        """What the pipeline should learn ahead of this record of the stream."""
        match record:
            case Observations():
                return self._at_epoch(record.time)
            case SbasMessage() if record.prn in self._frames:
                return self._at_frame(record)
            case Ephemeris():
                key = record.satellite, record.message
                if self._entries:
                    self._issues[key].add(record.issue)
                return [old for old in self._previous.pop(key, ()) if old.issue != record.issue]
        self._kinds.add(type(record))
        return []

    def _at_frame(self, first: SbasMessage) -> list[Record]:
        """With their own times, so that the restart counts as any other loss of that GEO."""
        frames = self._frames.pop(first.prn)
        if self._from_the_future(first.time):
            return []
        return [frame for heard, frame in current(frames, first.time) if heard < first.time]

    def _from_the_future(self, now: GpsTime) -> bool:
        return self._newest is not None and self._newest - now > AHEAD_S

    def _at_epoch(self, now: GpsTime) -> list[Record]:
        records, self._remarks = self._remarks, []
        before, self._time = self._time, now
        if not self._entries or self._newest is None or (before and abs(now - before) < _JUMP_S):
            return records
        fitting = (
            [] if self._from_the_future(now) else [entry.record for entry in current(self._entries, now)]
        )
        sets = [record for record in fitting if isinstance(record, Ephemeris)]
        if not fitting or (not sets and any(isinstance(each, Ephemeris) for _, each in self._entries)):
            age = "later than this stream" if self._from_the_future(now) else "too long ago"
            what = "its ephemerides are" if fitting else "it is"
            records.append(_ignored(f"{what} from {self._newest.utc_text()[:19]}Z, which is {age}", "date"))
        if fitting:
            self._entries = []
        records += [
            each for each in fitting if isinstance(each, LATEST_ONLY) and type(each) not in self._kinds
        ]
        return records + self._ephemerides(sets, now)

    def _ephemerides(self, sets: list[Ephemeris], now: GpsTime) -> list[Record]:
        """Of two last resorts the older would count, so the previous set waits for the stream's own."""
        given: list[Ephemeris] = []
        for stored in reversed(sets):
            key, ephemeris = (stored.satellite, stored.message), replace(stored, sent=_NOT_YET)
            if stored.issue in self._issues.get(key, ()) or validity_s(stored)[0] > now.seconds:
                continue
            if key in self._previous:
                self._previous[key].append(ephemeris)
                continue
            given.append(ephemeris)
            if key not in self._issues:
                self._previous[key] = []
        if not (count := len({ephemeris.satellite for ephemeris in given})):
            return []
        message = (
            f"Stored ephemerides of {count} satellite{'s' * (count != 1)} serve until new ones are heard"
        )
        return [*given, Remark("state_restored", message)]


def _ignored(why: str, subject: str) -> Remark:
    return Remark("state_ignored", f"Stored navigation data is not used: {why}", subject)
