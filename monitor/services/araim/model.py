"""ARAIM's errors: broadcast orbits and clocks as their providers bound them, with a row for each signal."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from drivers.arrays import Floats, Ints, some
from drivers.compiled import kernel
from drivers.signals import SIGNAL_CODES
from drivers.systems import PER_SYSTEM, system_of
from monitor.integrity.problem import Blocks, Problem
from monitor.ranging import antenna, best_ionosphere
from monitor.ranging.best_ionosphere import BestIonosphere, Delays
from monitor.ranging.combinations import Combinations
from monitor.ranging.ionosphere import DIVERGENCE_SIGMA_M_S, obliquity
from monitor.ranging.selection import Selection
from monitor.ranging.signal_rows import SignalRows, signal_rows, smoothed_m
from monitor.ranging.sky import Sky, View
from monitor.ranging.smoothing import medians
from monitor.ranging.variances import LONG, TIME_CONSTANTS_S, filter_lag_s
from monitor.services.araim.commitments import broadcast_accuracy_m, satellite_priors, support_data, threats
from monitor.settings import Settings
from monitor.solver.model import Model, Rows

# A satellite's own two frequencies may put the model this far out before it is widened.
_SURPRISE_SIGMAS = 2.0


@dataclass(kw_only=True)
class AraimModel(Model):
    ionosphere: Delays | None = None


def problem_of(
    los_enu: Floats, rows: SignalRows, system: Ints, signal_m: Floats, path_m2: Floats, own_m2: Floats
) -> Problem:
    """`signal_m` (3, n) has URA, URE and bias, and `path_m2` (2, n) the ionosphere and the troposphere."""
    owner, gamma = rows.owner, rows.gamma
    shared_m2, tilted_m2 = (signal_m[:2] ** 2 + path_m2[1]).take(owner, 1), gamma * path_m2[0][owner]
    sigmas_m = np.sqrt(shared_m2 + (gamma * tilted_m2 + own_m2))
    blocks = None
    if len(owner) > len(system):
        between_m2 = (shared_m2[..., None] + tilted_m2[:, None] * gamma) * rows.between
        blocks = Blocks(owner, between_m2[0], between_m2[1])
    bias_m = signal_m[2][owner]
    return Problem(
        los_enu.take(owner, 0), rows.clock, system[owner], sigmas_m[0], sigmas_m[1], bias_m, blocks
    )


def terms_of(first: Ints, gamma: Floats, ura_m: Floats, path_m2: Floats, own_m2: Floats) -> Floats:
    """(4, ..., n): the variances of the best single range of each satellite's rows, from `first` on."""
    weight, ionosphere_m2 = 1 / own_m2, path_m2[0]
    plain, tilted, squared = (
        np.add.reduceat(each, first, -1) for each in (weight, weight * gamma, weight * gamma**2)
    )
    removed = tilted * ionosphere_m2 / (1 + ionosphere_m2 * squared)
    total = plain - removed * tilted
    left_m2 = ((tilted - removed * squared) / total) ** 2 * ionosphere_m2
    return np.array([ura_m**2, left_m2, path_m2[1], 1 / total - left_m2])


def divergence_m2(el_rad: Floats, lag_s: Floats | float) -> Floats:
    """What a changing ionosphere does to L1 when its own carrier smooths it."""
    return (DIVERGENCE_SIGMA_M_S * obliquity(el_rad) * lag_s) ** 2


