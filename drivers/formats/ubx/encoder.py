"""Writes the frames that a u-blox receiver would send."""

import struct
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from drivers.arrays import Floats
from drivers.formats.ubx import measurements as rawx
from drivers.formats.ubx.messages import (
    D2_SIGNAL_IDS,
    E1B_SIGNAL_ID,
    E5A_SIGNAL_ID,
    GNSS_IDS,
    SIGNAL_IDS,
    Message,
)
from drivers.formats.ubx.subframes import ODD_HALF_START, PAGE_BITS, SFRBX_HEADER
from drivers.gpstime import GpsTime
from drivers.navigation import d1, fnav, inav, lnav
from drivers.records import Ephemeris, Klobuchar, Observations
from drivers.signals import SIGNAL_CODES
from drivers.systems import PER_SYSTEM, NavMessage, System, constellation_of, system_of

_SIGMAS = (5, 1, 5)  # 0.32 m, 0.004 cycles and 0.064 Hz, as for a strong signal
_SIGNAL_ID_OF = {
    (system, code): signal_id
    for system, codes in SIGNAL_IDS.items()
    for signal_id, code in reversed(codes.items())  # so that the first of a code wins
}


def encode_frame(message: int, payload: bytes) -> bytes:
    body = message.to_bytes(2) + len(payload).to_bytes(2, "little") + payload
    return b"\xb5\x62" + body + bytes((sum(body) % 256, sum(accumulate(body)) % 256))


