"""ARAIM's errors: broadcast orbits and clocks as their providers bound them, and no corrections."""

from functools import lru_cache

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.systems import PER_SYSTEM, system_of
from monitor.integrity.problem import Problem
from monitor.ranging import antenna, ionosphere
from monitor.ranging.selection import Selection
from monitor.ranging.sky import Sky, View
from monitor.ranging.variances import LONG
from monitor.services.araim.commitments import broadcast_accuracy_m, support_data
from monitor.settings import Settings
from monitor.solver.model import Rows


def problem_of(los_enu: Floats, clock: Ints, system: Ints, signal_m: Floats, local_m2: Floats) -> Problem:
    """`signal_m` (3, ..., n) are URA, URE and nominal bias; `local_m2` is what atmosphere and antenna add."""
    ura_m, ure_m, bias_m = signal_m
    return Problem(los_enu, clock, system, np.sqrt(ura_m**2 + local_m2), np.sqrt(ure_m**2 + local_m2), bias_m)


class Ranging:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._support = support_data(settings)
        self._signal_errors_m = lru_cache(maxsize=1)(self._look_up_signal_errors_m)

    def rows(self, sky: Sky, view: View) -> Rows:
        ranges, selection = sky.ranges, sky.selection
        signal_m = self._signal_errors_m(selection)
        ionosphere_m, ionosphere_sigma_m = self._ionosphere_m(sky, view)
        receiver_m2 = antenna.variance_m2(self._settings.antenna, ranges, selection.columns, view.el_rad)
        range_m = ranges.smoothed_m[LONG, selection.columns]
        for bridge in selection.bridges:
            offset_m, variance_m2 = bridge.cross(ranges.smoothed_m[LONG])
            range_m[bridge.members] -= offset_m
            receiver_m2[bridge.members] += variance_m2
        terms_m2 = np.array([signal_m[0] ** 2, ionosphere_sigma_m**2, view.troposphere_m2, receiver_m2])
        predicted_m = view.range_m + selection.group_delay_m + ionosphere_m + view.troposphere_m
        system, local_m2 = selection.satellite // PER_SYSTEM, terms_m2[1:].sum(axis=0)
        problem = problem_of(view.sight.los_enu, selection.clock, system, signal_m, local_m2)
        return Rows(view, range_m - predicted_m, problem, terms_m2)

    def _look_up_signal_errors_m(self, selection: Selection) -> Floats:
        """(3, n). A satellite with no accuracy is not used, and gets NaN."""
        errors_m = np.full((3, len(selection.names)), np.nan)
        for index, ephemeris in enumerate(selection.ephemerides):
            if (accuracy_m := broadcast_accuracy_m(ephemeris, self._settings)) is not None:
                system, signals = system_of(ephemeris.satellite), selection.signals[index]
                errors_m[:, index] = self._support[system].range_errors_m(system, accuracy_m, signals)
        return errors_m

    def _ionosphere_m(self, sky: Sky, view: View) -> tuple[Floats, Floats]:
        """The delay and its sigma, which are zero for two frequencies, and NaN if nothing needs them."""
        single = ~sky.ranges.combinations.dual[sky.selection.columns]
        if not (single & sky.selection.healthy & view.above_mask).any():
            unknown = np.where(single, np.nan, 0.0)
            return unknown, unknown
        model = sky.store.klobuchar, self._settings.ranging.uncorrected_ionosphere_m
        angles = view.sight.az_rad, view.sight.el_rad
        delay_m, sigma_m = ionosphere.broadcast_m(*model, view.place, *angles, sky.ranges.time.tow_s)
        return delay_m * single, sigma_m * single
