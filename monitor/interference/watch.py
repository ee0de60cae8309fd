"""Signs of trouble that no protection level covers: interference, steps in time, a receiver astray."""

import math
from collections import deque

import numpy as np

from drivers.arrays import Floats
from drivers.gpstime import GpsTime
from drivers.records import Flag, ReceiverFix, ReceiverStatus
from drivers.signals import SATELLITE_SLOTS, SPEED_OF_LIGHT_M_S
from monitor.geometry.frames import Place, ecef_from_geodetic
from monitor.ranging.smoothing import Ranges
from monitor.results import Assessment, Notice, Position, ReceiverReport, Severity

_LINGER_S = 10.0  # how long a passing sign stays raised, and a receiver's flag stays believed

_FLAG_ORDER = list(Flag)
_FLAG_NOTICES = {
    "jamming": Notice("jamming", Severity.CAUTION, "The receiver reports interference"),
    # Spoofed ranges can agree with each other perfectly, so the levels are no comfort.
    "spoofing": Notice("spoofing", Severity.WARNING, "The receiver reports signs of spoofing"),
    "antenna": Notice("antenna_fault", Severity.CAUTION, "The receiver reports an open or shorted antenna"),
}


class Flags:
    """The receiver's own warnings."""

    def __init__(self) -> None:
        self._heard: dict[tuple[str, str], tuple[Flag, float]] = {}

    def note(self, status: ReceiverStatus, now_s: float) -> None:
        for subject in _FLAG_NOTICES:
            if (flag := getattr(status, subject)) is not None:
                self._heard[subject, status.source] = flag, now_s

    def worst(self, since_s: float) -> dict[str, Flag]:
        flags = dict.fromkeys(_FLAG_NOTICES, Flag.UNKNOWN)
        for (subject, _), (flag, heard_s) in self._heard.items():
            if heard_s >= since_s:
                flags[subject] = max(flags[subject], flag, key=_FLAG_ORDER.index)
        return flags


class SignalStrength:
    """Interference weakens every satellite at once; a building or a banked wing, only some."""

    _FALL_DB = 5.0
    _SHARE = 0.8
    _MEMORY_S, _MEMORY_WHILE_LOW_S = 60.0, 600.0

    def __init__(self) -> None:
        self._usual_dbhz = np.full(SATELLITE_SLOTS, np.nan)

    def check(self, ranges: Ranges) -> Notice | None:
        combinations = ranges.combinations
        alone = ~combinations.dual
        satellite = combinations.satellite[alone]
        cn0_dbhz = ranges.observations.cn0_dbhz[combinations.first[alone]]
        fall_db = self._usual_dbhz[satellite] - cn0_dbhz
        known = np.isfinite(fall_db)
        low = np.count_nonzero(fall_db > self._FALL_DB) >= max(self._SHARE * np.count_nonzero(known), 4)
        gain = min(ranges.dt_s / (self._MEMORY_WHILE_LOW_S if low else self._MEMORY_S), 0.5)
        self._usual_dbhz.fill(np.nan)
        self._usual_dbhz[satellite] = cn0_dbhz + np.where(known, fall_db * (1 - gain), 0.0)
        if not low:
            return None
        message = f"Signal strength has fallen by {np.median(fall_db[known]):.0f} dB on nearly all satellites"
        return Notice("signal_strength_fell", Severity.CAUTION, message)


