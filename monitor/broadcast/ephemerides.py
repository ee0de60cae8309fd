"""The ephemerides heard so far, and which of them is in force."""

import math
from dataclasses import dataclass, replace

from drivers.gpstime import GpsTime
from drivers.records import Ephemeris, HealthWarning
from drivers.systems import SATELLITE_SLOTS, NavMessage, constellation_of
from monitor.broadcast.health import Complaint, Words, troubled

_TAG_SLACK_S = 0.1  # receivers tag the second of a toe up to some milliseconds early
_KEPT_PER_MESSAGE = 64  # while running; a file read beforehand is kept whole

_Key = tuple[int, NavMessage]


def validity_s(ephemeris: Ephemeris) -> tuple[float, float]:
    """When an ephemeris may be used, in seconds since the GPS epoch."""
    toe_s, (from_s, until_s) = ephemeris.toe.seconds, constellation_of(ephemeris.satellite).valid_s
    return toe_s + from_s - _TAG_SLACK_S, toe_s + until_s


def plausible(ephemeris: Ephemeris) -> bool:
    """Whether this describes an orbit of its system at all. Receivers pass on empty and test records."""
    least, most = constellation_of(ephemeris.satellite).sqrt_a_limits
    return least < ephemeris.sqrt_a < most and 0 <= ephemeris.eccentricity < 0.3 and abs(ephemeris.af0) < 0.1


@dataclass(slots=True)
class _Entry:
    ephemeris: Ephemeris
    from_s: float
    until_s: float
    heard_s: float  # minus infinity if a file read beforehand does not say

    def recency(self, now_s: float) -> tuple[bool, float, float, bool]:
        ephemeris = self.ephemeris
        toe_s = ephemeris.toe.seconds
        if self.heard_s > now_s:  # a last resort, and then the one that comes soonest
            return False, -toe_s, -self.heard_s, ephemeris.health != 0
        slot = round(toe_s / constellation_of(ephemeris.satellite).upload_s)
        return True, slot, self.heard_s, ephemeris.health != 0


