"""Writes whole RTCM 3 frames, as a receiver would."""

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.formats.rtcm import ephemerides, msm
from drivers.formats.rtcm.cells import LIGHT_MS_M
from drivers.formats.rtcm.station import GPS_EPOCH_MJD, MJD_MODULUS
from drivers.formats.rtcm.tables import layout_of, payload_of
from drivers.gpstime import DAY_S, WEEK_S, GpsTime
from drivers.navigation.bits import crc24q, pack
from drivers.records import Ephemeris, Observations, StationPosition
from drivers.signals import SIGNAL_CODES, WAVELENGTH_M
from drivers.systems import PER_SYSTEM, System

_SIGNAL_IDS = {system: {code: id_ for id_, code in ids.items()} for system, ids in msm.SIGNAL_IDS.items()}
_SIGNAL_IDS[System.GPS]["2D"] = _SIGNAL_IDS[System.GPS]["2W"]  # MSM has no id for cross-correlation
_MSM7_FIELDS = msm.body_fields(7)
_FINE_LOCK_MS = np.array(msm.FINE_LOCK_MS)


def _frame(payload: bytes) -> bytes:
    frame = b"\xd3" + len(payload).to_bytes(2) + payload
    return frame + crc24q(frame).to_bytes(3)


def encode_msm7(observations: Observations, lock_s: Floats, station: int = 0) -> bytes:
    """One epoch as MSM7, split where 64 cells do not hold it. `lock_s` is (n,), like the rows.

    The tag is in whole milliseconds. A range more than 292 m, or a phase more than 1171 m, from the middle
    of its satellite's ranges does not fit the format and is written as not measured.
    """
    messages: list[tuple[System, Ints]] = []
    for system in System:
        rows = np.flatnonzero(observations.satellite // PER_SYSTEM == system)
        if len(rows):
            rank = np.unique(observations.satellite[rows], return_inverse=True)[1]
            message = rank // (msm.MAX_CELLS // len(np.unique(observations.signal[rows])))
            messages += [(system, rows[message == index]) for index in range(message.max() + 1)]
    messages = messages or [(System.GPS, np.arange(0))]
    frames = []
    for count, (system, rows) in enumerate(messages, start=1):
        more = count < len(messages)
        tow_ms = (round(observations.time.tow_s * 1000) - 1000 * system.row.behind_gps_s) % (WEEK_S * 1000)
        header = [(msm.MSM_BASE[system] + 7, 12), (station, 12), (tow_ms, 30), (more, 1), (0, 18)]
        frames.append(_frame(pack(header + _masks_and_body(system, observations, lock_s, rows))))
    return b"".join(frames)


def _masks_and_body(system: System, epoch: Observations, lock_s: Floats, rows: Ints) -> list[tuple[int, int]]:
    id_of_row = np.array([_SIGNAL_IDS[system][SIGNAL_CODES[signal]] for signal in epoch.signal[rows]], int)
    prns, owner = np.unique(epoch.satellite[rows] % PER_SYSTEM, return_inverse=True)
    ids, column = np.unique(id_of_row, return_inverse=True)
    cells, order = np.unique(owner * len(ids) + column, return_index=True)
    rows, owner, size = rows[order], owner[order], len(prns) * len(ids)

    wavelength_m = WAVELENGTH_M[epoch.signal[rows]]
    code_ms = epoch.range_m[rows] / LIGHT_MS_M
    phase_ms = epoch.phase_cycles[rows] * wavelength_m / LIGHT_MS_M
    rate_m_s = -epoch.doppler_hz[rows] * wavelength_m
    rough_ms = _middle(code_ms, owner, len(prns))
    rough_ms = np.where(np.isnan(rough_ms), _middle(phase_ms, owner, len(prns)), rough_ms)
    rough_ms = np.round(rough_ms * 1024) / 1024
    rough_m_s = np.round(_middle(rate_m_s, owner, len(prns)))
    values = {
        "whole_ms": np.floor(rough_ms),
        "extended": np.zeros(len(prns)),
        "rough_ms": rough_ms % 1,
        "rough_m_s": rough_m_s,
        "code_ms": code_ms - rough_ms[owner],
        "phase_ms": phase_ms - rough_ms[owner],
        "lock": np.searchsorted(_FINE_LOCK_MS, np.round(np.fmax(lock_s[rows], 0) * 1000), "right") - 1,
        "half_cycle": epoch.half_cycle[rows],
        "cn0_dbhz": np.minimum(epoch.cn0_dbhz[rows], 63.9375),
        "fine_m_s": rate_m_s - rough_m_s[owner],
    }
    fields = [(_mask(prns - 1, 64), 64), (_mask(ids - 1, 32), 32), (_mask(cells, size), size)]
    for name, field in _MSM7_FIELDS.items():
        raw = np.round(values[name] / field.scale)
        least = -(1 << field.width - 1) if field.signed else 0
        fits = (raw >= least) & (raw < least + (1 << field.width))
        fields += [
            (value, field.width) for value in np.where(fits, raw, field.invalid or 0).astype(int).tolist()
        ]
    return fields


def _middle(values: Floats, owner: Ints, count: int) -> Floats:
    """(count,): halfway between each owner's extremes, or NaN if it has no values."""
    low, high = np.full((2, count), np.nan)
    np.fmin.at(low, owner, values)
    np.fmax.at(high, owner, values)
    return np.asarray((low + high) / 2)


def _mask(positions: Ints, width: int) -> int:
    return sum(1 << (width - 1 - int(position)) for position in positions)


def encode_ephemeris(ephemeris: Ephemeris) -> bytes:
    return _frame(ephemerides.ephemeris_payload(ephemeris))


def encode_station(position: StationPosition) -> bytes:
    """1005, for a station that observes GPS and Galileo. It has no flags for BeiDou and QZSS."""
    x, y, z = position.ecef_m
    return _frame(_payload(1005, position.station, DF022=1, DF024=1, DF025=x, DF026=y, DF027=z))


def encode_date(time: GpsTime, leap_s: int, station: int = 0) -> bytes:
    """1013, with no list of messages."""
    return _frame(_payload(1013, station, **_utc_fields(time, leap_s), DF054=leap_s))


def encode_text(text: str, time: GpsTime, leap_s: int, station: int = 0) -> bytes:
    """1029, which holds up to 127 characters."""
    units = text.encode()
    header = _payload(1029, station, **_utc_fields(time, leap_s), DF138=len(text), DF139=len(units))
    return _frame(header + units)


def _payload(number: int, station: int, **fields: float) -> bytes:
    return payload_of(layout_of(number), {"DF002": number, "DF003": station, **fields})


def _utc_fields(time: GpsTime, leap_s: int) -> dict[str, int]:
    days, second = divmod(int(time.seconds) - leap_s, DAY_S)
    return {"DF051": (GPS_EPOCH_MJD + days) % MJD_MODULUS, "DF052": second}
