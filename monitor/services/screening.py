"""Which of the selected satellites enter a solution, and the reason for each that does not."""

import math

import numpy as np

from drivers.arrays import Bools
from monitor.geometry.sight import Sight
from monitor.ranging.selection import Selection, Unused


def screen(selection: Selection, sight: Sight, mask_deg: float, fit: Bools | None = None) -> Bools:
    """Healthy, above the mask, `fit` for the service, and not alone in its clock group.

    A satellite alone on its signals only fixes its own clock term: it cannot help, nor be checked.
    """
    active = selection.healthy & (sight.el_rad >= math.radians(mask_deg))
    if fit is not None:
        active &= fit
    peers = np.bincount(selection.clock, weights=active, minlength=len(active))
    accompanied: Bools = peers[selection.clock] > 1
    return active & accompanied


def reasons(
    selection: Selection,
    sight: Sight,
    mask_deg: float,
    active: Bools,
    out: Bools,
    unfit: list[str | None] | None = None,
) -> list[str | None]:
    """None for the satellites in use. `out` are excluded, and `unfit` has the service's own objections."""
    found: list[str | None] = [None] * len(active)
    for index in (out | ~active).nonzero()[0].tolist():
        below = sight.el_rad[index] < math.radians(mask_deg)
        found[index] = (
            selection.reasons[index]
            or (Unused.EXCLUDED if out[index] else None)
            or (Unused.BELOW_MASK if below else None)
            or (unfit[index] if unfit else None)
            or Unused.ALONE
        )
    return found
