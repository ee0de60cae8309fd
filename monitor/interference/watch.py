"""Gathers the signs for the monitored receiver. `now_s` is data time that never goes back."""

from collections.abc import Sequence

from drivers.records import Flag, ReceiverFix, ReceiverStatus
from monitor.interference.flags import FLAG_NOTICES, Flags
from monitor.interference.sighting import Sighting
from monitor.interference.straying import Straying
from monitor.interference.strength import SignalStrength
from monitor.interference.time_steps import TimeSteps
from monitor.ranging.smoothing import Ranges
from monitor.results import Assessment, Notice, Position, ReceiverReport, Severity

_LINGER_S = 10.0  # how long a passing sign stays raised, and a receiver's flag stays believed
_CARRIER_UNUSABLE = Notice(
    "carrier_unusable",
    Severity.CAUTION,
    "The carrier contradicts the code on nearly all satellites, as with a wrong sign or unit, "
    "so the code is not smoothed",
)


class Watch:
    def __init__(self) -> None:
        self._flags, self._strength, self._steps = Flags(), SignalStrength(), TimeSteps()
        self._straying = Straying()
        self._passing: dict[str, tuple[Notice, float]] = {}
        self._fix: tuple[ReceiverFix, float] | None = None
        self._ours: Sighting | None = None
        self._rtcm = False
        self._now_s = self._previous_s = 0.0

    def note(self, record: ReceiverStatus | ReceiverFix) -> None:
        if isinstance(record, ReceiverStatus):
            self._flags.note(record, self._now_s)
        else:
            self._fix = record, self._now_s
            self._compare()

    def _compare(self) -> None:
        """The receiver's fix for an epoch may come before that epoch's ranges, or after."""
        if self._fix and self._ours and (self._fix[0].time or self._fix[1] >= self._previous_s):
            self._raise(self._straying.compare(self._fix[0], self._ours, rtcm=self._rtcm))

    def _raise(self, notice: Notice | None) -> None:
        if notice is not None:
            self._passing[notice.code] = notice, self._now_s

    def weigh(
        self, now_s: float, ranges: Ranges | None = None, assessments: Sequence[Assessment] = ()
    ) -> tuple[list[Notice], ReceiverReport]:
        self._previous_s, self._now_s = self._now_s, now_s
        if ranges is not None:
            self._raise(self._strength.check(ranges))
            self._raise(self._steps.check(ranges))
            self._rtcm = ranges.observations.station is not None
            self._ours = next(filter(None, (Sighting.of(ranges.time, each) for each in assessments)), None)
            self._compare()
            if ranges.carrier_unusable:
                self._raise(_CARRIER_UNUSABLE)
        since_s = min(now_s - _LINGER_S, self._previous_s)  # however slow the epochs, each sign shows once
        flags = self._flags.worst(since_s)
        notices = [
            FLAG_NOTICES[name] for name, flag in flags.items() if flag in (Flag.WARNING, Flag.CRITICAL)
        ]
        self._raise(self._straying.foreign)
        notices += [notice for notice, raised_s in self._passing.values() if raised_s >= since_s]

        position, separation_m = None, None
        if self._fix is not None and self._fix[1] >= self._previous_s:
            fix = self._fix[0]
            separation_m = fix.geoid_separation_m
            position = None if fix.height_m is None else Position(fix.lat_deg, fix.lon_deg, fix.height_m)
        return notices, ReceiverReport(
            flags["jamming"], flags["spoofing"], flags["antenna"], position, separation_m
        )
