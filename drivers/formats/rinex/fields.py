"""The numbers and dates in RINEX's fixed columns. Each function raises ValueError for nonsense."""

from datetime import datetime
from math import isfinite

from drivers.gpstime import GPS_EPOCH, GpsTime
from drivers.records import Klobuchar
from drivers.systems import System

# The most that each coefficient can be when broadcast (IS-GPS-200, table 20-X), with room for rounding.
_KLOBUCHAR_LIMITS = tuple(129 * 2.0**power for power in (-30, -27, -24, -24, 11, 14, 16, 16))


def number(text: str) -> float:
    """A Fortran number, whose exponent may be marked with D."""
    value = float(text.replace("D", "E").replace("d", "e"))
    if not isfinite(value):
        raise ValueError("not a finite number")
    return value


def calendar_time(text: str) -> GpsTime:
    """From year, month, day, hour, minute and second, as if on the GPS time scale."""
    *whole, second = text.split()
    year, month, day, hour, minute = map(int, whole)
    if year < 100:
        year += 2000 if year < 80 else 1900
    second_s = number(second)
    if not (GPS_EPOCH.year <= year < 3000 and 0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= second_s < 61):
        raise ValueError("an impossible time")
    return GpsTime.from_calendar(datetime(year, month, day)) + (hour * 3600 + minute * 60 + second_s)


def klobuchar(coefficients: list[float], system: System) -> Klobuchar | None:
    """None if all are zero, which is how writers fill the lines when they have nothing."""
    if any(abs(value) > limit for value, limit in zip(coefficients, _KLOBUCHAR_LIMITS, strict=True)):
        raise ValueError("an ionosphere coefficient is out of range")
    a0, a1, a2, a3, b0, b1, b2, b3 = coefficients
    return Klobuchar((a0, a1, a2, a3), (b0, b1, b2, b3), system) if any(coefficients) else None
