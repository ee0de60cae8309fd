"""Multiple signal messages, levels 4 to 7."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.compiled import kernel
from drivers.formats.rtcm.cells import LIGHT_MS_M, Cells
from drivers.navigation.bits import unsigned
from drivers.signals import WAVELENGTH_M, signal_number
from drivers.systems import System, satellite_number

# Level n has the message number base + n.
MSM_BASE = {System.GPS: 1070, System.GALILEO: 1090, System.QZSS: 1110, System.BEIDOU: 1120}
MSM_MESSAGES = {base + level: (system, level) for system, base in MSM_BASE.items() for level in (4, 5, 6, 7)}
MAX_CELLS = 64

# Positions in the signal mask, counted from 1.
SIGNAL_IDS = {
    System.GPS: {
        2: "1C", 3: "1P", 4: "1W", 8: "2C", 9: "2P", 10: "2W", 15: "2S", 16: "2L", 17: "2X",
        22: "5I", 23: "5Q", 24: "5X",
    },
    System.GALILEO: {2: "1C", 4: "1B", 5: "1X", 14: "7I", 15: "7Q", 16: "7X", 22: "5I", 23: "5Q", 24: "5X"},
    System.BEIDOU: {2: "2I", 8: "6I", 14: "7I", 30: "1D", 31: "1P", 32: "1X"},
    System.QZSS: {2: "1C", 15: "2S", 16: "2L", 17: "2X", 22: "5I", 23: "5Q", 24: "5X"},
}  # fmt: skip

_MASKS_START = 73
_CELL_MASK_START = _MASKS_START + 64 + 32


class Field(NamedTuple):
    per_cell: bool
    width: int
    scale: float = 1.0
    signed: bool = False
    invalid: int | None = None  # the raw value that means "not measured"


def _signed(per_cell: bool, width: int, scale: float) -> Field:
    return Field(per_cell, width, scale, signed=True, invalid=-(1 << (width - 1)))


def body_fields(level: int) -> dict[str, Field]:
    """The fields in the order sent. Each comes for all satellites, or all cells, before the next."""
    fine, rates = level >= 6, level in (5, 7)
    return {
        "whole_ms": Field(False, 8, invalid=255),
        "extended": Field(False, 4 * rates),
        "rough_ms": Field(False, 10, 2**-10),
        "rough_m_s": _signed(False, 14, 1.0) if rates else Field(False, 0, invalid=0),
        "code_ms": _signed(True, 20, 2**-29) if fine else _signed(True, 15, 2**-24),
        "phase_ms": _signed(True, 24, 2**-31) if fine else _signed(True, 22, 2**-29),
        "lock": Field(True, 10 if fine else 4),
        "half_cycle": Field(True, 1),
        "cn0_dbhz": Field(True, 10, 2**-4, invalid=0) if fine else Field(True, 6, invalid=0),
        "fine_m_s": _signed(True, 15, 1e-4) if rates else Field(True, 0, invalid=0),
    }


def _lock_bounds_s(least_ms: list[int], indicators: int) -> Floats:
    """(2, indicators): the least and most lock time. Reserved indicators vouch for no lock at all."""
    bounds = np.zeros((2, indicators))
    bounds[0, : len(least_ms)] = least_ms
    bounds[1, : len(least_ms)] = [*(ms - 1 for ms in least_ms[1:]), np.inf]
    return bounds / 1000


# DF407 doubles its step every 32 values; DF402 doubles at every value.
FINE_LOCK_MS = [i if i < 64 else (i - 32 * (i // 32 - 1)) << (i // 32 - 1) for i in range(705)]
_FINE_LOCK_S = _lock_bounds_s(FINE_LOCK_MS, 1024)
_COARSE_LOCK_S = _lock_bounds_s([0, *(16 << i for i in range(1, 16))], 16)


@dataclass(frozen=True, slots=True)
class _Layout:
    """Where the fields of the wanted cells lie. The two-dimensional arrays are (fields, cells)."""

    satellite: Ints
    signal: Ints
    wavelength_m: Floats
    length_bits: int
    byte: Ints
    shift: Ints
    mask: Ints
    sign: Ints
    invalid: Ints
    scale: Floats
    lock_s: Floats  # (2, indicators)


def _positions(mask: int, width: int) -> list[int]:
    return [position for position in range(1, width + 1) if mask >> (width - position) & 1]


@lru_cache(maxsize=128)
def _layout(number: int, satellite_mask: int, signal_mask: int, cell_mask: int) -> _Layout:
    """The masks change only when tracking does, so nearly every message reuses a layout."""
    system, level = MSM_MESSAGES[number]
    prns, ids = _positions(satellite_mask, 64), _positions(signal_mask, 32)
    cells = _positions(cell_mask, len(prns) * len(ids))
    wanted = []
    for cell, position in enumerate(cells):
        row, column = divmod(position - 1, len(ids))
        number_of_satellite = satellite_number(system, prns[row])
        number_of_signal = signal_number(system, SIGNAL_IDS[system].get(ids[column], ""))
        if number_of_satellite is not None and number_of_signal is not None:
            wanted.append((cell, row, number_of_satellite, number_of_signal))
    cell_index, row_index, satellite, signal = np.array(wanted, dtype=np.int64).reshape(-1, 4).T

    fields = body_fields(level).values()
    offset = _CELL_MASK_START + len(prns) * len(ids)
    starts = []
    for field in fields:
        starts.append(offset + field.width * (cell_index if field.per_cell else row_index))
        offset += field.width * (len(cells) if field.per_cell else len(prns))
    byte, bit = np.divmod(np.array(starts), 8)

    def spread(per_field: list[Any]) -> Any:
        """Arithmetic on arrays this small is faster without broadcasting."""
        return np.array(per_field)[:, None].repeat(len(wanted), axis=1)

    width = spread([field.width for field in fields])
    return _Layout(
        satellite,
        signal,
        WAVELENGTH_M[signal],
        length_bits=offset,
        byte=byte,
        shift=32 - bit - width,
        mask=(1 << width) - 1,
        sign=spread([field.signed << field.width >> 1 for field in fields]),
        invalid=spread([1 << 32 if field.invalid is None else field.invalid for field in fields]),
        scale=spread([field.scale for field in fields]),
        lock_s=_FINE_LOCK_S if level >= 6 else _COARSE_LOCK_S,
    )


def _layout_of(number: int, payload: bytes) -> _Layout:
    header = int.from_bytes(payload[:30].ljust(30, b"\0"))
    satellite_mask = unsigned(header, 240, _MASKS_START, 64)
    signal_mask = unsigned(header, 240, _MASKS_START + 64, 32)
    size = satellite_mask.bit_count() * signal_mask.bit_count()
    if size > MAX_CELLS:
        raise ValueError(f"RTCM {number} announces {size} cells")
    layout = _layout(number, satellite_mask, signal_mask, unsigned(header, 240, _CELL_MASK_START, size))
    if layout.length_bits > 8 * len(payload):
        raise ValueError(f"RTCM {number} is shorter than its masks say")
    return layout


def decode_msm(number: int, payload: bytes) -> Cells:
    return _cells_of(_layout_of(number, payload), MSM_MESSAGES[number][1], payload)


@kernel("decoding.cells_of")
def _cells_of(layout: _Layout, level: int, payload: bytes) -> Cells:
    # A 32-bit word starts at every byte, and no field is too wide for the word in which it begins.
    words = np.ndarray(len(payload) + 1, ">u4", payload + bytes(4), strides=(1,)).astype(np.int64)
    raw = ((words.take(layout.byte) >> layout.shift & layout.mask) ^ layout.sign) - layout.sign
    scaled = raw * layout.scale
    scaled[raw == layout.invalid] = np.nan
    whole_ms, _, rough_ms, rough_m_s, code_ms, phase_ms, lock, half_cycle, cn0_dbhz, fine_m_s = scaled

    rough_ms += whole_ms
    rough_ms[rough_ms == 0] = np.nan  # some encoders write zero for "not measured"
    values = np.empty((7, len(lock)))
    values[0] = (rough_ms + code_ms) * LIGHT_MS_M
    values[1] = (rough_ms + phase_ms) * LIGHT_MS_M / layout.wavelength_m
    values[2] = -(rough_m_s + fine_m_s) / layout.wavelength_m
    values[3] = cn0_dbhz
    values[4:6] = layout.lock_s.take(lock.astype(np.int64), axis=1)
    values[6] = half_cycle
    return Cells(level, layout.satellite, layout.signal, values)
