"""Keeps the place from which the sky is seen close enough to the solution for linear algebra to hold."""

from typing import NamedTuple

from drivers.arrays import Bools, Floats, length
from monitor.geometry.frames import Place
from monitor.integrity.exclusion import Outcome, Verdict
from monitor.ranging.sky import HIGHEST_M, LOWEST_M
from monitor.ranging.velocity import velocity_enu_m_s
from monitor.solver.model import Model, Rows

_LINEAR_M = 20.0  # over this distance, curvature and the change of troposphere stay within a few centimetres


class Fix(NamedTuple):
    place: Place
    velocity_enu_m_s: Floats | None

    def after(self, dt_s: float) -> Place:
        if self.velocity_enu_m_s is None or dt_s * length(self.velocity_enu_m_s) <= 1:
            return self.place
        return self.place.moved(self.velocity_enu_m_s * dt_s)


def used_satellites(rows: Rows, verdict: Verdict) -> Bools:
    return rows.problem.by_satellite(verdict.used)


def _linear(verdict: Verdict) -> bool:
    return length(verdict.correction_enu_m) < _LINEAR_M


def better_place(model: Model, verdict: Verdict) -> Place | None:
    if model.rows is None or _linear(verdict):
        return None
    if verdict.outcome not in (Outcome.ALARM, Outcome.NO_FIX):
        return model.rows.view.place.moved(verdict.correction_enu_m)
    # Following a contradictory solution would only lead away from where the sound ranges agree.
    waiting = model.objections and model.objections.count(None) < 4
    return model.sky.rough_place() if model.sky.reckoned and not waiting else None


def fix_of(model: Model, verdict: Verdict) -> Fix | None:
    """None unless the solution has converged on a place near the Earth's surface."""
    consistent = verdict.outcome is not Outcome.ALARM
    if model.rows is None or verdict.outcome is Outcome.NO_FIX:
        return None
    if (consistent or model.sky.reckoned) and not _linear(verdict):
        return None
    view = model.rows.view
    place = view.place.moved(verdict.correction_enu_m)
    if not LOWEST_M < place.height_m < HIGHEST_M:
        return None
    used = used_satellites(model.rows, verdict)
    return Fix(place, velocity_enu_m_s(view.rate_m_s, view.sight, used) if consistent else None)
