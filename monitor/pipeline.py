"""Records in, results out: ranging, then each service, then its status. No I/O and no clock."""

import logging
import math
from collections.abc import Callable

from msgspec.structs import asdict

from drivers.arrays import Floats
from drivers.gpstime import GpsTime
from drivers.records import (
    Ephemeris,
    HealthWarning,
    Klobuchar,
    LeapSeconds,
    Observations,
    ReceiverFix,
    ReceiverStatus,
    Record,
    SkyView,
)
from monitor.broadcast.ephemerides import Ephemerides
from monitor.geometry.frames import Place, ecef_from_geodetic
from monitor.interference.watch import Evidence
from monitor.ranging.smoothing import Smoother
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
from monitor.services import services_for
from monitor.services.base import Epoch, Service
from monitor.settings import Settings
from monitor.simulation.faults import Fault, Injector
from monitor.status.alerts import Judge, lead, settle

log = logging.getLogger(__name__)

Truth = Callable[[GpsTime], Floats | None]

_SAME_EPOCH_S = 0.015  # a receiver may send one epoch in two formats, tagged some milliseconds apart
_FIXES_BEFORE_RAW = 3  # a stream that has raw data sends some within its first few fixes

_FAILED = Notice("internal_error", Severity.WARNING, "The monitor failed on this epoch; see its log")
_NO_RAW_DATA = Notice(
    "no_raw_data", Severity.WARNING, "The receiver sends only its own fix; integrity needs raw measurements"
)


class Pipeline:
    def __init__(self, settings: Settings, *, replay: bool, truth: Truth | None = None) -> None:
        self._settings, self._replay, self._truth = settings, replay, truth
        self._operation = settings.requirements()
        self._assumptions = settings.assumptions()
        self._injector = Injector(Fault.parse(text) for text in settings.inject)
        self._ephemerides = Ephemerides()
        self._smoother = Smoother()
        self._evidence = Evidence()
        self._services = services_for(settings)
        self._judges = {service.name: Judge(self._operation, settings.alerts) for service in self._services}
        self._klobuchar: Klobuchar | None = None
        self._leap_s: int | None = None
        self._sky = SkyView(())
        self._time: GpsTime | None = None
        self._elapsed_s = 0.0  # waits count in this, which never goes back
        self._bare_fixes: int | None = 0  # None once there has been raw data

    @property
    def ephemerides(self) -> int:
        """How many have been given."""
        return self._ephemerides.count

    def receive(self, record: Record) -> Result | None:
        """Takes a record of the monitored receiver. An epoch gives a result."""
        match record:
            case Observations():
                return self._on_epoch(record)
            case ReceiverFix():
                self._evidence.note(record)
                return self._on_bare_fix(record)
            case ReceiverStatus():
                self._evidence.note(record)
            case SkyView():
                self._sky = record
            case _:
                self._learn(record, "receiver")
        return None

    def aid(self, record: Record) -> None:
        """Takes a record of a source that adds ephemerides or SBAS messages."""
        self._learn(record, "aid")

    def reference(self, index: int, record: Record) -> None:
        """Takes a record of a GBAS reference receiver."""
        self._learn(record, index)

    def without_data(self, notice: Notice) -> Result:
        """The status of a monitor whose epochs have stopped."""
        assessment = Assessment(service=self._running()[0].name, notices=[notice])
        settle(assessment)
        return self._result(None, assessment, ReceiverReport())

    def _learn(self, record: Record, source: str | int) -> None:
        match record:
            case Ephemeris():
                self._ephemerides.add(record, source)
            case HealthWarning():
                self._ephemerides.warn(record, source)
            case Klobuchar():
                self._klobuchar = record
            case LeapSeconds():
                self._leap_s = record.gps_minus_utc_s
            case _:
                for service in self._services:
                    service.listen(record, source if isinstance(source, int) else None)

    def _on_epoch(self, observations: Observations) -> Result | None:
        if self._bare_fixes is not None:
            self._bare_fixes = self._time = None
        time = observations.time
        if not self._advance(time):
            return None
        services = self._running()
        try:
            self._ephemerides.advance(time)
            ranges = self._smoother.update(self._injector.apply(observations))
            signs, receiver = self._evidence.weigh(ranges, self._elapsed_s)
        except Exception:
            log.exception("Ranging failed at %s", time)
            self._smoother, receiver, signs = Smoother(), ReceiverReport(), []
            assessments = [Assessment(service=service.name, notices=[_FAILED]) for service in services]
        else:
            epoch = Epoch(ranges, self._ephemerides, self._klobuchar)
            assessments = [_assess(service, epoch) for service in services]

        true_m = self._truth(time) if self._truth else None
        for assessment in assessments:
            assessment.notices += signs
            self._judges[assessment.service].rule(assessment, self._elapsed_s)
            if true_m is not None and assessment.position is not None:
                assessment.error = true_error(assessment.position, true_m)
            self._injector.see(assessment.satellites)
        leader = lead(assessments)
        self._evidence.note_ours(time, leader)
        result = self._result(time, leader, receiver)
        if len(assessments) > 1:
            result.services = {assessment.service: assessment for assessment in assessments}
        return result

    def _on_bare_fix(self, fix: ReceiverFix) -> Result | None:
        """With no raw data, the receiver's fix and sky are still worth showing."""
        if self._bare_fixes is None or fix.time is None or not self._advance(fix.time):
            return None
        self._bare_fixes += 1
        if self._bare_fixes <= _FIXES_BEFORE_RAW:
            return None
        signs, receiver = self._evidence.weigh(None, self._elapsed_s)
        sky = [
            Satellite(
                seen.name, seen.az_deg, seen.el_deg, False, _NO_RAW_DATA.code, None, cn0_dbhz=seen.cn0_dbhz
            )
            for seen in self._sky.satellites
        ]
        assessment = Assessment(
            service=self._running()[0].name, notices=[_NO_RAW_DATA, *signs], satellites=sky
        )
        settle(assessment)
        return self._result(fix.time, assessment, receiver)

    def _advance(self, time: GpsTime) -> bool:
        """Moves on to a new epoch; False if this one is a repeat."""
        if self._time is not None:
            if abs(time - self._time) < _SAME_EPOCH_S:
                return False
            self._elapsed_s += max(time - self._time, 0.0)
        self._time = time
        return True

    def _running(self) -> list[Service]:
        return [service for service in self._services if service.has_input] or self._services

    def _result(self, time: GpsTime | None, assessment: Assessment, receiver: ReceiverReport) -> Result:
        return Result(
            **asdict(assessment),
            station=self._settings.station,
            replay=self._replay,
            time=time.utc_text(self._leap_s) if time else None,
            gps_week=time.week if time else None,
            gps_tow_s=time.tow_s if time else None,
            operation=self._operation.name,
            hal_m=self._operation.hal_m,
            val_m=self._operation.val_m,
            receiver=receiver,
            assumptions=self._assumptions,
        )


def _assess(service: Service, epoch: Epoch) -> Assessment:
    try:
        return service.assess(epoch)
    except Exception:  # one bad epoch must cost that epoch, and not the monitor
        log.exception("%s failed at %s", service.name, epoch.ranges.time)
        return Assessment(service=service.name, notices=[_FAILED])


def true_error(position: Position, true_m: Floats) -> TrueError:
    ours_m = ecef_from_geodetic(position.lat_deg, position.lon_deg, position.height_m)
    east_m, north_m, up_m = Place(true_m).offset_enu_m(ours_m).round(3).tolist()
    return TrueError(east_m, north_m, up_m, round(math.hypot(east_m, north_m), 3), abs(up_m))
