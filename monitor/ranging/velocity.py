"""Velocity from Doppler or, for receivers that give none, from the carrier's change."""

import numpy as np

from drivers.arrays import Bools, Floats, every
from drivers.compiled import kernel
from monitor.geometry.sight import Sight
from monitor.ranging.smoothing import Ranges

_DOPPLER_SPAN_S = 0.01
_WORST_RESIDUAL_M_S = 1.0  # beyond this the rates contradict each other, and no velocity is given


@kernel("sky.has_doppler")
def has_doppler(ranges: Ranges) -> bool:
    return bool(2 * np.count_nonzero(np.isfinite(ranges.doppler_m_s)) > len(ranges.doppler_m_s))


def range_changes(ranges: Ranges) -> tuple[Floats, float]:
    """How much each range grew over the span just before this epoch, and that span."""
    if has_doppler(ranges) or not ranges.dt_s:
        return ranges.doppler_m_s * _DOPPLER_SPAN_S, _DOPPLER_SPAN_S
    return ranges.carrier_change_m, ranges.dt_s


@kernel("assessment.velocity_enu_m_s")
def velocity_enu_m_s(surplus_m_s: Floats, sight: Sight, used: Bools) -> Floats | None:
    """`surplus_m_s`, (n,), is each range rate minus that of a receiver at rest. The result is unprotected."""
    used = used & np.isfinite(surplus_m_s)
    if np.count_nonzero(used) < 4:
        return None
    los_enu = sight.los_enu.compress(used, 0)
    weight = los_enu[:, 2]
    design = np.empty((len(weight), 4))
    design[:, :3], design[:, 3] = los_enu * -weight[:, None], weight
    weighted_m_s = surplus_m_s[used] * weight
    try:
        state_m_s = np.linalg.solve(design.T @ design, weighted_m_s @ design)
    except np.linalg.LinAlgError:
        return None
    if not every(np.abs(weighted_m_s - design @ state_m_s) < _WORST_RESIDUAL_M_S):
        return None
    return np.asarray(state_m_s[:3], dtype=float)
