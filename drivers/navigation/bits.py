"""Bit fields in big integers, most significant bit first, and the CRC that guards them."""

_CRC24Q_POLYNOMIAL = 0x1864CFB


def unsigned(bits: int, length: int, start: int, width: int) -> int:
    """The field of `width` bits that begins `start` bits below the top of a `length`-bit integer."""
    return (bits >> (length - start - width)) & ((1 << width) - 1)


def signed(bits: int, length: int, start: int, width: int) -> int:
    value = unsigned(bits, length, start, width)
    return value - ((value >> (width - 1)) << width)


def _crc_of_byte(byte: int) -> int:
    crc = byte << 16
    for _ in range(8):
        crc <<= 1
        if crc & 0x1000000:
            crc ^= _CRC24Q_POLYNOMIAL
    return crc


_CRC_TABLE = tuple(_crc_of_byte(byte) for byte in range(256))


def crc24q(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc = ((crc & 0xFFFF) << 8) ^ _CRC_TABLE[(crc >> 16) ^ byte]
    return crc
