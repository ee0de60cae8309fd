"""Finds UBX, RTCM 3 and NMEA frames in a stream of bytes.

A frame is good if its checksum holds and no other good frame lies wholly inside it. The second condition
exposes a false sync as soon as the next true frame is complete, however long a frame it announced, and it
does not depend on how the bytes were cut into chunks.
"""

import re
from enum import Enum, auto
from functools import reduce
from operator import xor
from typing import NamedTuple

import numpy as np

from drivers.compiled import kernel
from drivers.formats.sieve import MAX_SENTENCE, MAX_UBX_PAYLOAD, pass_false_syncs
from drivers.navigation.bits import crc24q

_LONG_RUN = 64  # false syncs in a row, after which it pays to judge the rest at once

# UBX has no class 0, and leaving it out keeps a run of zeros from passing the checksum.
_SYNC = re.compile(rb"\xb5\x62[^\x00]|\xd3[\x00-\x03]|\$[A-Z][A-Z0-9]{3}")
_LONGEST_SYNC = 5
_SENTENCE_BODY = re.compile(rb"[^$*\x00-\x1f\x7f-\xff]{0,%d}" % (MAX_SENTENCE - 4))
_UBX_WEIGHTS = np.arange(MAX_UBX_PAYLOAD + 4, 0, -1).astype(np.uint8)


class Protocol(Enum):
    UBX = auto()
    RTCM = auto()
    NMEA = auto()


class Frame(NamedTuple):
    protocol: Protocol
    body: bytes  # UBX: class, id, length and payload. RTCM: the payload. NMEA: between "$" and "*"


class Framer:
    """Holds back at most one unfinished frame."""

    def __init__(self) -> None:
        self.bad_frames = 0
        self.skipped_bytes = 0
        self._rest = b""
        self._after_sentence = False

    def feed(self, data: bytes) -> list[Frame]:
        searched = len(self._rest)  # no good frame ends within the bytes held back
        data = self._rest + data
        frames = []
        done = position = false_syncs = 0
        inner = range(0)
        while sync := _SYNC.search(data, position):
            start = sync.start()
            end = _end_of_frame(data, start)
            frame = _checked(data, start, end)
            if frame or end > len(data):
                if not start < inner.start < inner.stop <= end:
                    inner = _frame_inside(data, start, end, searched)
                if not inner and not frame:
                    position = start
                    break
            if frame and not inner:
                self._skip(data[done:start])
                self._after_sentence = frame.protocol is Protocol.NMEA
                frames.append(frame)
                done = position = end
                false_syncs = 0
            else:
                self.bad_frames += 1
                position = start + 1
                if (false_syncs := false_syncs + 1) % _LONG_RUN == 0:
                    position, passed = pass_false_syncs(data, position)
                    self.bad_frames += passed
        else:
            position = max(position, len(data) - _LONGEST_SYNC + 1)
        self._skip(data[done:position])
        self._rest = data[position:]
        return frames

    def close(self) -> None:
        """Recordings usually stop within a frame, so that one counts as skipped and not as bad."""
        self._skip(self._rest)
        self._rest = b""

    def _skip(self, gap: bytes) -> None:
        if self._after_sentence:
            gap = gap.lstrip(b"\r\n")
            self._after_sentence = not gap
        self.skipped_bytes += len(gap)


def _end_of_frame(data: bytes, start: int) -> int:
    """Where the frame would end: past the data if it is unfinished, and `start` if it cannot be a frame."""
    if data[start] == 0xD3:
        return start + 6 + int.from_bytes(data[start + 1 : start + 3])
    if data[start] == 0xB5:
        length = int.from_bytes(data[start + 4 : start + 6], "little")
        return start + 8 + length if length <= MAX_UBX_PAYLOAD else start
    body = _SENTENCE_BODY.match(data, start + 1)
    return body.end() + 3 if body and data[body.end() : body.end() + 1] in (b"*", b"") else start


def _checked(data: bytes, start: int, end: int) -> Frame | None:
    """The frame, if it is whole and its checksum holds."""
    if not start < end <= len(data):
        return None
    if data[start] == 0xD3:
        return None if crc24q(data[start:end]) else Frame(Protocol.RTCM, data[start + 3 : end - 3])
    if data[start] == 0xB5:
        body = data[start + 2 : end - 2]
        return Frame(Protocol.UBX, body) if _ubx_checksum(body) == data[end - 2 : end] else None
    body = data[start + 1 : end - 3]
    return Frame(Protocol.NMEA, body) if b"%02X" % reduce(xor, body) == data[end - 2 : end].upper() else None


@kernel("decoding.ubx_checksum")
def _ubx_checksum(body: bytes) -> bytes:
    """Fletcher's sums. The second weights each byte by its distance from the end, modulo 256."""
    second = np.frombuffer(body, np.uint8).dot(_UBX_WEIGHTS[-len(body) :])
    return bytes((sum(body) & 0xFF, second))


def _frame_inside(data: bytes, start: int, end: int, searched: int) -> range:
    """The span of a frame with a true checksum that ends after `searched`, or an empty span."""
    while sync := _SYNC.search(data, start + 1, end):
        start = sync.start()
        inner_end = _end_of_frame(data, start)
        if searched < inner_end <= end and _checked(data, start, inner_end):
            return range(start, inner_end)
    return range(0)
