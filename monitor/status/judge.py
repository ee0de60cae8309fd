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
    TrueError,
)
from monitor.settings import Settings
from monitor.status.agreement import Agreement
from monitor.status.composer import Composer
from monitor.status.remarks import Remarks
from monitor.status.requirements import Recovery, settle

Truth = Callable[[GpsTime], Floats | None]

_SAME_EPOCH_S = 0.015  # a receiver may send one epoch in two formats, tagged some milliseconds apart
_FIXES_BEFORE_RAW = 3  # a stream that has raw data sends some within its first few fixes

_NO_RAW_DATA = Notice(
    "no_raw_data", Severity.WARNING, "The receiver sends only its own fix; integrity needs raw measurements"
)


class Judge:
    def __init__(self, settings: Settings, store: Store, *, replay: bool, truth: Truth | None) -> None:
        self._store, self._truth = store, truth
        self._composer = Composer(settings, replay=replay)
        self.remarks, self._watch = Remarks(), Watch(settings.spoofing)
        self._agreement = Agreement()
        self._time_to_alert_s = settings.requirements().time_to_alert_s + _SAME_EPOCH_S
        self._late_s = 0.0
        self._recoveries: dict[str, Recovery] = defaultdict(
            partial(Recovery, settings.requirements(), settings.alerts)
        )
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

    def rule(self, time: GpsTime, ranges: Ranges | None, assessments: list[Assessment]) -> Result:
        self._agreement.review(assessments, self._elapsed_s)
        signs, receiver = self._watch.weigh(Moment(self._elapsed_s, time), ranges, assessments)
        signs += self.remarks.notices(self._elapsed_s)
        true_m = self._truth(time) if self._truth else None
        for assessment in assessments:
            assessment.notices += signs
            if (
                age_s := self._late_s + max(assessment.details.get("correction_age_s") or 0, 0)
            ) > self._time_to_alert_s:
                message = f"The data is {age_s:.0f} s late: the link or this computer is too slow for it"
                assessment.notices.append(Notice("data_late", Severity.WARNING, message))
            self._recoveries[assessment.service].rule(assessment, self._elapsed_s)
            if true_m is not None and assessment.position is not None:
                assessment.error = true_error(assessment.position, true_m)
        return self._composer.result(time, self._store.leap_s, assessments, receiver)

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
