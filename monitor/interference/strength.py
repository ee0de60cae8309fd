"""Interference weakens every satellite at once; a building or a banked wing, only some."""

import numpy as np

from drivers.compiled import kernel
from drivers.systems import SATELLITE_SLOTS
from monitor.ranging.smoothing import Ranges
from monitor.results import Notice, Severity


class SignalStrength:
    _FALL_DB = 5.0
    _SHARE = 0.8
    _MEMORY_S, _MEMORY_WHILE_LOW_S = 60.0, 600.0

    def __init__(self) -> None:
        self._usual_dbhz = np.full(SATELLITE_SLOTS, np.nan)

    @kernel("signs.check_strength")
    def check(self, ranges: Ranges) -> Notice | None:
        combinations = ranges.combinations
        alone = combinations.l1_alone
        satellite = combinations.satellite[alone]
        cn0_dbhz = ranges.observations.cn0_dbhz[combinations.first[alone]]
        fall_db = self._usual_dbhz[satellite] - cn0_dbhz
        known = np.isfinite(fall_db)
        low = np.count_nonzero(fall_db > self._FALL_DB) >= max(self._SHARE * np.count_nonzero(known), 4)
        gain = min(ranges.dt_s / (self._MEMORY_WHILE_LOW_S if low else self._MEMORY_S), 0.5)
        self._usual_dbhz.fill(np.nan)
        self._usual_dbhz[satellite] = cn0_dbhz + np.where(known, fall_db * (1 - gain), 0.0)
        if not low:
            return None
        message = f"Signal strength has fallen by {np.median(fall_db[known]):.0f} dB on nearly all satellites"
        return Notice("signal_strength_fell", Severity.CAUTION, message)
