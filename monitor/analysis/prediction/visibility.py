"""Where the satellites are and whether they may be used, for many places and times at once."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.errors import UsageError
from drivers.gpstime import GpsTime
from drivers.records import Ephemeris
from drivers.signals import PER_SYSTEM, satellite_named
from monitor.broadcast.ephemerides import Ephemerides, validity_s
from monitor.geometry.frames import Place
from monitor.geometry.orbits import Orbits
from monitor.geometry.sight import look
from monitor.ranging.selection import Unused, objection
from monitor.services.araim.commitments import broadcast_accuracy_m
from monitor.settings import Settings

OUT_OF_SERVICE = "out_of_service"
# Why a satellite is not used, as a small number; 0 means that it is.
REASONS = (None, Unused.BELOW_MASK, OUT_OF_SERVICE, Unused.IGNORED, Unused.UNHEALTHY, Unused.NO_ACCURACY)


def satellites_named(names: Iterable[str]) -> frozenset[int]:
    numbers = {name: satellite_named(name.strip()) for name in names}
    for name, number in numbers.items():
        if number is None:
            raise UsageError(f"{name!r} is no GPS or Galileo satellite. Use names such as G04 or E14.")
    return frozenset(number for number in numbers.values() if number is not None)


@dataclass(frozen=True)
class Views:
    """N satellites seen from each of P places at each of T times. Rows are (P × T, N), place by place."""

    places: Sequence[Place]
    times: Sequence[GpsTime]
    satellite: Ints  # (N,) rising, so GPS comes first
    los_enu: Floats  # (P × T, N, 3)
    el_rad: Floats
    az_rad: Floats
    accuracy_m: Floats
    reason: Ints  # indices into REASONS
    age_s: Floats  # (T, N) how far each time is from that of the orbit

    @cached_property
    def usable(self) -> Bools:
        usable: Bools = self.reason == 0
        return usable

    @property
    def system(self) -> Ints:
        return self.satellite // PER_SYSTEM

    def moments(self) -> Iterator[tuple[Place, GpsTime]]:
        """The place and the time of each row."""
        return ((place, time) for place in self.places for time in self.times)


class Batch(NamedTuple):
    """Geometries with equally many satellites of each system, which therefore share their fault modes."""

    rows: Ints  # (b,)
    columns: Ints  # (b, n)
    system: Ints  # (n,)

    def of(self, values: Floats) -> Floats:
        """From (rows, N, ...) to (b, n, ...)."""
        return values[self.rows[:, None], self.columns]


def batches(used: Bools, system: Ints, size: int = 256) -> Iterator[Batch]:
    """Covers the rows of `used` that have at least four satellites. Small batches stay in the cache."""
    count = used.sum(axis=1)
    kind = count * (len(system) + 1) + (used & (system == 0)).sum(axis=1)
    for value in np.unique(kind[count >= 4]):
        alike = np.flatnonzero(kind == value)
        for rows in np.array_split(alike, math.ceil(len(alike) / size)):
            columns = used[rows].nonzero()[1].reshape(len(rows), -1)
            yield Batch(rows, columns, system[columns[0]])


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
        galileo_band: str = "5",
    ) -> None:
        self._sets: dict[int, dict[float, list[Ephemeris]]] = defaultdict(dict)
        for ephemeris in sorted(ephemerides, key=lambda e: (e.satellite, e.toe)):
            self._sets[ephemeris.satellite].setdefault(ephemeris.toe.seconds, []).append(ephemeris)
        self.satellite = np.array(list(self._sets), dtype=np.int64)
        self._settings = settings
        ignored = satellites_named(settings.ranging.ignore)
        self._barred = dict.fromkeys(ignored, str(Unused.IGNORED)) | dict.fromkeys(out, OUT_OF_SERVICE)
        self._galileo_band = galileo_band

    def _reason(self, alike: list[Ephemeris]) -> int:
        """The live monitor's objection to any of one satellite's sets with the same toe."""
        store = Ephemerides()
        for ephemeris in alike:
            store.add(ephemeris)
        store.advance(alike[0].toe)
        objections = (objection(store, ephemeris, self._galileo_band) for ephemeris in alike)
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
