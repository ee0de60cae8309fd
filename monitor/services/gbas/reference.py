"""One reference receiver: its smoothed ranges, its position, and what is held against it."""

import math
from collections import deque
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.gpstime import GpsTime
from drivers.records import Observations, StationPosition
from drivers.systems import SATELLITE_NAMES, SATELLITE_SLOTS
from monitor.geometry.frames import Place
from monitor.ranging.antenna import divergence_limit_m_s
from monitor.ranging.sky import Sky
from monitor.ranging.smoothing import Ranges, Smoother
from monitor.services.gbas.breaks import Breaks
from monitor.services.gbas.siting import Siting
from monitor.settings import Settings

_SAME_EPOCH_S = 0.015
_HISTORY_S = 15.0  # how far a live reference may run ahead of the user
_MOVED_M = 0.1  # a frame's yearly drift, or rounding, is less
_SLOWEST_S = 30.0  # a rate is not trusted for longer than this
_FAULTY_RANGES = 2  # one wrong range may be a reflection, but two are a faulty receiver


class State(StrEnum):
    """Each but the first is the code of a notice."""

    USED = "used"
    SILENT = "no_corrections"
    STALE = "corrections_timed_out"
    NO_POSITION = "reference_position_unknown"
    UNCHECKED = "reference_position_unchecked"
    CONTRADICTED = "reference_position_contradicted"
    MOVED = "reference_position_moved"
    CHANGED = "reference_station_changed"
    DUPLICATE = "reference_duplicate"
    TOO_FAR = "reference_too_far"
    FEW_SATELLITES = "reference_lacks_satellites"
    EXCLUDED = "reference_excluded"


_SILENT = State.SILENT, "has sent no measurements"
_UNCHECKED = State.UNCHECKED, "has not given enough ranges yet to check its position"
_EXCLUDED = State.EXCLUDED, "is excluded: its corrections contradict those of the other references"


@dataclass(frozen=True, slots=True)
class Snapshot:
    ranges: Ranges
    earlier_code_m: Floats  # each column's code at the epoch before
    restarts: int  # how often most of the arcs have restarted together


def _mostly_new(ranges: Ranges) -> bool:
    """When most arcs begin again, the antenna may be another one, or in another place."""
    return bool(2 * np.count_nonzero(ranges.samples == 1) > len(ranges.samples))


