"""Passes over a long run of false syncs at once, by running sums in place of a checksum for each."""

from functools import cache

import numpy as np

from drivers.arrays import Bools, Ints

MAX_UBX_PAYLOAD = 8192  # RXM-RAWX with all its 255 signals takes 8176
MAX_SENTENCE = 1024  # the standard says 82, but high-precision and proprietary sentences run longer
_WINDOW = 49_152
_TAIL = 8  # a sync this near the window's end cannot be judged
_CRC24Q_POLYNOMIAL = 0x1864CFB


def pass_false_syncs(data: bytes, position: int) -> tuple[int, int]:
    """The first place from `position` on where a frame may be good or unfinished, and the syncs before it."""
    byte = np.frombuffer(data[position : position + _WINDOW], np.uint8).astype(np.int64)
    if len(byte) <= _TAIL:
        return position, 0
    kinds = _rtcm(byte), _ubx(byte), _nmea(byte)
    stop = min(int(starts[possible].min(initial=len(byte) - _TAIL)) for starts, possible in kinds)
    return position + stop, sum(int((starts < stop).sum()) for starts, _ in kinds)


def _at(byte: Ints, offset: int) -> Ints:
    return byte[offset : len(byte) - _TAIL + offset]


@cache
def _falling_powers() -> Ints:
    """(8, window): x to the power of bit - 8 × place, modulo the CRC's polynomial."""
    powers, power = [], 1 << 7
    for _ in range(8 * _WINDOW):
        powers.append(power)
        power = (power ^ _CRC24Q_POLYNOMIAL if power & 1 else power) >> 1
    return np.array(powers).reshape(-1, 8).T[::-1].copy()


def _rtcm(byte: Ints) -> tuple[Ints, Bools]:
    """The CRC is linear, so a frame's is zero just if the running sum is the same at both its ends."""
    starts = np.flatnonzero((_at(byte, 0) == 0xD3) & (_at(byte, 1) < 4))
    if not len(starts):
        return starts, starts < 0
    shares = np.zeros(len(byte) + 1, dtype=np.int64)
    for bit, powers in enumerate(_falling_powers()):
        shares[1:] ^= powers[: len(byte)] * (byte >> bit & 1)
    sums = np.bitwise_xor.accumulate(shares)
    ends = starts + 6 + (byte[starts + 1] << 8 | byte[starts + 2])
    return starts, (ends > len(byte)) | (sums[starts] == sums.take(ends, mode="clip"))


def _ubx(byte: Ints) -> tuple[Ints, Bools]:
    starts = np.flatnonzero((_at(byte, 0) == 0xB5) & (_at(byte, 1) == 0x62) & (_at(byte, 2) != 0))
    lengths = byte[starts + 4] | byte[starts + 5] << 8
    first, last = starts + 2, np.minimum(starts + 6 + lengths, len(byte) - 2)
    sums = np.concatenate(([0], byte.cumsum()))
    sums_of_sums = sums.cumsum()
    second = sums_of_sums[last] - sums_of_sums[first] - (last - first) * sums[first]
    holds = ((sums[last] - sums[first]) & 0xFF == byte[last]) & (second & 0xFF == byte[last + 1])
    return starts, (lengths <= MAX_UBX_PAYLOAD) & (holds | (starts + 8 + lengths > len(byte)))


def _nmea(byte: Ints) -> tuple[Ints, Bools]:
    letter = (byte >= ord("A")) & (byte <= ord("Z"))
    named = (letter | ((byte >= ord("0")) & (byte <= ord("9")))).astype(np.int64)
    begins = (_at(byte, 0) == ord("$")) & letter[1 : 1 - _TAIL]
    starts = np.flatnonzero(begins & (_at(named, 2) & _at(named, 3) & _at(named, 4) > 0))
    stops = np.flatnonzero((byte < 0x20) | (byte > 0x7E) | (byte == ord("$")) | (byte == ord("*")))
    ends = np.append(stops, len(byte))[stops.searchsorted(starts, "right")]
    sums = np.bitwise_xor.accumulate(byte)
    check = sums[ends - 1] ^ sums[starts]
    digits = np.frombuffer(b"0123456789abcdef", np.uint8)
    star, high, low = (byte.take(ends + offset, mode="clip") for offset in range(3))
    holds = (star == ord("*")) & (high | 0x20 == digits[check >> 4]) & (low | 0x20 == digits[check & 15])
    return starts, holds | (ends + 3 > len(byte))
