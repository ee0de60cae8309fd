"""RXM-RAWX and the older RXM-RAW: ranges, phases and Doppler."""

import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.arrays import Bools, Floats, Ints
from drivers.formats.continuity import Continuity
from drivers.formats.locks import LockTracker
from drivers.formats.ubx.messages import GNSS_IDS, SIGNAL_IDS
from drivers.gpstime import WEEK_S, GpsTime
from drivers.records import LeapSeconds, Observations, Record
from drivers.signals import SIGNAL_CODES, SIGNAL_NUMBERS
from drivers.systems import System, satellite_number

RAWX_HEADER = struct.Struct("<dHbBBB2x")  # time of week, week, leap seconds, count, status, version
RAWX_BLOCK = np.dtype([
    ("range_m", "<f8"), ("phase_cycles", "<f8"), ("doppler_hz", "<f4"),
    ("gnss_id", "u1"), ("prn", "u1"), ("signal_id", "u1"), ("channel", "u1"),
    ("lock_ms", "<u2"), ("cn0_dbhz", "u1"), ("sigmas", "u1", 3), ("tracking", "u1"), ("spare", "u1"),
])  # fmt: skip
LEAP_KNOWN = 1
RANGE_VALID, PHASE_VALID, HALF_CYCLE_RESOLVED, HALF_CYCLE_SUBTRACTED = 1, 2, 4, 8
FULL_LOCK_MS = 64_500
_LOCK_ROUNDING_S = 0.002  # both the lock time and the epoch's tag move in milliseconds

_RAW_HEADER = struct.Struct("<ihBx")  # time of week in ms, week, count
_RAW_BLOCK = np.dtype([
    ("phase_cycles", "<f8"), ("range_m", "<f8"), ("doppler_hz", "<f4"),
    ("prn", "u1"), ("quality", "i1"), ("cn0_dbhz", "i1"), ("lli", "u1"),
])  # fmt: skip
# The least quality indicator for each (u-blox 6 receiver description, RXM-RAW).
_RANGE_QUALITY, _PHASE_QUALITY, _UNBROKEN_QUALITY = 4, 5, 6

_LARGEST = 1e12  # far above any range, phase or Doppler, and safe to square

Blocks = NDArray[Any]


def _lookup_tables() -> tuple[Ints, Ints]:
    """Our satellite by (gnssId, svId) and our signal by (gnssId, sigId); -1 for those not used."""
    satellites, signals = np.full((2, 256, 256), -1)
    for system, gnss_id in GNSS_IDS.items():
        satellites[gnss_id] = [satellite_number(system, prn) or -1 for prn in range(256)]
        for signal_id, code in SIGNAL_IDS[system].items():
            signals[gnss_id, signal_id] = SIGNAL_NUMBERS[code]
    return satellites, signals


_SATELLITES, _SIGNALS = _lookup_tables()


