"""The one solver: position, tests, exclusion and hold-out, for any service's model."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drivers.arrays import Bools, Floats
from drivers.compiled import kernel
from drivers.systems import PER_SYSTEM
from monitor.geometry.frames import Place
from monitor.integrity.exclusion import Outcome, Verdict, protect
from monitor.ranging.selection import Unused
from monitor.results import Assessment
from monitor.settings import Settings
from monitor.solver import reflections
from monitor.solver.assessment import assessment_of
from monitor.solver.holdout import HoldOut
from monitor.solver.locator import Fix, better_place, fix_of
from monitor.solver.model import Model, Rows
from monitor.solver.protection import figures, state


class Trial(NamedTuple):
    """A model's solution about the place from which its sky was seen. Arrays are by row."""

    model: Model  # as it was solved: widened, if `obstructed`
    active: Bools  # sound, above the mask and accompanied, whether held out or not
    verdict: Verdict
    obstructed: bool = False
    portions: tuple[float, float] = reflections.PLAIN  # of the budget

    def better_place(self) -> Place | None:
        """Where the sky must be seen from instead, if the solution lies too far from its place."""
        return better_place(self.model, self.verdict)


class Solver:
    """One for each service, since each has its own exclusions."""

    def __init__(self, settings: Settings) -> None:
        self.fix: Fix | None = None  # the last, if its ranges agreed
        self._settings = settings
        self._hold_out = HoldOut(settings.alerts, settings.antenna)
        self._widened_s = -math.inf  # when the tests last showed reflections

    def attempt(self, model: Model) -> Trial:
        selection, rows, self.fix = model.selection, model.rows, None
        watched = selection.healthy & (rows.view.above_mask if rows else False)
        self._hold_out.begin(model, watched)
        if rows is None:
            return Trial(model, watched, Verdict.without_fix(len(watched)))
        (active, residual_m), now_s = _screen(model, rows, watched), model.sky.ranges.time.seconds
        held_out = self._hold_out.mask(selection.satellite)[rows.problem.owner]

        def solve(rows: Rows, portions: tuple[float, float]) -> Trial:
            verdict = protect(rows.problem, residual_m, *model.threats, held_out, portions)
            if verdict.outcome is Outcome.REPAIRED and _silences_the_true(model, rows, verdict):
                verdict = verdict._replace(outcome=Outcome.ALARM, newly_excluded=held_out & False, bound=None)
            widened = rows is not model.rows
            return Trial(replace(model, rows=rows) if widened else model, active, verdict, widened, portions)

        if model.sky.reflections.obstructed:
            return solve(reflections.widen(model, rows), reflections.BY_STRENGTH)
        if 0 <= now_s - self._widened_s < reflections.LASTING_S:
            return solve(reflections.widen(model, rows), reflections.BY_TESTS)
        plain = solve(rows, reflections.PLAIN)
        if plain.verdict.outcome in (Outcome.ALARM, Outcome.REPAIRED):
            wide = solve(reflections.widen(model, rows), reflections.BY_TESTS)
            if reflections.explain(model, rows, plain.verdict, wide.verdict):
                self._widened_s = now_s
                return wide
        return plain

    def assess(self, trial: Trial) -> Assessment:
        """Ends the epoch with this trial."""
        model, verdict = trial.model, trial.verdict
        fix, consistent = fix_of(model, verdict), verdict.outcome is not Outcome.ALARM
        if model.rows and fix and consistent:
            self.fix = fix
            satellite = model.selection.satellite[model.rows.problem.owner]
            self._hold_out.review(satellite, trial.active, verdict, briefly=trial.obstructed)
        assessment = assessment_of(model, verdict, fix, self._reasons(trial))
        if fix and verdict.bound and not model.threats.allocation.one_range:
            values = figures(verdict.bound, self._settings, model.sky.ranges.interval_s, model.smoothing_s)
            state(assessment, [*map(float, values)], self._settings)
        assessment.details["levels"] = (
            "threshold" if model.threats.allocation.vertical_part is None else "measured"
        )
        assessment.excluded = self._hold_out.names()
        assessment.notices += self._hold_out.notices() + [reflections.NOTICE] * trial.obstructed
        return assessment

    def _reasons(self, trial: Trial) -> list[str | None]:
        """By satellite; None for those in use."""
        model, selection = trial.model, trial.model.selection
        objections = model.objections or [None] * len(selection.names)
        if model.rows is None:
            return [own or other for own, other in zip(selection.reasons, objections, strict=True)]
        problem, above = model.rows.problem, model.rows.view.above_mask
        newly, active = problem.by_satellite(trial.verdict.newly_excluded), problem.by_satellite(trial.active)
        out = self._hold_out.mask(selection.satellite) | newly
        found: list[str | None] = [None] * len(above)
        for index in (out | ~active).nonzero()[0].tolist():
            found[index] = (
                selection.reasons[index]
                or (Unused.EXCLUDED if out[index] else None)
                or (None if above[index] else Unused.BELOW_MASK)
                or objections[index]
                or Unused.ALONE
            )
        return found


def _silences_the_true(model: Model, rows: Rows, verdict: Verdict) -> bool:
    """Whether an exclusion drops too much of the sound constellations, to keep one that may be false."""
    if not model.sky.doubted:
        return False
    doubted = np.isin(model.selection.satellite // PER_SYSTEM, [*model.sky.doubted])
    used, dropped = map(rows.problem.by_satellite, (verdict.used, verdict.newly_excluded))
    lost, left = (dropped & ~doubted).sum(), (used & ~doubted).sum()
    # Three satellites fix no position, so they may agree with a false one by chance.
    return bool((used & doubted).any() and lost and left <= max(lost, 3))


@kernel("assessment.screen")
def _screen(model: Model, rows: Rows, watched: Bools) -> tuple[Bools, Floats]:
    """The active rows, and residuals that are NaN for the others.

    A row that is alone on its clock only fixes that clock: it cannot help, nor be checked.
    """
    if model.objections:
        watched = watched & [objection is None for objection in model.objections]
    active, clock = watched[rows.problem.owner] & np.isfinite(rows.residual_m), rows.problem.clock
    active &= np.bincount(clock, weights=active)[clock] > min(int(np.count_nonzero(active)) - 1, 1)
    return active, np.where(active, rows.residual_m, np.nan)
