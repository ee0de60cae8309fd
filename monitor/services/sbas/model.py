"""SBAS's errors: one GEO's corrections to GPS L1, with the bounds that it broadcasts for them."""

from dataclasses import dataclass

import numpy as np

from drivers.records import Ephemeris
from monitor.broadcast.sbas.reasons import Unfit
from monitor.broadcast.sbas.stream import Broadcast
from monitor.broadcast.sbas.tables import CORRECTED, CORRECTED_SIGNAL, Mode
from monitor.integrity.problem import Problem
from monitor.integrity.risk import SBAS_SHARE
from monitor.ranging import antenna
from monitor.ranging.selection import Choice, Plan, Selection, Selector, Unused, objection
from monitor.ranging.sky import Sky
from monitor.ranging.variances import LONG
from monitor.services import local_faults
from monitor.services.sbas.budget import Budget, Budgeter
from monitor.services.sbas.corrections import Correction, correct
from monitor.settings import Settings
from monitor.solver.model import Model, Rows

PLAN = Plan((CORRECTED,), dual=False)


@dataclass(kw_only=True)
class SbasModel(Model):
    budget: Budget | None = None


class Corrector:
    def __init__(self, settings: Settings, mode: Mode) -> None:
        self._settings, self._mode = settings, mode
        self._selector = Selector(settings.ranging, PLAN)
        self._threats = local_faults.threats(settings, SBAS_SHARE, settings.sbas.local_fault_sigmas)
        self._budgeter = Budgeter(settings, mode)
        self._matched: tuple[tuple[Selection, list[Ephemeris]], Selection] | None = None

    def model(self, sky: Sky, broadcast: Broadcast | None) -> SbasModel:
        ranges, ephemerides, own = sky.ranges, sky.store.ephemerides, self._settings.sbas
        tracked = self._selector.choose(ranges, ephemerides)
        corrections = [
            correct(broadcast, prn, ephemerides, ranges.time.seconds, self._mode)
            if broadcast
            else Unfit.NO_GEO
            for prn in tracked.satellite.tolist()
        ]
        selection = self._match(sky, tracked, corrections)
        model = SbasModel(service="sbas", sky=sky, selection=selection, threats=self._threats)
        if (view := sky.view_of(selection)) is None:
            return model

        columns, multipath_m = selection.columns, antenna.multipath_m(view.el_rad)
        receiver_m2 = antenna.airborne_variance_m2(ranges, columns, own.noise_m, multipath_m)
        if self._settings.antenna == "ground":
            receiver_m2 = antenna.ground_variance_m2(ranges, columns, view.el_rad, receiver_m2)
        budget = self._budgeter.of(broadcast, corrections, sky, view, receiver_m2)
        terms_m2 = budget.terms_m2
        model.budget, model.objections = budget, budget.unfit
        model.rows = Rows(
            view,
            ranges.smoothed_m[LONG, columns] - view.range_m - selection.group_delay_m - budget.excess_m,
            Problem.plain(view.sight.los_enu, selection.clock, np.sqrt(terms_m2.sum(axis=0))),
            terms_m2,
            typical_m2=own.accuracy_share**2 * terms_m2[:2].sum(axis=0) + terms_m2[2:].sum(axis=0),
        )
        return model

    def _match(self, sky: Sky, tracked: Selection, corrections: list[Correction | Unfit]) -> Selection:
        """The same satellites, each with the ephemeris that its correction belongs to."""
        ephemerides = [
            newest if isinstance(correction, Unfit) else correction.ephemeris
            for newest, correction in zip(tracked.ephemerides, corrections, strict=True)
        ]
        if self._matched is None or self._matched[0] != (tracked, ephemerides):
            rows = zip(tracked.columns.tolist(), ephemerides, tracked.reasons, tracked.signals, strict=True)
            choices = [
                Choice(column, ephemeris, reason or objection(sky.store.ephemerides, ephemeris))
                if signal == CORRECTED_SIGNAL
                else Choice(column, ephemeris, Unused.NO_SIGNAL)
                for column, ephemeris, reason, signal in rows
            ]
            selection = Selection.of(sky.ranges.combinations, choices, tracked.unplaced)
            self._matched = (tracked, ephemerides), selection
        return self._matched[1]