class Modeller:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._support, self._threats = support_data(settings), threats(settings)
        self._divergence_limit_m_s = antenna.divergence_limit_m_s(settings.alerts, settings.antenna)
        self._ionosphere = BestIonosphere(settings.ranging.uncorrected_ionosphere_m)
        self._named = lru_cache(maxsize=16)(self._name)

    def model(self, sky: Sky) -> AraimModel:
        view = sky.view
        selection, rows, signal_m, p_sat = self._named(sky.ranges.combinations, sky.selection)
        model = AraimModel(service="araim", sky=sky, selection=selection, threats=self._threats)
        if view is None or not selection.names:
            return model
        if condemned := sky.store.geos.condemned():
            condemned.intersection_update(selection.satellite[selection.healthy & view.above_mask].tolist())
            model.suspects = dict.fromkeys(condemned, 'SBAS says "do not use"')
        delays = model.ionosphere = self._ionosphere.delays(sky, view)
        model.rows, model.divergence_m_s = self._rows(sky, view, selection, rows, signal_m, delays)
        model.rows.problem.p_sat = p_sat
        return model

    @kernel("araim.rows")
    def _rows(
        self, sky: Sky, view: View, selection: Selection, rows: SignalRows, signal_m: Floats, delays: Delays
    ) -> tuple[Rows, Floats]:
        """The corrected ranges, and how fast each satellite's code is leaving its carrier."""
        range_m, filters = smoothed_m(sky.ranges, rows, self._divergence_limit_m_s)
        owner, own_m2 = rows.owner, self._own_m2(sky, view, rows, filters)
        predicted_m = (view.range_m + view.troposphere_m)[owner] + rows.group_delay_m
        residual_m = range_m - predicted_m - rows.gamma * delays.delay_m[owner]
        seen = int(np.count_nonzero(selection.healthy & view.above_mask))
        ionosphere_m2 = best_ionosphere.variance_m2(delays.sigma_m, seen)
        ionosphere_m2 = np.maximum(ionosphere_m2, (_surprise_m(rows, residual_m) / _SURPRISE_SIGMAS) ** 2)
        path_m2, system = np.array([ionosphere_m2, view.troposphere_m2]), selection.satellite // PER_SYSTEM
        problem = problem_of(view.sight.los_enu, rows, system, signal_m, path_m2, own_m2)
        terms_m2 = terms_of(
            rows.first, rows.gamma, signal_m[0], path_m2, np.where(np.isnan(range_m), np.inf, own_m2)
        )
        rate_m_s = np.abs(sky.ranges.divergence_m_s)
        # The ionosphere parts L1's code from its carrier, and noise a pair's: a fault parts both.
        divergence_m_s = np.minimum(rate_m_s[rows.column], rate_m_s[rows.pair])[rows.first]
        return Rows(view, residual_m, problem, terms_m2), divergence_m_s

    def _name(
        self, combinations: Combinations, selection: Selection
    ) -> tuple[Selection, SignalRows, Floats, Floats]:
        """The selection with its signals named, its rows, each satellite's URA, URE and bias, and P_sat."""
        rows, errors_m = signal_rows(combinations, selection), np.full((3, len(selection.names)), np.nan)
        for index, (ephemeris, signals) in enumerate(zip(selection.ephemerides, rows.signals, strict=True)):
            if (accuracy_m := broadcast_accuracy_m(ephemeris, self._settings)) is not None:
                errors_m[:, index] = self._support[system_of(ephemeris.satellite)].range_errors_m(
                    accuracy_m, signals
                )
        p_sat = satellite_priors(self._support, rows.clock // len(SIGNAL_CODES))
        return replace(selection, signals=rows.signals), rows, errors_m, p_sat

    def _own_m2(self, sky: Sky, view: View, rows: SignalRows, filters: Ints) -> Floats:
        """Noise, multipath, the code's own delay, and the lag of a filter that the ionosphere can bias."""
        ranges, el_rad = sky.ranges, view.el_rad[rows.owner]
        own_m2 = (
            antenna.variance_m2(self._settings.antenna, ranges, rows.column, el_rad, filters) + rows.code_m2
        )
        if some(alone := filters == rows.column):
            lag_s = filter_lag_s(ranges.samples[filters], ranges.interval_s, TIME_CONSTANTS_S[LONG])
            own_m2 += alone * rows.gamma**2 * divergence_m2(el_rad, lag_s)
        return own_m2


def _surprise_m(rows: SignalRows, residual_m: Floats) -> Floats:
    """(n,): how far each satellite's own frequencies put its delay from the model's, against the others.

    A storm then costs a two-frequency satellite the model's help and no more.
    """
    surprise_m, second = np.zeros(len(rows.first)), rows.second.nonzero()[0]
    if len(second):
        first, clock = second - 1, rows.clock[second]
        delay_m = (residual_m[second] - residual_m[first]) / (rows.gamma[second] - rows.gamma[first])
        common_m, _ = medians(delay_m, np.isfinite(delay_m), clock, max(clock.tolist()) + 1)
        surprise_m[rows.owner[second]] = np.fmax(np.abs(delay_m - common_m[clock]), 0.0)
    return surprise_m
