"""Which satellites could explain a failed test, likeliest first. Arrays of sets have a column for each."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from monitor.integrity.distributions import inverse_chi_square_tail
from monitor.integrity.least_squares import chi_squares, redundancy
from monitor.integrity.problem import Problem

P_FA_CHI_SQUARE = 1e-8  # Blanch et al. (2012), the baseline ARAIM user algorithm
_TRIES = 3  # candidates of each kind that get the full tests, best fit first; this caps an epoch's time
_MOST_AT_ONCE = 4  # satellites; beyond two they are found one by one
_FAR_BETTER = 8.0  # in χ², of which three more unknowns take this much in one sound epoch of twenty
_RIVAL = 2 * math.log(100)  # a choice whose χ² is within this of the best is at least 1 % as likely
_SECOND_FAULT = 2 * math.log(1e5)  # in χ², what one more fault must explain to be as likely


@lru_cache(maxsize=128)
def chi_square_limit(degrees: int) -> float:
    return inverse_chi_square_tail(degrees, P_FA_CHI_SQUARE) if degrees > 0 else math.inf


def _best_first(chi_square: Floats) -> list[int]:
    """Either of a clock's only two satellites fits as well as the other, and rounding must not choose."""
    order: list[int] = np.log1p(chi_square).round(6).argsort(kind="stable").tolist()
    return order


class Search:
    """Among the rows that are `used`, for the residuals `y_m` of all rows."""

    def __init__(self, problem: Problem, design: Floats, y_m: Floats, used: Bools) -> None:
        self._problem, self._design, self._y_m, self._used = problem, design, y_m, used
        self._weight = problem.accuracy_weight
        self._singles = problem.owner[:, None] == np.unique(problem.owner[used])
        first, second = np.triu_indices(self._singles.shape[1], 1)
        self._pairs = self._singles[:, first] | self._singles[:, second]
        self._wholes = problem.constellation[:, None] == np.unique(problem.constellation[used])
        self._apart_now = self._apart(used)
        self._apart_ever = self._apart_now if used.all() else self._apart(np.ones_like(used))

    def _fits(self, keep: Bools) -> tuple[Floats, list[int]]:
        """Each remainder's χ², and those that pass the chi-square check, best first."""
        spare = redundancy(self._problem.clock, keep)
        chi_square = chi_squares(self._design, self._weight, keep.astype(np.float64), self._y_m)
        # A remainder with nothing to spare fits any fault perfectly, which proves nothing.
        checked = keep[self._problem.first_rows].sum(axis=0) > 3 + (self._wholes.T @ keep).sum(axis=0)
        best_first = [k for k in _best_first(chi_square) if spare[k] > 0 and checked[k]]
        return chi_square, [k for k in best_first if chi_square[k] <= chi_square_limit(spare[k])]

    def _apart(self, used: Bools) -> float:
        """The best χ² if one constellation, and the rest together, may each be at a place of their own."""
        sides = self._fits(used[:, None] & np.hstack([self._wholes, ~self._wholes]))[0].reshape(2, -1)
        return float(sides.sum(axis=0).min())

    def _members(self, rows: Bools) -> Ints:
        """How many satellites of each constellation have these rows."""
        count: Ints = (self._wholes & rows[:, None])[self._problem.first_rows].sum(axis=0)
        return count

    def _whole_has_moved(self, out: Bools, chi_square: float) -> bool:
        """If the constellations fit far better apart, one has moved as a whole and `out` is a scapegoat."""
        # Two faults in one constellation are rarer than that, so they must fit far better themselves.
        twice = self._members(out).max() > 1
        return chi_square > (self._apart_ever - _FAR_BETTER if twice else self._apart_now + _FAR_BETTER)

    def _framed(self, single: Bools, chi_square: float) -> bool:
        """Whether two others explain the whole sky far better: two faults can frame a sound range."""
        margin = _RIVAL + _SECOND_FAULT * bool(self._used.all())
        others = self._pairs[:, ~(single @ self._pairs)]
        if chi_square <= margin or not others.size:
            return False
        rivals, fitting = self._fits(~others)
        return bool(fitting and rivals[fitting[0]] + margin < chi_square)

    def _one_by_one(self) -> Iterator[Bools]:
        """Several bad satellites do not cost their constellation while most of it agrees with the rest."""
        kept, members = self._used, self._members(np.ones_like(self._used))
        for count in range(1, _MOST_AT_ONCE + 1):
            keep = kept[:, None] & ~self._singles
            chi_square, fitting = self._fits(keep)
            kept = keep[:, best := _best_first(chi_square)[0]]
            if (2 * self._members(kept) <= members).any():
                return
            if count > 2 and best in fitting and chi_square[best] <= self._apart_ever - _FAR_BETTER:
                yield ~kept

    def candidates(self, one_range: bool) -> Iterator[Bools]:
        """Rows to exclude whose remainder passes the chi-square check: satellites, then constellations.

        Levels for `one_range` do not cover a wrong choice among several faults, so it must have no rival.
        """
        for removed in self._singles, self._pairs:
            outs = ~self._used[:, None] | removed
            chi_square, fitting = self._fits(~outs)
            if one_range and fitting and np.count_nonzero(chi_square < chi_square[fitting[0]] + _RIVAL) > 1:
                return
            for k in fitting[: 1 if one_range else _TRIES]:
                framed = removed is self._singles and self._framed(removed[:, k], chi_square[k])
                if not framed and not self._whole_has_moved(outs[:, k], chi_square[k]):
                    yield outs[:, k]
        yield from self._one_by_one()
        outs = ~self._used[:, None] | self._wholes
        _, fitting = self._fits(~outs)
        if len(fitting) == 1:  # if either could be left out, nothing but a prior could say which is wrong
            yield outs[:, fitting[0]]