class MeasurementDecoder:
    def __init__(self) -> None:
        self._locks = LockTracker()
        self._continuity = Continuity()

    def rawx(self, payload: bytes) -> list[Record]:
        tow_s, week, leap_s, count, status, version = RAWX_HEADER.unpack_from(payload)
        blocks = _blocks(payload[RAWX_HEADER.size :], RAWX_BLOCK, count)
        if week == 0:  # the receiver does not know the time yet
            return []
        time = receiver_time(week, tow_s)
        satellite = _SATELLITES[blocks["gnss_id"], blocks["prn"]]
        signal = _SIGNALS[blocks["gnss_id"], blocks["signal_id"] if version else 0]
        rows = _usable_rows(satellite, signal, blocks["tracking"] & (RANGE_VALID | PHASE_VALID) != 0)
        blocks, satellite, signal = blocks[rows], satellite[rows], signal[rows]
        tracking = blocks["tracking"]
        phase_cycles = _measured(blocks["phase_cycles"], tracking & PHASE_VALID != 0)
        has_phase = ~np.isnan(phase_cycles)
        slip = self._slips(time, satellite, signal, phase_cycles, blocks)
        observations = Observations(
            time,
            satellite,
            signal,
            _measured(blocks["range_m"], tracking & RANGE_VALID != 0),
            phase_cycles,
            _bounded(blocks["doppler_hz"]),
            _measured(blocks["cn0_dbhz"]),
            slip,
            half_cycle=has_phase & (tracking & HALF_CYCLE_RESOLVED == 0),
        )
        return [LeapSeconds(leap_s), observations] if status & LEAP_KNOWN else [observations]

    def raw(self, payload: bytes) -> list[Record]:
        tow_ms, week, count = _RAW_HEADER.unpack_from(payload)
        blocks = _blocks(payload[_RAW_HEADER.size :], _RAW_BLOCK, count)
        if week == 0:
            return []
        time = receiver_time(week, tow_ms / 1000)
        satellite = _SATELLITES[GNSS_IDS[System.GPS], blocks["prn"]]
        signal = np.full(count, SIGNAL_NUMBERS["1C"])
        rows = _usable_rows(satellite, signal, blocks["quality"] >= _RANGE_QUALITY)
        blocks, satellite, signal = blocks[rows], satellite[rows], signal[rows]
        phase_cycles = _measured(blocks["phase_cycles"], blocks["quality"] >= _PHASE_QUALITY)
        has_phase = ~np.isnan(phase_cycles)
        lost_lock = (blocks["lli"] & 1 != 0) | (blocks["quality"] < _UNBROKEN_QUALITY)
        observations = Observations(
            time,
            satellite,
            signal,
            _measured(blocks["range_m"]),
            phase_cycles,
            _bounded(blocks["doppler_hz"]),
            _measured(blocks["cn0_dbhz"]),
            self._continuity.slips(satellite, signal, has_phase, lost_lock),
            half_cycle=has_phase & (blocks["lli"] & 2 != 0),
        )
        return [observations]

    def _slips(
        self, time: GpsTime, satellite: Ints, signal: Ints, phase_cycles: Floats, blocks: Blocks
    ) -> Bools:
        least_s = blocks["lock_ms"] / 1000
        most_s = np.where(blocks["lock_ms"] >= FULL_LOCK_MS, np.inf, least_s + _LOCK_ROUNDING_S)
        shifted = (blocks["tracking"] & HALF_CYCLE_SUBTRACTED).astype(np.int64)
        return self._locks.slips(time.tow_s, satellite, signal, phase_cycles, least_s, most_s, shifted)


def receiver_time(week: int, tow_s: float) -> GpsTime:
    # At the week's end a tag may run a moment over before the week number follows.
    if week <= 0 or not -1 <= tow_s <= WEEK_S + 1:
        raise ValueError("a time tag lies outside the week")
    return GpsTime(week, 0.0) + tow_s


def _blocks(body: bytes, block: np.dtype[Any], count: int) -> Blocks:
    if len(body) != count * block.itemsize:
        raise ValueError("the length does not match the number of measurements")
    return np.frombuffer(body, block)


def _usable_rows(satellite: Ints, signal: Ints, tracked: Bools) -> Ints:
    """The first row of each signal in use, ordered by satellite and signal."""
    rows = np.flatnonzero((satellite >= 0) & (signal >= 0) & tracked)
    _, first = np.unique(satellite[rows] * len(SIGNAL_CODES) + signal[rows], return_index=True)
    return rows[first]


def _bounded(column: Blocks) -> Floats:
    with np.errstate(invalid="ignore"):  # widening a signalling NaN
        values = column.astype(np.float64)
        return np.where(np.abs(values) < _LARGEST, values, np.nan)


def _measured(column: Blocks, valid: Bools | bool = True) -> Floats:
    """The column, in which the receiver writes zero for "none"."""
    values = _bounded(column)
    return np.where(valid & (values != 0), values, np.nan)
