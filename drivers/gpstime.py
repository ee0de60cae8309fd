"""GPS time in two parts, so that a float keeps sub-nanosecond resolution."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache

DAY_S = 86_400
WEEK_S = 7 * DAY_S
GPS_EPOCH = datetime(1980, 1, 6)

# The UTC months that began with a leap second (IERS Bulletin C).
_LEAP_MONTHS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7), (1993, 7),
    (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
)  # fmt: skip
_LEAPS_GPS_S = [
    (datetime(year, month, 1) - GPS_EPOCH).total_seconds() + count
    for count, (year, month) in enumerate(_LEAP_MONTHS, start=1)
]
_MOST_NEW_LEAPS = 10  # beyond the table, which is decades' worth


@dataclass(frozen=True, slots=True, order=True)
class GpsTime:
    """A full week number and the seconds into that week, 0 <= tow_s < 604800."""

    week: int
    tow_s: float

    @classmethod
    def from_calendar(cls, moment: datetime) -> GpsTime:
        """From a naive date and time that is already on the GPS time scale."""
        elapsed = moment - GPS_EPOCH
        week, day = divmod(elapsed.days, 7)
        return cls(week, day * DAY_S + elapsed.seconds + elapsed.microseconds / 1e6)

    @classmethod
    def noon_of(cls, day: date) -> GpsTime:
        return cls.from_calendar(datetime(day.year, day.month, day.day, 12))

    def __add__(self, seconds: float) -> GpsTime:
        weeks, tow_s = divmod(self.tow_s + seconds, WEEK_S)
        if tow_s == WEEK_S:  # a tiny negative sum rounds up to a whole week
            weeks, tow_s = weeks + 1, 0.0
        return GpsTime(self.week + int(weeks), tow_s)

    def __sub__(self, other: GpsTime) -> float:
        return (self.week - other.week) * WEEK_S + (self.tow_s - other.tow_s)

    @property
    def seconds(self) -> float:
        """Seconds since the GPS epoch. Good to 0.2 µs: for ages and time-outs, not for ranging."""
        return self.week * WEEK_S + self.tow_s

    def nearest(self, tow_s: float) -> GpsTime:
        """The time within half a week of this one that has the given time of week."""
        return GpsTime(self.week + round((self.tow_s - tow_s) / WEEK_S), 0.0) + tow_s

    def calendar(self) -> datetime:
        """The naive date and time on the GPS time scale."""
        return GPS_EPOCH + timedelta(weeks=self.week, seconds=self.tow_s)

    def known_leap_seconds(self) -> int:
        """GPS time minus UTC from the built-in table, for streams that do not say."""
        return bisect_right(_LEAPS_GPS_S, self.seconds)

    def leap_seconds(self, stated: int | None) -> int:
        """A stream's count can only add to the end of the table. Any other is a default, or out of date."""
        known = self.known_leap_seconds()
        is_news = stated is not None and known == len(_LEAPS_GPS_S) and 0 < stated - known <= _MOST_NEW_LEAPS
        return stated if stated is not None and is_news else known

    def utc_text(self, leap_seconds: int | None = None) -> str:
        """ISO 8601 in UTC, to the nearest millisecond."""
        leap_s = self.leap_seconds(leap_seconds)
        minute, ms = divmod(self.week * WEEK_S * 1000 + round((self.tow_s - leap_s) * 1000), 60_000)
        return f"{_minute_text(minute)}:{ms // 1000:02}.{ms % 1000:03}Z"


@lru_cache(maxsize=4)
def _minute_text(minute: int) -> str:
    return (GPS_EPOCH + timedelta(minutes=minute)).isoformat(timespec="minutes")


def full_week(short_week: int, modulus: int, near_week: int) -> int:
    """The week nearest to `near_week` that equals `short_week` modulo `modulus`."""
    return short_week + modulus * round((near_week - short_week) / modulus)
