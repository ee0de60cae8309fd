"""The references' common correction, and the B-values that compare them. Arrays are (M, n)."""

from typing import NamedTuple

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from monitor.services.gbas.channels import median

B_VALUE_SIGMAS = 5.6  # the usual limit of the ground's consistency check
_LEAST_COMMON = 3


class Average(NamedTuple):
    correction_m: Floats  # (2, n)
    share: Floats  # each reference's weight; a satellite's add up to one
    b_m: Floats  # the average less the average without that reference
    b_variance_m2: Floats  # which is also what the average's variance grows by without it


def align(correction_m: Floats, present: Bools, groups: list[Ints]) -> tuple[Floats, Bools]:
    """Brings the clocks in `correction_m`, (M, 2, n), to that of one reference, in each clock group.

    A median, so that one wrong range does not spread to the rest. A reference that shares no satellite of
    a group with that one is no longer present there.
    """
    aligned_m, present = correction_m.copy(), present.copy()
    for group in groups:
        here = present[:, group]
        anchor = int(here.sum(axis=1).argmax())
        to_all = here[here.any(axis=1)].all(axis=0)
        for other in range(len(present)):
            if other == anchor or not here[other].any():
                continue
            common = group[to_all if to_all.sum() >= _LEAST_COMMON else here[other] & here[anchor]]
            apart_m = correction_m[other][:, common] - correction_m[anchor][:, common]
            # Each filter has its own offset, or a reference's clock would show in D_R.
            aligned_m[other][:, group] -= [[median(row)] for row in apart_m]
            present[other, group] &= len(common) > 0
    return aligned_m, present


def average(correction_m: Floats, present: Bools, variance_m2: Floats, which: int) -> Average:
    """Weighted, so that a young filter counts for little. With equal variances it is the standard's mean."""
    weight = present / variance_m2
    total = weight.sum(axis=0)
    share = weight / np.where(total > 0, total, 1.0)
    mean_m = (share[:, None] * correction_m).sum(axis=0)
    others = np.where(present.sum(axis=0) > 1, total - weight, np.inf)
    return Average(mean_m, share, weight / others * (correction_m[:, which] - mean_m[which]), share / others)


def worst_b_values(mean: Average) -> Bools:
    """For each satellite with a B-value over its limit, the reference whose B-value is furthest over."""
    squared = mean.b_m**2 / np.where(mean.b_variance_m2 > 0, mean.b_variance_m2, np.inf)
    worst: Bools = np.arange(len(squared))[:, None] == squared.argmax(axis=0)
    return worst & (squared > B_VALUE_SIGMAS**2)
