"""The frame of the L1 SBAS message: its check, and the second at which it was sent."""

from drivers.gpstime import GpsTime
from drivers.navigation.bits import crc24q

FRAME_BITS = 250
PRNS = range(120, 159)
_PREAMBLES = (0x53, 0x9A, 0xC6)  # in turn, from a GPS second that is a multiple of three


def frame_crc(frame: int) -> int:
    """What the last 24 bits should be."""
    return crc24q((frame >> 24).to_bytes(29))


def is_sound(frame: int) -> bool:
    return frame >> FRAME_BITS - 8 in _PREAMBLES and frame_crc(frame) == frame & 0xFFFFFF


def start_time(frame: int, about: GpsTime) -> GpsTime:
    """The whole second nearest to `about` at which a frame with this preamble can begin."""
    turn = _PREAMBLES.index(frame >> FRAME_BITS - 8)
    return GpsTime(about.week, 0.0) + (turn + 3 * round((about.tow_s - turn) / 3))
