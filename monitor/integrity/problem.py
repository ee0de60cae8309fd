"""A position to be found: the geometry of some ranges, and what is assumed of their errors."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from drivers.arrays import Bools, Floats, Ints, some
from drivers.compiled import kernel


class Blocks(NamedTuple):
    """What ties together the rows of one satellite. Different satellites are independent."""

    owner: Ints  # (m,) numbers each row's satellite, rising from 0
    integrity_m2: Floats  # (..., m, m) covariances, with zeros on the diagonal and between satellites
    accuracy_m2: Floats


class _Ties(NamedTuple):
    """What follows from the rows' owners alone."""

    first: Ints  # (n,) where each satellite's rows begin
    owner: Ints  # (m,) numbered from 0, with no gaps
    same: Floats  # (m, m) ones among the rows of each satellite
    partner: Ints | None  # (m,) the satellite's other row, or the row itself; None if any has over two


@lru_cache(maxsize=128)
def _ties(owners: bytes) -> _Ties:
    _, first, owner, count = np.unique(np.frombuffer(owners, np.int64), True, True, True)
    partner = (2 * first + count - 1)[owner] - np.arange(len(owner))
    return _Ties(first, owner, 1.0 * (owner[:, None] == owner), None if some(count > 2) else partner)


@dataclass
class Problem:
    """m rows, one for each satellite unless there are `blocks`. Float arrays may share batch axes."""

    los_enu: Floats  # (..., m, 3) unit vectors to the satellites
    clock: Ints  # (m,) rows with the same number share a receiver clock
    constellation: Ints  # (m,) indices into the priors
    sigma_int_m: Floats  # (..., m) bounds, for weights and levels
    sigma_acc_m: Floats  # (..., m) for the tests
    bias_m: Floats
    blocks: Blocks | None = None
    p_sat: Floats | None = None  # (m,) in place of the constellation's

    @classmethod
    def plain(cls, los_enu: Floats, clock: Ints, sigma_m: Floats) -> "Problem":
        """One row for each satellite, one sigma for bounds and tests, and no bias."""
        return cls(los_enu, clock, 0 * clock, sigma_m, sigma_m, np.zeros(sigma_m.shape))

    def __post_init__(self) -> None:
        self.owner: Ints = np.arange(len(self.clock)) if self.blocks is None else self.blocks.owner
        self._ties = _ties(self.owner.tobytes())
        self.first_rows = self._ties.first

    @cached_property
    def accuracy_m2(self) -> Floats:
        own_m2 = _diagonal(self.sigma_acc_m**2)
        return own_m2 if self.blocks is None else own_m2 + self.blocks.accuracy_m2

    @cached_property
    def weight(self) -> Floats:
        """(..., m, m): the inverse of the covariance for integrity."""
        return self._inverse(self.sigma_int_m**2, self.blocks.integrity_m2 if self.blocks else None)

    @property
    def accuracy_weight(self) -> Floats:
        return self._inverse(self.sigma_acc_m**2, self.blocks.accuracy_m2 if self.blocks else None)

    def _inverse(self, own_m2: Floats, between_m2: Floats | None) -> Floats:
        if between_m2 is None:
            return _diagonal(1 / own_m2)
        if self._ties.partner is None:
            return np.asarray(np.linalg.inv(_diagonal(own_m2) + between_m2))
        other_m2 = own_m2.take(self._ties.partner, -1)
        determinant = own_m2 * other_m2 - np.vecdot(between_m2, between_m2)
        inverse: Floats = (_diagonal(other_m2) - between_m2) / determinant[..., None]
        return inverse

    @kernel("assessment.by_satellite")
    def by_satellite(self, flags: Bools) -> Bools:
        """(n,): whether any of a satellite's rows is flagged."""
        return np.logical_or.reduceat(flags, self.first_rows)

    def combination(self) -> Floats:
        """(m, m): the weights with which the rows give the best single range of each row's satellite."""
        same, weights = self._ties.same, np.vecdot(self.weight, self._ties.same)
        combination: Floats = same * (weights / (same @ weights))
        return combination

    def widened(self, shared_m2: Floats, own_m2: Floats) -> "Problem":
        """With more variance on each row (m,): some that a satellite's rows share, and some of its own."""
        blocks = self.blocks
        if blocks is not None:
            between_m2 = self._ties.same * shared_m2 - np.diag(shared_m2)
            blocks = Blocks(self.owner, blocks.integrity_m2 + between_m2, blocks.accuracy_m2 + between_m2)
        sigma_int_m, sigma_acc_m = np.sqrt(
            np.array([self.sigma_int_m, self.sigma_acc_m]) ** 2 + shared_m2 + own_m2
        )
        return replace(self, sigma_int_m=sigma_int_m, sigma_acc_m=sigma_acc_m, blocks=blocks)

    def select(self, chosen: Bools) -> "Problem":
        blocks, index = self.blocks, chosen.nonzero()[0]
        if blocks is not None:
            between_m2 = np.array(blocks[1:]).take(index, -2).take(index, -1)
            blocks = Blocks(_ties(blocks.owner[index].tobytes()).owner, between_m2[0], between_m2[1])
        return Problem(
            self.los_enu.take(index, -2),
            self.clock[index],
            self.constellation[index],
            self.sigma_int_m.take(index, -1),
            self.sigma_acc_m.take(index, -1),
            self.bias_m.take(index, -1),
            blocks,
            None if self.p_sat is None else self.p_sat[index],
        )


identity = lru_cache(maxsize=128)(np.eye)


def _diagonal(values: Floats) -> Floats:
    return values[..., None] * identity(values.shape[-1])
