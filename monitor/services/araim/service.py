"""Advanced RAIM: integrity from the redundancy of GPS and Galileo alone."""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from drivers.arrays import Bools, Floats
from drivers.records import Record
from drivers.signals import PER_SYSTEM, System
from monitor.geometry.frames import Place
from monitor.geometry.sight import Sight, look
from monitor.integrity.exclusion import Outcome, Verdict, protect
from monitor.integrity.mhss import Problem
from monitor.integrity.risk import approach_risk
from monitor.ranging import antenna, ionosphere, troposphere
from monitor.ranging.atmosphere import Zenith
from monitor.ranging.selection import Plan, Selection, Selector
from monitor.ranging.variances import LONG, TIME_CONSTANTS_S
from monitor.results import Assessment, Notice, Risk, Severity
from monitor.services import screening
from monitor.services.araim.commitments import allocation, broadcast_accuracy_m, support_data
from monitor.services.base import Epoch, risk_steps
from monitor.settings import Settings
from monitor.solver import assessment as describe
from monitor.solver.holdout import HoldOut
from monitor.solver.locator import Locator, Transmissions

_URA_REREAD = Notice(
    "ura_reread",
    Severity.INFO,
    "This receiver gives the GPS accuracy in metres, not as an index; 2 is read as 3.4 m",
)


@dataclass(frozen=True, slots=True)
class _Trial:
    """Arrays cover all selected satellites, but the verdict only the active ones."""

    sight: Sight
    terms_m2: Floats
    sigma_acc_m: Floats
    active: Bools
    used: Bools
    verdict: Verdict

    @property
    def correction_enu_m(self) -> Floats | None:
        return None if self.verdict.outcome is Outcome.NO_FIX else self.verdict.correction_enu_m

    @property
    def consistent(self) -> bool:
        return self.verdict.outcome is not Outcome.ALARM


