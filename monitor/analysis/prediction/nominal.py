"""The built-in constellations, by the names that stand in for a file."""

from drivers.gpstime import GpsTime
from drivers.records import Ephemeris
from monitor.simulation.constellation import BEIDOU_30, GALILEO_24, GALILEO_30, GPS_24, QZSS_4, ephemerides

NOMINAL = {
    "gps24": GPS_24,
    "galileo24": GALILEO_24,
    "galileo30": GALILEO_30,
    "beidou30": BEIDOU_30,
    "qzss4": QZSS_4,
}
DEFAULT = ("gps24", "galileo24")
EPOCH = GpsTime(703, 344_063.0)  # the reference time of DO-229's almanac, where studies start


def nominal(name: str) -> list[Ephemeris]:
    """The orbits are unperturbed, so one ephemeris serves for ever."""
    return ephemerides(EPOCH, NOMINAL[name])
