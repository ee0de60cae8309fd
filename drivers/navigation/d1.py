"""BeiDou's D1 navigation message, and D2, which its geostationary satellites send (BDS-SIS-ICD-B1I, 5).

A subframe is its 224 data bits, without parity. Fields run on from one subframe or page into the next, so
each is cut down to its piece of the ephemeris, and the pieces are read once they are joined.
"""

from collections.abc import Sequence
from typing import NamedTuple

from drivers.gpstime import WEEK_S, GpsTime
from drivers.navigation.bits import unsigned
from drivers.navigation.ephemeris import to_values
from drivers.navigation.layout import Field, Kind, Layout, Values, angle, angle_rate, read, scaled, write
from drivers.records import Ephemeris, Klobuchar
from drivers.systems import PER_SYSTEM, System

CYCLE_S = 30
GEOSTATIONARY_PRNS = (*range(1, 6), *range(59, 64))
_PREAMBLE = 0x712
_LENGTH = 224
_WORDS = 10
_GENERATOR = 0b10011  # x⁴ + x + 1

_HEADER: Layout = (Field("preamble", 0, 11), Field("subframe", 15, 3), Field("tow_s", 18, 20))
_PAGE = Field("page", 38, 4)
_COEFFICIENTS = {
    "alpha0": -30, "alpha1": -27, "alpha2": -24, "alpha3": -24,
    "beta0": 11, "beta1": 14, "beta2": 16, "beta3": 16,
}  # fmt: skip
# Where each starts depends on the message.
_FIELDS = {
    field.name: field
    for field in (
        Field("health", 0, 1), Field("aodc", 0, 5), Field("accuracy_index", 0, 4), Field("week", 0, 13),
        Field("toc_s", 0, 17, 8), Field("toe_s", 0, 17, 8), Field("aode", 0, 5), Field("spare", 0, 38),
        *(Field(name, 0, 10, 1e-10, Kind.SIGNED) for name in ("tgd_s", "tgd2_s")),
        *(scaled(name, 0, 8, exponent) for name, exponent in _COEFFICIENTS.items()),
        scaled("af0", 0, 24, -33), scaled("af1", 0, 22, -50), scaled("af2", 0, 11, -66),
        Field("eccentricity", 0, 32, 2**-33), Field("sqrt_a", 0, 32, 2**-19),
        *(angle(name, 0) for name in ("m0", "i0", "omega0", "perigee")),
        angle_rate("delta_n", 0, 16), angle_rate("omega_dot", 0, 24), angle_rate("i_dot", 0, 14),
        *(scaled(name, 0, 18, -31) for name in ("cuc", "cus", "cic", "cis")),
        *(scaled(name, 0, 18, -6) for name in ("crc", "crs")),
    )
}  # fmt: skip
_OPENING = ("health", "aodc", "accuracy_index", "week", "toc_s", "tgd_s", "tgd2_s", *_COEFFICIENTS)


def _in_order(*names: str) -> Layout:
    fields, start = [], 0
    for name in names:
        fields.append(_FIELDS[name]._replace(start=start))
        start += fields[-1].width
    return tuple(fields)


class Form(NamedTuple):
    """What differs between D1 and D2."""

    step_s: int  # from one piece to the next
    header: Layout
    widths: tuple[int, ...]  # of the pieces
    layout: Layout  # of the pieces joined

    @property
    def header_bits(self) -> int:
        return self.header[-1].start + self.header[-1].width


D1 = Form(6, _HEADER, (186, 186, 185), _in_order(
    *_OPENING, "af2", "af0", "af1", "aode",
    "delta_n", "cuc", "m0", "eccentricity", "cus", "crc", "crs", "sqrt_a",
    "toe_s", "i0", "cic", "omega_dot", "cis", "i_dot", "omega0", "perigee",
))  # fmt: skip
D2 = Form(3, (*_HEADER, _PAGE), (60, 64, 66, 64, 64, 64, 64, 66, 64, 19), _in_order(
    *_OPENING, "spare", "af0", "af1", "af2", "aode",
    "delta_n", "cuc", "m0", "cus", "eccentricity", "sqrt_a", "cic", "cis",
    "toe_s", "i0", "crc", "crs", "omega_dot", "omega0", "perigee", "i_dot",
))  # fmt: skip
_STATUS = _in_order(*_OPENING[:3])
_D2_WORDS = 5  # the rest of its subframe 1 is reserved


