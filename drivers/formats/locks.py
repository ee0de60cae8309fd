"""Turns the lock times that receivers report into slip flags."""

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.gpstime import WEEK_S
from drivers.signals import SIGNAL_CODES
from drivers.systems import SATELLITE_SLOTS


class LockTracker:
    """Remembers, for each satellite and signal, the lock state when it last had a phase."""

    def __init__(self) -> None:
        slots = SATELLITE_SLOTS * len(SIGNAL_CODES)
        self._seen_tow_s = np.full(slots, np.nan)
        self._least_s = np.zeros(slots)
        self._shifted = np.zeros(slots, dtype=bool)

    def slips(
        self, tow_s: float, satellite: Ints, signal: Ints, least_s: Floats, most_s: Floats, shifted: Bools
    ) -> Bools:
        """Which rows may have slipped. Pass only rows that have a phase.

        The true lock time lies between `least_s` and `most_s` (infinite once the counter is full).
        `shifted` is a half-cycle state whose change moves the phase.
        """
        slot = satellite * len(SIGNAL_CODES) + signal
        gap_s = (tow_s - self._seen_tow_s[slot]) % WEEK_S
        earlier_s = self._least_s[slot]
        # Unbroken lock has lasted for the whole gap; a signal never seen has a NaN gap, and fails.
        # Where a coarse counter leaves that open, it must at least have room for the earlier lock as well.
        lasted = (least_s >= gap_s) | (most_s >= earlier_s + gap_s)
        held: Bools = lasted & (least_s >= earlier_s) & (shifted == self._shifted[slot])
        self._seen_tow_s[slot] = tow_s
        self._least_s[slot] = least_s
        self._shifted[slot] = shifted
        return ~held
