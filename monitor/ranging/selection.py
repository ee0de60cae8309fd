"""Chooses one combination of signals and one ephemeris for each satellite."""

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.errors import InputError
from drivers.records import Ephemeris, HealthWarning, NavMessage
from drivers.signals import (
    PER_SYSTEM,
    SATELLITE_NAMES,
    SIGNAL_CODES,
    SPEED_OF_LIGHT_M_S,
    System,
    satellite_named,
)
from monitor.broadcast.ephemerides import Ephemerides
from monitor.geometry.orbits import Orbits
from monitor.ranging.bridges import Bridge, find_bridges
from monitor.ranging.combinations import Combinations
from monitor.ranging.smoothing import Ranges
from monitor.settings.models import RangingSettings

_PROVEN_S = 10.0  # a better signal must have stayed this long before we change to it

_ANY_FLAG = -1
# Galileo's validity and status bits for each band, as RINEX packs them.
_GALILEO_HEALTH = {"1": 0o007, "5": 0o070, "7": 0o700}
_GALILEO_BANDS = {NavMessage.INAV: "17", NavMessage.FNAV: "5"}  # whose flags each message carries
# The messages whose clock can serve L1 with each band, best first. F/NAV says nothing of E5b.
_GALILEO_MESSAGES = {
    "1": (NavMessage.INAV, NavMessage.FNAV),
    "5": (NavMessage.FNAV, NavMessage.INAV),
    "7": (NavMessage.INAV,),
}


_orbits = lru_cache(maxsize=8)(Orbits)  # most changes of selection keep the same ephemerides


class Unused(StrEnum):
    """Why a satellite that is tracked is not in the position."""

    NO_SIGNAL = "no_usable_signal"
    NO_EPHEMERIS = "no_ephemeris"
    EXPIRED = "ephemeris_out_of_date"
    UNHEALTHY = "unhealthy"
    NO_ACCURACY = "no_accuracy_prediction"
    IGNORED = "ignored"
    BELOW_MASK = "below_mask"
    ALONE = "alone_on_its_signals"
    EXCLUDED = "excluded"
    NO_FIX = "no_fix"


@dataclass(frozen=True, slots=True)
class Plan:
    """Which signals a service takes."""

    systems: tuple[System, ...] = tuple(System)
    single: bool = True
    dual: bool = True
    bridged: bool = False  # the service applies `Selection.bridges`


class Choice(NamedTuple):
    column: int  # in Ranges
    ephemeris: Ephemeris
    reason: str | None  # set if the satellite can be shown but not used