class Piece(NamedTuple):
    """A subframe of D1, or a page of D2's subframe 1, that holds part of an ephemeris."""

    form: Form
    number: int  # from 0
    tow_s: int  # when it began, in BeiDou time
    bits: int


def _remainder(data: int) -> int:
    remainder = data << 4
    for shift in reversed(range(11)):
        if remainder >> shift + 4:
            remainder ^= _GENERATOR << shift
    return remainder


_BCH = tuple(map(_remainder, range(1 << 11)))


def _word(index: int, data: int) -> int:
    """Thirty bits, not interleaved. The first word's code covers only its last eleven data bits."""
    if index == 0:
        return data << 4 | _BCH[data & 0x7FF]
    return data << 8 | _BCH[data >> 11] << 4 | _BCH[data & 0x7FF]


def strip_parity(words: Sequence[int], form: Form) -> int:
    """The subframe in ten words. Raises ValueError if the parity fails."""
    if len(words) != _WORDS:
        raise ValueError("a BeiDou subframe has ten words")
    subframe, used = 0, _D2_WORDS if form is D2 else _WORDS
    for index, padded in enumerate(words[:used]):
        word = padded & 0x3FFFFFFF
        data = word >> (8 if index else 4)
        if _word(index, data) != word:
            raise ValueError("a BeiDou word fails its parity check")
        subframe = subframe << 22 | data
    return subframe << 22 * (_WORDS - used)


def add_parity(subframe: int) -> list[int]:
    rest = (_word(index, unsigned(subframe, _LENGTH, 4 + 22 * index, 22)) for index in range(1, _WORDS))
    return [_word(0, unsigned(subframe, _LENGTH, 0, 26)), *rest]


def decode(subframe: int, form: Form) -> Piece | None:
    """None for almanacs and the like."""
    values = read(form.header, subframe, _LENGTH)
    if values["preamble"] != _PREAMBLE or not 1 <= values["subframe"] <= 5 or values["tow_s"] >= WEEK_S:
        raise ValueError("not a BeiDou subframe")
    if values["subframe"] > (1 if form is D2 else len(form.widths)):
        return None
    number = int(values["page" if form is D2 else "subframe"]) - 1
    if not 0 <= number < len(form.widths):
        raise ValueError("not a page of D2")
    bits = unsigned(subframe, _LENGTH, form.header_bits, form.widths[number])
    return Piece(form, number, int(values["tow_s"]), bits)


def status_of(piece: Piece) -> Values:
    """Health and accuracy, which the first piece holds."""
    return {} if piece.number else read(_STATUS, piece.bits, piece.form.widths[0])


def join(pieces: Sequence[Piece]) -> Values:
    """The values in a whole set of pieces, in order."""
    form, bits = pieces[0].form, 0
    for piece, width in zip(pieces, form.widths, strict=True):
        bits = bits << width | piece.bits
    return read(form.layout, bits, sum(form.widths))


def klobuchar_of(values: Values) -> Klobuchar | None:
    a0, a1, a2, a3, b0, b1, b2, b3 = coefficients = [values[name] for name in _COEFFICIENTS]
    return Klobuchar((a0, a1, a2, a3), (b0, b1, b2, b3), System.BEIDOU) if any(coefficients) else None


def form_of(satellite: int) -> Form:
    return D2 if satellite % PER_SYSTEM in GEOSTATIONARY_PRNS else D1


def encode(ephemeris: Ephemeris, start: GpsTime, klobuchar: Klobuchar | None) -> int:
    """The subframe that begins at `start`, in GPS time. Almanac pages are blank."""
    form = form_of(ephemeris.satellite)
    values = to_values(ephemeris, start)
    number = int(values["tow_s"] % CYCLE_S // form.step_s)
    values |= {"preamble": _PREAMBLE, "subframe": 1 if form is D2 else number + 1, "page": number + 1}
    values |= {"aode": 1, "aodc": 1, "spare": 0, "health": bool(ephemeris.health or ephemeris.alert)}
    coefficients = klobuchar.alpha + klobuchar.beta if klobuchar else (0.0,) * len(_COEFFICIENTS)
    values |= zip(_COEFFICIENTS, coefficients, strict=True)
    subframe = write(form.header, values, _LENGTH)
    if number < len(form.widths):
        length, width = sum(form.widths), form.widths[number]
        piece = unsigned(write(form.layout, values, length), length, sum(form.widths[:number]), width)
        subframe |= piece << _LENGTH - form.header_bits - width
    return subframe
