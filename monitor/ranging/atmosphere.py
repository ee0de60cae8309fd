"""The troposphere over a moving receiver, at the cost of one multiplication for most epochs."""

from functools import lru_cache
from pathlib import Path

from drivers.gpstime import DAY_S, GpsTime
from monitor.geometry.frames import Place
from monitor.ranging.troposphere import MOPS_ZENITH_SIGMA_M, SEASONAL, SeasonalTable, zenith_delays_m
from monitor.settings import Settings
from monitor.settings.text import read_text


@lru_cache(maxsize=4)
def _day_of_year(gps_day: int) -> int:
    return (GpsTime(0, 0.0) + gps_day * DAY_S).calendar().timetuple().tm_yday


def _seasonal_table(settings: Settings) -> SeasonalTable:
    if (path := settings.ranging.troposphere_table) is None:
        return SEASONAL
    return SeasonalTable.parse(read_text(Path(path), "troposphere table"), path)


class Zenith:
    """The zenith delay and its sigma. Multiply both by `troposphere.mapping`."""

    def __init__(self, settings: Settings) -> None:
        self._table = _seasonal_table(settings) if settings.troposphere == "seasonal" else None
        self._cached = lru_cache(maxsize=64)(self._compute)

    def at(self, place: Place, time: GpsTime) -> tuple[float, float]:
        # 0.01° and 4 m each move the delay by about a millimetre. The ellipsoidal height stands in for
        # that above sea level, as in other receivers: at most 100 m, or 3 cm.
        day = _day_of_year(int(time.seconds // DAY_S))
        return self._cached(round(place.lat_deg, 2), 4.0 * round(place.height_m / 4), day)

    def _compute(self, lat_deg: float, height_m: float, day: int) -> tuple[float, float]:
        hydrostatic_m, wet_m = zenith_delays_m(lat_deg, height_m, day)
        sigma_m = MOPS_ZENITH_SIGMA_M if self._table is None else self._table.zenith_sigma_m(lat_deg, day)
        return float(hydrostatic_m + wet_m), float(sigma_m)
