"""The times that a prediction covers."""

import math
from datetime import UTC, datetime
from typing import NamedTuple

from drivers.errors import UsageError
from drivers.gpstime import DAY_S, GpsTime
from monitor.analysis.prediction.navigation import Navigation

MOST_EPOCHS = 1_000_000
_STEP_S = 60.0
_EVERY_SECOND_S = 7200.0  # SBAS levels change with each message, so a short log is followed that closely


class Span(NamedTuple):
    start: GpsTime
    step_s: float
    epochs: int

    @property
    def end(self) -> GpsTime:
        """One step after the last epoch."""
        return self.start + self.epochs * self.step_s

    def times(self, first: int = 0, count: int = MOST_EPOCHS) -> list[GpsTime]:
        return [self.start + index * self.step_s for index in range(first, min(first + count, self.epochs))]


def from_utc(moment: datetime) -> GpsTime:
    """A time with no zone is UTC."""
    if moment.tzinfo is not None:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    time = GpsTime.from_calendar(moment)
    return time + (time + time.known_leap_seconds()).known_leap_seconds()


def span_of(start: GpsTime, duration_s: float, step_s: float) -> Span:
    if duration_s / step_s > MOST_EPOCHS or duration_s > 366 * DAY_S:
        raise UsageError(
            f"That is over a year or over {MOST_EPOCHS:,} epochs. Shorten --duration or lengthen --step."
        )
    return Span(start, step_s, max(math.ceil(round(duration_s / step_s, 6)), 1))


def choose_span(
    navigation: Navigation,
    sbas: bool,
    now: GpsTime,
    start: GpsTime | None = None,
    duration_s: float | None = None,
    step_s: float | None = None,
) -> Span:
    """By default the SBAS messages, or a day from a recording's start, or the UTC day of the orbits."""
    if sbas and navigation.messages:
        start = start or navigation.messages[0].time
        left_s = navigation.messages[-1].time - start + 1
        duration_s = duration_s or (left_s if 0 < left_s <= 31 * DAY_S else DAY_S)
        return span_of(start, duration_s, step_s or (1.0 if duration_s <= _EVERY_SECOND_S else _STEP_S))
    if start is None and navigation.first_epoch is not None:
        start = GpsTime(navigation.first_epoch.week, 0.0) + round(navigation.first_epoch.tow_s)
    if start is None:
        day = (navigation.time or now).calendar()
        start = from_utc(datetime(day.year, day.month, day.day))
    return span_of(start, duration_s or DAY_S, step_s or _STEP_S)
