"""The monitor's decisions with nothing excluded, for many draws at once. `check` holds them to its own."""

import numpy as np

from monitor.integrity.exclusion import Outcome, protect
from monitor.integrity.first_passage import horizontal_curve, vertical_curve
from monitor.integrity.risk import approach_risks

STEP_RATIO, STEPS = 0.01, 150
_ALL = slice(None)


def across_and_up(enu):
    """(3, ...) to (2, ...)."""
    return np.array([np.hypot(enu[0], enu[1]), np.abs(enu[2])])


class Bulk:
    """Range errors are (count, m), and limits are HAL and VAL."""

    def __init__(self, sky, support, allocation):
        self.sky, self._rules = sky, (support, allocation, np.zeros(len(sky.clock), bool))
        self.budget = allocation.phmi_vert + allocation.phmi_hor
        self.bound = self.verdict(np.zeros(len(sky.clock))).bound
        self.separation = self.bound.separation
        self._curves = horizontal_curve(STEP_RATIO, STEPS), vertical_curve(STEP_RATIO, STEPS)

    def verdict(self, y_m):
        return protect(self.sky, y_m, *self._rules)

    def risk(self, limits_m, bound=None):
        return float(approach_risks(bound or self.bound, *limits_m, STEP_RATIO, STEPS, self.budget)[0])

    def errors_m(self, y_m):
        return across_and_up(self.separation.projection @ y_m.T)

    def judge(self, y_m, subsets=_ALL):
        """Whether the tests pass (count,), the levels (2, count), and |Δ_k| + b_k (2, count, K).

        With only some subsets, more tests pass and the levels are lower.
        """
        separation, terms = self.separation, self.bound.terms
        apart_m = y_m @ separation.difference[..., subsets]
        quiet = (np.abs(apart_m) <= separation.threshold_m[:, None, subsets]).all(axis=(0, 2))
        if terms is None:
            return quiet, np.outer([self.bound.hpl_m, self.bound.vpl_m], np.ones(len(y_m))), None
        offset_m = across_and_up(apart_m) + terms.offset_m[:, None, subsets]
        reach_m = (terms.reach * terms.sigma_m)[:, None, subsets]
        return quiet, ((offset_m + reach_m) * (reach_m > 0)).max(axis=2), offset_m

    def misleads(self, y_m, subsets=_ALL):
        quiet, level_m, _ = self.judge(y_m, subsets)
        return quiet & (self.errors_m(y_m) > level_m).any(axis=0)

    def usable(self, y_m, limits_m, subsets=_ALL):
        quiet, level_m, offset_m = self.judge(y_m, subsets)
        usable = quiet & (level_m <= limits_m[:, None]).all(axis=0)
        if offset_m is None:
            return usable & (self.risk(limits_m) <= self.budget)
        if subsets is _ALL and usable.any():
            usable[usable] = self._risks(offset_m[:, usable], limits_m) <= self.budget
        return usable

    def _risks(self, offset_m, limits_m):
        separation, terms, share = self.separation, self.bound.terms, self.bound.share
        unmonitored = separation.modes.p_common + separation.p_lost / share
        left, weight = self.budget - unmonitored, separation.modes.p_exposure * separation.solvable / share

        def spent(rooms):
            return weight * np.array([curve(room) for curve, room in zip(self._curves, rooms, strict=True)])

        room_m = limits_m[:, None] - across_and_up(separation.threshold_m + separation.bias_m)
        sure = spent(np.maximum(room_m / terms.sigma_m, terms.reach))[:, None]
        seen = spent((limits_m[:, None, None] - offset_m) / terms.sigma_m[:, None])
        if sure.sum() > left:
            parts = 0.999 * left * terms.share[:, None]
            sure = np.where((seen <= parts).all(axis=(0, 2))[:, None], np.minimum(sure, parts), sure)
        return unmonitored + np.maximum(sure, seen).sum(axis=(0, 2))

    def check(self, y_m, verdict, each_limits_m):
        """Raises unless the monitor's `verdict` on one draw, and its risks, lead to the same decisions."""
        (quiet,), level_m, _ = self.judge(y_m[None])
        if verdict.outcome is not Outcome.PASSED:
            if quiet and verdict.outcome is not Outcome.ALARM:  # the chi-square check is left out here
                raise AssertionError(f"the tests pass, but the monitor says {verdict.outcome}")
            return
        stated_m = np.array([verdict.hpl_m, verdict.vpl_m])
        if not (quiet and np.allclose(level_m[:, 0], stated_m)):
            raise AssertionError(f"the monitor states {stated_m}, and not {level_m[:, 0]}")
        for limits_m in each_limits_m:
            usable = (stated_m <= limits_m).all() and self.risk(limits_m, verdict.bound) <= self.budget
            if usable != self.usable(y_m[None], limits_m)[0]:
                raise AssertionError(f"the monitor judges otherwise against the limits {limits_m}")
