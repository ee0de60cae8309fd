"""The GPS observation messages from before MSM: 1002 for L1, and 1004 for L1 and L2."""

from math import inf, nan

import numpy as np

from drivers.formats.rtcm.cells import LIGHT_MS_M, Cells
from drivers.navigation.bits import signed, unsigned
from drivers.signals import SIGNAL_NUMBERS, WAVELENGTH_M
from drivers.systems import System, satellite_number

BLOCK_BITS = {1002: 74, 1004: 125}
_HEADER_BITS = 64
_L1_CODES = ("1C", "1P")  # DF010
_L2_CODES = ("2X", "2P", "2D", "2W")  # DF016
_NO_PHASE = -(1 << 19)
_NO_L2_RANGE = -(1 << 13)
_ROLLOVER_CYCLES = 1500  # DF012 and DF018 jump by this much, with lock kept, to stay within their field

# DF013 and DF019: the step doubles every 24 values, and the last value means 937 s or more.
_LOCK_S = [*((i % 24 + 24 << i // 24) - 24 for i in range(127)), 937, inf]


class LegacyDecoder:
    def __init__(self) -> None:
        self._lead_cycles: dict[tuple[int, int], float] = {}

    def decode(self, number: int, payload: bytes) -> Cells:
        bits, length, size = int.from_bytes(payload), 8 * len(payload), BLOCK_BITS[number]
        count = unsigned(bits, length, 55, 5)
        if _HEADER_BITS + count * size > length:
            raise ValueError(f"RTCM {number} is too short for {count} satellites")
        rows = []
        for index in range(count):
            rows += self._rows(unsigned(bits, length, _HEADER_BITS + index * size, size), size)
        table = np.array(rows).reshape(-1, 9).T
        return Cells(int(number == 1004), table[0].astype(np.int64), table[1].astype(np.int64), table[2:])

    def _rows(self, block: int, size: int) -> list[tuple[float, ...]]:
        """One satellite's signals: its number, the signal's, and then the values of `Cells`."""
        satellite = satellite_number(System.GPS, unsigned(block, size, 0, 6))
        remainder, whole_ms = unsigned(block, size, 7, 24), unsigned(block, size, 58, 8)
        if satellite is None or whole_ms == 0:
            return []
        l1_m = whole_ms * LIGHT_MS_M + remainder * 0.02
        # Each signal: its code, its range less L1's, and where its phase and C/N0 are.
        signals = [(_L1_CODES[unsigned(block, size, 6, 1)], 0.0, 31, 66)]
        if size == BLOCK_BITS[1004]:
            excess = signed(block, size, 76, 14)
            excess_m = nan if excess == _NO_L2_RANGE else excess * 0.02
            signals.append((_L2_CODES[unsigned(block, size, 74, 2)], excess_m, 90, 117))
        rows: list[tuple[float, ...]] = []
        for code, excess_m, phase_at, cn0_at in signals:
            signal, lead = SIGNAL_NUMBERS[code], signed(block, size, phase_at, 20)
            if lead == _NO_PHASE and code in _L1_CODES:
                continue  # the L1 range may then be only a base for the L2 fields
            phase_cycles = nan if lead == _NO_PHASE else self._phase(satellite, signal, l1_m, lead * 0.0005)
            lock, cn0_dbhz = unsigned(block, size, phase_at + 20, 7), unsigned(block, size, cn0_at, 8) / 4
            least_s, most_s = _LOCK_S[lock], _LOCK_S[lock + 1] - 0.001
            rows.append(
                (satellite, signal, l1_m + excess_m, phase_cycles, nan, cn0_dbhz or nan, least_s, most_s, 0)
            )
        return rows

    def _phase(self, satellite: int, signal: int, l1_m: float, lead_m: float) -> float:
        """The phase in cycles from its lead over the L1 range, with the field's rollovers undone."""
        wavelength_m = float(WAVELENGTH_M[signal])
        lead_cycles = lead_m / wavelength_m
        earlier = self._lead_cycles.get((satellite, signal), lead_cycles)
        lead_cycles += _ROLLOVER_CYCLES * round((earlier - lead_cycles) / _ROLLOVER_CYCLES)
        self._lead_cycles[satellite, signal] = lead_cycles
        return l1_m / wavelength_m + lead_cycles
