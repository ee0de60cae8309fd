"""SBAS and GBAS predictions, which their own services make one geometry at a time."""

import math
from bisect import bisect_right
from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

from drivers.arrays import Bools
from drivers.gpstime import GpsTime
from drivers.systems import SATELLITE_NAMES, satellite_named
from monitor.analysis.prediction.navigation import Navigation
from monitor.geometry.frames import Place
from monitor.ranging.views import OUT_OF_SERVICE, Views
from monitor.results import Assessment
from monitor.services.gbas.forecast import predict
from monitor.services.sbas.forecast import SbasForecast
from monitor.settings import Settings
from monitor.status.requirements import settle, shortfalls

_CRITICAL_EVERY_S = 10.0  # finding SBAS's critical satellites costs a solution for each satellite


def _usable(assessment: Assessment, settings: Settings) -> bool:
    judged = replace(assessment, notices=assessment.notices + shortfalls(assessment, settings.requirements()))
    settle(judged)
    return judged.status.usable


class GbasForecaster:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def assess(self, views: Views) -> list[Assessment]:
        names = np.array(SATELLITE_NAMES)[views.satellite]
        return [
            predict(self._settings, names[usable].tolist(), az_rad[usable], el_rad[usable])
            for usable, az_rad, el_rad in zip(views.usable, views.az_rad, views.el_rad, strict=True)
        ]

    def available(self, views: Views) -> Bools:
        return np.array([_usable(assessment, self._settings) for assessment in self.assess(views)])


_Listener = Callable[[Place, GpsTime, frozenset[int]], Assessment]


def _listener(settings: Settings, navigation: Navigation) -> _Listener:
    """A receiver that has heard the messages up to the time that it is asked about."""
    forecast, heard = SbasForecast(settings), 0
    for ephemeris in navigation.broadcast:
        forecast.learn(ephemeris)
    if navigation.klobuchar:
        forecast.learn(navigation.klobuchar)

    def assess(place: Place, time: GpsTime, out: frozenset[int]) -> Assessment:
        nonlocal heard
        due = bisect_right(navigation.messages, time, lo=heard, key=lambda message: message.time)
        for message in navigation.messages[heard:due]:
            forecast.learn(message)
        heard = due
        return forecast.assess(place, time, out)

    return assess


class SbasForecaster:
    def __init__(self, settings: Settings, navigation: Navigation, out: frozenset[int]) -> None:
        self._settings, self._navigation, self._out = settings, navigation, out
        self._receiver = _listener(settings, navigation)
        self._what_if = _listener(settings, navigation)  # its changes of GEO must not reach the other
        self._reviewed: tuple[float, list[str]] = (-math.inf, [])
        self._critical: set[str] = set()

    def assess(self, views: Views) -> list[Assessment]:
        """For one place."""
        return [self._assess(place, time) for place, time in views.moments()]

    def _assess(self, place: Place, time: GpsTime) -> Assessment:
        assessment = self._receiver(place, time, self._out)
        used = [s.id for s in assessment.satellites if s.used] if _usable(assessment, self._settings) else []
        if used != self._reviewed[1] or time.seconds - self._reviewed[0] >= _CRITICAL_EVERY_S:
            self._reviewed = time.seconds, used
            self._critical = {name for name in used if self._is_critical(name, place, time)}
        for index, satellite in enumerate(assessment.satellites):
            if satellite.id in self._critical:
                assessment.satellites[index] = replace(satellite, critical=True)
            elif self._out and satellite_named(satellite.id) in self._out:
                assessment.satellites[index] = replace(satellite, reason=OUT_OF_SERVICE)
        return assessment

    def _is_critical(self, name: str, place: Place, time: GpsTime) -> bool:
        without = self._what_if(place, time, self._out | {SATELLITE_NAMES.index(name)})
        return not _usable(without, self._settings)

    def available(self, views: Views) -> Bools:
        """By any one GEO, so that no place's choice affects another's."""
        settings, chosen = self._settings, self._settings.sbas.prn
        available = np.zeros((len(views.places), len(views.times)), bool)
        for prn in [chosen] if chosen else sorted({message.prn for message in self._navigation.messages}):
            receiver = _listener(replace(settings, sbas=replace(settings.sbas, prn=prn)), self._navigation)
            for epoch, time in enumerate(views.times):
                for index in np.flatnonzero(~available[:, epoch]).tolist():
                    available[index, epoch] = _usable(
                        receiver(views.places[index], time, self._out), settings
                    )
        return available.ravel()
