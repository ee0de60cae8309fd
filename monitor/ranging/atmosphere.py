"""The troposphere over a moving receiver, with the weather kept from epoch to epoch."""

from functools import lru_cache
from pathlib import Path

from drivers.arrays import Floats
from drivers.gpstime import DAY_S, GpsTime
from monitor.geometry.frames import Place
from monitor.ranging.troposphere import (
    MOPS_ZENITH_SIGMA_M,
    SEASONAL,
    SeasonalTable,
    delays_in_m,
    weather,
)
from monitor.settings import Settings
from monitor.settings.text import read_text


@lru_cache(maxsize=4)
def day_of_year(gps_day: int) -> int:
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
        self._weather = lru_cache(maxsize=64)(self._weather_at)

    def at(self, place: Place, time: GpsTime) -> tuple[float, float]:
        # 0.01° and 4 m each move the delay by about a millimetre. The ellipsoidal height stands in for
        # that above sea level, as in other receivers: at most 100 m, or 3 cm.
        day = day_of_year(int(time.seconds // DAY_S))
        return self._cached(round(place.lat_deg, 2), 4.0 * round(place.height_m / 4), day)

    def _compute(self, lat_deg: float, height_m: float, day: int) -> tuple[float, float]:
        air, sigma_m = self._weather(lat_deg, day)
        return float(sum(delays_in_m(air, height_m))), sigma_m

    def _weather_at(self, lat_deg: float, day: int) -> tuple[list[Floats], float]:
        sigma_m = MOPS_ZENITH_SIGMA_M if self._table is None else self._table.zenith_sigma_m(lat_deg, day)
        return weather(lat_deg, day), float(sigma_m)
