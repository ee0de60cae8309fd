"""Which operations a solution can serve, each under its own budget, split and risk."""

import math
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from drivers.arrays import Floats
from monitor.integrity.exclusion import Outcome, Verdict, chi_square_limit, protect
from monitor.integrity.mhss import Bound
from monitor.results import Assessment
from monitor.services.base import Service
from monitor.settings import Settings
from monitor.settings.operations import LADDER, Operation
from monitor.solver.model import Threats
from monitor.solver.reflections import PORTIONS
from monitor.solver.solver import Trial
from monitor.status.requirements import level_shortfalls, shortfalls

_KEPT_S = 5.0  # in which satellites move by a twentieth of a degree
_WIDE_MARGIN = 2.0
_LEAST_RATIO = 3.0  # another budget may lower a level, but hardly to a third


class Finding(NamedTuple):
    """All that one service has found in one epoch."""

    assessment: Assessment
    trial: Trial | None = None
    within: tuple[str, ...] = ()  # the operations whose levels and risk are within their limits
    figures: tuple[tuple[str, Assessment], ...] = ()  # for `auto`: the levels and the risk under each


class _Ceiling(NamedTuple):
    """A horizontal level that no residuals can pass while they pass the chi-square check."""

    time_s: float
    shape: object
    sigmas_m: Floats
    level_m: float


def _ceiling_m(bound: Bound) -> float:
    """By Cauchy and Schwarz, a separation is at most its sigma times the root of the chi-square."""
    if bound.terms is None:
        return float(bound.hpl_m)
    separation, terms = bound.separation, bound.terms
    most = math.sqrt(chi_square_limit(max(separation.modes.redundancy, 1)))
    widest_m = most * separation.spread_m + separation.bias_m
    return float((np.hypot(widest_m[0], widest_m[1]) + terms.reach[0] * terms.sigma_m[0]).max())


def _shape(trial: Trial) -> tuple[object, Floats]:
    assert trial.model.rows is not None
    problem, used = trial.model.rows.problem, trial.verdict.used
    shape = trial.model.selection.names, trial.active.tobytes(), used.tobytes(), trial.obstructed
    return shape, np.array([problem.sigma_int_m[used], problem.sigma_acc_m[used]])


def _implies(met: Operation, other: Operation) -> bool:
    """Of two operations with one budget, the one with wider limits and no further criteria."""
    alike = (met.risk_budget, met.period_s) == (other.risk_budget, other.period_s)
    return alike and other.sigma_up_limit_m is None


class Ladder:
    """One for each service."""

    def __init__(self, service: Service[Any], settings: Settings) -> None:
        self._service, self._follows = service, settings.operation == "auto"
        self._chosen = settings.requirements()
        self._rungs: list[tuple[Operation, Settings, Threats]] = []
        for operation in filter(service.serves, LADDER):
            own = replace(settings, operation=operation.name, hal=None, val=None)
            self._rungs.append((operation, own, service.threats(own)))
        self._ceiling: _Ceiling | None = None

    def climb(self, assessment: Assessment, trial: Trial) -> Finding:
        if assessment.hpl_m is None:
            return Finding(assessment, trial)
        solved = {trial.model.threats: (trial.verdict, assessment)}
        within: list[Operation] = []
        figures = []
        for operation, settings, threats in self._rungs:
            last_resort = self._follows and operation is LADDER[-1]
            if not last_resort and self._out_of_reach(operation, assessment, solved.get(threats)):
                continue
            if not self._follows and (
                (within and _implies(within[-1], operation)) or self._under_ceiling(trial, operation)
            ):
                within.append(operation)
                continue
            rung = assessment
            if operation != self._chosen:
                verdict = solved[threats][0] if threats in solved else self._solve(trial, threats, operation)
                rung = Assessment(service=assessment.service, accuracy=assessment.accuracy)
                if verdict.outcome is not Outcome.ALARM and not (verdict.used ^ trial.verdict.used).any():
                    self._service.restate(rung, trial.model, verdict, settings)
                solved.setdefault(threats, (verdict, rung))
            figures.append((operation.name, rung))
            if rung.risk and not shortfalls(rung, operation):
                within.append(operation)
        return Finding(assessment, trial, tuple(each.name for each in within), tuple(figures))

    @staticmethod
    def _out_of_reach(
        operation: Operation, own: Assessment, solved: tuple[Verdict, Assessment] | None
    ) -> bool:
        if solved is not None:
            return solved[1].hpl_m is None or bool(level_shortfalls(solved[1], operation))
        limits_m = operation.hal_m, operation.val_m or math.inf
        levels_m = own.hpl_m or math.inf, own.vpl_m or 0.0
        return any(level > _LEAST_RATIO * limit for level, limit in zip(levels_m, limits_m, strict=True))

    def _under_ceiling(self, trial: Trial, operation: Operation) -> bool:
        """Whether a recent solution of the same sky shows a wide margin, even if every sigma has grown."""
        ceiling = self._ceiling
        if ceiling is None or operation.vertical:
            return False
        shape, sigmas_m = _shape(trial)
        if shape != ceiling.shape or not 0 <= trial.model.sky.ranges.time.seconds - ceiling.time_s < _KEPT_S:
            return False
        growth = max(float((sigmas_m / ceiling.sigmas_m).max()), 1.0)
        return _WIDE_MARGIN * growth * ceiling.level_m < operation.hal_m

    def _solve(self, trial: Trial, threats: Threats, operation: Operation) -> Verdict:
        """The same satellites under another operation's fault modes, tests and budget."""
        rows = trial.model.rows
        assert rows is not None
        residual_m = np.where(trial.active, rows.residual_m, np.nan)
        verdict = protect(rows.problem, residual_m, *threats, ~trial.verdict.used, PORTIONS[trial.obstructed])
        if not operation.vertical:
            self._ceiling = None
            if verdict.outcome is Outcome.PASSED and verdict.bound:
                now_s = trial.model.sky.ranges.time.seconds
                self._ceiling = _Ceiling(now_s, *_shape(trial), _ceiling_m(verdict.bound))
        return verdict
