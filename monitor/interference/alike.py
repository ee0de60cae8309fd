"""Signals from one transmitter are about equally strong. From the sky, the low ones are weaker."""

import math
from dataclasses import dataclass

import numpy as np

from drivers.signals import SIGNAL_CODES
from drivers.systems import CONSTELLATIONS, PER_SYSTEM, SATELLITE_SLOTS
from monitor.interference.hold import Hold, Moment
from monitor.ranging.sky import Sky

# Eleven clean logs never scattered by under 1.29 dB, and two real spoofers by 0.2 to 0.6 dB.
_ALIKE_DB, _NATURAL_DB = 0.75, 1.5
_FEWEST, _LOW_RAD, _SPAN_RAD = 7, math.radians(20), math.radians(40)
_NATURAL_S = 60.0  # after which a sky counts as real again
_CONSTANT_EPOCHS = 10  # a virtual reference or a converter may write strengths that were never measured
_CODES = len(SIGNAL_CODES)


@dataclass(slots=True)
class _Suspect:
    alike_s: float  # when it was last anything but natural
    unchanged: int = 0


class Alike:
    def __init__(self, hold_s: float) -> None:
        self.hold = Hold("signals_too_alike", hold_s)
        self._suspects: dict[int, _Suspect] = {}  # by system and signal
        self._station: int | None = None
        self._last_dbhz = np.full((SATELLITE_SLOTS, _CODES), np.nan)
        self._measured = np.zeros(len(CONSTELLATIONS) * _CODES, bool)  # a strength of this kind has changed

    @property
    def systems(self) -> set[int]:
        return {kind // _CODES for kind in self._suspects} if self.hold else set()

    def check(self, sky: Sky, moment: Moment) -> None:
        if sky.view is None:
            return
        epoch, by_satellite = sky.ranges.observations, np.full(SATELLITE_SLOTS, -1.0)
        if epoch.station != self._station:  # a caster may change from a real station to a virtual one
            self._station = epoch.station
            self._last_dbhz.fill(np.nan)
            self._measured.fill(False)
        by_satellite[sky.selection.satellite] = sky.view.sight.el_rad
        known = (by_satellite[epoch.satellite] >= 0) & (epoch.cn0_dbhz > 1) & (epoch.cn0_dbhz < 256)
        satellite, signal, dbhz = epoch.satellite[known], epoch.signal[known], epoch.cn0_dbhz[known]
        kind, last_dbhz = satellite // PER_SYSTEM * _CODES + signal, self._last_dbhz[satellite, signal]
        self._measured[kind[np.abs(dbhz - last_dbhz) > 0]] = True
        self._last_dbhz[satellite, signal] = dbhz
        count = np.bincount(kind, minlength=len(self._measured))
        mean, square = (
            np.bincount(kind, each, len(count)) / np.maximum(count, 1) for each in (dbhz, dbhz**2)
        )
        scatter_db = np.sqrt(np.maximum(square - mean**2, 0.0))
        for each in ((count >= _FEWEST) & (scatter_db < _ALIKE_DB)).nonzero()[0].tolist():
            el_rad = by_satellite[satellite[kind == each]]
            varied = self._measured[each] or np.ptp(dbhz[kind == each]) > 0
            if varied and el_rad.min() < _LOW_RAD and np.ptp(el_rad) >= _SPAN_RAD:
                self._see(each, int(count[each]), float(scatter_db[each]), moment)
        for each, suspect in list(self._suspects.items()):
            if count[each] < _FEWEST - 2 or scatter_db[each] < _NATURAL_DB:
                suspect.alike_s = moment.elapsed_s
            if moment.elapsed_s - suspect.alike_s > _NATURAL_S:
                del self._suspects[each]
        if all(suspect.unchanged > _CONSTANT_EPOCHS for suspect in self._suspects.values()):
            self.hold.undo()

    def _see(self, kind: int, count: int, scatter_db: float, moment: Moment) -> None:
        suspect = self._suspects.setdefault(kind, _Suspect(moment.elapsed_s))
        suspect.unchanged = 0 if self._measured[kind] else suspect.unchanged + 1
        if suspect.unchanged <= _CONSTANT_EPOCHS:
            name, code = CONSTELLATIONS[kind // _CODES].name, SIGNAL_CODES[kind % _CODES]
            what = f"{count} {name} satellites, high and low, were equally strong on {code}"
            self.hold.see(f"{what} to within {scatter_db:.1f} dB", moment)