class Ephemerides:
    """Call `advance` with each epoch's time; `version` changes whenever an answer may have."""

    def __init__(self) -> None:
        self.version = 0
        self.count = 0
        self.versions = [0] * SATELLITE_SLOTS  # the same, for each satellite
        self._entries: dict[_Key, dict[Ephemeris, _Entry]] = {}
        self._in_force: dict[_Key, Ephemeris | None] = {}
        self._review_s: dict[_Key, float] = {}
        self._next_review_s = -math.inf
        self._complaints: dict[_Key, dict[object, Complaint]] = {}
        self._words: dict[_Key, Words] = {}
        self._filed: dict[_Key, Complaint | None] = {}  # the last word so far, where it is bad
        self._vouched: dict[tuple[_Key, object], GpsTime] = {}  # the toe of each source's last sound set
        self._now_s = -math.inf

    def add(self, ephemeris: Ephemeris, source: object = None) -> None:
        """`source` tells apart streams that may lag each other."""
        key = (ephemeris.satellite, ephemeris.message)
        if not plausible(ephemeris):
            if ephemeris.health:
                self.warn(HealthWarning(*key, ephemeris.sent), source)
            return
        self.count += 1
        entries = self._entries.setdefault(key, {})
        from_s, until_s = validity_s(ephemeris)
        new = ephemeris not in entries
        if new and (ephemeris.sent or self._now_s == -math.inf or not troubled(ephemeris)):
            self._file(key, ephemeris, from_s)
        if ephemeris.sent is None and (self._now_s <= until_s or troubled(ephemeris)):
            self._note_health(ephemeris, source, new)
        if not ephemeris.index_is_metres and ephemeris.message is NavMessage.LNAV:
            self._unmark(key, ephemeris)
        if self._in_force.get(key) == ephemeris:
            return
        heard_s = self._now_s if ephemeris.sent is None else ephemeris.sent.seconds
        entries.pop(ephemeris, None)
        entries[ephemeris] = _Entry(ephemeris, from_s, until_s, heard_s)
        if len(entries) > _KEPT_PER_MESSAGE and self._now_s > -math.inf:
            del entries[max(entries, key=lambda old: abs(old.toe.seconds - self._now_s))]
        self._review_s[key] = self._next_review_s = -math.inf

    def _unmark(self, key: _Key, ephemeris: Ephemeris) -> None:
        """A set that comes again with its accuracy as stated ends the rereading of the earlier ones too."""
        entries = self._entries[key]
        if ephemeris.sent is None and replace(ephemeris, index_is_metres=True) in entries:
            plain = [
                replace(entry, ephemeris=replace(old, index_is_metres=False))
                for old, entry in entries.items()
            ]
            entries.clear()
            entries.update((entry.ephemeris, entry) for entry in plain)
            self._review_s[key] = self._next_review_s = -math.inf

    def warn(self, warning: HealthWarning, source: object = None) -> None:
        key = (warning.satellite, warning.message)
        if warning.sent or self._now_s == -math.inf:
            self._file(key, warning, -math.inf)
        if warning.sent is None:
            self._set_complaints(key, self._complaints.get(key, {}) | {source: warning})

    def _file(self, key: _Key, word: Complaint, from_s: float) -> None:
        words = self._words.setdefault(key, Words())
        words.add(word, from_s)
        if self._now_s > -math.inf:
            words.trim(self._now_s, _KEPT_PER_MESSAGE)
        self._review_s[key] = self._next_review_s = -math.inf

    def _note_health(self, ephemeris: Ephemeris, source: object, new: bool) -> None:
        """Bad news holds, whatever is in force, until its source takes it back or a newer set is sound."""
        key = (ephemeris.satellite, ephemeris.message)
        present, complaints = self._in_force.get(key), dict(self._complaints.get(key, {}))
        older = present is not None and ephemeris.toe < present.toe
        if troubled(ephemeris):
            # A repeat of an old set is no news, unless its source has already given the present one.
            vouched = self._vouched.get((key, source))
            news = new or not older or (present and vouched and vouched >= present.toe)
            if news and self._now_s > -math.inf:  # a file read beforehand speaks of other times
                complaints[source] = ephemeris
        elif new and (present is None or ephemeris.toe > present.toe):
            complaints.clear()
        elif new or not older:
            complaints.pop(source, None)
        if not troubled(ephemeris):
            self._vouched[key, source] = ephemeris.toe
        self._set_complaints(key, complaints)

    def _set_complaints(self, key: _Key, complaints: dict[object, Complaint]) -> None:
        if complaints != self._complaints.get(key, {}):
            self._complaints[key] = complaints
            self.version = self.versions[key[0]] = self.version + 1

    def advance(self, time: GpsTime) -> None:
        now_s, went_back = time.seconds, time.seconds < self._now_s
        self._now_s = now_s
        if went_back or now_s >= self._next_review_s:
            for key, review_s in self._review_s.items():
                if went_back or now_s >= review_s:
                    self._review(key)
            self._next_review_s = min(self._review_s.values(), default=math.inf)

    def _review(self, key: _Key) -> None:
        now_s, entries = self._now_s, self._entries.get(key, {}).values()
        valid = [entry for entry in reversed(entries) if entry.from_s <= now_s <= entry.until_s]
        best = max(valid, key=lambda entry: entry.recency(now_s)).ephemeris if valid else None
        edges_s = (edge_s for entry in entries for edge_s in (entry.from_s, entry.until_s, entry.heard_s))
        self._review_s[key] = min((edge_s for edge_s in edges_s if edge_s >= now_s), default=math.inf)
        complaint, next_s = self._words[key].last(now_s) if key in self._words else (None, math.inf)
        self._review_s[key] = min(self._review_s[key], next_s)
        if key not in self._in_force or best != self._in_force[key] or complaint != self._filed.get(key):
            self._in_force[key], self._filed[key] = best, complaint
            self.version = self.versions[key[0]] = self.version + 1

    def satellites(self) -> list[int]:
        """Those with an ephemeris in force."""
        return sorted({satellite for (satellite, _), best in self._in_force.items() if best is not None})

    def in_force(self, satellite: int, message: NavMessage) -> Ephemeris | None:
        return self._in_force.get((satellite, message))

    def with_issue(self, satellite: int, message: NavMessage, issue: int) -> Ephemeris | None:
        """The valid ephemeris that a correction refers to, which need not be the newest."""
        for entry in reversed(self._entries.get((satellite, message), {}).values()):
            if entry.ephemeris.issue == issue and entry.from_s <= self._now_s <= entry.until_s:
                return entry.ephemeris
        return None

    def heard(self, satellite: int, message: NavMessage) -> bool:
        return (satellite, message) in self._entries

    def complaints(self, satellite: int) -> list[Complaint]:
        """What any source last said against a satellite, beside the ephemerides in force."""
        keys = [(satellite, message) for message in NavMessage]
        heard = [said for key in keys if key in self._complaints for said in self._complaints[key].values()]
        return heard + [said for key in keys if (said := self._filed.get(key)) and said not in heard]
