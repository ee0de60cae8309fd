"""The one judge: from an epoch's assessments, and the signs of interference, to its result."""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial

from drivers.arrays import Floats
from drivers.gpstime import GpsTime
from drivers.records import ReceiverFix, ReceiverStatus, SkyView
from monitor.broadcast.store import Store
from monitor.geometry.frames import Place, ecef_from_geodetic
from monitor.interference.hold import Moment
from monitor.interference.watch import Watch
from monitor.ranging.sky import Sky
from monitor.ranging.smoothing import Ranges
from monitor.results import (
    Assessment,
    Notice,
    Position,
    ReceiverReport,
    Result,
    Satellite,
    Severity,
    Status,
    TrueError,
)
from monitor.settings import Settings
from monitor.settings.operations import LADDER
from monitor.status.advice import Adviser
from monitor.status.agreement import Agreement
from monitor.status.composer import Composer
from monitor.status.follower import Follower
from monitor.status.ladder import Finding
from monitor.status.remarks import Remarks
from monitor.status.requirements import Recovery, blocked, settle

Truth = Callable[[GpsTime], Floats | None]

_SAME_EPOCH_S = 0.015  # a receiver may send one epoch in two formats, tagged some milliseconds apart
_FIXES_BEFORE_RAW = 3  # a stream that has raw data sends some within its first few fixes

_RUNGS = {operation.name: operation for operation in LADDER}
_NO_RAW_DATA = Notice(
    "no_raw_data", Severity.WARNING, "The receiver sends only its own fix; integrity needs raw measurements"
)


