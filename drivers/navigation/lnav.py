"""LNAV, of GPS and QZSS (IS-GPS-200, 20.3). A subframe is its 240 data bits, without parity."""

from collections.abc import Sequence

from drivers.gpstime import WEEK_S, GpsTime
from drivers.navigation.bits import unsigned
from drivers.navigation.ephemeris import leap_values, to_values
from drivers.navigation.layout import Field, Layout, Page, angle, angle_rate, part, read, scaled, write
from drivers.records import Ephemeris, Klobuchar
from drivers.systems import NavMessage

PREAMBLE = 0x8B
SUBFRAME_S = 6
FRAME_S = 30
EPHEMERIS_PAGES = (1, 2, 3)
_LENGTH = 240
_PAGES_IN_CYCLE = 25
_IONOSPHERE_PAGE = 18
_IONOSPHERE_ID = 56
_ZERO_ENDED_WORDS = (1, 9)  # two spare bits are chosen to make their parity end in zeros

_HEADER: Layout = (
    Field("preamble", 0, 8), Field("end_tow_s", 24, 17, SUBFRAME_S), Field("alert", 41, 1),
    Field("subframe", 43, 3),
)  # fmt: skip
# The issue of subframe 1 is the low byte of IODC, which must equal IODE.
_SUBFRAMES: dict[int, Layout] = {
    1: (
        part("week", 48, 10), Field("accuracy_index", 60, 4), Field("health", 64, 6),
        scaled("tgd_s", 160, 8, -31), Field("issue", 168, 8), Field("toc_s", 176, 16, 16),
        scaled("af2", 192, 8, -55), scaled("af1", 200, 16, -43), scaled("af0", 216, 22, -31),
    ),
    2: (
        Field("issue", 48, 8), scaled("crs", 56, 16, -5), angle_rate("delta_n", 72, 16), angle("m0", 88),
        scaled("cuc", 120, 16, -29), Field("eccentricity", 136, 32, 2**-33), scaled("cus", 168, 16, -29),
        Field("sqrt_a", 184, 32, 2**-19), Field("toe_s", 216, 16, 16),
    ),
    3: (
        scaled("cic", 48, 16, -29), angle("omega0", 64), scaled("cis", 96, 16, -29), angle("i0", 112),
        scaled("crc", 144, 16, -5), angle("perigee", 160), angle_rate("omega_dot", 192, 24),
        Field("issue", 216, 8), angle_rate("i_dot", 224, 14),
    ),
    4: (Field("data_id", 48, 2), Field("page_id", 50, 6)),
    5: (Field("data_id", 48, 2), Field("page_id", 50, 6)),
}  # fmt: skip
_KLOBUCHAR: Layout = (
    scaled("alpha0", 56, 8, -30), scaled("alpha1", 64, 8, -27),
    scaled("alpha2", 72, 8, -24), scaled("alpha3", 80, 8, -24),
    scaled("beta0", 88, 8, 11), scaled("beta1", 96, 8, 14),
    scaled("beta2", 104, 8, 16), scaled("beta3", 112, 8, 16),
)  # fmt: skip
_LEAP: Layout = (
    scaled("leap_s", 192, 8, 0), part("leap_week", 200, 8), Field("leap_day", 208, 8),
    scaled("next_leap_s", 216, 8, 0),
)  # fmt: skip

# Table 20-XIV: for each parity bit, which of the previous word's last two bits and which data bits it sums.
_PARITY_TERMS = (
    (29, (1, 2, 3, 5, 6, 10, 11, 12, 13, 14, 17, 18, 20, 23)),
    (30, (2, 3, 4, 6, 7, 11, 12, 13, 14, 15, 18, 19, 21, 24)),
    (29, (1, 3, 4, 5, 7, 8, 12, 13, 14, 15, 16, 19, 20, 22)),
    (30, (2, 4, 5, 6, 8, 9, 13, 14, 15, 16, 17, 20, 21, 23)),
    (30, (1, 3, 5, 6, 7, 9, 10, 14, 15, 16, 17, 18, 21, 22, 24)),
    (29, (3, 5, 6, 8, 9, 10, 11, 13, 15, 19, 22, 23, 24)),
)
_PARITY_MASKS = tuple(1 << 54 - old | sum(1 << 24 - bit for bit in bits) for old, bits in _PARITY_TERMS)


