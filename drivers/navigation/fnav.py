"""Galileo's F/NAV message (OS SIS ICD, 4.2). A page is 214 bits and their CRC, without the tail."""

from drivers.gpstime import GpsTime
from drivers.navigation import galileo_ionosphere
from drivers.navigation.bits import crc24q, unsigned
from drivers.navigation.ephemeris import leap_values, to_values
from drivers.navigation.layout import Field, Layout, Page, angle, angle_rate, part, read, scaled, write
from drivers.records import Ephemeris
from drivers.systems import NavMessage

PAGE_BITS = 238
PAGE_S = 10
SUBFRAME_S = 50
EPHEMERIS_PAGES = (1, 2, 3, 4)
_DUMMY = 63

_ISSUE = Field("issue", 6, 10)
_PAGES: dict[int, Layout] = {
    1: (
        Field("prn", 6, 6), Field("issue", 12, 10), Field("toc_s", 22, 14, 60), scaled("af0", 36, 31, -34),
        scaled("af1", 67, 21, -46), scaled("af2", 88, 6, -59), Field("accuracy_index", 94, 8),
        scaled("bgd_e5a_s", 143, 10, -32), part("health", 153, 2, 4), part("week", 155, 12),
        Field("tow_s", 167, 20), part("health", 187, 1, 3), *galileo_ionosphere.fields(102),
    ),
    2: (
        _ISSUE, angle("m0", 16), angle_rate("omega_dot", 48, 24), Field("eccentricity", 72, 32, 2**-33),
        Field("sqrt_a", 104, 32, 2**-19), angle("omega0", 136), angle_rate("i_dot", 168, 14),
        part("week", 182, 12), Field("tow_s", 194, 20),
    ),
    3: (
        _ISSUE, angle("i0", 16), angle("perigee", 48), angle_rate("delta_n", 80, 16),
        scaled("cuc", 96, 16, -29), scaled("cus", 112, 16, -29), scaled("crc", 128, 16, -5),
        scaled("crs", 144, 16, -5), Field("toe_s", 160, 14, 60), part("week", 174, 12),
        Field("tow_s", 186, 20),
    ),
    4: (
        _ISSUE, scaled("cic", 16, 16, -29), scaled("cis", 32, 16, -29), scaled("leap_s", 104, 8, 0),
        part("leap_week", 128, 8), Field("leap_day", 136, 3), scaled("next_leap_s", 139, 8, 0),
        Field("tow_s", 189, 20),
    ),
}  # fmt: skip


def _crc(page: int) -> int:
    return crc24q((page >> 24).to_bytes(27))


def decode(page: int) -> Page:
    """Raises ValueError if the page fails its check."""
    if _crc(page) != page & 0xFFFFFF:
        raise ValueError("an F/NAV page fails its CRC")
    number = unsigned(page, PAGE_BITS, 0, 6)
    if number == _DUMMY:  # marks a signal that must not be used
        return Page(NavMessage.FNAV, number, {"alert": 1})
    return Page(NavMessage.FNAV, number, read(_PAGES.get(number, ()), page, PAGE_BITS))


def encode(ephemeris: Ephemeris, start: GpsTime, leap_s: int) -> int:
    """The page that begins at `start`. The almanac page is blank."""
    number = int(start.tow_s % SUBFRAME_S // PAGE_S) + 1
    values = to_values(ephemeris, start) | leap_values(leap_s, start) | galileo_ionosphere.BLANK
    page = number << PAGE_BITS - 6 | write(_PAGES.get(number, ()), values, PAGE_BITS)
    return page | _crc(page)
