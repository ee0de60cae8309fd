"""What one observation message holds, whatever its family."""

from dataclasses import dataclass

from drivers.arrays import Floats, Ints
from drivers.signals import SPEED_OF_LIGHT_M_S

LIGHT_MS_M = SPEED_OF_LIGHT_M_S / 1000


@dataclass(frozen=True, slots=True, eq=False)
class Cells:
    """One column per satellite and signal.

    `values` is (7, n): range in metres, phase in cycles, Doppler in hertz, C/N0 in dB-Hz, the least and the
    most that the lock time can be in seconds, and 1 where the half cycle is unresolved.
    """

    detail: int  # where two messages carry one signal, the more detailed wins
    satellite: Ints
    signal: Ints
    values: Floats
