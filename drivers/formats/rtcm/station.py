"""What a station says of itself: its position (1005, 1006) and its date (1013)."""

from drivers.gpstime import DAY_S, GpsTime
from drivers.navigation.bits import signed, unsigned
from drivers.records import StationPosition

GPS_EPOCH_MJD = 44_244
MJD_MODULUS = 1 << 16  # the field starts again in April 2038
POSITION_STEP_M = 1e-4


def decode_position(payload: bytes) -> StationPosition | None:
    """None while the station sends the centre of the Earth, as it does before its survey ends."""
    if len(payload) < 19:
        raise ValueError("the station position is too short")
    bits = int.from_bytes(payload[:19])
    x, y, z = (signed(bits, 152, start, 38) * POSITION_STEP_M for start in (34, 74, 114))
    return StationPosition(unsigned(bits, 152, 12, 12), (x, y, z)) if x or y or z else None


def decode_date(payload: bytes) -> tuple[GpsTime | None, int | None]:
    """The time and the leap seconds, each None if the station does not know it."""
    if len(payload) < 9:
        raise ValueError("RTCM 1013 is too short")
    bits = int.from_bytes(payload[:9])
    mjd, second, leap_s = unsigned(bits, 72, 24, 16), unsigned(bits, 72, 40, 17), unsigned(bits, 72, 62, 8)
    if second > DAY_S:
        raise ValueError("RTCM 1013 holds no time of day")
    if mjd == 0:
        return None, None
    utc = GpsTime(0, 0.0) + ((mjd - GPS_EPOCH_MJD) % MJD_MODULUS * DAY_S + second)
    # 255 means "not provided", and fewer than the table knows is a receiver's default.
    if leap_s != utc.leap_seconds(leap_s):
        return utc + utc.known_leap_seconds(), None
    return utc + leap_s, leap_s
