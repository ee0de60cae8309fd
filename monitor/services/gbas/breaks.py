"""Finds an ionosphere that changes too fast for the divergence monitor to see.

From about 0.13 m/s at L1 it parts two carriers as a cycle slip does. The arc then restarts at every epoch,
and the divergence monitor with it.
"""

import numpy as np

from drivers.arrays import Bools
from drivers.systems import SATELLITE_SLOTS
from monitor.ranging.smoothing import Ranges

_IN_A_ROW = 3


class Breaks:
    def __init__(self) -> None:
        self._count = np.zeros(SATELLITE_SLOTS)

    def update(self, ranges: Ranges) -> Bools:
        """The L1 ranges whose arcs keep breaking, though the receiver has a carrier and reports no slip."""
        combinations, observations = ranges.combinations, ranges.observations
        broken: Bools = (
            (ranges.samples == 1) & combinations.l1_alone & (not (ranges.gap or ranges.carrier_unusable))
        )
        before, self._count = self._count, np.zeros(SATELLITE_SLOTS)
        if broken.any():
            broken &= (np.isfinite(observations.phase_cycles) & ~observations.slip)[combinations.first]
            self._count[combinations.satellite[broken]] = before[combinations.satellite[broken]] + 1
            broken &= self._count[combinations.satellite] >= _IN_A_ROW
        return broken
