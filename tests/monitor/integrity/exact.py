"""Nikiforov's exact risks, over the whole inside of the limit, to check the real-time curves."""

import math

import numpy as np
from scipy.special import ndtr

from monitor.integrity.first_passage import (
    _correlation,
    _first_exits,
    _nodes,
    _normal_step,
    _radial_exits,
    _step_sigma,
)


def _node_count(width: float, r: float) -> int:
    return 32 + math.ceil(2.5 * width / _step_sigma(r))


def exact_vertical_risk(limit: float, step_ratio: float, steps: int, bias: float = 0.0) -> float:
    """P(|error + bias| reaches the limit within `steps`, given that it starts inside)."""
    r = _correlation(step_ratio, steps)
    low, high = -limit - abs(bias), limit - abs(bias)
    x, weight = _nodes(np.array(low), np.array(high), _node_count(2 * limit, r))
    leave = ndtr((r * x - high) / _step_sigma(r)) + ndtr((low - r * x) / _step_sigma(r))
    return min(float(_first_exits(_normal_step, x, weight, leave, r, steps) / (ndtr(high) - ndtr(low))), 1.0)


def exact_horizontal_risk(limit: float, step_ratio: float, steps: int) -> float:
    """P(a circular error's radius reaches the limit within `steps`, given that it starts inside)."""
    r = _correlation(step_ratio, steps)
    exits = _radial_exits(np.array(0.0), np.array(limit), _node_count(limit, r), r, steps)
    return min(float(exits) / -math.expm1(-limit * limit / 2), 1.0)
