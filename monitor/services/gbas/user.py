"""The user's side for one service type: corrected ranges, their monitors, the position and its levels."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
from msgspec.structs import replace as replace_field

from drivers.arrays import Bools, Floats
from drivers.signals import SIGNAL_CODES, System
from monitor.geometry.frames import Place
from monitor.geometry.sight import Sight, look
from monitor.integrity.consistency import Consistency, check
from monitor.integrity.exclusion import Outcome
from monitor.integrity.gbas import Errors
from monitor.ranging import antenna, troposphere
from monitor.ranging.atmosphere import Zenith
from monitor.ranging.combinations import Combinations
from monitor.ranging.ionosphere import obliquity
from monitor.ranging.selection import Plan, Selection, Selector
from monitor.ranging.smoothing import Ranges
from monitor.ranging.variances import LONG, SHORT, TIME_CONSTANTS_S
from monitor.results import Assessment, Notice, Severity
from monitor.services import screening
from monitor.services.base import Epoch, risk_steps
from monitor.services.gbas import errors as gbas
from monitor.services.gbas import verdict
from monitor.services.gbas.breaks import Breaks
from monitor.services.gbas.channels import clock_groups, median
from monitor.services.gbas.ground import Corrections, Ground, Uncorrected
from monitor.services.gbas.track import Track
from monitor.settings import Settings
from monitor.solver import assessment as describe
from monitor.solver.holdout import HoldOut
from monitor.solver.locator import Locator, Transmissions

PLANS = {
    "c": Plan((System.GPS,), dual=False),
    "d": Plan((System.GPS,), dual=False),
    "d1": Plan(dual=False),
    "e": Plan(single=False),
}

# DO-253's limit, and twice that where an antenna has the ground's multipath; docs/gbas.md has the evidence.
_D_R_LIMIT_M, _ROUGH_D_R_LIMIT_M = 0.976, 1.952
_DIVERGENCE_SIGMA_M_S = 0.004  # twice the drift of the vertical delay on an active day
_TROPOSPHERE_GRADIENT = 2e-6  # of the zenith delay along the ground, in metres per metre


@dataclass(frozen=True, slots=True)
class _Trial:
    """Arrays cover all selected satellites."""

    sight: Sight
    terms_m2: Floats
    distance_m: float
    active: Bools
    fit: Consistency

    @property
    def used(self) -> Bools:
        return self.fit.used

    @property
    def correction_enu_m(self) -> Floats | None:
        return None if self.fit.outcome is Outcome.NO_FIX else self.fit.correction_enu_m

    @property
    def consistent(self) -> bool:
        return self.fit.outcome is not Outcome.ALARM


@lru_cache(maxsize=4)
def _matched(ours: Combinations, theirs: tuple[Combinations, ...]) -> Bools:
    """Which of our ranges some reference has on the same bands."""

    def bands(combinations: Combinations) -> list[tuple[int, str]]:
        second = (SIGNAL_CODES[signal][0] for signal in combinations.second_signal.tolist())
        return list(zip(combinations.satellite.tolist(), second, strict=True))

    offered = {pair for combinations in theirs for pair in bands(combinations)}
    return np.array([pair in offered for pair in bands(ours)], dtype=bool)


def _add_monitors(assessment: Assessment, corrections: Corrections, d_r_m: Floats | None) -> None:
    """Gives each corrected satellite its D_R and the size of its largest B-value, where there are such."""
    values_m = {} if d_r_m is None else {"d_r_m": d_r_m}
    if len(corrections.places) > 1:
        values_m["b_value_m"] = np.abs(corrections.mean.b_m).max(axis=0)
    for index, row in enumerate(np.array([*values_m.values()]).T.round(3).tolist()):
        if corrections.served[index]:
            details = dict(zip(values_m, row, strict=True))
            assessment.satellites[index] = replace_field(assessment.satellites[index], details=details)


class User:
    """The service types of one receiver share its ground side, its exclusions and its track."""

    def __init__(
        self, gast: str, settings: Settings, ground: Ground, hold_out: HoldOut, locator: Locator, track: Track
    ) -> None:
        self._gast, self._settings = gast, settings
        self._ground, self._hold_out, self._locator, self._track = ground, hold_out, locator, track
        self._dual, self._which = gast == "e", SHORT if gast in ("d", "d1") else LONG
        self._operation = settings.requirements()
        self._approach = verdict.approach_of(settings)
        self._selector = Selector(settings.ranging, PLANS[gast])
        self._zenith = Zenith(settings)
        self._breaks = Breaks()
        rough = settings.antenna == "ground" or settings.gbas.ground_class == "ordinary"
        self._d_r_limit_m = settings.gbas.d_r_limit_m or (_ROUGH_D_R_LIMIT_M if rough else _D_R_LIMIT_M)

    def assess(self, epoch: Epoch, *, again: bool = False) -> Assessment:
        """`again` if another service type has had this epoch, so that no more time passes."""
        ranges = epoch.ranges
        paced = replace(ranges, dt_s=0.0) if again else ranges
        selection = self._select(epoch)
        above = self._locator.above(selection, self._settings.ranging.mask_deg)
        self._hold_out.begin(paced, selection.columns, selection.healthy & above)
        if not self._dual:
            restless = self._breaks.update(ranges)[selection.columns] & selection.healthy & above
            for number in selection.satellite[restless].tolist():
                self._hold_out.suspect(number, "its carrier keeps breaking, as in an ionospheric front")
        corrections = self._ground.corrections(selection, self._which, self._dual)
        if corrections is None:
            reasons = [reason or Uncorrected.MISSING for reason in selection.reasons]
            assessment = describe.without_fix("gbas", selection, reasons)
            if np.count_nonzero(selection.healthy) >= 4:  # then the references alone are the cause
                assessment.notices.clear()
        else:
            assessment = self._solve(ranges, paced, selection, corrections)
        count = len(corrections.places) if corrections else 0
        assessment.details.update(
            gast=self._gast,
            references=self._ground.details(),
            reference_fault_covered=count > 1,
            correction_age_s=round(corrections.age_s, 3) if corrections else None,
        )
        assessment.excluded = self._hold_out.names()
        assessment.notices += self._ground.notices() + self._hold_out.notices()
        return assessment

    def _select(self, epoch: Epoch) -> Selection:
        ranges = epoch.ranges
        if self._dual:  # a band that the references lack counts as unproven, so that another is preferred
            matched = _matched(ranges.combinations, self._ground.combinations())
            ranges = replace(ranges, tracked_s=ranges.tracked_s * matched)
        return self._selector.choose(ranges, epoch.ephemerides)

    def _solve(
        self, ranges: Ranges, paced: Ranges, selection: Selection, corrections: Corrections
    ) -> Assessment:
        both_m = ranges.smoothed_m[:, selection.columns] + corrections.mean.correction_m
        d_r_m = self._watch_d_r(both_m, selection, corrections.served) if self._which == SHORT else None
        sent = Transmissions.of(ranges, selection)
        attempt = partial(self._attempt, ranges, selection, sent, corrections, both_m[self._which])
        trial, fix = self._locator.solve(paced, selection, sent, attempt)
        if trial is None:
            reasons = [own or why for own, why in zip(selection.reasons, corrections.reasons, strict=True)]
            return describe.without_fix("gbas", selection, reasons)

        fit = trial.fit
        if fix is not None and trial.consistent:
            self._hold_out.review(
                selection.satellite, fit.newly_excluded, fit.post_fit_m, fit.post_fit_sigma_m
            )
        out = self._hold_out.mask(selection.satellite) | fit.newly_excluded
        mask_deg = self._settings.ranging.mask_deg
        reasons = screening.reasons(selection, trial.sight, mask_deg, trial.active, out, corrections.reasons)
        if fix is None:
            assessment = describe.without_fix("gbas", selection, reasons)
        else:
            terms_m2 = np.where(corrections.served, trial.terms_m2, np.nan)
            satellites = describe.satellites(
                ranges, selection, trial.sight, reasons, terms_m2, fit.post_fit_m
            )
            assessment = Assessment(service="gbas", satellites=satellites)
            _add_monitors(assessment, corrections, d_r_m)
            describe.place_fix(assessment, fix)
            if trial.consistent:
                assessment.accuracy = describe.accuracy(fit.covariance_enu_m2, trial.sight, fit.used)
                self._track.follow(ranges.time, fix.place)
                if self._ground.place_user(fix.place):
                    self._protect(assessment, ranges, selection, corrections, trial, d_r_m)
        if not trial.consistent:
            assessment.notices.append(describe.CONTRADICTION)
        return assessment

    def _watch_d_r(self, both_m: Floats, selection: Selection, served: Bools) -> Floats:
        """D_R less each clock's part. It grows with any drift that the references do not share."""
        d_r_m: Floats = both_m[SHORT] - both_m[LONG]
        for group in clock_groups(selection):
            d_r_m[group] -= median(d_r_m[group[served[group]]])
        for number in selection.satellite[served & (np.abs(d_r_m) > self._d_r_limit_m)].tolist():
            self._hold_out.suspect(number, "its 30 s and 100 s corrected ranges differ")
        return d_r_m

    def _attempt(
        self,
        ranges: Ranges,
        selection: Selection,
        sent: Transmissions,
        corrections: Corrections,
        corrected_m: Floats,
        place: Place,
    ) -> _Trial:
        sight = look(place, sent.position_m)
        el_rad = np.maximum(sight.el_rad, 0.0)
        mapping = troposphere.mapping(el_rad)
        here_m = place.ecef_m.tolist()
        distance_m = max(math.dist(here_m, site.ecef_m.tolist()) for site in corrections.places)
        height_m = max(abs(place.height_m - site.height_m) for site in corrections.places)
        terms_m2 = np.array(
            [
                corrections.variance_m2,
                self._ionosphere_m2(ranges, selection, corrections, el_rad, distance_m, place),
                gbas.troposphere_sigma_m(el_rad, height_m) ** 2
                + (_TROPOSPHERE_GRADIENT * distance_m * mapping) ** 2,
                self._receiver_m2(ranges, selection, el_rad),
            ]
        )
        zenith_m, _ = self._zenith.at(place, ranges.time)
        residual_m = corrected_m - (sight.range_m - sent.clock_m + zenith_m * mapping)
        active = screening.screen(selection, sight, self._settings.ranging.mask_deg, corrections.served)
        fit = check(
            sight.los_enu,
            selection.clock,
            np.sqrt(terms_m2.sum(axis=0)),
            np.where(active, residual_m, np.nan),
            self._hold_out.mask(selection.satellite),
        )
        return _Trial(sight, terms_m2, distance_m, active, fit)

    def _receiver_m2(self, ranges: Ranges, selection: Selection, el_rad: Floats) -> Floats:
        air_class, columns = self._settings.gbas.air_class, selection.columns
        curves_m = gbas.air_noise_m(air_class, el_rad), gbas.air_multipath_m(air_class, el_rad)
        airborne_m2 = antenna.airborne_variance_m2(ranges, columns, *curves_m, self._which)
        if self._settings.antenna == "airborne":
            return airborne_m2
        return antenna.ground_variance_m2(ranges, columns, el_rad, airborne_m2, self._which)

    def _ionosphere_m2(
        self,
        ranges: Ranges,
        selection: Selection,
        corrections: Corrections,
        el_rad: Floats,
        distance_m: float,
        place: Place,
    ) -> Floats:
        """The gradient, and the drift that filters of different ages do not cancel."""
        if self._dual:
            return np.zeros(len(el_rad))
        columns, lag_m = selection.columns, self._track.lag_m(place, self._which)
        gradient_m = gbas.ionosphere_sigma_m(el_rad, self._settings.gbas.gradient_mm_km, distance_m, lag_m)
        lag_s = gbas.filter_lag_s(ranges.samples[columns], ranges.interval_s, TIME_CONSTANTS_S[self._which])
        seen_m_s = np.maximum(np.abs(ranges.divergence_m_s[columns]), corrections.divergence_m_s)
        drift_m_s = np.maximum(_DIVERGENCE_SIGMA_M_S * obliquity(el_rad), seen_m_s)
        variance_m2: Floats = gradient_m**2 + (drift_m_s * (lag_s - corrections.lag_s)) ** 2
        return variance_m2

    def _protect(
        self,
        assessment: Assessment,
        ranges: Ranges,
        selection: Selection,
        corrections: Corrections,
        trial: _Trial,
        d_r_m: Floats | None,
    ) -> None:
        settings, used, mean = self._settings.gbas, trial.used.nonzero()[0], corrections.mean
        variance_m2, several = trial.terms_m2.sum(axis=0)[used], len(corrections.places) > 1
        errors = Errors(
            variance_m2,
            len(corrections.places),
            h1_variance_m2=(variance_m2 + mean.b_variance_m2[:, used]).T if several else None,
            b_m=mean.b_m[:, used].T if several else None,
            d_r_m=None if d_r_m is None else d_r_m[used],
            ephemeris_m=settings.ephemeris_decorrelation * trial.distance_m,
            residual_m=trial.fit.post_fit_m[used] if settings.range_faults else None,
        )
        protection = self._approach.protect(
            trial.sight.los_enu[used], trial.used[used], selection.clock[used], errors
        )
        critical = used[protection.critical].tolist()
        steps = risk_steps(self._settings, self._operation, ranges.interval_s, TIME_CONSTANTS_S[self._which])
        verdict.state(assessment, protection, [selection.names[i] for i in critical], self._operation, steps)
        if assessment.vpl_m is None:
            return
        for index in critical:
            assessment.satellites[index] = replace_field(assessment.satellites[index], critical=True)
        if (d_v_m := float(protection.d.vertical_m)) > settings.d_v_limit_m:
            message = f"The 30 s and 100 s heights differ by {d_v_m:.1f} m, over {settings.d_v_limit_m:g} m"
            assessment.notices.append(Notice("d_v_exceeds_limit", Severity.WARNING, message))
