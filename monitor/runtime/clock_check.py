"""Compares a live receiver's time with this computer's."""

import math

from drivers.gpstime import GpsTime
from drivers.records import Remark
from monitor.runtime.dating import today

_FAR_S = 30.0  # well over any time to alert of an approach, since lateness has its own notice
_REPEAT_S = 4.0  # a remark stands for longer

# No more than information: many small computers have no clock of their own.
DISAGREES = Remark(
    "clock_disagrees",
    f"The receiver's time is over {_FAR_S:g} s from this computer's. Either the computer's clock is wrong, "
    "or the signals are a replay",
)


class ClockCheck:
    def __init__(self) -> None:
        self._said_s = -math.inf

    def due(self, now: GpsTime | None) -> bool:
        """Whether it is time to say so again."""
        if now is None or abs(now.seconds - self._said_s) < _REPEAT_S:
            return False
        far = abs(now - today() - now.known_leap_seconds()) > _FAR_S
        self._said_s = now.seconds if far else -math.inf
        return far
