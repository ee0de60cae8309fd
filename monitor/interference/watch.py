"""Gathers the signs for the monitored receiver."""

from collections.abc import Sequence

from drivers.records import ReceiverFix, ReceiverStatus
from monitor.interference.flags import FLAG_NOTICES, RAISED, Flags
from monitor.interference.hold import Moment
from monitor.interference.sighting import Sighting
from monitor.interference.spoofing import Spoofing
from monitor.interference.straying import Straying
from monitor.interference.strength import SignalStrength
from monitor.interference.time_steps import TimeSteps
from monitor.ranging.smoothing import Ranges
from monitor.results import Assessment, Notice, Position, ReceiverReport, Severity
from monitor.settings.spoofing import SpoofingSettings

_LINGER_S = 10.0  # how long a passing sign stays raised, and a receiver's flag stays believed
_CARRIER_UNUSABLE = Notice(
    "carrier_unusable",
    Severity.CAUTION,
    "The carrier contradicts the code on nearly all satellites, as with a wrong sign or unit, "
    "so the code is not smoothed",
)


class Watch:
    def __init__(self, settings: SpoofingSettings) -> None:
        self.spoofing, self._flagged = Spoofing(settings), False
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
            self._flagged |= record.spoofing in RAISED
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
        self, moment: Moment, ranges: Ranges | None = None, assessments: Sequence[Assessment] = ()
    ) -> tuple[list[Notice], ReceiverReport]:
        now_s = moment.elapsed_s
        self._previous_s, self._now_s = self._now_s, now_s
        if ranges is not None:
            self._raise(self._strength.check(ranges))
            self._raise(self._steps.check(ranges))
            self._rtcm = ranges.observations.station is not None
            sightings = [seen for each in assessments if (seen := Sighting.of(ranges, each))]
            self._ours = sightings[0] if sightings else None
            self.spoofing.follow(ranges, sightings, moment)
            self._compare()
            if ranges.carrier_unusable:
                self._raise(_CARRIER_UNUSABLE)
        since_s = min(now_s - _LINGER_S, self._previous_s)  # however slow the epochs, each sign shows once
        flags = self._flags.worst(since_s)
        notices, self._flagged = self.spoofing.notices(moment, flagged=self._flagged), False
        held = {notice.code for notice in notices}
        notices += [notice for name, notice in FLAG_NOTICES.items() if flags[name] in RAISED]
        self._raise(self._straying.foreign)
        notices += [
            notice for code, (notice, at_s) in self._passing.items() if at_s >= since_s and code not in held
        ]

        position, separation_m = None, None
        if self._fix is not None and self._fix[1] >= self._previous_s:
            fix = self._fix[0]
            separation_m = fix.geoid_separation_m
            position = None if fix.height_m is None else Position(fix.lat_deg, fix.lon_deg, fix.height_m)
        return notices, ReceiverReport(
            flags["jamming"], flags["spoofing"], flags["antenna"], position, separation_m
        )