@dataclass(frozen=True, slots=True, eq=False)
class Selection:
    """The n satellites that have a range and an orbit. It is the same object until a choice changes."""

    columns: Ints
    satellite: Ints
    names: list[str]
    signals: list[str]
    ephemerides: list[Ephemeris]
    orbits: Orbits
    group_delay_m: Floats  # the broadcast clock minus the clock of these signals
    clock: Ints  # equal for satellites that share a receiver clock term
    reasons: list[str | None]
    healthy: Bools  # where there is no reason
    unplaced: dict[int, str]  # the other tracked satellites, and why
    bridges: tuple[Bridge, ...] = ()

    @classmethod
    def of(cls, combinations: Combinations, choices: list[Choice], unplaced: dict[int, str]) -> "Selection":
        columns = np.array([choice.column for choice in choices], dtype=np.int64)
        ephemerides = [choice.ephemeris for choice in choices]
        satellite = combinations.satellite[columns]
        signals = [combinations.name(choice.column) for choice in choices]
        groups = [(e.satellite // PER_SYSTEM, name) for e, name in zip(ephemerides, signals, strict=True)]
        delays_s = [group_delay_s(e, name[-2]) for e, name in zip(ephemerides, signals, strict=True)]
        return cls(
            columns=columns,
            satellite=satellite,
            names=[SATELLITE_NAMES[e.satellite] for e in ephemerides],
            signals=signals,
            ephemerides=ephemerides,
            orbits=_orbits(tuple(ephemerides)),
            group_delay_m=SPEED_OF_LIGHT_M_S * np.array(delays_s, dtype=float),
            clock=np.array([groups.index(group) for group in groups], dtype=np.int64),
            reasons=[choice.reason for choice in choices],
            healthy=np.array([choice.reason is None for choice in choices], dtype=bool),
            unplaced=unplaced,
        )

    def bridged(self, combinations: Combinations) -> "Selection":
        bridges, clock = find_bridges(combinations, self.columns.tolist()), self.clock.copy()
        for bridge in bridges:
            clock[bridge.members] = clock[bridge.host]
        return replace(self, clock=clock, bridges=tuple(bridges))


def group_delay_s(ephemeris: Ephemeris, band: str) -> float:
    """What to take from the broadcast clock for L1 alone (band "1") or combined with another band."""
    e5a_s, e5b_s = ephemeris.bgd_e5a_s or 0.0, ephemeris.bgd_e5b_s or 0.0
    if ephemeris.message is NavMessage.LNAV:
        # The clock is that of L1/L2. Without inter-signal corrections, L1/L5 is best taken as L1.
        return 0.0 if band == "2" else ephemeris.tgd_s or 0.0
    own_s = e5a_s if ephemeris.message is NavMessage.FNAV else e5b_s
    return own_s - {"1": 0.0, "5": e5a_s, "7": e5b_s}[band]


def objection(store: Ephemerides, ephemeris: Ephemeris, band: str) -> Unused | None:
    """What the navigation messages have against using L1 with this band."""
    complaints = store.complaints(ephemeris.satellite)
    said = [ephemeris, *(complaint for complaint in complaints if isinstance(complaint, Ephemeris))]
    watched = _ANY_FLAG
    if ephemeris.message is not NavMessage.LNAV:
        said += [e for message in _GALILEO_BANDS if (e := store.in_force(ephemeris.satellite, message))]
        # A signal that no message speaks for is not known to be healthy, so then any flag counts.
        if {"1", band} <= {covered for e in said for covered in _GALILEO_BANDS[e.message]}:
            watched = _GALILEO_HEALTH["1"] | _GALILEO_HEALTH[band]
    warned = any(isinstance(complaint, HealthWarning) for complaint in complaints)
    if warned or any(e.health & watched or e.alert for e in said):
        return Unused.UNHEALTHY
    unknown = any(e.accuracy_m is None for e in said if e.message is ephemeris.message)
    return Unused.NO_ACCURACY if unknown else None


class Selector:
    def __init__(self, settings: RangingSettings, plan: Plan) -> None:
        self._plan = plan
        self._gps_l5 = settings.gps_l5
        self._ignored = {satellite_named(name) for name in settings.ignore}
        if None in self._ignored:
            raise InputError(f"ranging.ignore takes names such as G04 or E14, not {list(settings.ignore)}")
        self._basis: tuple[object, ...] = ()
        self._selection: Selection | None = None

    def choose(self, ranges: Ranges, store: Ephemerides) -> Selection:
        proven = ranges.tracked_s >= _PROVEN_S
        basis = (ranges.combinations, store.version, proven.tobytes())
        if self._selection is None or basis != self._basis:
            self._basis, self._selection = basis, self._select(ranges, store, proven.tolist())
        return self._selection

    def _select(self, ranges: Ranges, store: Ephemerides, proven: list[bool]) -> Selection:
        tracked = sorted(set(ranges.observations.satellite.tolist()))
        offers: dict[int, list[tuple[int, str]]] = {
            satellite: [] for satellite in tracked if satellite // PER_SYSTEM in self._plan.systems
        }
        combinations = ranges.combinations
        pairs = zip(combinations.satellite.tolist(), combinations.second_signal.tolist(), strict=True)
        for column, (satellite, signal) in enumerate(pairs):
            band = SIGNAL_CODES[signal][0]
            if satellite in offers and self._takes(satellite, band):
                offers[satellite].append((column, band))

        choices, unplaced = [], {}
        for satellite, offered in offers.items():
            choice = self._best(satellite, offered, store, proven)
            if choice is not None:
                choices.append(choice)
            elif not offered:
                unplaced[satellite] = str(Unused.NO_SIGNAL)
            else:
                heard = any(store.heard(satellite, message) for message in NavMessage)
                unplaced[satellite] = str(Unused.EXPIRED if heard else Unused.NO_EPHEMERIS)
        selection = Selection.of(combinations, choices, unplaced)
        return selection.bridged(combinations) if self._plan.bridged else selection

    def _takes(self, satellite: int, band: str) -> bool:
        if band == "1":
            return self._plan.single
        return self._plan.dual and (self._gps_l5 or band != "5" or satellite >= PER_SYSTEM)

    def _best(
        self, satellite: int, offered: list[tuple[int, str]], store: Ephemerides, proven: list[bool]
    ) -> Choice | None:
        """Usable first, then proven, then two frequencies, then those with their own clock."""
        ranked = []
        for column, band in offered:
            messages = (NavMessage.LNAV,) if satellite < PER_SYSTEM else _GALILEO_MESSAGES[band]
            for borrowed, message in enumerate(messages):
                if (ephemeris := store.in_force(satellite, message)) is not None:
                    reason = (
                        Unused.IGNORED if satellite in self._ignored else objection(store, ephemeris, band)
                    )
                    rank = (reason is not None, not proven[column], band == "1", borrowed, column)
                    ranked.append((rank, Choice(column, ephemeris, reason)))
                    break
        return min(ranked, key=lambda pair: pair[0])[1] if ranked else None
