"""Everything that has been broadcast, from whichever source. All services read the same store."""

from drivers.gpstime import GpsTime
from drivers.records import (
    Ephemeris,
    GalileoIonosphere,
    HealthWarning,
    Klobuchar,
    LeapSeconds,
    Record,
    SbasMessage,
)
from drivers.systems import System
from monitor.broadcast.ephemerides import Ephemerides
from monitor.broadcast.sbas.geos import Geos
from monitor.settings import Settings


class Store:
    def __init__(self, settings: Settings) -> None:
        self.ephemerides = Ephemerides()
        self.geos = Geos(settings.sbas)
        self.klobuchar: Klobuchar | None = None
        self.galileo_ionosphere: GalileoIonosphere | None = None
        self.beidou_ionosphere: Klobuchar | None = None
        self.leap_s: int | None = None

    def learn(self, record: Record, source: object = None) -> None:
        """`source` tells apart streams that may lag each other."""
        match record:
            case Ephemeris():
                self.ephemerides.add(record, source)
            case HealthWarning():
                self.ephemerides.warn(record, source)
            case Klobuchar(system=System.BEIDOU):
                self.beidou_ionosphere = record
            case Klobuchar():
                self.klobuchar = record
            case GalileoIonosphere():
                self.galileo_ionosphere = record
            case LeapSeconds():
                self.leap_s = record.gps_minus_utc_s
            case SbasMessage():
                self.geos.listen(record)

    def advance(self, time: GpsTime) -> None:
        self.ephemerides.advance(time)
        self.geos.advance(time.seconds)
