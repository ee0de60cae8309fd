"""SBAS levels for any site, from the broadcast alone."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from drivers.arrays import Floats
from drivers.gpstime import GpsTime
from drivers.records import Ephemeris, Klobuchar, NavMessage, SbasMessage
from drivers.signals import PER_SYSTEM, SATELLITE_NAMES, satellite_named
from monitor.broadcast.ephemerides import Ephemerides
from monitor.geometry.frames import Place
from monitor.geometry.orbits import Orbits
from monitor.geometry.sight import Sight, look
from monitor.integrity.exclusion import Outcome
from monitor.ranging import antenna
from monitor.ranging.selection import Unused, objection
from monitor.results import Assessment, Notice, Satellite, Severity, Terms
from monitor.services.sbas.budget import View
from monitor.services.sbas.user import Solution, User
from monitor.settings import Settings
from monitor.solver import assessment as describe
from monitor.solver.locator import Fix

_FLIGHT_S = 0.075


class SbasForecast:
    """What a receiver with settled filters and an open sky would get. Times must not go back."""

    name = "sbas"

    def __init__(self, settings: Settings, ground_m2: Callable[[Floats], Floats] | None = None) -> None:
        """`ground_m2` gives a ground antenna's variance by elevation, which no broadcast can tell."""
        self._ground_m2 = ground_m2 if settings.antenna == "ground" else None
        self._settings = settings
        self._user = User(settings)
        self._ignored = {satellite_named(name) for name in settings.ranging.ignore}
        self._orbits = lru_cache(maxsize=1)(Orbits)

    def listen(self, message: SbasMessage) -> None:
        """Takes a frame, in any order, at any time before it is needed."""
        self._user.geos.listen(message)

    def assess(
        self,
        place: Place,
        time: GpsTime,
        ephemerides: Ephemerides,
        klobuchar: Klobuchar | None,
        out: frozenset[int] = frozenset(),
    ) -> Assessment:
        """`out` are satellites to do without. As in the live service, the limits are applied afterwards."""
        user = self._user
        user.geos.advance(time.seconds)
        ephemerides.advance(time)
        risen, sight = self._sky(place, time, ephemerides)
        prns = [ephemeris.satellite for ephemeris in risen]
        reasons = [
            self._objection(ephemerides, ephemeris, el_rad, out)
            for ephemeris, el_rad in zip(risen, sight.el_rad.tolist(), strict=True)
        ]
        eligible = np.array([reason is None for reason in reasons], bool)
        receiver_m2 = self._settings.sbas.noise_m**2 + antenna.multipath_m(sight.el_rad) ** 2
        if self._ground_m2 is not None:
            receiver_m2 = np.maximum(receiver_m2, self._ground_m2(sight.el_rad))
        view = View(time, place, sight, receiver_m2, klobuchar)

        def solve() -> Solution:
            corrections = user.corrections(user.geos.broadcast, prns, ephemerides, time.seconds)
            return user.solve(user.geos.broadcast, corrections, view, eligible)

        solution = solve()
        if user.change_geo(solution, prns, ephemerides):
            solution = solve()
        reasons = [own or unfit for own, unfit in zip(reasons, solution.budget.unfit, strict=True)]
        assessment = Assessment(service=self.name)
        if solution.fit.outcome is Outcome.NO_FIX:
            message = f"Too few satellites for a position: {reasons.count(None)} of {len(reasons)} usable"
            assessment.notices.append(Notice("too_few_satellites", Severity.WARNING, message))
            reasons = [reason or Unused.NO_FIX for reason in reasons]
        else:
            describe.place_fix(assessment, Fix(place, None))
            user.protect(assessment, solution, 1.0)
        assessment.satellites = _satellites(prns, reasons, solution)
        user.explain(assessment, solution.budget, time.seconds)
        return assessment

    def _sky(self, place: Place, time: GpsTime, store: Ephemerides) -> tuple[list[Ephemeris], Sight]:
        """The GPS satellites above the horizon. A correction of metres does not move a line of sight."""
        in_force = (store.in_force(prn, NavMessage.LNAV) for prn in range(PER_SYSTEM))
        known = tuple(ephemeris for ephemeris in in_force if ephemeris is not None)
        position_m, _ = self._orbits(known).states(time, -_FLIGHT_S)
        risen = np.flatnonzero(place.offset_enu_m(position_m)[:, 2] > 0)
        return [known[index] for index in risen.tolist()], look(place, position_m[risen])

    def _objection(
        self, store: Ephemerides, ephemeris: Ephemeris, el_rad: float, out: frozenset[int]
    ) -> str | None:
        if ephemeris.satellite in out or ephemeris.satellite in self._ignored:
            return Unused.IGNORED
        low = el_rad < math.radians(self._settings.ranging.mask_deg)
        return objection(store, ephemeris, "1") or (Unused.BELOW_MASK if low else None)


def _satellites(prns: list[int], reasons: list[str | None], solution: Solution) -> list[Satellite]:
    sight, budget = solution.view.sight, solution.budget
    table = np.array([np.degrees(sight.az_rad) % 360, np.degrees(sight.el_rad), budget.sigma_m])
    columns = np.vstack([table, np.sqrt(budget.terms_m2)]).round(3).tolist()
    return [
        Satellite(SATELLITE_NAMES[prn], az, el, reason is None, reason, sigma, Terms(*terms))
        if math.isfinite(sigma)
        else Satellite(SATELLITE_NAMES[prn], az, el, False, reason, None)
        for prn, reason, az, el, sigma, *terms in zip(prns, reasons, *columns, strict=True)
    ]
