"""Tables of bit fields that serve for both reading and writing."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from drivers.navigation.bits import signed, unsigned
from drivers.systems import NavMessage

SEMICIRCLE_RAD = 3.1415926535898  # the value of pi that both interface documents prescribe

Values = dict[str, float]


class Kind(Enum):
    UNSIGNED = auto()
    SIGNED = auto()
    ANGLE = auto()  # signed, and wraps round
    PART = auto()  # some bits of an integer; `scale` is the worth of the lowest


class Field(NamedTuple):
    name: str
    start: int
    width: int
    scale: float = 1
    kind: Kind = Kind.UNSIGNED

    def count(self, value: float) -> int:
        """The bits that stand for a value."""
        count = int(value // self.scale) if self.kind is Kind.PART else round(value / self.scale)
        lowest = -(1 << self.width - 1) if self.kind is Kind.SIGNED else 0
        if self.kind in (Kind.SIGNED, Kind.UNSIGNED) and not lowest <= count < lowest + (1 << self.width):
            raise ValueError(f"{self.name} = {value} does not fit the navigation message")
        return count % (1 << self.width)


def scaled(name: str, start: int, width: int, exponent: int) -> Field:
    """A signed number in units of 2^exponent."""
    return Field(name, start, width, 2.0**exponent, Kind.SIGNED)


def angle(name: str, start: int) -> Field:
    return Field(name, start, 32, 2.0**-31 * SEMICIRCLE_RAD, Kind.ANGLE)


def angle_rate(name: str, start: int, width: int) -> Field:
    return Field(name, start, width, 2.0**-43 * SEMICIRCLE_RAD, Kind.SIGNED)


def part(name: str, start: int, width: int, lowest_bit: int = 0) -> Field:
    return Field(name, start, width, 1 << lowest_bit, Kind.PART)


Layout = tuple[Field, ...]


def read(layout: Layout, bits: int, length: int) -> Values:
    values: Values = {}
    for name, start, width, scale, kind in layout:
        take = signed if kind is Kind.SIGNED or kind is Kind.ANGLE else unsigned
        values[name] = values.get(name, 0) + take(bits, length, start, width) * scale
    return values


def write(layout: Layout, values: Mapping[str, float], length: int) -> int:
    """Bits outside the layout are zero."""
    return sum(field.count(values[field.name]) << length - field.start - field.width for field in layout)


@dataclass(frozen=True, slots=True)
class Page:
    """A subframe, word or page that passed its check. Fields have the same names in every message."""

    message: NavMessage
    number: int
    values: Values
