"""The widths and scales of the SBAS messages' fields, in the order sent, for reading and for writing."""

from typing import NamedTuple

from drivers.navigation.sbas_messages import POINTS_PER_BLOCK, SLOTS, SLOTS_PER_BLOCK

BODY_BITS = 212
HALF_BITS = 106
PRN_FLAGS, GRID_FLAGS = 210, 201
MIXED_SLOTS = 6


class Field(NamedTuple):
    width: int
    scale: float = 1  # the integer 1 leaves a count an integer
    signed: bool = False


Fields = tuple[Field, ...]


def _u(width: int, scale: float = 1) -> Fields:
    return (Field(width, scale),)


def _s(width: int, scale: float = 1) -> Fields:
    return (Field(width, scale, True),)


FLAG, ISSUE, INDICATOR = _u(1), _u(2), _u(4)
_PRC = _s(12, 0.125)

FAST = ISSUE * 2 + _PRC * SLOTS_PER_BLOCK + INDICATOR * SLOTS_PER_BLOCK
MIXED_FAST = _PRC * MIXED_SLOTS + INDICATOR * MIXED_SLOTS + ISSUE * 3 + _u(4)
INTEGRITY = ISSUE * 4 + INDICATOR * SLOTS
FAST_DEGRADATION = _u(4) + ISSUE + _u(2) + INDICATOR * SLOTS
GEO_EPHEMERIS = (
    _u(8) + _u(13, 16) + _u(4) + _s(30, 0.08) * 2 + _s(25, 0.4) + _s(17, 0.000625) * 2 + _s(18, 0.004)
    + _s(10, 0.0000125) * 2 + _s(10, 0.0000625) + _s(12, 2**-31) + _s(8, 2**-40)
)  # fmt: skip
DEGRADATION = (
    _u(10, 0.002) * 2 + _u(10, 0.00005) + _u(9) + _u(10, 0.002) + _u(9) + _u(10, 0.0005) + _u(10, 0.00005)
    + _u(9) + _u(6, 0.5) + _u(10, 0.001) + _u(9) + _u(10, 0.000005) + FLAG * 2 + _u(7, 0.1)
)  # fmt: skip
GEO_ALMANAC = _u(2) + _u(8) + _u(4) * 2 + _s(15, 2600) * 2 + _s(9, 26000) + _s(3, 10) * 2 + _s(4, 60)
ALMANAC_TIME = _u(11, 64)
GRID_MASK = _u(4) * 2 + ISSUE
LONG_TERM_STILL = _u(6) + _u(8) + _s(9, 0.125) * 3 + _s(10, 2**-31)
LONG_TERM_MOVING = (
    _u(6)
    + _u(8)
    + _s(11, 0.125) * 3
    + _s(11, 2**-31)
    + _s(8, 2**-11) * 3
    + _s(8, 2**-39)
    + _u(13, 16)
    + ISSUE
)
GRID_DELAYS = _u(4) * 2 + (_u(9, 0.125) + INDICATOR) * POINTS_PER_BLOCK + ISSUE
SERVICE = _u(3) * 4 + _u(2) + INDICATOR * 2
REGION = (_s(8) + _s(9)) * 2 + FLAG
COVARIANCE = _u(6) + _u(3) + _u(9) * 4 + _s(10) * 6
