"""What the receiver says of its own fix and of its surroundings."""

import struct
from datetime import datetime

from drivers.formats.ubx.measurements import receiver_time
from drivers.gpstime import GPS_EPOCH, WEEK_S, GpsTime
from drivers.records import Flag, LeapSeconds, ReceiverFix, ReceiverStatus, Record

_PVT = struct.Struct("<IHBBB2xB8xBB2xiiii38xB")
_DATE_AND_TIME_VALID = 0b11
_FIX_2D, _FIX_3D, _FIX_3D_AIDED = 2, 3, 4
_TIMEGPS = struct.Struct("<I4xhbB4x")
_TIMELS = struct.Struct("<8xBb13xB")
_GUESSED_LEAP_SOURCES = (0, 255)  # the firmware's default, and unknown
_RF_BLOCK = struct.Struct("<xBB21x")

_LEVELS = (Flag.UNKNOWN, Flag.OK, Flag.WARNING, Flag.CRITICAL)
# An open circuit is only a warning: a passive antenna or a splitter looks like one.
_ANTENNA = {2: Flag.OK, 3: Flag.CRITICAL, 4: Flag.WARNING}


def nav_pvt(payload: bytes) -> tuple[GpsTime | None, list[Record]]:
    """The epoch's time if the receiver knows it, and its fix if it has one."""
    tow_ms, year, month, day, hour, valid, kind, flags, *position, unusable = _PVT.unpack_from(payload)
    lon_deg, lat_deg = position[0] / 1e7, position[1] / 1e7
    height_mm, sea_level_height_mm = position[2:]
    time = None
    if valid & _DATE_AND_TIME_VALID == _DATE_AND_TIME_VALID:
        moment = datetime(year, month, day, hour)
        if moment < GPS_EPOCH or year > 3000 or tow_ms > WEEK_S * 1000:
            raise ValueError("an impossible time")
        time = GpsTime.from_calendar(moment).nearest(tow_ms / 1000)
    if kind not in (_FIX_2D, _FIX_3D, _FIX_3D_AIDED) or not flags & 1 or unusable & 1:
        return time, []
    if abs(lat_deg) > 90 or abs(lon_deg) > 180:
        raise ValueError("an impossible position")
    height_m = None if kind == _FIX_2D else height_mm / 1000
    return time, [ReceiverFix(time, lat_deg, lon_deg, height_m, (height_mm - sea_level_height_mm) / 1000)]


def nav_timegps(payload: bytes) -> tuple[GpsTime | None, list[Record]]:
    tow_ms, week, leap_s, valid = _TIMEGPS.unpack_from(payload)
    time = receiver_time(week, tow_ms / 1000) if valid & 0b11 == 0b11 else None
    return time, [LeapSeconds(leap_s)] if valid & 0b100 else []


def nav_timels(payload: bytes) -> list[Record]:
    source, leap_s, valid = _TIMELS.unpack_from(payload)
    return [LeapSeconds(leap_s)] if valid & 1 and source not in _GUESSED_LEAP_SOURCES else []


def nav_status(payload: bytes) -> list[Record]:
    (flags,) = struct.unpack_from("<7xB8x", payload)
    return [ReceiverStatus("NAV-STATUS", spoofing=_LEVELS[flags >> 3 & 3])]


def mon_hw(payload: bytes) -> list[Record]:
    antenna, flags = struct.unpack_from("<20xBxB", payload)
    jamming = _LEVELS[flags >> 2 & 3]
    return [ReceiverStatus("MON-HW", jamming=jamming, antenna=_ANTENNA.get(antenna, Flag.UNKNOWN))]


def mon_rf(payload: bytes) -> list[Record]:
    """The worst state of any band."""
    (count,) = struct.unpack_from("<xB2x", payload)
    bands = list(_RF_BLOCK.iter_unpack(payload[4:]))
    if len(bands) != count:
        raise ValueError("the length does not match the number of bands")
    jamming = _LEVELS[max((flags & 3 for flags, _ in bands), default=0)]
    antennas = (_ANTENNA.get(antenna, Flag.UNKNOWN) for _, antenna in bands)
    antenna = max(antennas, key=_LEVELS.index, default=Flag.UNKNOWN)
    return [ReceiverStatus("MON-RF", jamming=jamming, antenna=antenna)]


def sec_sig(payload: bytes) -> list[Record]:
    version, flags = struct.unpack_from("<BB", payload)
    if version == 1:
        jamming, spoofing = struct.unpack_from("<4xB3xB", payload)
    elif version in (2, 3):
        jamming, spoofing = flags, flags >> 3
    else:
        return []
    return [
        ReceiverStatus("SEC-SIG", jamming=_detector(jamming & 0b111), spoofing=_detector(spoofing & 0b1111))
    ]


def _detector(bits: int) -> Flag:
    """The lowest bit says whether the detector is on, and the rest give its state."""
    return _LEVELS[min(bits >> 1, 3)] if bits & 1 else Flag.UNKNOWN