class Araim:
    name = "araim"
    has_input = True

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._operation = settings.requirements()
        self._allocation = allocation(settings)
        self._support = support_data(settings)
        self._faults = tuple(data.faults for data in self._support)
        self._selector = Selector(settings.ranging, Plan(bridged=True))
        self._zenith = Zenith(settings)
        self._locator = Locator()
        self._hold_out = HoldOut(settings.alerts, settings.antenna)
        self._signal_errors_m = lru_cache(maxsize=1)(self._look_up_signal_errors_m)

    def listen(self, record: Record, reference: int | None) -> None:
        """ARAIM needs nothing beyond the ranges and the ephemerides."""

    def assess(self, epoch: Epoch) -> Assessment:
        ranges, mask_deg = epoch.ranges, self._settings.ranging.mask_deg
        selection = self._selector.choose(ranges, epoch.ephemerides)
        self._hold_out.begin(
            ranges, selection.columns, selection.healthy & self._locator.above(selection, mask_deg)
        )
        for satellite in epoch.condemned:
            self._hold_out.suspect(satellite, 'SBAS says "do not use"')
        sent = Transmissions.of(ranges, selection)
        attempt = partial(self._attempt, epoch, selection, sent)
        trial, fix = self._locator.solve(ranges, selection, sent, attempt)

        if trial is None:
            assessment = describe.without_fix(self.name, selection, selection.reasons)
        else:
            verdict = trial.verdict
            if fix is not None and trial.consistent:
                found = verdict.newly_excluded, verdict.post_fit_m, verdict.post_fit_sigma_m
                self._hold_out.review(selection.satellite[trial.active], *found)
            out = self._hold_out.mask(selection.satellite)
            out[trial.active] |= verdict.newly_excluded
            reasons = screening.reasons(selection, trial.sight, mask_deg, trial.active, out)
            if fix is None:
                assessment = describe.without_fix(self.name, selection, reasons)
            else:
                assessment = self._with_levels(epoch, selection, trial, reasons)
                describe.place_fix(assessment, fix)
            if not trial.consistent:
                assessment.notices.append(describe.CONTRADICTION)
        assessment.excluded = self._hold_out.names()
        assessment.notices += self._hold_out.notices()
        return assessment

    def _attempt(self, epoch: Epoch, selection: Selection, sent: Transmissions, place: Place) -> _Trial:
        ranges, columns = epoch.ranges, selection.columns
        sight = look(place, sent.position_m)
        el_rad = np.maximum(sight.el_rad, 0.0)
        active = screening.screen(selection, sight, self._settings.ranging.mask_deg)
        ura_m, ure_m, bias_m = self._signal_errors_m(selection)
        ionosphere_m, ionosphere_sigma_m = self._ionosphere_m(epoch, selection, place, sight, active)
        zenith_m, zenith_sigma_m = self._zenith.at(place, ranges.time)
        mapping = troposphere.mapping(el_rad)
        receiver_m2 = antenna.variance_m2(self._settings.antenna, ranges, columns, el_rad)
        range_m = ranges.smoothed_m[LONG, columns]
        for bridge in selection.bridges:
            offset_m, variance_m2 = bridge.cross(ranges.smoothed_m[LONG])
            range_m[bridge.members] -= offset_m
            receiver_m2[bridge.members] += variance_m2
        terms_m2 = np.array([ura_m**2, ionosphere_sigma_m**2, (zenith_sigma_m * mapping) ** 2, receiver_m2])
        local_m2 = terms_m2[1:].sum(axis=0)

        predicted_m = sight.range_m - sent.clock_m + ionosphere_m + zenith_m * mapping
        residual_m = range_m - predicted_m
        sky = Problem(
            sight.los_enu,
            selection.clock,
            selection.satellite // PER_SYSTEM,
            sigma_int_m=np.sqrt(terms_m2[0] + local_m2),
            sigma_acc_m=np.sqrt(ure_m**2 + local_m2),
            bias_m=bias_m,
        )
        held_out = self._hold_out.mask(selection.satellite[active])
        verdict = protect(sky.select(active), residual_m[active], self._faults, self._allocation, held_out)
        used = active.copy()
        used[active] = verdict.used
        return _Trial(sight, terms_m2, sky.sigma_acc_m, active, used, verdict)

    def _look_up_signal_errors_m(self, selection: Selection) -> Floats:
        """(3, n): URA, URE and nominal bias. A satellite with no accuracy is not used, and gets NaN."""
        errors_m = np.full((3, len(selection.names)), np.nan)
        for index, (ephemeris, signals) in enumerate(
            zip(selection.ephemerides, selection.signals, strict=True)
        ):
            if (accuracy_m := broadcast_accuracy_m(ephemeris, self._settings)) is not None:
                system = System(ephemeris.satellite // PER_SYSTEM)
                errors_m[:, index] = self._support[system].range_errors_m(system, accuracy_m, signals)
        return errors_m

    def _ionosphere_m(
        self, epoch: Epoch, selection: Selection, place: Place, sight: Sight, active: Bools
    ) -> tuple[Floats, Floats]:
        """The delay and its sigma, which are zero for two frequencies, and NaN if nothing needs them."""
        single = ~epoch.ranges.combinations.dual[selection.columns]
        if not (single & active).any():
            unknown = np.where(single, np.nan, 0.0)
            return unknown, unknown
        model, tow_s = epoch.klobuchar or ionosphere.NIGHT, epoch.ranges.time.tow_s
        delay_m, sigma_m = ionosphere.klobuchar(
            model, place.lat_deg, place.lon_deg, sight.az_rad, sight.el_rad, tow_s
        )
        if epoch.klobuchar is None:
            sigma_m = ionosphere.obliquity(sight.el_rad) * self._settings.ranging.uncorrected_ionosphere_m
        return delay_m * single, sigma_m * single

    def _with_levels(
        self, epoch: Epoch, selection: Selection, trial: _Trial, reasons: list[str | None]
    ) -> Assessment:
        verdict, operation = trial.verdict, self._operation
        residual_m = np.full(len(reasons), np.nan)
        residual_m[trial.active] = verdict.post_fit_m
        assessment = Assessment(
            service=self.name,
            hpl_m=describe.level(verdict.hpl_m),
            vpl_m=describe.level(verdict.vpl_m),
            emt_m=describe.level(verdict.emt_m),
            satellites=describe.satellites(
                epoch.ranges, selection, trial.sight, reasons, trial.terms_m2, residual_m
            ),
        )
        if verdict.bound is not None:
            spread_m = verdict.bound.separation.projection * trial.sigma_acc_m[trial.active]
            assessment.accuracy = describe.accuracy(spread_m @ spread_m.T, trial.sight, trial.used)
        if self._settings.araim.reread_ura and any(e.index_is_metres for e in selection.ephemerides):
            assessment.notices.append(_URA_REREAD)
        if verdict.outcome is Outcome.UNPROTECTED:
            assessment.notices.append(describe.UNPROTECTED)
        elif verdict.hpl_m is not None:
            steps = risk_steps(self._settings, operation, epoch.ranges.interval_s, TIME_CONSTANTS_S[LONG])
            risk = approach_risk(verdict, operation.hal_m, operation.val_m, *steps)
            assessment.risk = Risk(
                risk.total, risk.vertical, risk.horizontal, operation.risk_budget, operation.period_s
            )
        return assessment
