"""Turns the lock times that receivers report into slip flags."""

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.compiled import kernel
from drivers.gpstime import WEEK_S
from drivers.signals import SIGNAL_CODES
from drivers.systems import SATELLITE_SLOTS


class LockTracker:
    """Remembers, for each satellite and signal, the lock state when it last had a phase."""

    def __init__(self) -> None:
        slots = SATELLITE_SLOTS * len(SIGNAL_CODES)
        self._seen_tow_s = np.full(slots, np.nan)
        self._least_s = np.zeros(slots)
        self._state = np.zeros(slots, np.int64)

    @kernel("decoding.slips")
    def slips(
        self,
        tow_s: float,
        satellite: Ints,
        signal: Ints,
        phase_cycles: Floats,
        least_s: Floats,
        most_s: Floats,
        state: Ints,
    ) -> Bools:
        """Which rows have a phase that may have slipped.

        The true lock time lies between `least_s` and `most_s` (infinite once the counter is full).
        `state` numbers whatever moves the phase when it changes, such as the correction of a half cycle.
        """
        has = ~np.isnan(phase_cycles)
        slot = (satellite * len(SIGNAL_CODES) + signal)[has]
        least_s, most_s, state = least_s[has], most_s[has], state[has]
        gap_s = (tow_s - self._seen_tow_s[slot]) % WEEK_S
        earlier_s = self._least_s[slot]
        # Unbroken lock has lasted for the whole gap; a signal never seen has a NaN gap, and fails.
        # Where a coarse counter leaves that open, it must at least have room for the earlier lock as well.
        lasted = (least_s >= gap_s) | (most_s >= earlier_s + gap_s)
        slip = has.copy()
        slip[has] = ~(lasted & (least_s >= earlier_s) & (state == self._state[slot]))
        self._seen_tow_s[slot], self._least_s[slot], self._state[slot] = tow_s, least_s, state
        return slip
