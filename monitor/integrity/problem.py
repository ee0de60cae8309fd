"""A position to be found: the geometry of some ranges, and what is assumed of their errors."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from drivers.arrays import Bools, Floats, Ints


class Blocks(NamedTuple):
    """What ties together the rows of one satellite. Different satellites are independent."""

    owner: Ints  # (m,) numbers each row's satellite, rising from 0
    integrity_m2: Floats  # (..., m, m) covariances, with zeros on the diagonal and between satellites
    accuracy_m2: Floats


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
        # (n,): where each satellite's rows begin.
        self.first_rows = self.owner if self.blocks is None else np.diff(self.owner, prepend=-1).nonzero()[0]

    @cached_property
    def accuracy_m2(self) -> Floats:
        own_m2 = _diagonal(self.sigma_acc_m**2)
        return own_m2 if self.blocks is None else own_m2 + self.blocks.accuracy_m2

    @cached_property
    def weight(self) -> Floats:
        """(..., m, m): the inverse of the covariance for integrity."""
        return _inverse(self.sigma_int_m, self.blocks.integrity_m2 if self.blocks else None)

    @property
    def accuracy_weight(self) -> Floats:
        return _inverse(self.sigma_acc_m, self.blocks.accuracy_m2 if self.blocks else None)

    def combination(self) -> Floats:
        """(n, m): the weights with which each satellite's rows give its best single range."""
        weights = (self.owner == self.owner[self.first_rows, None]) * self.weight.sum(axis=0)
        combination: Floats = weights / weights.sum(axis=1, keepdims=True)
        return combination

    def widened(self, shared_m2: Floats, own_m2: Floats) -> "Problem":
        """With more variance on each row (m,): some that a satellite's rows share, and some of its own."""
        blocks = self.blocks
        if blocks is not None:
            between_m2 = (self.owner[:, None] == self.owner) * shared_m2 - np.diag(shared_m2)
            blocks = Blocks(self.owner, blocks.integrity_m2 + between_m2, blocks.accuracy_m2 + between_m2)
        sigma_int_m, sigma_acc_m = np.sqrt(
            np.array([self.sigma_int_m, self.sigma_acc_m]) ** 2 + shared_m2 + own_m2
        )
        return replace(self, sigma_int_m=sigma_int_m, sigma_acc_m=sigma_acc_m, blocks=blocks)

    def select(self, chosen: Bools) -> "Problem":
        blocks, index = self.blocks, chosen.nonzero()[0]
        if blocks is not None:
            owner = np.unique(blocks.owner[chosen], return_inverse=True)[1]
            blocks = Blocks(owner, *(each.take(index, -2).take(index, -1) for each in blocks[1:]))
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


def _inverse(sigma_m: Floats, between_m2: Floats | None) -> Floats:
    if between_m2 is None:
        return _diagonal(1 / sigma_m**2)
    return np.asarray(np.linalg.inv(_diagonal(sigma_m**2) + between_m2))
