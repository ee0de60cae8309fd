"""A jump that no vehicle could make, with or without an outage before it."""

import numpy as np

from drivers.arrays import Floats, length, some
from monitor.interference.displacement import Displacement
from monitor.interference.hold import Hold, Moment
from monitor.interference.sighting import Sighting, in_words

_ACCELERATION_M_S2 = 20.0  # 2 g
_SLOW_M_S = 30.0  # a vehicle this slow before and after has not kept up more than 1 g in between
_JOLT_M_S = 10.0  # what a velocity may change by beyond that, by noise or a shock
_FASTEST_M_S = 350.0  # beyond any speed that is known


def _travel(before: Sighting, now: Sighting, dt_s: float) -> tuple[Floats, float]:
    """The move that the velocities explain, and by how much a manoeuvre can miss it."""
    known = [each.velocity_m_s for each in (before, now) if each.velocity_m_s is not None]
    if not known:
        return np.zeros(3), _FASTEST_M_S * dt_s
    if len(known) == 2 and before.by_doppler and now.by_doppler:
        slow = max(map(length, known)) < _SLOW_M_S
        return (known[0] + known[1]) * (dt_s / 2), _ACCELERATION_M_S2 / (1 + slow) * dt_s**2 / 4
    return known[0] * dt_s, _ACCELERATION_M_S2 * dt_s * (
        dt_s / 2 + (not before.by_doppler) * before.span_s / 2
    )


def _beyond_levels(before: Sighting, now: Sighting, ecef_m: Floats, slack_m: float) -> bool:
    if length(ecef_m) <= slack_m:
        return False
    return some(now.across_and_up_m(ecef_m) > before.level_m + now.level_m + slack_m)


def _too_far(before: Sighting, now: Sighting, dt_s: float) -> bool:
    """No vehicle keeps up 2 g through a long outage."""
    known = [each.velocity_m_s for each in (before, now) if each.velocity_m_s is not None]
    reach_m = (_FASTEST_M_S + max(map(length, known), default=0.0)) * dt_s
    return _beyond_levels(before, now, now.place.ecef_m - before.place.ecef_m, reach_m)


class Jump:
    def __init__(self, hold_s: float) -> None:
        self.hold = Hold("position_jump", hold_s)
        self._last: Sighting | None = None
        self._displacement: Displacement | None = None

    def check(self, now: Sighting, moment: Moment) -> Floats | None:
        """The jump, in ECEF, if the position has just made one."""
        before, self._last = self._last, now
        if before is None or (dt_s := now.time - before.time) <= 0:
            return None
        # A velocity from the carrier holds the jump itself, and would explain it.
        if not now.by_doppler and now.velocity_m_s is not None:
            was_m_s = before.velocity_m_s
            limit_m_s = _FASTEST_M_S if was_m_s is None else _ACCELERATION_M_S2 * dt_s + _JOLT_M_S
            if length(now.velocity_m_s if was_m_s is None else now.velocity_m_s - was_m_s) > limit_m_s:
                self._last = now = now._replace(velocity_m_s=None)
        travel_m, slack_m = _travel(before, now, dt_s)
        miss_m = now.place.ecef_m - before.place.ecef_m - travel_m
        jumped = _beyond_levels(before, now, miss_m, slack_m) or _too_far(before, now, dt_s)
        if jumped:
            self._displacement = (
                self._displacement if self.hold and self._displacement else Displacement(before)
            )
            self._displacement.add(miss_m)
            self.hold.see(f"The position jumped by {in_words(miss_m)} in {dt_s:.3g} s", moment)
        if self.hold and self._displacement and self._displacement.undone(now):
            self.hold.undo()
        return miss_m if jumped else None
