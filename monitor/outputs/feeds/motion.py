"""Time, speed and track of a result, in the units that navigation feeds use."""

import math
from datetime import datetime, timedelta

from monitor.results import Result, Velocity

NAUTICAL_MILE_M = 1852.0
_STILL_M_S = 0.3  # below this, noise in the velocity decides the track


def utc(result: Result) -> datetime | None:
    """To the nearest hundredth of a second, so that a tag of 23:59:59.998 is on the next day."""
    if result.time is None:
        return None
    moment = datetime.fromisoformat(result.time) + timedelta(milliseconds=5)
    return moment.replace(microsecond=moment.microsecond // 10_000 * 10_000)


def speed_kt(velocity: Velocity) -> float:
    return math.hypot(velocity.east_m_s, velocity.north_m_s) * 3600 / NAUTICAL_MILE_M


def track_deg(velocity: Velocity | None) -> float | None:
    if velocity is None or math.hypot(velocity.east_m_s, velocity.north_m_s) < _STILL_M_S:
        return None
    return math.degrees(math.atan2(velocity.east_m_s, velocity.north_m_s)) % 360
