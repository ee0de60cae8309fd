"""Which operations a solution can serve, each under its own budget, split and risk."""

import math
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from drivers.arrays import every
from monitor.integrity.exclusion import Outcome, Verdict, protect
from monitor.results import Assessment
from monitor.services.base import Service
from monitor.settings import Settings
from monitor.settings.operations import LADDER, Operation
from monitor.solver.model import Threats
from monitor.solver.solver import Trial
from monitor.status.ceiling import Ceiling
from monitor.status.requirements import exceeded, shortfalls

_LEAST_RATIO = 3.0  # another budget may lower a level, but hardly to a third


class Finding(NamedTuple):
    """All that one service has found in one epoch."""

    assessment: Assessment
    trial: Trial | None = None
    within: tuple[str, ...] = ()  # the operations whose levels and risk are within their limits
    figures: tuple[tuple[str, Assessment], ...] = ()  # for `auto`: the levels and the risk under each


def _implies(met: Operation, other: Operation) -> bool:
    """Of two operations with one budget, the one with wider limits and no further criteria."""
    alike = (met.risk_budget, met.period_s) == (other.risk_budget, other.period_s)
    return alike and other.sigma_up_limit_m is None


class Ladder:
    """One for each service."""

    def __init__(self, service: Service[Any], settings: Settings) -> None:
        self._service, self._follows = service, settings.operation == "auto"
        self._chosen = settings.requirements()
        self._threats = [service.threats(settings)]  # operations with equal ones share a solution
        self._rungs: list[tuple[Operation, Settings, int]] = []
        for operation in filter(service.serves, LADDER):
            own = replace(settings, operation=operation.name, hal=None, val=None)
            self._threats.append(threats := service.threats(own))
            self._rungs.append((operation, own, self._threats.index(threats)))
        self._ceiling: Ceiling | None = None

    def climb(self, assessment: Assessment, trial: Trial) -> Finding:
        if assessment.hpl_m is None:
            return Finding(assessment, trial)
        solved = {0: (trial.verdict, assessment)}
        within: list[Operation] = []
        figures = []
        for operation, settings, kind in self._rungs:
            last_resort = self._follows and operation is LADDER[-1]
            if not last_resort and self._out_of_reach(operation, assessment, solved.get(kind)):
                continue
            if not self._follows and (
                (within and _implies(within[-1], operation)) or self._under_ceiling(trial, operation)
            ):
                within.append(operation)
                continue
            rung = assessment
            if operation != self._chosen:
                verdict = (
                    solved[kind][0] if kind in solved else self._solve(trial, self._threats[kind], operation)
                )
                rung = Assessment(service=assessment.service, accuracy=assessment.accuracy)
                if verdict.outcome is not Outcome.ALARM and every(verdict.used == trial.verdict.used):
                    self._service.restate(rung, trial.model, verdict, settings)
                solved.setdefault(kind, (verdict, rung))
            figures.append((operation.name, rung))
            if rung.risk and not shortfalls(rung, operation):
                within.append(operation)
        return Finding(assessment, trial, tuple(each.name for each in within), tuple(figures))

    @staticmethod
    def _out_of_reach(
        operation: Operation, own: Assessment, solved: tuple[Verdict, Assessment] | None
    ) -> bool:
        if solved is not None:
            return solved[1].hpl_m is None or bool(exceeded(solved[1], operation))
        load = max(
            (own.hpl_m or math.inf) / operation.hal_m, (own.vpl_m or 0.0) / (operation.val_m or math.inf)
        )
        return load > _LEAST_RATIO

    def _under_ceiling(self, trial: Trial, operation: Operation) -> bool:
        return (
            not operation.vertical
            and self._ceiling is not None
            and self._ceiling.clears(trial, operation.hal_m)
        )

    def _solve(self, trial: Trial, threats: Threats, operation: Operation) -> Verdict:
        """The same satellites under another operation's fault modes, tests and budget."""
        rows = trial.model.rows
        assert rows is not None
        residual_m = np.where(trial.active, rows.residual_m, np.nan)
        verdict = protect(rows.problem, residual_m, *threats, ~trial.verdict.used, trial.portions)
        if not operation.vertical:
            passed = verdict.bound if verdict.outcome is Outcome.PASSED else None
            self._ceiling = passed and Ceiling(trial, passed)
        return verdict