def _parity(data: int, previous_parity: int) -> int:
    terms = (previous_parity & 3) << 24 | data
    parity = 0
    for mask in _PARITY_MASKS:
        parity = parity << 1 | (terms & mask).bit_count() & 1
    return parity


def strip_parity(words: Sequence[int]) -> int:
    """The subframe in ten 30-bit words whose data is upright. Raises ValueError if the parity fails.

    A receiver that turns a word upright may turn its parity bits with it, so they may come either way up.
    """
    subframe = parity = 0
    for index, word in enumerate(words):
        data = word >> 6 & 0xFFFFFF
        parity = _parity(data, parity)
        if (word ^ parity) & 0x3F not in (0, 0x3F) or (index in _ZERO_ENDED_WORDS and parity & 3):
            raise ValueError("an LNAV word fails its parity check")
        subframe = subframe << 24 | data
    return subframe


def add_parity(subframe: int) -> list[int]:
    """Ten 30-bit words, each turned upright as a whole."""
    words, previous = [], 0
    for index in range(10):
        data = unsigned(subframe, _LENGTH, 24 * index, 24)
        if index in _ZERO_ENDED_WORDS:
            data ^= next(flip for flip in range(4) if not _parity(data ^ flip, previous) & 3)
        parity = _parity(data, previous)
        words.append(data << 6 | parity ^ (0x3F if previous & 1 else 0))
        previous = parity
    return words


def decode(subframe: int) -> Page:
    values = read(_HEADER, subframe, _LENGTH)
    number = int(values["subframe"])
    if values["preamble"] != PREAMBLE or number not in _SUBFRAMES or values["end_tow_s"] >= WEEK_S:
        raise ValueError("not an LNAV subframe")
    values["tow_s"] = (values["end_tow_s"] - SUBFRAME_S) % WEEK_S
    values |= read(_SUBFRAMES[number], subframe, _LENGTH)
    if number == 4 and values["page_id"] == _IONOSPHERE_ID:
        values |= read(_KLOBUCHAR + _LEAP, subframe, _LENGTH)
    return Page(NavMessage.LNAV, number, values)


def klobuchar_of(page: Page) -> Klobuchar | None:
    if "alpha0" not in page.values:
        return None
    a0, a1, a2, a3, b0, b1, b2, b3 = (page.values[field.name] for field in _KLOBUCHAR)
    return Klobuchar((a0, a1, a2, a3), (b0, b1, b2, b3))


def carries_ionosphere(start: GpsTime) -> bool:
    """Whether the frame of this moment holds the ionosphere page, which comes every 12.5 minutes."""
    return start.tow_s // FRAME_S % _PAGES_IN_CYCLE + 1 == _IONOSPHERE_PAGE


def encode(ephemeris: Ephemeris, start: GpsTime, klobuchar: Klobuchar | None, leap_s: int) -> int:
    """The subframe that begins at `start`. Subframe 4 holds `klobuchar` if given; almanac pages are blank."""
    number = int(start.tow_s % FRAME_S // SUBFRAME_S) + 1
    layout = _HEADER + _SUBFRAMES[number]
    values = to_values(ephemeris, start)
    values |= {"preamble": PREAMBLE, "end_tow_s": (start + SUBFRAME_S).tow_s, "subframe": number}
    values |= {"data_id": 1, "page_id": 0}
    if number == 4 and klobuchar is not None:
        layout += _KLOBUCHAR + _LEAP
        values |= zip((field.name for field in _KLOBUCHAR), klobuchar.alpha + klobuchar.beta, strict=True)
        values |= leap_values(leap_s, start) | {"page_id": _IONOSPHERE_ID}
    return write(layout, values, _LENGTH)
