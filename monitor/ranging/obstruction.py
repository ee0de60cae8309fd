"""Recognises an obstructed sky by its weak signals, and says how wrong a reflection may make each range."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.compiled import kernel
from drivers.systems import SATELLITE_SLOTS
from monitor.ranging.selection import Selection
from monitor.ranging.smoothing import Ranges

# The constants were chosen on the recordings that docs/validation.md names.
_LOW_LOSS_DB = 12.0  # what an antenna loses towards the horizon
_STRONG = 0.85  # the quantile that stands for a direct signal
_WEAK_DB = 8.0
_OBSTRUCTED, _OPEN_AGAIN = 0.13, 0.07  # shares of weak satellites. Open skies stay under 0.06
_MEMORY_S = 30.0
_FADING_S = 20.0  # a filter remembers a reflection after its signal has recovered
_DIRECT_M, _TENFOLD_DB, _LARGEST_M = 2.0, 8.0, 100.0
_UNKNOWN_DB = 4.0  # for a signal that comes with no strength
_UNKNOWN_SKY_DB = np.full(SATELLITE_SLOTS, _UNKNOWN_DB)
_LEAST_SATELLITES = 4
_GEOSTATIONARY_RAD = 0.3


class Reflections(NamedTuple):
    obstructed: bool
    deficit_db: Floats  # by satellite number: how much weaker it has lately been than a direct signal

    def sigma_m(self, satellite: Ints) -> Floats:
        sigma_m: Floats = np.minimum(_DIRECT_M * 10 ** (self.deficit_db[satellite] / _TENFOLD_DB), _LARGEST_M)
        return sigma_m


OPEN_SKY = Reflections(False, np.zeros(SATELLITE_SLOTS))


@lru_cache(maxsize=8)
def _moving(selection: Selection) -> Bools:
    """Geostationary satellites can be 10 dB weaker under any sky, and so do not tell of it."""
    return np.array([ephemeris.i0 > _GEOSTATIONARY_RAD for ephemeris in selection.ephemerides], dtype=bool)


class Obstruction:
    def __init__(self) -> None:
        self._last = OPEN_SKY
        self._weak_share = self._seen_s = 0.0
        self._mean_db, self._heard_s = np.zeros((2, SATELLITE_SLOTS))

    def review(self, ranges: Ranges, selection: Selection, el_rad: Floats) -> Reflections:
        if (weighed := self._weigh(ranges, selection, el_rad)) is not None:
            weak_share, deficit_db = weighed
            step_s = ranges.dt_s or ranges.interval_s
            self._seen_s = min(self._seen_s + step_s, max(_MEMORY_S, 3 * step_s))
            self._weak_share += (weak_share - self._weak_share) * step_s / self._seen_s
            obstructed = self._weak_share > (_OPEN_AGAIN if self._last.obstructed else _OBSTRUCTED)
            self._last = Reflections(bool(obstructed), deficit_db)
        return self._last

    @kernel("sky.weigh_strengths")
    def _weigh(self, ranges: Ranges, selection: Selection, el_rad: Floats) -> tuple[float, Floats] | None:
        """This epoch's share of weak satellites, and each one's deficit; None with too few strengths."""
        cn0_dbhz = ranges.observations.cn0_dbhz[ranges.combinations.telling[selection.columns]]
        known = cn0_dbhz > 1
        level_dbhz = (cn0_dbhz + _LOW_LOSS_DB * (1 - np.sin(el_rad)) ** 1.5)[known]
        if len(level_dbhz) < _LEAST_SATELLITES:
            return None
        strong_dbhz = sorted(level_dbhz.tolist())[round(_STRONG * (len(level_dbhz) - 1))]
        voting = _moving(selection)[known]
        weak = int(np.count_nonzero(voting & (level_dbhz < strong_dbhz - _WEAK_DB)))

        satellite, now_db = selection.satellite[known], strong_dbhz - level_dbhz
        now_s = ranges.time.seconds
        kept = np.exp(np.abs(now_s - self._heard_s[satellite]) / -_FADING_S)
        mean_db = now_db + kept * (self._mean_db[satellite] - now_db)
        self._mean_db[satellite], self._heard_s[satellite] = mean_db, now_s
        deficit_db = _UNKNOWN_SKY_DB.copy()
        deficit_db[satellite] = np.maximum(now_db, mean_db)
        return weak / max(int(np.count_nonzero(voting)), 1), deficit_db