class Reference:
    def __init__(self, index: int, settings: Settings) -> None:
        self.name = f"reference {index + 1}"
        self._settings = settings
        given = settings.gbas.reference_positions[index : index + 1]
        self.place = Place.at(*given[0]) if given and given[0] else None
        self.station: int | None = None
        self.state, self.why = _SILENT
        self.snapshot: Snapshot | None = None  # the nearest to the user's epoch
        self.age_s: float | None = None
        self._smoother, self._breaks = Smoother(), Breaks()
        self._history: deque[Snapshot] = deque()
        self._siting, self._restarts = Siting(settings), 0
        self._stated: StationPosition | None = None
        self._refusal: tuple[State, str] | None = None
        antenna = "ground" if settings.gbas.ground_class == "ordinary" else "airborne"
        self._divergence_limit_m_s = divergence_limit_m_s(settings.alerts, antenna)
        self._now_s = -math.inf
        self._forget_holds()

    def _forget_holds(self) -> None:
        self._tripped_until_s = np.full((2, SATELLITE_SLOTS), -np.inf)  # for one frequency, and for two
        self._blamed_until_s = np.full(SATELLITE_SLOTS, -np.inf)
        self._excluded_until_s = -math.inf

    def observe(self, observations: Observations) -> None:
        last = self._history[-1].ranges if self._history else None
        if last is not None and abs(observations.time - last.time) < _SAME_EPOCH_S:
            return
        if last is not None and observations.time < last.time:
            self._history.clear()
            self._forget_holds()
        self._note_station(self.station, observations.station)
        self.station = self.station if observations.station is None else observations.station

        ranges = self._smoother.update(observations)
        if last is not None and last.combinations is ranges.combinations:
            earlier_m = last.code_m
        else:
            earlier_m = ranges.code_m - np.nan_to_num(ranges.carrier_change_m)
        if last is not None and _mostly_new(ranges) and (ranges.gap or not _mostly_new(last)):
            self._restarts += 1
        self._history.append(Snapshot(ranges, earlier_m, self._restarts))
        while ranges.time - self._history[0].ranges.time > max(_HISTORY_S, 1.5 * ranges.interval_s):
            self._history.popleft()

        tripped = ranges.stepped | (np.abs(ranges.divergence_m_s) > self._divergence_limit_m_s)
        tripped |= self._breaks.update(ranges)
        tripped &= ranges.combinations.dual | ranges.combinations.l1_alone
        if tripped.any():
            which = ranges.combinations.dual[tripped].astype(int), ranges.combinations.satellite[tripped]
            self._tripped_until_s[which] = ranges.time.seconds + self._settings.alerts.probation_s

    def locate(self, position: StationPosition) -> None:
        """A position from the settings prevails, but a stream whose own one moves is not a station's."""
        if self._stated is None:
            self._stated = position
            self.place = self.place or Place(np.array(position.ecef_m))
        self._note_station(self._stated.station, position.station)
        if (moved_m := math.dist(position.ecef_m, self._stated.ecef_m)) > _MOVED_M:
            self._refuse(State.MOVED, f"has moved its position by {moved_m:.1f} m; use a fixed station")

    def _note_station(self, before: int | None, now: int | None) -> None:
        if before is not None and now is not None and before != now:
            self._refuse(State.CHANGED, f"has changed from station {before} to {now}; use a single station")

    def _refuse(self, state: State, why: str) -> None:
        self._refusal = self._refusal or (state, f"{why}, and restart")

    def advance(self, sky: Sky) -> None:
        """Sets the snapshot, its age and the state for the user's epoch."""
        time = sky.ranges.time
        self._now_s = time.seconds
        self.snapshot = self._nearest(time)
        self.age_s = None if self.snapshot is None else time - self.snapshot.ranges.time
        self.state, self.why = self._refusal or self._judge(sky)

    def _nearest(self, time: GpsTime) -> Snapshot | None:
        best, best_s = None, math.inf
        for snapshot in reversed(self._history):
            if (apart_s := abs(time - snapshot.ranges.time)) > best_s:
                break
            best, best_s = snapshot, apart_s
        return best

    def _judge(self, sky: Sky) -> tuple[State, str]:
        if self.snapshot is None or self.age_s is None:
            return _SILENT
        ranges = self.snapshot.ranges
        # A fault that begins after the reference's last epoch goes uncorrected until the next.
        timeout_s = self._settings.gbas.timeout_s + max(min(ranges.interval_s, _SLOWEST_S) - 1, 0)
        if abs(self.age_s) > min(timeout_s, self._settings.requirements().time_to_alert_s + _SAME_EPOCH_S):
            side = "old" if self.age_s > 0 else "ahead of the receiver's"
            return State.STALE, f"gives no corrections: its measurements are {abs(self.age_s):.0f} s {side}"
        if self.place is None:
            return State.NO_POSITION, "has sent no position (RTCM 1005 or 1006); give --reference-position"
        self._siting.review(self.place, ranges, self.snapshot.restarts, sky)
        if self._siting.contradiction is not None:
            return State.CONTRADICTED, f"{self._siting.contradiction}; give the right --reference-position"
        if not self._siting.checked:
            return _UNCHECKED
        if self._now_s < self._excluded_until_s:
            return _EXCLUDED
        return State.USED, ""

    def doubt(self) -> None:
        """Many of its ranges have leapt together, so its position is checked again before further use."""
        self._siting.begin_again()
        self.state, self.why = _UNCHECKED

    def shares_antenna(self, other: "Reference") -> bool:
        here, there = self.place, other.place
        return bool(here and there and math.dist(here.ecef_m.tolist(), there.ecef_m.tolist()) < _MOVED_M)

    def tripped(self, satellite: Ints, dual: bool) -> Bools:
        """Where a monitor of the signal has tripped lately."""
        tripped: Bools = self._now_s < self._tripped_until_s[int(dual), satellite]
        return tripped

    def blamed(self, satellite: Ints) -> Bools:
        blamed: Bools = self._now_s < self._blamed_until_s[satellite]
        return blamed

    def blamed_names(self) -> list[str]:
        return [SATELLITE_NAMES[n] for n in (self._now_s < self._blamed_until_s).nonzero()[0].tolist()]

    def blame(self, satellite: Ints) -> None:
        """Its B-values for these satellites are too large."""
        until_s = self._now_s + self._settings.alerts.hold_out_s
        self._blamed_until_s[satellite] = until_s
        if max(len(satellite), len(self.blamed_names())) >= _FAULTY_RANGES:
            self._excluded_until_s = until_s
            self.state, self.why = _EXCLUDED
