"""Which constellation's signals have just been taken over, if the others' have not."""

import numpy as np

from drivers.arrays import Bools, some
from drivers.systems import System
from monitor.ranging.smoothing import Ranges

_LASTING_S = 300.0
_SETTLED_S, _FEWEST = 10.0, 3


class Upsets:
    def __init__(self) -> None:
        self._upset_s = np.full(len(System), -np.inf)

    def systems(self, ranges: Ranges, now_s: float) -> set[int]:
        """Those on which most arcs broke at once, lately, while most of the other satellites' went on."""
        if some(young := ranges.samples == 1):
            self._note(ranges, young & (ranges.tracked_s > _SETTLED_S) & ranges.combinations.l1_alone, now_s)
        return {system for system, at_s in enumerate(self._upset_s.tolist()) if now_s - at_s < _LASTING_S}

    def _note(self, ranges: Ranges, broken: Bools, now_s: float) -> None:
        if np.count_nonzero(broken) >= _FEWEST:
            system = ranges.combinations.system
            lost, tracked = (
                np.bincount(system, each, len(System)) for each in (broken, ranges.combinations.l1_alone)
            )
            upset = (lost >= _FEWEST) & (2 * lost > tracked)
            self._upset_s[upset] = now_s if 2 * lost[~upset].sum() < tracked[~upset].sum() else -np.inf