class TimeSteps:
    """Tells a step in time from a gap in the data, and from the receiver's own millisecond jumps."""

    _MILLISECOND_M = SPEED_OF_LIGHT_M_S / 1000
    _STEP_M = 300.0  # a microsecond, far more than an oscillator wanders in a second

    def __init__(self) -> None:
        self._recent: deque[Ranges] = deque(maxlen=3)

    def check(self, ranges: Ranges) -> Notice | None:
        self._recent.append(ranges)
        if len(self._recent) < 2:
            return None
        elapsed_s = ranges.time - self._recent[-2].time
        if elapsed_s < 0:
            return self._notice(f"The receiver's time went back by {-elapsed_s:.3f} s")
        if len(self._recent) < 3 or not 0 < (before_s := self._recent[1].dt_s) <= 2:
            return None
        oldest_m, previous_m, latest_m = self._common_codes_m()
        if len(latest_m) < 4:
            return None
        jump_m = self._MILLISECOND_M * round((previous_m[0] - oldest_m[0]) / self._MILLISECOND_M)
        rate_m_s = (previous_m - oldest_m - jump_m) / before_s
        surplus_m = latest_m - previous_m - rate_m_s * elapsed_s
        if not ranges.dt_s:
            # Over a true gap the satellites move on; if only the time tag jumped, they have not.
            unmoved_m = latest_m - previous_m - rate_m_s * before_s
            jumped = unmoved_m.std() * 3 < surplus_m.std()
            return self._notice(f"The receiver's time jumped ahead by {elapsed_s:.0f} s") if jumped else None
        step_m = math.remainder(np.sort(surplus_m)[len(surplus_m) // 2], self._MILLISECOND_M)
        if abs(step_m) > self._STEP_M:
            return self._notice(
                f"All ranges stepped together by {abs(step_m) / SPEED_OF_LIGHT_M_S * 1e6:.1f} µs"
            )
        return None

    def _common_codes_m(self) -> list[Floats]:
        oldest, previous, latest = (ranges.combinations for ranges in self._recent)
        if oldest is previous is latest:
            return [ranges.code_m for ranges in self._recent]
        shared = np.intersect1d(np.intersect1d(oldest.identity, previous.identity), latest.identity)
        return [r.code_m[np.searchsorted(r.combinations.identity, shared)] for r in self._recent]

    @staticmethod
    def _notice(message: str) -> Notice:
        return Notice("time_step", Severity.CAUTION, message)


def straying(fix: ReceiverFix, ours: Assessment) -> Notice | None:
    """Whether the receiver's own position lies outside our protection levels."""
    if ours.position is None or ours.hpl_m is None:
        return None
    here = Place.at(ours.position.lat_deg, ours.position.lon_deg, ours.position.height_m)
    height_m = here.height_m if fix.height_m is None else fix.height_m
    east_m, north_m, _ = here.offset_enu_m(ecef_from_geodetic(fix.lat_deg, fix.lon_deg, height_m)).tolist()
    across_m, up_m = math.hypot(east_m, north_m), abs(height_m - here.height_m)
    if across_m <= ours.hpl_m and (ours.vpl_m is None or up_m <= ours.vpl_m):
        return None
    message = f"The receiver's own fix is {across_m:.0f} m across and {up_m:.0f} m in height from ours"
    return Notice("receiver_fix_disagrees", Severity.CAUTION, message)


class Evidence:
    """Gathers all of these for the monitored receiver. `now_s` is data time that never goes back."""

    _SAME_EPOCH_S = 0.02

    def __init__(self) -> None:
        self._flags, self._strength, self._steps = Flags(), SignalStrength(), TimeSteps()
        self._passing: dict[str, tuple[Notice, float]] = {}
        self._fix: tuple[ReceiverFix, float] | None = None
        self._ours: tuple[GpsTime, Assessment] | None = None
        self._now_s = self._previous_s = 0.0

    def note(self, record: ReceiverStatus | ReceiverFix) -> None:
        if isinstance(record, ReceiverStatus):
            self._flags.note(record, self._now_s)
        else:
            self._fix = record, self._now_s
            self._compare()

    def note_ours(self, time: GpsTime, assessment: Assessment) -> None:
        self._ours = time, assessment
        self._compare()

    def _compare(self) -> None:
        """The receiver's fix for an epoch may come before that epoch's ranges, or after."""
        if self._fix and self._ours:
            (fix, _), (time, ours) = self._fix, self._ours
            if fix.time is not None and abs(fix.time - time) < self._SAME_EPOCH_S:
                self._raise(straying(fix, ours))

    def _raise(self, notice: Notice | None) -> None:
        if notice is not None:
            self._passing[notice.code] = notice, self._now_s

    def weigh(self, ranges: Ranges | None, now_s: float) -> tuple[list[Notice], ReceiverReport]:
        self._previous_s, self._now_s = self._now_s, now_s
        if ranges is not None:
            self._raise(self._strength.check(ranges))
            self._raise(self._steps.check(ranges))
        since_s = min(now_s - _LINGER_S, self._previous_s)  # however slow the epochs, each sign shows once
        flags = self._flags.worst(since_s)
        notices = [
            _FLAG_NOTICES[name] for name, flag in flags.items() if flag in (Flag.WARNING, Flag.CRITICAL)
        ]
        notices += [notice for notice, raised_s in self._passing.values() if raised_s >= since_s]

        position, separation_m = None, None
        if self._fix is not None and self._fix[1] >= self._previous_s:
            fix = self._fix[0]
            separation_m = fix.geoid_separation_m
            position = None if fix.height_m is None else Position(fix.lat_deg, fix.lon_deg, fix.height_m)
        return notices, ReceiverReport(
            flags["jamming"], flags["spoofing"], flags["antenna"], position, separation_m
        )
