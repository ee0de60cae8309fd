"""Where the satellites are and whether they may be used, for many places and times at once."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.errors import UsageError
from drivers.gpstime import GpsTime
from drivers.records import Ephemeris
from drivers.signals import band_of
from drivers.systems import CONSTELLATIONS, listed, satellite_named, system_of
from monitor.broadcast.ephemerides import Ephemerides, validity_s
from monitor.geometry.frames import Place
from monitor.geometry.orbits import Orbits
from monitor.geometry.sight import look
from monitor.ranging.selection import Unused, objection
from monitor.ranging.views import OUT_OF_SERVICE, REASONS, Views
from monitor.services.araim.commitments import broadcast_accuracy_m
from monitor.settings import Settings

_USUAL_SIGNALS = tuple(row.usual_signals for row in CONSTELLATIONS)


def satellites_named(names: Iterable[str]) -> frozenset[int]:
    numbers = {name: satellite_named(name.strip()) for name in names}
    for name, number in numbers.items():
        if number is None:
            raise UsageError(f"{name!r} is no {listed()} satellite. Use names such as G04 or E14.")
    return frozenset(number for number in numbers.values() if number is not None)


def _choose(sets: list[list[Ephemeris]], time_s: Floats) -> Ints:
    """At each time the valid set that was sent last, as a receiver would have it, or else the nearest."""
    newest = [alike[-1] for alike in sets]
    from_s, until_s = np.array([validity_s(ephemeris) for ephemeris in newest]).T
    from_s = np.maximum(from_s, [ephemeris.sent.seconds if ephemeris.sent else 0.0 for ephemeris in newest])
    valid = (from_s <= time_s[:, None]) & (time_s[:, None] <= until_s)
    nearest = np.abs(time_s[:, None] - [ephemeris.toe.seconds for ephemeris in newest]).argmin(axis=1)
    return np.asarray(np.where(valid.any(axis=1), np.where(valid, from_s, 0.0).argmax(axis=1), nearest))


class Visibility:
    """An orbit serves however old it is, with the health and the accuracy that came with it."""

    def __init__(
        self,
        ephemerides: Iterable[Ephemeris],
        settings: Settings,
        out: frozenset[int] = frozenset(),
        signals: Sequence[str] = _USUAL_SIGNALS,
    ) -> None:
        self._sets: dict[int, dict[float, list[Ephemeris]]] = defaultdict(dict)
        for ephemeris in sorted(ephemerides, key=lambda e: (e.satellite, e.toe)):
            self._sets[ephemeris.satellite].setdefault(ephemeris.toe.seconds, []).append(ephemeris)
        self.satellite = np.array(list(self._sets), dtype=np.int64)
        self._settings = settings
        ignored = satellites_named(settings.ranging.ignore)
        self._barred = dict.fromkeys(ignored, str(Unused.IGNORED)) | dict.fromkeys(out, OUT_OF_SERVICE)
        self._signals = signals

    def _reason(self, alike: list[Ephemeris]) -> int:
        """The live monitor's objection to any of one satellite's sets with the same toe."""
        store = Ephemerides()
        for ephemeris in alike:
            store.add(ephemeris)
        store.advance(alike[0].toe)
        band = band_of(self._signals[system_of(alike[0].satellite)][-2:])
        objections = (objection(store, ephemeris, band) for ephemeris in alike)
        return REASONS.index(self._barred.get(alike[0].satellite) or next(filter(None, objections), None))

    def views(self, places: Sequence[Place], times: Sequence[GpsTime]) -> Views:
        offset_s = np.array([time - times[0] for time in times])
        shape = (len(times), len(self.satellite))
        position_m, accuracy_m, age_s = np.empty((*shape, 3)), np.empty(shape), np.empty(shape)
        reason = np.empty(shape, dtype=np.int64)
        for column, by_toe in enumerate(self._sets.values()):
            sets = list(by_toe.values())
            chosen = _choose(sets, times[0].seconds + offset_s)
            age_s[:, column] = np.abs(times[0].seconds + offset_s - np.array(list(by_toe))[chosen])
            for index in np.unique(chosen).tolist():
                when, ephemeris = chosen == index, sets[index][-1]
                position_m[when, column] = Orbits([ephemeris]).states(times[0], offset_s[when, None])[0][:, 0]
                stated_m = broadcast_accuracy_m(ephemeris, self._settings)
                accuracy_m[when, column] = np.nan if stated_m is None else stated_m
                reason[when, column] = self._reason(sets[index])
        sights = [look(place, position_m) for place in places]
        el_rad = np.concatenate([sight.el_rad for sight in sights])
        reason = np.tile(reason, (len(places), 1))
        low = el_rad < math.radians(self._settings.ranging.mask_deg)
        reason[low & (reason == 0)] = REASONS.index(Unused.BELOW_MASK)
        return Views(
            places,
            times,
            self.satellite,
            np.concatenate([sight.los_enu for sight in sights]),
            el_rad,
            np.concatenate([sight.az_rad for sight in sights]),
            np.tile(accuracy_m, (len(places), 1)),
            reason,
            age_s,
        )
