"""The second error model of every service: its own, widened for reflections."""

import numpy as np

from monitor.integrity.exclusion import Outcome, Verdict
from monitor.results import Notice, Severity
from monitor.solver.model import Model, Rows

NOTICE = Notice(
    "reflections", Severity.CAUTION, "The sky is obstructed, and the levels are widened for reflections"
)
LASTING_S = 60.0
# Each model's portions of the budget. Half of it goes with nothing excluded and half with something. Where
# the tests choose between the two models, their portions add up to all of it, and an open sky pays nothing.
PLAIN, BY_TESTS = (1.0, 0.6), (0.2, 0.2)
# Where the strengths choose, the plain model is never tried. The other half is a margin, since this is a fit.
BY_STRENGTH = (0.5, 0.5)
_WEAK_DB, _THEIR_PART = 6.0, 0.75
_OWN = 0.3  # of the sigma: the signals of one satellite take nearly the same detour


def widen(model: Model, rows: Rows) -> Rows:
    variance_m2 = model.sky.reflections.sigma_m(model.selection.satellite) ** 2
    terms_m2, by_row_m2 = rows.terms_m2.copy(), variance_m2[rows.problem.owner]
    terms_m2[3] += variance_m2
    typical_m2 = None if rows.typical_m2 is None else rows.typical_m2 + by_row_m2
    problem = rows.problem.widened((1 - _OWN**2) * by_row_m2, _OWN**2 * by_row_m2)
    return rows._replace(problem=problem, terms_m2=terms_m2, typical_m2=typical_m2)


def explain(model: Model, rows: Rows, plain: Verdict, wide: Verdict) -> bool:
    """Whether weak satellites are what failed the plain tests. No other fault may hide in the widening."""
    if wide.outcome in (Outcome.ALARM, Outcome.NO_FIX):
        return False
    if plain.outcome is Outcome.REPAIRED and wide.newly_excluded.sum() >= plain.newly_excluded.sum():
        return False
    first = rows.problem.first_rows
    out = np.isfinite(plain.post_fit_m[first]) & ~plain.used[first]
    if plain.outcome is Outcome.REPAIRED and np.count_nonzero(out) == 1:
        return False  # one bad range is a fault, which the plain model covers
    misfit = np.nan_to_num(wide.used[first] * wide.post_fit_m[first] ** 2 / rows.terms_m2.sum(axis=0))
    weak = model.sky.reflections.deficit_db[model.selection.satellite] > _WEAK_DB
    return bool(misfit[weak].sum() > _THEIR_PART * misfit.sum())
