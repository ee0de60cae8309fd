"""Notices an encoder that writes the GPS accuracy in metres where 1019 wants its index.

A Trimble NetR9 gave 2 for every satellite while a receiver beside it read index 0, or 2.0 m, in the same
ephemerides. A whole constellation at index 2 could also be true, so both signs are required.
"""

from dataclasses import replace
from functools import lru_cache

from drivers.formats.rtcm.ephemerides import UndatedEphemeris
from drivers.navigation.accuracy import ura_m
from drivers.systems import System, system_of

_WITNESSES = 6  # satellites, all with index 2
_SUSPECT_M = ura_m(2)


@lru_cache(maxsize=64)
def _as_metres(undated: UndatedEphemeris) -> UndatedEphemeris:
    return UndatedEphemeris(replace(undated.ephemeris, index_is_metres=True))


class UraWatch:
    def __init__(self) -> None:
        self._latest: dict[int, UndatedEphemeris] = {}
        self._trimble = self._other_index_seen = False

    @property
    def _in_metres(self) -> bool:
        return self._trimble and not self._other_index_seen and len(self._latest) >= _WITNESSES

    def hear_receiver(self, receiver_type: str) -> list[UndatedEphemeris]:
        """The ephemerides to give out again, if this changes the verdict on them."""
        before, self._trimble = self._in_metres, receiver_type.upper().startswith("TRIMBLE")
        return self._marked(list(self._latest.values())) if self._in_metres != before else []

    def hear_ephemeris(self, undated: UndatedEphemeris) -> list[UndatedEphemeris]:
        """This ephemeris, and the earlier ones again if it changes the verdict on them."""
        ephemeris, before = undated.ephemeris, self._in_metres
        if system_of(ephemeris.satellite) is not System.GPS:
            return [undated]
        earlier = list(self._latest.values())
        self._latest[ephemeris.satellite] = undated
        self._other_index_seen |= ephemeris.accuracy_m != _SUSPECT_M
        return self._marked([*earlier, undated] if self._in_metres != before else [undated])

    def _marked(self, items: list[UndatedEphemeris]) -> list[UndatedEphemeris]:
        return [*map(_as_metres, items)] if self._in_metres else items
