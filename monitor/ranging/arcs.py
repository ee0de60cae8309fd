"""What the smoother remembers of each range, also while a signal is away for a moment."""

from dataclasses import dataclass, fields
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from monitor.ranging.combinations import Combinations

SHORT_GAP_S = 10.0  # two carriers can vouch for each other over this long
_REMEMBERED_S = 60.0  # a signal that returns within this keeps its scatter
_SCATTER_PRIOR_M, _SCATTER_PRIOR_SAMPLES = 0.7, 3


@dataclass(slots=True)
class Arcs:
    """What is remembered of each combination. The last axis of each array is the combination."""

    smoothed_m: Floats  # (2, n): the 30 s and 100 s filters
    passed: Floats  # (3, 2, n): the share of each kind of error's variance that each filter lets through
    with_input: Floats  # (3, 2, n): the covariance that goes with it
    apart_m: Floats  # the first code less the second, through the 100 s filter
    carrier_m: Floats
    geometry_free_m: Floats
    doppler_m_s: Floats  # range rate by Doppler
    samples: Floats  # since the arc began
    tracked_s: Floats  # how long the code has been there, slips or not
    scatter_m2: Floats  # the mean square of code minus smoothed code, which outlives slips
    scatter_samples: Floats
    coasted_s: Floats
    divergence_m_s: Floats  # the rate of code minus carrier, through two 100 s filters

    @classmethod
    def of(cls, table: Floats) -> "Arcs":
        n = table.shape[1]
        return cls(table[:2], table[2:8].reshape(3, 2, n), table[8:14].reshape(3, 2, n), *table[14:])

    def table(self) -> Floats:
        """(24, n): all the fields, one below the other."""
        n, rest = len(self.samples), [getattr(self, name) for name in _FIELDS[3:]]
        return np.concatenate(
            [self.smoothed_m, self.passed.reshape(6, n), self.with_input.reshape(6, n), rest]
        )

    @classmethod
    def fresh(cls, noise_gain: Floats) -> "Arcs":
        arcs = cls.of(np.zeros((24, len(noise_gain))))
        arcs.passed[:] = arcs.with_input[:] = 1.0
        arcs.carrier_m[:] = arcs.geometry_free_m[:] = arcs.doppler_m_s[:] = np.nan
        arcs.scatter_m2[:] = (_SCATTER_PRIOR_M * noise_gain) ** 2
        arcs.scatter_samples[:] = _SCATTER_PRIOR_SAMPLES
        return arcs


_FIELDS = [field.name for field in fields(Arcs)]


class _Change(NamedTuple):
    """From one set of signals to another."""

    fresh: Floats  # the table of the new set
    source: Ints  # the columns that go on, in the old set
    target: Ints  # and in the new
    gone: list[int]


@lru_cache(maxsize=64)
def _change(old: Combinations, new: Combinations) -> _Change:
    source = old.identity.searchsorted(new.identity)
    target = (np.append(old.identity, -1)[source] == new.identity).nonzero()[0]
    gone = sorted(set(range(len(old.identity))).difference(source[target].tolist()))
    return _Change(Arcs.fresh(new.noise_gain).table(), source[target], target, gone)


class Memory:
    """Carries arcs from one set of signals to the next."""

    def __init__(self) -> None:
        self._away: dict[int, tuple[float, Floats]] = {}  # by identity: when last seen, and its column

    def carry(
        self, arcs: Arcs, old: Combinations, new: Combinations, times_s: tuple[float, float], drift_m: Floats
    ) -> tuple[Arcs, Bools]:
        """The arcs of `new`, and which have been away.

        `times_s` are of the last epoch and of this one. `drift_m` is all that each constellation's clock has
        added to the smoothed ranges so far, which an arc that was away has missed in part.
        """
        (last_s, now_s), change = times_s, _change(old, new)
        before, table = arcs.table(), change.fresh.copy()
        table[:, change.target] = before[:, change.source]
        for column in change.gone:
            before[:2, column] -= drift_m[old.system[column]]
            self._away[int(old.identity[column])] = last_s, before[:, column].copy()
        self._away = {key: kept for key, kept in self._away.items() if 0 < now_s - kept[0] <= _REMEMBERED_S}
        carried, resumed = Arcs.of(table), np.zeros(len(new.identity), bool)
        for column, identity in enumerate(new.identity.tolist()):
            if kept := self._away.pop(identity, None):
                table[:, column] = kept[1]
                carried.smoothed_m[:, column] += drift_m[new.system[column]]
                carried.doppler_m_s[column], resumed[column] = np.nan, True
                if now_s - kept[0] > SHORT_GAP_S:
                    carried.carrier_m[column], carried.tracked_s[column] = np.nan, 0.0
        return carried, resumed
