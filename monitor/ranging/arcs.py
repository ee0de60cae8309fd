"""What the smoother remembers of each range, also while a signal is away for a moment."""

from dataclasses import dataclass, fields

import numpy as np

from drivers.arrays import Bools, Floats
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
    def fresh(cls, noise_gain: Floats) -> "Arcs":
        n = len(noise_gain)
        return cls(
            smoothed_m=np.zeros((2, n)),
            passed=np.ones((3, 2, n)),
            with_input=np.ones((3, 2, n)),
            apart_m=np.zeros(n),
            carrier_m=np.full(n, np.nan),
            geometry_free_m=np.full(n, np.nan),
            doppler_m_s=np.full(n, np.nan),
            samples=np.zeros(n),
            tracked_s=np.zeros(n),
            scatter_m2=(_SCATTER_PRIOR_M * noise_gain) ** 2,
            scatter_samples=np.full(n, float(_SCATTER_PRIOR_SAMPLES)),
            coasted_s=np.zeros(n),
            divergence_m_s=np.zeros(n),
        )


_FIELDS = [field.name for field in fields(Arcs)]


class Memory:
    """Carries arcs from one set of signals to the next."""

    def __init__(self) -> None:
        self._away: dict[int, tuple[float, list[Floats]]] = {}  # by identity: when last seen, and its values

    def carry(
        self, arcs: Arcs, old: Combinations, new: Combinations, times_s: tuple[float, float], drift_m: Floats
    ) -> tuple[Arcs, Bools]:
        """The arcs of `new`, and which have been away.

        `times_s` are of the last epoch and of this one. `drift_m` is all that each constellation's clock has
        added to the smoothed ranges so far, which an arc that was away has missed in part.
        """
        last_s, now_s = times_s
        carried, resumed = Arcs.fresh(new.noise_gain), np.zeros(len(new.identity), bool)
        source = old.identity.searchsorted(new.identity)
        target = (np.append(old.identity, -1)[source] == new.identity).nonzero()[0]
        source = source[target]
        for name in _FIELDS:
            getattr(carried, name)[..., target] = getattr(arcs, name)[..., source]
        for column in set(range(len(old.identity))).difference(source.tolist()):
            values = [getattr(arcs, name)[..., column] for name in _FIELDS]
            values[0] = values[0] - drift_m[old.system[column]]
            self._away[int(old.identity[column])] = last_s, values
        self._away = {key: kept for key, kept in self._away.items() if 0 < now_s - kept[0] <= _REMEMBERED_S}
        for column, identity in enumerate(new.identity.tolist()):
            if kept := self._away.pop(identity, None):
                for name, value in zip(_FIELDS, kept[1], strict=True):
                    getattr(carried, name)[..., column] = value
                carried.smoothed_m[:, column] += drift_m[new.system[column]]
                carried.doppler_m_s[column], resumed[column] = np.nan, True
                if now_s - kept[0] > SHORT_GAP_S:
                    carried.carrier_m[column], carried.tracked_s[column] = np.nan, 0.0
        return carried, resumed
