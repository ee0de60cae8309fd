"""What a station says of itself: its position (1005, 1006), date (1013), news (1029) and receiver (1033)."""

from drivers.formats.rtcm.parsing import parse, parse_once, text_of
from drivers.gpstime import DAY_S, GpsTime
from drivers.records import Remark, StationPosition

GPS_EPOCH_MJD = 44_244
MJD_MODULUS = 1 << 16  # the field starts again in April 2038


def decode_position(payload: bytes) -> StationPosition | None:
    """None while the station sends the centre of the Earth, as it does before its survey ends."""
    message = parse_once(payload)
    ecef_m = message.DF025, message.DF026, message.DF027
    return StationPosition(message.DF003, ecef_m) if any(ecef_m) else None


def decode_date(payload: bytes) -> tuple[GpsTime | None, int | None]:
    """The time and the leap seconds, each None if the station does not know it."""
    message = parse(payload)
    mjd, second, leap_s = message.DF051, message.DF052, message.DF054
    if second > DAY_S:
        raise ValueError("RTCM 1013 holds no time of day")
    if mjd == 0:
        return None, None
    utc = GpsTime(0, 0.0) + ((mjd - GPS_EPOCH_MJD) % MJD_MODULUS * DAY_S + second)
    # 255 means "not provided", and fewer than the table knows is a receiver's default.
    if leap_s != utc.leap_seconds(leap_s):
        return utc + utc.known_leap_seconds(), None
    return utc + leap_s, leap_s


def decode_text(payload: bytes) -> Remark | None:
    """Operators announce outages and changes of antenna this way."""
    message = parse(payload)
    # Control characters must not reach a terminal.
    text = "".join(c if c.isprintable() else " " for c in text_of(message, "DF140")).strip()
    return Remark("station_text", f"RTCM station {message.DF003} says: {text}") if text else None


def decode_receiver_type(payload: bytes) -> str:
    return text_of(parse_once(payload), "DF228")
