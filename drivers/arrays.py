"""Names for the array types used throughout, and a few functions that suit arrays of one epoch's size."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def every(flags: Bools) -> bool:
    """`flags.all()`, in a tenth of the time."""
    return 0 not in flags.tobytes()


def some(flags: Bools) -> bool:
    """`flags.any()`, likewise."""
    return 1 in flags.tobytes()


def length(vector: Floats) -> float:
    """`np.linalg.norm` of one vector, likewise."""
    return math.hypot(*vector.tolist())
