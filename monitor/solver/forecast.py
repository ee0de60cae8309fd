"""The solver for many models with no measurements: what each geometry gives while its tests pass."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from monitor.integrity.mhss import predict
from monitor.integrity.problem import Problem
from monitor.ranging.variances import LONG, TIME_CONSTANTS_S
from monitor.settings import Settings
from monitor.settings.operations import Operation
from monitor.solver.model import Threats
from monitor.solver.protection import figures


class Outlook(NamedTuple):
    """NaN where there is none."""

    figures: Floats  # (geometries, 6), as in `protection.figures`
    accuracy_m2: Floats  # (geometries, 3, 3)

    def meets(self, operation: Operation) -> Bools:
        """The criteria of `status.requirements.shortfalls`."""
        values = (*self.figures.T[:4], np.sqrt(self.accuracy_m2[:, 2, 2]))
        limits = operation.hal_m, operation.val_m, operation.emt_limit_m, operation.risk_budget
        pairs = zip(values, (*limits, operation.sigma_up_limit_m), strict=True)
        met: Bools = np.all([value <= limit for value, limit in pairs if limit is not None], axis=0)
        return met


def foresee(
    count: int, batches: Iterable[tuple[Ints, Problem]], threats: Threats, settings: Settings
) -> Outlook:
    """Each batch says which of the `count` geometries it holds."""
    outlook = Outlook(np.full((count, 6), np.nan), np.full((count, 3, 3), np.nan))
    for which, problem in batches:
        bound = predict(problem, *threats)
        outlook.figures[which] = np.transpose(figures(bound, settings, 1.0, TIME_CONSTANTS_S[LONG]))
        outlook.accuracy_m2[which] = bound.accuracy_m2
    return outlook
