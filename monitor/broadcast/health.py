"""What a satellite has said of its health, in order of sending, for data that is read ahead of its time."""

import math
from bisect import bisect_right

from drivers.records import Ephemeris, HealthWarning

Complaint = Ephemeris | HealthWarning


def troubled(word: Complaint) -> bool:
    return isinstance(word, HealthWarning) or word.health != 0 or word.alert or word.accuracy_m is None


class Words:
    """Of one satellite and message. Of two words at one time, the bad one counts."""

    def __init__(self) -> None:
        self._order: list[tuple[float, bool]] = []
        self._complaints: list[Complaint | None] = []
        self._previous_s = -math.inf

    def add(self, word: Complaint, from_s: float) -> None:
        """A word with no time of sending counts from `from_s`, the earliest that its toe allows.

        If it is bad, it also counts from the word before it, since a log is in order of hearing.
        """
        bad = troubled(word)
        sent_s = from_s if word.sent is None else word.sent.seconds
        for time_s in sorted({sent_s, max(sent_s, self._previous_s)} if bad and not word.sent else {sent_s}):
            place = bisect_right(self._order, (time_s, bad))
            self._order.insert(place, (time_s, bad))
            self._complaints.insert(place, word if bad else None)
            self._previous_s = time_s

    def last(self, now_s: float) -> tuple[Complaint | None, float]:
        """The last word so far if it is bad, and when the next one comes."""
        place = bisect_right(self._order, (now_s, True))
        next_s = self._order[place][0] if place < len(self._order) else math.inf
        return self._complaints[place - 1] if place else None, next_s

    def trim(self, now_s: float, most: int) -> None:
        """Forgets all but so many of the words that are past."""
        spent = max(bisect_right(self._order, (now_s, True)) - most, 0)
        del self._order[:spent], self._complaints[:spent]
