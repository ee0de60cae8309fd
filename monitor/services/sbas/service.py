"""SBAS for a receiver: corrected ranges, their position, and the test that they agree."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from drivers.arrays import Bools, Floats
from drivers.records import Record, SbasMessage
from drivers.signals import SATELLITE_NAMES, System
from monitor.broadcast.sbas.reasons import Unfit
from monitor.geometry.frames import Place
from monitor.geometry.sight import Sight, look
from monitor.integrity.exclusion import Outcome
from monitor.ranging import antenna
from monitor.ranging.selection import Choice, Plan, Selection, Selector, Unused, objection
from monitor.ranging.variances import LONG
from monitor.results import Assessment
from monitor.services import screening
from monitor.services.base import Epoch
from monitor.services.sbas.budget import View
from monitor.services.sbas.corrections import Correction
from monitor.services.sbas.user import Solution, User
from monitor.settings import Settings
from monitor.solver import assessment as describe
from monitor.solver.holdout import HoldOut
from monitor.solver.locator import Fix, Locator, Transmissions

_CORRECTED_SIGNAL = "1C"


@dataclass(frozen=True, slots=True)
class _Trial:
    solution: Solution

    @property
    def sight(self) -> Sight:
        return self.solution.view.sight

    @property
    def used(self) -> Bools:
        return self.solution.fit.used

    @property
    def correction_enu_m(self) -> Floats | None:
        fit = self.solution.fit
        return None if fit.outcome is Outcome.NO_FIX else fit.correction_enu_m

    @property
    def consistent(self) -> bool:
        return self.solution.fit.outcome is not Outcome.ALARM


class Sbas:
    name = "sbas"

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._user = User(settings)
        self._selector = Selector(settings.ranging, Plan((System.GPS,), dual=False))
        self._locator = Locator()
        self._hold_out = HoldOut(settings.alerts, settings.antenna)
        self._matched: tuple[object, Selection] | None = None

    @property
    def has_input(self) -> bool:
        return self._user.geos.heard_any

    def listen(self, record: Record, reference: int | None) -> None:
        if isinstance(record, SbasMessage):
            self._user.geos.listen(record)

    def assess(self, epoch: Epoch) -> Assessment:
        ranges, user = epoch.ranges, self._user
        user.geos.advance(ranges.time.seconds)
        tracked = self._selector.choose(ranges, epoch.ephemerides)
        watched = tracked.healthy & self._locator.above(tracked, self._settings.ranging.mask_deg)
        self._hold_out.begin(ranges, tracked.columns, watched)

        selection, trial, fix = self._locate(epoch, tracked)
        if trial and user.change_geo(trial.solution, tracked.satellite.tolist(), epoch.ephemerides):
            selection, trial, fix = self._locate(epoch, tracked)

        if trial is None:
            assessment = describe.without_fix(self.name, selection, selection.reasons)
        else:
            assessment = self._describe(epoch, selection, trial, fix)
        user.explain(assessment, trial.solution.budget if trial else None, ranges.time.seconds)
        condemned = (s.id for s in assessment.satellites if s.reason is Unfit.DO_NOT_USE)
        epoch.condemned.update(map(SATELLITE_NAMES.index, condemned))
        assessment.excluded = self._hold_out.names()
        assessment.notices += self._hold_out.notices()
        return assessment

    def _locate(self, epoch: Epoch, tracked: Selection) -> tuple[Selection, _Trial | None, Fix | None]:
        ranges, user = epoch.ranges, self._user
        prns = tracked.satellite.tolist()
        corrections = user.corrections(user.geos.broadcast, prns, epoch.ephemerides, ranges.time.seconds)
        selection = self._match(epoch, tracked, corrections)
        sent = Transmissions.of(ranges, selection)
        offset_m = np.reshape(
            [(0, 0, 0) if isinstance(c, Unfit) else c.offset_m for c in corrections], (-1, 3)
        )
        sent = replace(
            sent, position_m=sent.position_m + offset_m, earlier_position_m=sent.earlier_position_m + offset_m
        )
        attempt = partial(self._attempt, epoch, selection, sent, corrections)
        return selection, *self._locator.solve(ranges, selection, sent, attempt)

    def _match(self, epoch: Epoch, tracked: Selection, corrections: list[Correction | Unfit]) -> Selection:
        """The same satellites, each with the ephemeris that its correction belongs to."""
        ephemerides = [
            newest if isinstance(correction, Unfit) else correction.ephemeris
            for newest, correction in zip(tracked.ephemerides, corrections, strict=True)
        ]
        if self._matched is None or self._matched[0] != (tracked, ephemerides):
            rows = zip(tracked.columns.tolist(), ephemerides, tracked.reasons, tracked.signals, strict=True)
            choices = [
                Choice(column, ephemeris, reason or objection(epoch.ephemerides, ephemeris, "1"))
                if signal == _CORRECTED_SIGNAL
                else Choice(column, ephemeris, Unused.NO_SIGNAL)
                for column, ephemeris, reason, signal in rows
            ]
            selection = Selection.of(epoch.ranges.combinations, choices, tracked.unplaced)
            self._matched = (tracked, ephemerides), selection
        return self._matched[1]

    def _attempt(
        self,
        epoch: Epoch,
        selection: Selection,
        sent: Transmissions,
        corrections: list[Correction | Unfit],
        place: Place,
    ) -> _Trial:
        ranges, columns = epoch.ranges, selection.columns
        sight = look(place, sent.position_m)
        el_rad = np.maximum(sight.el_rad, 0.0)
        receiver_m2 = antenna.airborne_variance_m2(
            ranges, columns, self._settings.sbas.noise_m, antenna.multipath_m(el_rad)
        )
        if self._settings.antenna == "ground":
            receiver_m2 = antenna.ground_variance_m2(ranges, columns, el_rad, receiver_m2)
        view = View(ranges.time, place, sight, receiver_m2, epoch.klobuchar)
        eligible = selection.healthy & (sight.el_rad >= math.radians(self._settings.ranging.mask_deg))
        eligible &= ~self._hold_out.mask(selection.satellite)
        surplus_m = ranges.smoothed_m[LONG, columns] - sight.range_m + sent.clock_m
        return _Trial(self._user.solve(self._user.geos.broadcast, corrections, view, eligible, surplus_m))

    def _describe(self, epoch: Epoch, selection: Selection, trial: _Trial, fix: Fix | None) -> Assessment:
        view, budget, eligible, fit = trial.solution
        if fix is not None and trial.consistent:
            self._hold_out.review(
                selection.satellite, fit.newly_excluded, fit.post_fit_m, fit.post_fit_sigma_m
            )
        out = self._hold_out.mask(selection.satellite) | fit.newly_excluded
        out &= np.array([reason is not Unfit.DO_NOT_USE for reason in budget.unfit])  # the graver reason wins
        mask_deg, active = self._settings.ranging.mask_deg, eligible & budget.fit
        reasons = screening.reasons(selection, view.sight, mask_deg, active, out, budget.unfit)
        if fix is None:
            assessment = describe.without_fix(self.name, selection, reasons)
            reasons = [reason or Unused.NO_FIX for reason in reasons]
        else:
            assessment = Assessment(service=self.name)
            describe.place_fix(assessment, fix)
            self._user.protect(assessment, trial.solution, epoch.ranges.interval_s)
        assessment.satellites = describe.satellites(
            epoch.ranges, selection, view.sight, reasons, budget.terms_m2, fit.post_fit_m
        )
        if not trial.consistent:
            assessment.notices.append(describe.CONTRADICTION)
        return assessment
