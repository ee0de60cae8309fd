"""Finds the point about which a service's linear algebra holds."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from drivers.arrays import Bools, Floats
from drivers.signals import SATELLITE_SLOTS, SPEED_OF_LIGHT_M_S
from monitor.geometry.frames import Place
from monitor.geometry.sight import Sight, ranges_m, rough_place
from monitor.ranging.selection import Selection
from monitor.ranging.smoothing import Ranges
from monitor.ranging.velocity import range_changes, velocity_enu_m_s

_LINEAR_M = 20.0  # over this distance, curvature and the change of troposphere stay within a few centimetres
_LOWEST_M, _HIGHEST_M = -3_000.0, 150_000.0


class Trial(Protocol):
    """A service's solution about one place."""

    @property
    def sight(self) -> Sight: ...

    @property
    def used(self) -> Bools: ...

    @property
    def correction_enu_m(self) -> Floats | None:
        """None if there is no fix."""

    @property
    def consistent(self) -> bool: ...


T = TypeVar("T", bound=Trial)


@dataclass(frozen=True, slots=True)
class Transmissions:
    """Each selected satellite when its signal left, and a moment earlier for the velocity."""

    position_m: Floats  # (n, 3)
    clock_m: Floats  # (n,), for the selected signals
    earlier_position_m: Floats
    surplus_m: Floats  # the measured growth of the range since then, less the satellite clock's part
    span_s: float

    @classmethod
    def of(cls, ranges: Ranges, selection: Selection) -> "Transmissions":
        changes_m, span_s = range_changes(ranges)
        change_m, code_m = changes_m[selection.columns], ranges.code_m[selection.columns]
        earlier_m = code_m + span_s * SPEED_OF_LIGHT_M_S - np.where(np.abs(change_m) < 1e8, change_m, 0.0)
        position_m, clock_m = selection.orbits.at_transmission(ranges.time, np.array([code_m, earlier_m]))
        surplus_m = change_m + clock_m[0] - clock_m[1]
        return cls(position_m[0], clock_m[0] - selection.group_delay_m, position_m[1], surplus_m, span_s)


@dataclass(frozen=True, slots=True)
class Fix:
    place: Place
    velocity_enu_m_s: Floats | None


class Locator:
    """Starts from where the receiver was heading, or else from nothing."""

    def __init__(self) -> None:
        self._last: Fix | None = None
        self._el_rad = np.zeros(SATELLITE_SLOTS)

    def above(self, selection: Selection, mask_deg: float) -> Bools:
        """Which satellites stood above the mask when they were last seen."""
        return self._el_rad[selection.satellite] >= math.radians(mask_deg)

    def solve(
        self, ranges: Ranges, selection: Selection, sent: Transmissions, attempt: Callable[[Place], T]
    ) -> tuple[T | None, Fix | None]:
        """The last trial, and the fix if the trials converged on a place near the Earth's surface."""
        last, self._last = self._last, None
        trial, place = None, None
        if last is not None:
            place = last.place
            if last.velocity_enu_m_s is not None and ranges.dt_s * abs(last.velocity_enu_m_s).max() > 1:
                place = place.moved(last.velocity_enu_m_s * ranges.dt_s)
            trial = attempt(place)
        if trial is None or not (_linear(trial) or (trial.consistent and trial.correction_enu_m is not None)):
            healthy = selection.healthy
            range_m = ranges.code_m[selection.columns] + sent.clock_m
            place = rough_place(sent.position_m[healthy], range_m[healthy])
            if place is None or not _LOWEST_M * 10 < place.height_m < _HIGHEST_M:
                return trial, None
            trial = attempt(place)
        assert place is not None
        for _ in range(3):
            # Following a contradictory solution would only lead away from where the sound ranges agree.
            if trial.correction_enu_m is None or _linear(trial) or not trial.consistent:
                break
            place = place.moved(trial.correction_enu_m)
            trial = attempt(place)
        self._el_rad[selection.satellite] = trial.sight.el_rad
        return trial, self._conclude(place, trial, sent)

    def _conclude(self, place: Place, trial: Trial, sent: Transmissions) -> Fix | None:
        if trial.correction_enu_m is None or (trial.consistent and not _linear(trial)):
            return None
        found = place.moved(trial.correction_enu_m)
        if not _LOWEST_M < found.height_m < _HIGHEST_M:
            return None
        if not trial.consistent:
            return Fix(found, None)
        still_m = trial.sight.range_m - ranges_m(place, sent.earlier_position_m)
        velocity = velocity_enu_m_s((sent.surplus_m - still_m) / sent.span_s, trial.sight, trial.used)
        self._last = Fix(found, velocity)
        return self._last


def _linear(trial: Trial) -> bool:
    correction_m = trial.correction_enu_m
    return correction_m is not None and float(correction_m @ correction_m) < _LINEAR_M**2
