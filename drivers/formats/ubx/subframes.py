"""RXM-SFRBX and the older RXM-SFRB: navigation bits in 32-bit words."""

import struct
from collections.abc import Sequence

from drivers.formats.ubx.messages import (
    D2_SIGNAL_IDS,
    E1B_SIGNAL_ID,
    E5A_SIGNAL_ID,
    E5B_SIGNAL_ID,
    GNSS_IDS,
    SBAS_GNSS_ID,
)
from drivers.gpstime import GpsTime
from drivers.navigation import d1, fnav, inav, lnav, sbas_frame
from drivers.navigation.assembly import Assembler
from drivers.navigation.bits import unsigned
from drivers.navigation.layout import Page
from drivers.records import Record, SbasMessage
from drivers.systems import System, satellite_number

SFRBX_HEADER = struct.Struct("<BBBxBxBx")  # gnssId, svId, sigId, number of words, version
PAGE_BITS = 256  # Galileo and SBAS fill eight words, which some receivers follow with a ninth
ODD_HALF_START = 128
_SFRB = struct.Struct("<xB10I")
_SYSTEMS = {gnss_id: system for system, gnss_id in GNSS_IDS.items()}
_UNSTATED_SIGNAL_ID = 0  # early firmware leaves the byte at zero for every signal


class SubframeDecoder:
    def __init__(self, assembler: Assembler) -> None:
        self._assembler = assembler
        self._last_sbas: dict[int, tuple[GpsTime, SbasMessage]] = {}  # with the clock's reading then

    def sfrbx(self, payload: bytes) -> list[Record]:
        gnss_id, prn, signal_id, count, _ = SFRBX_HEADER.unpack_from(payload)
        words = struct.unpack(f"<{count}I", payload[SFRBX_HEADER.size :])
        if gnss_id == SBAS_GNSS_ID and signal_id == 0:
            return self._sbas(prn, _page(words) >> PAGE_BITS - sbas_frame.FRAME_BITS)
        system = _SYSTEMS.get(gnss_id)
        if system is None or (satellite := satellite_number(system, prn)) is None:
            return []
        if system is System.BEIDOU:
            piece = _beidou_piece(satellite, signal_id, words)
            return self._assembler.add_piece(satellite, piece) if piece else []
        page = _PAGE_READERS[system](signal_id, words)
        return self._assembler.add(satellite, page) if page else []

    def sfrb(self, payload: bytes) -> list[Record]:
        prn, *words = _SFRB.unpack(payload)
        if satellite := satellite_number(System.GPS, prn):  # the receiver has checked and removed the parity
            return self._assembler.add(satellite, lnav.decode(_joined(words, 24)))
        return self._sbas(prn, _joined(words[:7], 32) << 26 | _joined(words[7:8], 26))

    def _sbas(self, prn: int, frame: int) -> list[Record]:
        if prn not in sbas_frame.PRNS:
            return []
        if not sbas_frame.is_sound(frame):
            raise ValueError("an SBAS frame fails its CRC")
        now = self._assembler.now
        if now is None:
            return []
        # Frames have no time tag. One that ends after an epoch began about a second before it.
        time = sbas_frame.start_time(frame, now + -1)
        then, last = self._last_sbas.get(prn, (None, None))
        if last is not None and then == now:  # epochs are rarer than frames, so count on from the last
            time = last.time if frame == last.bits else sbas_frame.start_time(frame, last.time + 2)
        message = SbasMessage(prn, time, frame)
        self._last_sbas[prn] = (now, message)
        return [message]


def _joined(words: Sequence[int], width: int) -> int:
    """The low `width` bits of every word, end to end."""
    bits = 0
    for word in words:
        bits = bits << width | word & (1 << width) - 1
    return bits


def _page(words: Sequence[int]) -> int:
    if len(words) < PAGE_BITS // 32:
        raise ValueError("too few words for a page")
    return _joined(words[: PAGE_BITS // 32], 32)


def _gps_page(signal_id: int, words: Sequence[int]) -> Page | None:
    if signal_id != 0:
        return None
    if len(words) != 10:
        raise ValueError("an LNAV subframe has ten words")
    if words[0] >> 24 == lnav.PREAMBLE:  # CNAV from early firmware: its words are packed, without padding
        return None
    return lnav.decode(lnav.strip_parity(words))


def _qzss_page(signal_id: int, words: Sequence[int]) -> Page | None:
    is_l1s = len(words) in (8, 9)  # early firmware does not name the signal
    return None if is_l1s else _gps_page(signal_id, words)


def _beidou_piece(satellite: int, signal_id: int, words: Sequence[int]) -> d1.Piece | None:
    if signal_id == _UNSTATED_SIGNAL_ID:
        form = d1.form_of(satellite)
    elif signal_id in D2_SIGNAL_IDS:
        form = d1.D1
    elif signal_id in D2_SIGNAL_IDS.values():
        form = d1.D2
    else:
        return None
    return d1.decode(d1.strip_parity(words, form), form)


def _galileo_page(signal_id: int, words: Sequence[int]) -> Page | None:
    if signal_id == E5A_SIGNAL_ID:
        return fnav.decode(_page(words) >> PAGE_BITS - fnav.PAGE_BITS)
    if signal_id not in (_UNSTATED_SIGNAL_ID, E1B_SIGNAL_ID, E5B_SIGNAL_ID):
        return None
    bits = _page(words)
    even, odd = (unsigned(bits, PAGE_BITS, start, inav.HALF_BITS) for start in (0, ODD_HALF_START))
    return inav.decode(even, odd)


_PAGE_READERS = {System.GPS: _gps_page, System.GALILEO: _galileo_page, System.QZSS: _qzss_page}
