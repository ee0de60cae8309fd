"""Puts assessments into a result, with their time and context."""

from msgspec.structs import asdict

from drivers.gpstime import GpsTime
from monitor.results import Assessment, ReceiverReport, Result
from monitor.settings import Settings
from monitor.status.leader import lead


class Composer:
    def __init__(self, settings: Settings, *, replay: bool) -> None:
        self._station, self._replay = settings.station, replay
        self.operation, self._assumptions = settings.requirements(), settings.assumptions()

    def result(
        self,
        time: GpsTime | None,
        leap_s: int | None,
        assessments: list[Assessment],
        receiver: ReceiverReport,
    ) -> Result:
        """`assessments` have their status, and the best service comes first."""
        return Result(
            **asdict(lead(assessments)),
            station=self._station,
            replay=self._replay,
            time=time.utc_text(leap_s) if time else None,
            gps_week=time.week if time else None,
            gps_tow_s=time.tow_s if time else None,
            operation=self.operation.name,
            hal_m=self.operation.hal_m,
            val_m=self.operation.val_m,
            receiver=receiver,
            assumptions=self._assumptions,
            services={each.service: each for each in assessments} if len(assessments) > 1 else None,
        )
