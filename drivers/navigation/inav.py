"""Galileo's I/NAV message (OS SIS ICD, 4.3). A page is an even and an odd half, without their tails."""

from drivers.gpstime import GpsTime
from drivers.navigation import galileo_ionosphere
from drivers.navigation.bits import crc24q, unsigned
from drivers.navigation.ephemeris import leap_values, to_values
from drivers.navigation.layout import Field, Layout, Page, angle, angle_rate, part, read, scaled, write
from drivers.records import Ephemeris
from drivers.systems import NavMessage

HALF_BITS = 114
PAGE_S = 2
SUBFRAME_S = 30
EPHEMERIS_PAGES = (1, 2, 3, 4, 5)
# The second of the subframe at which E1-B starts each word. The spare word, 0, fills the other slots.
WORD_AT_SECOND = {1: 2, 3: 4, 5: 6, 21: 1, 23: 3, 25: 5}
_LENGTH = 128
_ODD_CHECKED_BITS = 82
_DUMMY = 63
_TIME_IS_VALID = 2

_ISSUE = Field("issue", 6, 10)
_WORDS: dict[int, Layout] = {
    0: (Field("time_flag", 6, 2), part("week", 96, 12), Field("tow_s", 108, 20)),
    1: (
        _ISSUE, Field("toe_s", 16, 14, 60), angle("m0", 30), Field("eccentricity", 62, 32, 2**-33),
        Field("sqrt_a", 94, 32, 2**-19),
    ),
    2: (_ISSUE, angle("omega0", 16), angle("i0", 48), angle("perigee", 80), angle_rate("i_dot", 112, 14)),
    3: (
        _ISSUE, angle_rate("omega_dot", 16, 24), angle_rate("delta_n", 40, 16), scaled("cuc", 56, 16, -29),
        scaled("cus", 72, 16, -29), scaled("crc", 88, 16, -5), scaled("crs", 104, 16, -5),
        Field("accuracy_index", 120, 8),
    ),
    4: (
        _ISSUE, Field("prn", 16, 6), scaled("cic", 22, 16, -29), scaled("cis", 38, 16, -29),
        Field("toc_s", 54, 14, 60), scaled("af0", 68, 31, -34), scaled("af1", 99, 21, -46),
        scaled("af2", 120, 6, -59),
    ),
    5: (
        *galileo_ionosphere.fields(6), scaled("bgd_e5a_s", 47, 10, -32), scaled("bgd_e5b_s", 57, 10, -32),
        part("health", 67, 2, 7), part("health", 69, 2, 1), part("health", 71, 1, 6), part("health", 72, 1),
        part("week", 73, 12), Field("tow_s", 85, 20),
    ),
    6: (
        scaled("leap_s", 62, 8, 0), part("leap_week", 86, 8), Field("leap_day", 94, 3),
        scaled("next_leap_s", 97, 8, 0), Field("tow_s", 105, 20),
    ),
}  # fmt: skip


def _crc(even: int, odd: int) -> int:
    checked = even << _ODD_CHECKED_BITS | odd >> HALF_BITS - _ODD_CHECKED_BITS
    return crc24q(checked.to_bytes(25))


def decode(even: int, odd: int) -> Page:
    """Raises ValueError if the page fails its check."""
    if even >> HALF_BITS - 1 or not odd >> HALF_BITS - 1:
        raise ValueError("the halves of an I/NAV page are out of order")
    if _crc(even, odd) != unsigned(odd, HALF_BITS, _ODD_CHECKED_BITS, 24):
        raise ValueError("an I/NAV page fails its CRC")
    word = unsigned(even, HALF_BITS, 2, 112) << 16 | unsigned(odd, HALF_BITS, 2, 16)
    number = unsigned(word, _LENGTH, 0, 6)
    # Dummy words mark a signal that must not be used. An alert page has no published content.
    if number == _DUMMY or unsigned(even, HALF_BITS, 1, 1) or unsigned(odd, HALF_BITS, 1, 1):
        return Page(NavMessage.INAV, _DUMMY, {"alert": 1})
    values = read(_WORDS.get(number, ()), word, _LENGTH)
    timeless = number == 0 and values["time_flag"] != _TIME_IS_VALID
    return Page(NavMessage.INAV, number, {} if timeless else values)


def encode(ephemeris: Ephemeris, start: GpsTime, leap_s: int) -> tuple[int, int]:
    """The halves of the E1-B page that begins at `start`, an odd second."""
    number = WORD_AT_SECOND.get(int(start.tow_s % SUBFRAME_S), 0)
    values = to_values(ephemeris, start) | leap_values(leap_s, start) | {"time_flag": _TIME_IS_VALID}
    word = number << _LENGTH - 6 | write(_WORDS[number], values | galileo_ionosphere.BLANK, _LENGTH)
    even = word >> 16
    odd = 1 << HALF_BITS - 1 | (word & 0xFFFF) << HALF_BITS - 18
    return even, odd | _crc(even, odd) << HALF_BITS - _ODD_CHECKED_BITS - 24
