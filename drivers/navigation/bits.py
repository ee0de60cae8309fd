"""Bit fields in big integers, most significant bit first, and the CRC that guards them."""

from collections.abc import Iterable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from drivers.arrays import Ints
from drivers.compiled import kernel

_CRC24Q_POLYNOMIAL = 0x1864CFB
_VECTOR_BYTES = range(48, 1030)  # from where arrays beat a loop, up to the longest RTCM frame


def unsigned(bits: int, length: int, start: int, width: int) -> int:
    """The field of `width` bits that begins `start` bits below the top of a `length`-bit integer."""
    return (bits >> (length - start - width)) & ((1 << width) - 1)


def signed(bits: int, length: int, start: int, width: int) -> int:
    value = unsigned(bits, length, start, width)
    return value - ((value >> (width - 1)) << width)


def pack(fields: Iterable[tuple[int, int]]) -> bytes:
    """Joins (value, width) pairs, negative values in two's complement, and pads with zeros to whole bytes."""
    bits = length = 0
    for value, width in fields:
        bits = bits << width | value & ((1 << width) - 1)
        length += width
    return (bits << -length % 8).to_bytes((length + 7) // 8)


def _crc_of_byte(byte: int) -> int:
    crc = byte << 16
    for _ in range(8):
        crc <<= 1
        if crc & 0x1000000:
            crc ^= _CRC24Q_POLYNOMIAL
    return crc


_CRC_TABLE = tuple(_crc_of_byte(byte) for byte in range(256))


@cache
def _crc_by_position() -> tuple[NDArray[np.uint32], Ints]:
    """The CRC is linear: tabulates each byte value's share at each place, and where each place starts."""
    rows = [np.array(_CRC_TABLE)]
    for _ in range(_VECTOR_BYTES[-1] - 1):
        rows.append(((rows[-1] & 0xFFFF) << 8) ^ rows[0][rows[-1] >> 16])
    return np.concatenate(rows[::-1]).astype(np.uint32), np.arange(len(rows)) * 256


@kernel("decoding.crc24q")
def crc24q(data: bytes) -> int:
    if len(data) in _VECTOR_BYTES:
        shares, starts = _crc_by_position()
        return int(np.bitwise_xor.reduce(shares.take(starts[-len(data) :] + np.frombuffer(data, np.uint8))))
    crc = 0
    for byte in data:
        crc = ((crc & 0xFFFF) << 8) ^ _CRC_TABLE[(crc >> 16) ^ byte]
    return crc
