"""Signals from one transmitter are about equally strong. From the sky, the low ones are weaker."""

import math
from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.compiled import kernel
from drivers.signals import SIGNAL_CODES
from drivers.systems import CONSTELLATIONS, PER_SYSTEM, SATELLITE_SLOTS
from monitor.geometry.sight import Sight
from monitor.interference.hold import Hold, Moment
from monitor.ranging.sky import Sky

# Eleven clean logs never scattered by under 1.29 dB, and two real spoofers by 0.2 to 0.6 dB.
_ALIKE_DB, _NATURAL_DB = 0.75, 1.5
_FEWEST, _LOW_RAD, _SPAN_RAD = 7, math.radians(20), math.radians(40)
_NATURAL_S = 60.0  # after which a sky counts as real again
_CONSTANT_EPOCHS = 10  # a virtual reference or a converter may write strengths that were never measured
_CODES = len(SIGNAL_CODES)
_KINDS = len(CONSTELLATIONS) * _CODES
# The system and signal of each slot, which is a satellite and signal.
_KIND = (np.arange(SATELLITE_SLOTS)[:, None] // PER_SYSTEM * _CODES + np.arange(_CODES)).ravel()
_UNSEEN = np.full(SATELLITE_SLOTS, -1.0)


@dataclass(slots=True)
class _Suspect:
    alike_s: float  # when it was last anything but natural
    unchanged: int = 0


class Alike:
    def __init__(self, hold_s: float) -> None:
        self.hold = Hold("signals_too_alike", hold_s)
        self._suspects: dict[int, _Suspect] = {}  # by system and signal
        self._station: int | None = None
        self._last_dbhz = np.full(len(_KIND), np.nan)
        self._measured = np.zeros(_KINDS, bool)  # a strength of this kind has changed

    @property
    def systems(self) -> set[int]:
        return {kind // _CODES for kind in self._suspects} if self.hold else set()

    def check(self, sky: Sky, moment: Moment) -> None:
        if sky.view is None:
            return
        station = sky.ranges.observations.station
        if station != self._station:  # a caster may change from a real station to a virtual one
            self._station = station
            self._last_dbhz.fill(np.nan)
            self._measured.fill(False)
        count, squares_db2 = self._scatter(sky, sky.view.sight, moment)
        for each, suspect in list(self._suspects.items()):
            if count[each] < _FEWEST - 2 or squares_db2[each] < _NATURAL_DB**2 * count[each]:
                suspect.alike_s = moment.elapsed_s
            if moment.elapsed_s - suspect.alike_s > _NATURAL_S:
                del self._suspects[each]
        if all(suspect.unchanged > _CONSTANT_EPOCHS for suspect in self._suspects.values()):
            self.hold.undo()

    @kernel("signs.scatter_of_strengths")
    def _scatter(self, sky: Sky, sight: Sight, moment: Moment) -> tuple[Ints, Floats]:
        """By kind: the number of strengths, and their squares about the mean. Sees any that are alike."""
        epoch, by_satellite = sky.ranges.observations, _UNSEEN.copy()
        by_satellite[sky.selection.satellite] = sight.el_rad
        known = (by_satellite[epoch.satellite] >= 0) & (epoch.cn0_dbhz > 1) & (epoch.cn0_dbhz < 256)
        slot, dbhz = (epoch.satellite * _CODES + epoch.signal)[known], epoch.cn0_dbhz[known]
        kind = _KIND[slot]
        self._measured[kind[np.abs(dbhz - self._last_dbhz[slot]) > 0]] = True
        self._last_dbhz[slot] = dbhz
        count = np.bincount(kind, minlength=_KINDS)
        off_db = dbhz - np.bincount(kind, dbhz)[kind] / count[kind]
        squares_db2 = np.bincount(kind, off_db * off_db, _KINDS).astype(np.float64)
        for each in ((count >= _FEWEST) & (squares_db2 < _ALIKE_DB**2 * count)).nonzero()[0].tolist():
            el_rad = by_satellite[slot[kind == each] // _CODES]
            varied = self._measured[each] or np.ptp(dbhz[kind == each]) > 0
            if varied and el_rad.min() < _LOW_RAD and np.ptp(el_rad) >= _SPAN_RAD:
                self._see(each, int(count[each]), math.sqrt(squares_db2[each] / count[each]), moment)
        return count, squares_db2

    def _see(self, kind: int, count: int, scatter_db: float, moment: Moment) -> None:
        suspect = self._suspects.setdefault(kind, _Suspect(moment.elapsed_s))
        suspect.unchanged = 0 if self._measured[kind] else suspect.unchanged + 1
        if suspect.unchanged <= _CONSTANT_EPOCHS:
            name, code = CONSTELLATIONS[kind // _CODES].name, SIGNAL_CODES[kind % _CODES]
            what = f"{count} {name} satellites, high and low, were equally strong on {code}"
            self.hold.see(f"{what} to within {scatter_db:.1f} dB", moment)
