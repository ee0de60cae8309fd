"""How far the user has come from where its smoothed ranges were, on average, measured."""

import math

import numpy as np

from drivers.arrays import Floats
from drivers.gpstime import GpsTime
from monitor.geometry.frames import Place
from monitor.ranging.variances import TIME_CONSTANTS_S


class Track:
    """At a steady speed the lag is the standard's τ v_air. Unlike that, it is still right after braking."""

    def __init__(self) -> None:
        self._time: GpsTime | None = None
        self._smoothed_m: Floats | None = None  # (2, 3): the position through each filter

    def follow(self, time: GpsTime, place: Place) -> None:
        if self._time is None or self._smoothed_m is None or time < self._time:
            self._smoothed_m = np.array([place.ecef_m, place.ecef_m])
        else:
            gain = [[-math.expm1((self._time - time) / tau_s)] for tau_s in TIME_CONSTANTS_S]
            self._smoothed_m += gain * (place.ecef_m - self._smoothed_m)
        self._time = time

    def lag_m(self, place: Place, which: int) -> float:
        if self._smoothed_m is None:
            return 0.0
        return math.dist(place.ecef_m.tolist(), self._smoothed_m[which].tolist())
