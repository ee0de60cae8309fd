"""A result as GDL 90 messages (Garmin 560-1058-00 Rev A), with ForeFlight's identification message."""

import math
import struct
from binascii import crc_hqx

from monitor.outputs.feeds import motion
from monitor.outputs.feeds.motion import NAUTICAL_MILE_M
from monitor.results import Accuracy, Position, Result

_FOOT_M = 0.3048
_SELF_ASSIGNED = b"\x01\xf0\x00\x00"  # the address type, and an address in a block that no state has
_FLYING_KT = 30.0
_SIGMAS_95 = 1.96
_MAJOR_AXES_95 = 2.448  # holds 95 % of a circular error, and more of any flatter one


def _miles(*miles: float) -> tuple[tuple[float, None], ...]:
    return tuple((distance * NAUTICAL_MILE_M, None) for distance in miles)


# Horizontal and vertical limits in metres, from category 11 down to 1 (section 3.5.1.6).
_NIC = ((7.5, 11.0), (25.0, 37.5), (75.0, 112.0), *_miles(0.1, 0.2, 0.6, 1, 2, 4, 8, 20))
_NACP = ((3.0, 4.0), (10.0, 15.0), (30.0, 45.0), *_miles(0.05, 0.1, 0.3, 0.5, 1, 2, 4, 10))


def frame(message: bytes) -> bytes:
    """Adds the check sum, the escapes and the flags (section 2.2)."""
    check = crc_hqx(message[:-2], 0) ^ int.from_bytes(message[-2:])
    body = message + check.to_bytes(2, "little")
    return b"\x7e" + body.replace(b"\x7d", b"\x7d\x5d").replace(b"\x7e", b"\x7d\x5e") + b"\x7e"


def has_fix(result: Result) -> bool:
    """Apps draw a position whatever its NIC, so an unusable one is not sent."""
    return result.status.usable and result.position is not None


def nic(hpl_m: float | None, vpl_m: float | None) -> int:
    return 0 if hpl_m is None else _category(_NIC, hpl_m, math.inf if vpl_m is None else vpl_m)


def nacp(accuracy: Accuracy | None) -> int:
    if accuracy is None:
        return 0
    return _category(_NACP, _MAJOR_AXES_95 * accuracy.major_m, _SIGMAS_95 * accuracy.up_m)


def _category(table: tuple[tuple[float, float | None], ...], horizontal_m: float, vertical_m: float) -> int:
    for row, (across_m, up_m) in enumerate(table):
        if horizontal_m < across_m and (up_m is None or vertical_m < up_m):
            return len(table) - row
    return 0


def heartbeat(result: Result) -> bytes:
    moment = motion.utc(result)
    second = moment.hour * 3600 + moment.minute * 60 + moment.second if moment else 0
    status = has_fix(result) << 7 | 1, second >> 16 << 7 | (moment is not None)
    return struct.pack("<BBBHH", 0, *status, second & 0xFFFF, 0)


def ownship(result: Result, fix: Position) -> bytes:
    velocity = result.velocity
    track_deg = motion.track_deg(velocity)
    speed_kt = motion.speed_kt(velocity) if velocity else None
    flying = result.assumptions.antenna == "airborne" or (speed_kt or 0.0) > _FLYING_KT
    speed = 0xFFF if speed_kt is None else min(round(speed_kt), 0xFFE)
    climb = _clip(velocity.up_m_s / _FOOT_M * 60 / 64, 510) & 0xFFF if velocity else 0x800
    call_sign = "".join(c for c in result.station.upper() if c.isascii() and c.isalnum())
    return b"".join(
        (
            b"\x0a" + _SELF_ASSIGNED,
            _angle(fix.lat_deg) + _angle(fix.lon_deg),
            (0xFFF << 4 | flying << 3 | (track_deg is not None)).to_bytes(2),  # no pressure altitude
            (nic(result.hpl_m, result.vpl_m) << 4 | nacp(result.accuracy)).to_bytes(1),
            (speed << 12 | climb).to_bytes(3),
            bytes((round((track_deg or 0.0) * 256 / 360) % 256, 0)),
            f"{call_sign:8.8}".encode() + b"\x00",
        )
    )


def geometric_altitude(height_m: float, accuracy: Accuracy | None) -> bytes:
    merit_m = min(math.ceil(_SIGMAS_95 * accuracy.up_m), 0x7FFE) if accuracy else 0x7FFF
    return struct.pack(">BhH", 11, _clip(height_m / _FOOT_M / 5, 0x7FFF), merit_m)


def identification(result: Result) -> bytes:
    """No serial number, and a capability mask of 0, which says that heights are above the ellipsoid."""
    name = b"GNSS REPLAY" if result.replay else b"GNSS integrity"
    return struct.pack(">BBB8s8s16sI", 101, 0, 1, b"\xff" * 8, b"GNSS", name, 0)


def _angle(angle_deg: float) -> bytes:
    return (round(angle_deg * 2**23 / 180) & 0xFFFFFF).to_bytes(3)


def _clip(value: float, limit: int) -> int:
    return max(-limit, min(round(value), limit))
