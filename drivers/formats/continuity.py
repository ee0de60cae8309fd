"""Slip flags for formats that give a loss-of-lock indicator and no lock time."""

import numpy as np

from drivers.arrays import Bools, Ints
from drivers.signals import SIGNAL_CODES
from drivers.systems import SATELLITE_SLOTS


class Continuity:
    """Writers often leave the indicator clear after a gap, so a gap in the phase counts as a slip too."""

    def __init__(self) -> None:
        self._had_phase = np.zeros((SATELLITE_SLOTS, len(SIGNAL_CODES)), dtype=bool)

    def slips(self, satellite: Ints, signal: Ints, has_phase: Bools, lost_lock: Bools) -> Bools:
        """Which rows may have slipped. Call it once for every epoch."""
        slip: Bools = has_phase & (lost_lock | ~self._had_phase[satellite, signal])
        self.interrupt()
        self._had_phase[satellite, signal] = has_phase
        return slip

    def interrupt(self) -> None:
        """After a power failure, or an epoch that was lost with its indicators."""
        self._had_phase.fill(False)
