"""Many skies at once, with nothing measured: satellites from several places at several times."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.gpstime import GpsTime
from drivers.systems import PER_SYSTEM, family_of
from monitor.geometry.frames import Place
from monitor.ranging.selection import Unused

OUT_OF_SERVICE = "out_of_service"
# Why a satellite is not used, as a small number; 0 means that it is.
REASONS = (None, Unused.BELOW_MASK, OUT_OF_SERVICE, Unused.IGNORED, Unused.UNHEALTHY, Unused.NO_ACCURACY)


@dataclass(frozen=True)
class Views:
    """N satellites seen from each of P places at each of T times. Rows are (P × T, N), place by place."""

    places: Sequence[Place]
    times: Sequence[GpsTime]
    satellite: Ints  # (N,) rising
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

    @cached_property
    def family(self) -> Ints:
        return np.array([*map(family_of, self.satellite.tolist())], dtype=np.int64)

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
    kind = used @ PER_SYSTEM**system  # each count is one digit
    for value in np.unique(kind[used.sum(axis=1) >= 4]):
        alike = np.flatnonzero(kind == value)
        for rows in np.array_split(alike, math.ceil(len(alike) / size)):
            columns = used[rows].nonzero()[1].reshape(len(rows), -1)
            yield Batch(rows, columns, system[columns[0]])
