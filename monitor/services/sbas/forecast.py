"""SBAS levels for any site, from the broadcast alone."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from drivers.gpstime import GpsTime
from drivers.records import Record
from drivers.systems import PER_SYSTEM, NavMessage
from monitor.broadcast.sbas.tables import CORRECTED_SIGNAL
from monitor.broadcast.store import Store
from monitor.geometry.frames import Place
from monitor.geometry.orbits import Orbits
from monitor.geometry.sight import look
from monitor.ranging.selection import Unused
from monitor.ranging.settled import settled_ranges
from monitor.ranging.sky import Sky, Surveyor
from monitor.results import Assessment
from monitor.services.base import Service
from monitor.services.sbas.model import PLAN
from monitor.services.sbas.service import Sbas
from monitor.settings import Settings
from monitor.solver.solver import Solver


class SbasForecast:
    """What a receiver with settled filters and an open sky would get. Times must not go back."""

    def __init__(self, settings: Settings) -> None:
        self._store = Store(settings)
        self._surveyor = Surveyor(settings, PLAN)
        self._service: Service[Any] = Sbas(settings)
        self._solver = Solver(settings)
        self._orbits = lru_cache(maxsize=1)(Orbits)

    def learn(self, record: Record) -> None:
        """Takes what was broadcast, in any order, at any time before it is needed."""
        self._store.learn(record)

    def assess(self, place: Place, time: GpsTime, out: frozenset[int] = frozenset()) -> Assessment:
        """`out` are satellites to do without. As in the live service, the limits are applied afterwards."""
        sky = self._sky(place, time)
        for _ in range(2):
            model = self._service.model(sky)
            assert model.rows is not None
            each = zip(model.selection.satellite.tolist(), model.objections, strict=True)
            model = replace(
                model,
                rows=model.rows._replace(residual_m=np.zeros(len(model.objections))),
                objections=[Unused.IGNORED if satellite in out else why for satellite, why in each],
            )
            trial = self._solver.attempt(model)
            self._service.conclude(assessment := self._solver.assess(trial), trial.model, trial.verdict)
            if not self._service.falls_back(assessment, trial.model, trial.verdict):
                break
        return assessment

    def _sky(self, place: Place, time: GpsTime) -> Sky:
        """The satellites above the horizon."""
        self._store.advance(time)
        in_force = (self._store.ephemerides.in_force(prn, NavMessage.LNAV) for prn in range(PER_SYSTEM))
        known = tuple(ephemeris for ephemeris in in_force if ephemeris is not None)
        sin_el = look(place, self._orbits(known).states(time)[0]).los_enu[:, 2]
        risen = [ephemeris.satellite for ephemeris, up in zip(known, sin_el > 0, strict=True) if up]
        ranges = settled_ranges(time, risen, CORRECTED_SIGNAL, sin_el[sin_el > 0])
        return self._surveyor.survey(ranges, self._store, place)