def encode_rawx(observations: Observations, lock_s: Floats, leap_s: int) -> bytes:
    """One RXM-RAWX frame. A slip shows only as a fall in `lock_s`, (n,). Only u-blox signals fit."""
    blocks = np.zeros(len(observations.satellite), rawx.RAWX_BLOCK)
    systems = [System(number) for number in observations.satellite // PER_SYSTEM]
    codes = [SIGNAL_CODES[signal] for signal in observations.signal]
    try:
        blocks["signal_id"] = [_SIGNAL_ID_OF[key] for key in zip(systems, codes, strict=True)]
    except KeyError as error:
        raise ValueError(f"UBX has no signal {error}") from None
    blocks["gnss_id"] = [GNSS_IDS[system] for system in systems]
    blocks["prn"] = observations.satellite % PER_SYSTEM
    for row in np.flatnonzero(blocks["gnss_id"] == GNSS_IDS[System.BEIDOU]):
        blocks["signal_id"][row] = _beidou_signal_id(observations.satellite[row], blocks["signal_id"][row])
    for name in ("range_m", "phase_cycles", "doppler_hz"):
        blocks[name] = np.nan_to_num(getattr(observations, name))
    blocks["cn0_dbhz"] = np.nan_to_num(observations.cn0_dbhz).round().clip(0, 255)
    blocks["lock_ms"] = (lock_s * 1000).round().clip(0, rawx.FULL_LOCK_MS)
    blocks["sigmas"] = _SIGMAS
    has_phase = np.isfinite(observations.phase_cycles)
    blocks["tracking"] = (
        rawx.RANGE_VALID * np.isfinite(observations.range_m)
        + rawx.PHASE_VALID * has_phase
        + rawx.HALF_CYCLE_RESOLVED * (has_phase & ~observations.half_cycle)
    )
    time = observations.time
    header = rawx.RAWX_HEADER.pack(time.tow_s, time.week, leap_s, len(blocks), rawx.LEAP_KNOWN, 1)
    return encode_frame(Message.RXM_RAWX, header + blocks.tobytes())


def _beidou_signal_id(satellite: int, with_d1: int) -> int:
    return D2_SIGNAL_IDS.get(with_d1, with_d1) if d1.form_of(satellite) is d1.D2 else with_d1


def encode_navigation(ephemeris: Ephemeris, time: GpsTime, klobuchar: Klobuchar | None, leap_s: int) -> bytes:
    """The RXM-SFRBX frame that the satellite finishes sending at the whole second nearest `time`, if any."""
    end = GpsTime(time.week, 0.0) + round(time.tow_s)
    match ephemeris.message:
        case NavMessage.LNAV if end.tow_s % lnav.SUBFRAME_S == 0:
            start = end + -lnav.SUBFRAME_S
            return _sfrbx(ephemeris, start, klobuchar if lnav.carries_ionosphere(start) else None, leap_s)
        case NavMessage.INAV if end.tow_s % inav.PAGE_S == 1:
            return _sfrbx(ephemeris, end + -inav.PAGE_S, None, leap_s)
        case NavMessage.FNAV if end.tow_s % fnav.PAGE_S == 0:
            return _sfrbx(ephemeris, end + -fnav.PAGE_S, None, leap_s)
        case NavMessage.D1:
            step_s = d1.form_of(ephemeris.satellite).step_s
            if (end.tow_s - System.BEIDOU.row.behind_gps_s) % step_s == 0:
                return _sfrbx(ephemeris, end + -step_s, klobuchar, leap_s)
    return b""


def encode_ephemeris(ephemeris: Ephemeris, time: GpsTime, klobuchar: Klobuchar | None, leap_s: int) -> bytes:
    """A whole set of RXM-SFRBX frames at once, dated in the last full cycle before `time`.

    Galileo's sets also state the leap seconds, and GPS's do so together with `klobuchar`.
    Only a satellite of its own constellation sends `klobuchar`.
    """
    starts_s: Sequence[int]
    match ephemeris.message:
        case NavMessage.LNAV:
            cycle_s, starts_s = (
                lnav.FRAME_S,
                range(0, (4 if klobuchar else 3) * lnav.SUBFRAME_S, lnav.SUBFRAME_S),
            )
        case NavMessage.INAV:  # a spare word leads, since its time dates the words that have none
            cycle_s, starts_s = inav.SUBFRAME_S, (-1, *inav.WORD_AT_SECOND)
        case NavMessage.FNAV:
            cycle_s, starts_s = fnav.SUBFRAME_S, range(0, 4 * fnav.PAGE_S, fnav.PAGE_S)
        case NavMessage.D1:
            form = d1.form_of(ephemeris.satellite)
            cycle_s, starts_s = d1.CYCLE_S, range(0, len(form.widths) * form.step_s, form.step_s)
    behind_s = constellation_of(ephemeris.satellite).behind_gps_s
    cycle = GpsTime(time.week, 0.0) + (((time.tow_s - behind_s) // cycle_s - 1) * cycle_s + behind_s)
    return b"".join(_sfrbx(ephemeris, cycle + start_s, klobuchar, leap_s) for start_s in starts_s)


def _sfrbx(ephemeris: Ephemeris, start: GpsTime, klobuchar: Klobuchar | None, leap_s: int) -> bytes:
    if klobuchar and klobuchar.system is not system_of(ephemeris.satellite):
        klobuchar = None
    match ephemeris.message:
        case NavMessage.LNAV:
            signal_id, words = 0, lnav.add_parity(lnav.encode(ephemeris, start, klobuchar, leap_s))
        case NavMessage.INAV:
            even, odd = inav.encode(ephemeris, start, leap_s)
            bits = (even << ODD_HALF_START | odd) << ODD_HALF_START - inav.HALF_BITS
            signal_id, words = E1B_SIGNAL_ID, [*_words(bits), 0]  # RTKLIB 2.4.3 insists on a ninth word
        case NavMessage.FNAV:
            bits = fnav.encode(ephemeris, start, leap_s) << PAGE_BITS - fnav.PAGE_BITS
            signal_id, words = E5A_SIGNAL_ID, _words(bits)
        case NavMessage.D1:
            signal_id = _beidou_signal_id(ephemeris.satellite, 0)
            words = d1.add_parity(d1.encode(ephemeris, start, klobuchar))
    system, prn = divmod(ephemeris.satellite, PER_SYSTEM)
    header = SFRBX_HEADER.pack(GNSS_IDS[System(system)], prn, signal_id, len(words), 2)
    return encode_frame(Message.RXM_SFRBX, header + struct.pack(f"<{len(words)}I", *words))


def _words(page: int) -> list[int]:
    return list(struct.unpack(">8I", page.to_bytes(PAGE_BITS // 8)))