class Judge:
    def __init__(self, settings: Settings, store: Store, *, replay: bool, truth: Truth | None) -> None:
        self._store, self._truth = store, truth
        self._composer = Composer(settings, replay=replay)
        self.remarks, self._watch = Remarks(), Watch(settings.spoofing)
        self._agreement = Agreement()
        self._late_s = 0.0
        self._recoveries: dict[tuple[str, str], Recovery] = defaultdict(partial(Recovery, settings.alerts))
        self._follower = Follower() if settings.operation == "auto" else None
        self._adviser = Adviser(settings)
        if self._follower:
            self._composer.operation = self._follower.operation
        self._in_view = SkyView(())
        self._time: GpsTime | None = None
        self._elapsed_s = 0.0  # waits count in this, which never goes back
        self._bare_fixes: int | None = 0  # None once there has been raw data

    def admits(self, time: GpsTime, late_s: float) -> bool:
        """Moves on to an epoch of raw data; False if it is a repeat."""
        self._late_s = late_s
        if self._bare_fixes is not None:
            self._bare_fixes = self._time = None
        return self._advance(time)

    def _advance(self, time: GpsTime) -> bool:
        if self._time is not None:
            if abs(time - self._time) < _SAME_EPOCH_S:
                return False
            self._elapsed_s += max(time - self._time, 0.0)
        self._time = time
        return True

    def doubts(self, sky: Sky) -> frozenset[int]:
        """The constellations that may be false, by the signs that need no position."""
        return self._watch.spoofing.listen(sky, Moment(self._elapsed_s, sky.ranges.time))

    def rule(self, time: GpsTime, ranges: Ranges | None, findings: list[Finding]) -> Result:
        assessments, now_s = [finding.assessment for finding in findings], self._elapsed_s
        self._agreement.review(assessments, now_s)
        signs, receiver = self._watch.weigh(Moment(now_s, time), ranges, assessments)
        signs += self.remarks.notices(now_s)
        for finding in findings:
            finding.assessment.notices += signs
            finding.assessment.operations_met = self._operations_met(finding)
        if self._follower:
            self._follow(self._follower, findings)
        true_m = self._truth(time) if self._truth else None
        for assessment in assessments:
            self._give_status(assessment)
            if true_m is not None and assessment.position is not None:
                assessment.error = true_error(assessment.position, true_m)
        result = self._composer.result(time, self._store.leap_s, assessments, receiver)
        if ranges is not None:
            self._adviser.note(ranges)
        trial = next(each.trial for each in findings if each.assessment.service == result.service)
        result.advice = self._adviser.advise(result, trial, self._composer.operation, now_s)
        return result

    def _age_s(self, assessment: Assessment) -> float:
        correction_s: float = assessment.details.get("correction_age_s") or 0.0
        return self._late_s + max(correction_s, 0.0) - _SAME_EPOCH_S

    def _operations_met(self, finding: Finding) -> list[str]:
        assessment, met = finding.assessment, []
        general, age_s = blocked(assessment), self._age_s(assessment)
        for operation in LADDER:
            fits = operation.name in finding.within and age_s <= operation.time_to_alert_s
            recovery = self._recoveries[assessment.service, operation.name]
            if recovery.usable(general or (None if fits else Status.UNAVAILABLE), self._elapsed_s):
                met.append(operation.name)
        return met

    def _follow(self, follower: Follower, findings: list[Finding]) -> None:
        """Chooses the operation, and gives each assessment its levels and risk under that one."""
        met = {name for finding in findings for name in finding.assessment.operations_met}
        notice = follower.follow(met, self._elapsed_s)
        operation = self._composer.operation = follower.operation
        for assessment, _, within, figures in findings:
            assessment.notices.append(notice)
            if rung := dict(figures).get(operation.name):
                for name in ("hpl_m", "vpl_m", "lpl_m", "emt_m", "risk"):
                    setattr(assessment, name, getattr(rung, name))
            elif assessment.hpl_m is not None and operation.name not in within:
                message = f"{assessment.service.upper()} cannot serve {operation.name} now"
                assessment.notices.append(Notice("operation_not_supported", Severity.WARNING, message))

    def _give_status(self, assessment: Assessment) -> None:
        operation = self._composer.operation
        if (age_s := self._age_s(assessment)) > operation.time_to_alert_s:
            message = f"The data is {age_s:.0f} s late: the link or this computer is too slow for it"
            assessment.notices.append(Notice("data_late", Severity.WARNING, message))
        # Limits of the user's own make another operation than the ladder's of that name.
        key = operation.name if operation == _RUNGS.get(operation.name) else "own"
        self._recoveries[assessment.service, key].rule(assessment, operation, self._elapsed_s)

    def hear(self, record: ReceiverFix | ReceiverStatus | SkyView, service: str) -> Result | None:
        """Takes the receiver's own word. With no raw data, its fix and sky are still worth showing."""
        if isinstance(record, SkyView):
            self._in_view = record
            return None
        self._watch.note(record)
        time = record.time if isinstance(record, ReceiverFix) else None
        if self._bare_fixes is None or time is None or not self._advance(time):
            return None
        self._bare_fixes += 1
        if self._bare_fixes <= _FIXES_BEFORE_RAW:
            return None
        signs, receiver = self._watch.weigh(Moment(self._elapsed_s, time))
        satellites = [
            Satellite(
                seen.name, seen.az_deg, seen.el_deg, False, _NO_RAW_DATA.code, None, cn0_dbhz=seen.cn0_dbhz
            )
            for seen in self._in_view.satellites
        ]
        settle(
            assessment := Assessment(
                service=service,
                notices=[_NO_RAW_DATA, *signs, *self.remarks.notices(self._elapsed_s)],
                satellites=satellites,
            )
        )
        return self._composer.result(time, self._store.leap_s, [assessment], receiver)

    def without_data(self, notice: Notice, service: str) -> Result:
        settle(assessment := Assessment(service=service, notices=[notice]))
        return self._composer.result(None, None, [assessment], ReceiverReport())


def true_error(position: Position, true_m: Floats) -> TrueError:
    ours_m = ecef_from_geodetic(position.lat_deg, position.lon_deg, position.height_m)
    east_m, north_m, up_m = Place(true_m).offset_enu_m(ours_m).round(3).tolist()
    return TrueError(east_m, north_m, up_m, round(math.hypot(east_m, north_m), 3), abs(up_m))
