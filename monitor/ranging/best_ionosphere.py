"""The best model of the ionosphere that has been heard, satellite by satellite."""

import math
from typing import NamedTuple

import numpy as np

from drivers.arrays import Bools, Floats, some
from drivers.gpstime import DAY_S
from monitor.broadcast.sbas.cells import pierce_points_deg
from monitor.broadcast.sbas.stream import valid
from monitor.broadcast.sbas.tables import PRECISION
from monitor.ranging import ionosphere, ntcm
from monitor.ranging.atmosphere import day_of_year
from monitor.ranging.sky import Sky, View

_KEPT_S, _KEPT_M = 5.0, 2000.0  # over which a slant delay changes by a few centimetres
_GROUP_DELAY_M = 0.5  # errors of the broadcast group delay scale with frequency as the ionosphere does
_INDEPENDENT = 8  # more satellites than this may not average away a delay that they share


class Delays(NamedTuple):
    """At 1575.42 MHz, for n satellites."""

    delay_m: Floats
    sigma_m: Floats
    from_grid: Bools
    otherwise: str  # the name of the model of those that the grid does not serve

    def name(self, used: Bools) -> str:
        if not (some(self.from_grid) and some(self.from_grid & used)):
            return self.otherwise
        return f"sbas_grid+{self.otherwise}" if some(used & ~self.from_grid) else "sbas_grid"


def variance_m2(sigma_m: Floats, in_use: Floats | int) -> Floats:
    """Each satellite's error stays independent of the others', and is widened for their number."""
    widened_m2: Floats = sigma_m**2 * np.maximum(in_use / _INDEPENDENT, 1.0) + _GROUP_DELAY_M**2
    return widened_m2


class BestIonosphere:
    def __init__(self, uncorrected_m: float) -> None:
        self._uncorrected_m = uncorrected_m
        self._kept: tuple[object, float, list[float], Delays] | None = None

    def delays(self, sky: Sky, view: View) -> Delays:
        store, now_s, here_m = sky.store, sky.ranges.time.seconds, view.place.ecef_m.tolist()
        grids = [(geo, geo.broadcast.grid.version) for geo in store.geos.vouching()]
        basis = sky.selection.names, store.klobuchar, store.galileo_ionosphere, store.beidou_ionosphere, grids
        if self._kept is not None:
            was, then_s, there_m, delays = self._kept
            if was == basis and 0 <= now_s - then_s < _KEPT_S and math.dist(here_m, there_m) < _KEPT_M:
                return delays
        self._kept = basis, now_s, here_m, self._with_grids(sky, view, self._from_coefficients(sky, view))
        return self._kept[3]

    def _from_coefficients(self, sky: Sky, view: View) -> Delays:
        store, place, time, az_rad = sky.store, view.place, sky.ranges.time, view.sight.az_rad
        seen, nobody = (place, az_rad, view.el_rad, time.tow_s), np.zeros(len(az_rad), bool)
        if store.galileo_ionosphere:
            when = time.tow_s % DAY_S / 3600, day_of_year(int(time.seconds // DAY_S))
            angles = math.radians(place.lat_deg), math.radians(place.lon_deg), az_rad, view.el_rad
            name, delay_m = "ntcm_g", ntcm.delay_m(store.galileo_ionosphere.terms, *angles, *when)
        elif store.beidou_ionosphere and not store.klobuchar:
            name, delay_m = "beidou", ionosphere.beidou_delay_m(store.beidou_ionosphere, *seen)
        else:
            model_m = ionosphere.broadcast_m(store.klobuchar, self._uncorrected_m, *seen)
            return Delays(*model_m, nobody, "klobuchar" if store.klobuchar else "none")
        # Neither has a bound of its own, and so they take that of GPS's model.
        _, sigma_m = ionosphere.broadcast_m(ionosphere.NIGHT, 0.0, *seen)
        return Delays(delay_m, np.maximum(delay_m / 5, sigma_m), nobody, name)

    def _with_grids(self, sky: Sky, view: View, delays: Delays) -> Delays:
        """A grid serves wherever its bound is the smallest. It is read as it will be when next reviewed."""
        until_s, place = sky.ranges.time.seconds + _KEPT_S, view.place
        for geo in sky.store.geos.vouching():
            degradation = valid(geo.broadcast.degradation, until_s, PRECISION.slow_s)
            lat_deg, lon_deg = pierce_points_deg(place.lat_deg, place.lon_deg, view.sight.az_rad, view.el_rad)
            for index, slant in enumerate(ionosphere.obliquity(view.el_rad).tolist()):
                vertical = geo.broadcast.grid.at(
                    float(lat_deg[index]), float(lon_deg[index]), until_s, degradation
                )
                if (
                    not isinstance(vertical, str)
                    and (sigma_m := slant * vertical.variance_m2**0.5) < delays.sigma_m[index]
                ):
                    delays.delay_m[index], delays.sigma_m[index] = slant * vertical.delay_m, sigma_m
                    delays.from_grid[index] = True
        return delays
