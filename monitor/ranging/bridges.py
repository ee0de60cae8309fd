"""Lets a satellite that lacks the usual code of a band join those that have it.

Each pair of codes has its own receiver bias, so a satellite alone on L2C would only fix its own clock term.
But satellites tracked on both L2C and L2 P(Y) measure that bias directly.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.systems import PER_SYSTEM
from monitor.ranging.combinations import Combinations

_LEAST_WITNESSES = 3  # so that the median survives one fault
_LEAST_SIGMA_M = 0.5


@dataclass(frozen=True, slots=True)
class Bridge:
    members: Ints  # indices among the chosen satellites
    host: int  # the index of one whose clock term they join
    own_columns: Ints  # of the witnesses, on the members' signals
    host_columns: Ints  # of the same witnesses, on the host's

    def cross(self, smoothed_m: Floats) -> tuple[float, float]:
        """What the members' ranges have too much, and a variance for that and for their own code bias."""
        differences_m = np.sort(smoothed_m[self.own_columns] - smoothed_m[self.host_columns])
        offset_m = differences_m[len(differences_m) // 2]
        return float(offset_m), float(np.mean((differences_m - offset_m) ** 2)) + _LEAST_SIGMA_M**2


def find_bridges(combinations: Combinations, columns: list[int]) -> list[Bridge]:
    """From each rarer pair of codes among the chosen `columns` to the commonest on the same bands."""
    satellites = combinations.satellite.tolist()
    kinds = [(satellites[column] // PER_SYSTEM, combinations.name(column)) for column in columns]
    hosts: dict[tuple[int, str], str] = {}
    bridges = []
    for (system, signals), _ in Counter(kinds).most_common():
        host = hosts.setdefault((system, signals[::3]), signals)
        if host == signals:
            continue
        where = {
            (satellite, combinations.name(column)): column for column, satellite in enumerate(satellites)
        }
        witnesses = [
            (column, where[satellite, host])
            for (satellite, name), column in where.items()
            if satellite // PER_SYSTEM == system and name == signals and (satellite, host) in where
        ]
        if len(witnesses) >= _LEAST_WITNESSES:
            members = np.flatnonzero([kind == (system, signals) for kind in kinds])
            bridges.append(Bridge(members, kinds.index((system, host)), *np.array(witnesses).T))
    return bridges
