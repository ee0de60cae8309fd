"""Chooses one combination of signals and one ephemeris for each satellite."""

from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.errors import InputError
from drivers.records import Ephemeris, HealthWarning
from drivers.signals import SIGNAL_BANDS, SPEED_OF_LIGHT_M_S, band_of
from drivers.systems import (
    ANY_FLAG,
    PER_SYSTEM,
    SATELLITE_NAMES,
    NavMessage,
    System,
    constellation_of,
    family_of,
    satellite_named,
)
from monitor.broadcast.ephemerides import Ephemerides
from monitor.geometry.orbits import Orbits
from monitor.ranging.combinations import Combinations
from monitor.ranging.smoothing import Ranges
from monitor.settings.models import RangingSettings

_PROVEN_S = 10.0  # a better signal must have stayed this long before we change to it
_RECENT = 16  # selections are kept, since weak signals come and go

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
    each: bool = False  # two bands of a satellite as a row each, in place of one combination

    def __or__(self, other: "Plan") -> "Plan":
        systems = tuple(sorted({*self.systems, *other.systems}))
        return Plan(systems, self.single or other.single, self.dual or other.dual, self.each or other.each)


class Choice(NamedTuple):
    column: int  # in Ranges
    ephemeris: Ephemeris
    reason: str | None  # set if the satellite can be shown but not used
    bands: tuple[str, ...] = ()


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
    bands: list[tuple[str, ...]]  # under a plan that takes each, the bands that may be used

    @classmethod
    def of(cls, combinations: Combinations, choices: list[Choice], unplaced: dict[int, str]) -> "Selection":
        columns = np.array([choice.column for choice in choices], dtype=np.int64)
        ephemerides = [choice.ephemeris for choice in choices]
        satellite = combinations.satellite[columns]
        signals = [combinations.name(choice.column) for choice in choices]
        groups = [(family_of(e.satellite), name) for e, name in zip(ephemerides, signals, strict=True)]
        delays_s = [
            (1 + weight) * group_delay_s(e, band_of(name[:2])) - weight * group_delay_s(e, band_of(name[-2:]))
            for e, name, weight in zip(ephemerides, signals, combinations.weight[columns], strict=True)
        ]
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
            bands=[choice.bands for choice in choices],
        )


def group_delay_s(ephemeris: Ephemeris, band: str) -> float:
    """How much later than the broadcast clock says the signals of a band leave."""
    terms = constellation_of(ephemeris.satellite).bands[band].delays[ephemeris.message]
    return sum(factor * (getattr(ephemeris, name) or 0.0) for name, factor in terms.items())


def objection(store: Ephemerides, ephemeris: Ephemeris, *bands: str) -> Unused | None:
    """What the navigation messages have against using the first band, alone or with these."""
    row, complaints = constellation_of(ephemeris.satellite), store.complaints(ephemeris.satellite)
    said = [ephemeris, *(complaint for complaint in complaints if isinstance(complaint, Ephemeris))]
    said += [e for message in row.messages if (e := store.in_force(ephemeris.satellite, message))]
    heard, watched = {e.message for e in said}, 0
    for band in map(row.bands.__getitem__, (row.first_band, *bands)):
        # A signal that no message speaks for is not known to be healthy, so then any flag counts.
        watched |= band.health_bits if band.flagged_in in heard else ANY_FLAG
    warned = any(isinstance(complaint, HealthWarning) for complaint in complaints)
    if warned or any(e.health & watched or e.alert for e in said):
        return Unused.UNHEALTHY
    unknown = any(e.accuracy_m is None for e in said if e.message is ephemeris.message)
    return Unused.NO_ACCURACY if unknown else None


class Selector:
    def __init__(self, settings: RangingSettings, plan: Plan) -> None:
        self._plan = plan
        self._systems = [system for system in plan.systems if settings.uses(system)]
        self._gps_l5 = settings.gps_l5
        self._ignored = {satellite_named(name) for name in settings.ignore}
        if None in self._ignored:
            raise InputError(f"ranging.ignore takes names such as G04 or E14, not {list(settings.ignore)}")
        self._recent: dict[tuple[Combinations, int, bytes], Selection] = {}
        self._best = lru_cache(maxsize=256)(self._bands if plan.each else self._rank)

    def choose(self, ranges: Ranges, store: Ephemerides) -> Selection:
        proven = (ranges.tracked_s >= _PROVEN_S) | self._plan.each
        basis = (ranges.combinations, store.version, proven.tobytes())
        if (selection := self._recent.get(basis)) is None:
            if len(self._recent) == _RECENT:
                del self._recent[next(iter(self._recent))]
            selection = self._recent[basis] = self._select(ranges, store, proven.tolist())
        return selection

    def _select(self, ranges: Ranges, store: Ephemerides, proven: list[bool]) -> Selection:
        tracked = sorted(set(ranges.observations.satellite.tolist()))
        offers: dict[int, list[tuple[int, str]]] = {
            satellite: [] for satellite in tracked if satellite // PER_SYSTEM in self._systems
        }
        combinations = ranges.combinations
        offered_columns = ~combinations.dual if self._plan.each else combinations.dual | combinations.l1_alone
        numbers = np.arange(len(proven)), combinations.satellite, combinations.second_signal
        for column, satellite, signal in np.array(numbers).T[offered_columns].tolist():
            band = SIGNAL_BANDS[signal]
            if satellite in offers and self._takes(satellite, band):
                offers[satellite].append((column, band))

        choices, unplaced = [], {}
        for satellite, offered in offers.items():
            basis = tuple((band, proven[column]) for column, band in offered)
            if (best := self._best(satellite, basis, store, store.versions[satellite])) is not None:
                choices.append(best._replace(column=offered[best.column][0]))
            elif not offered:
                unplaced[satellite] = str(Unused.NO_SIGNAL)
            else:
                heard = any(store.heard(satellite, message) for message in NavMessage)
                unplaced[satellite] = str(Unused.EXPIRED if heard else Unused.NO_EPHEMERIS)
        return Selection.of(combinations, choices, unplaced)

    def _takes(self, satellite: int, band: str) -> bool:
        row = constellation_of(satellite)
        if band == row.first_band:
            return self._plan.single
        return self._plan.dual and (self._gps_l5 or not row.bands[band].on_request)

    def _rank(
        self, satellite: int, offered: tuple[tuple[str, bool], ...], store: Ephemerides, _version: int
    ) -> Choice | None:
        """Usable first, then proven, then two frequencies, then those with their own clock."""
        row, ranked = constellation_of(satellite), []
        for column, (band, proven) in enumerate(offered):
            for borrowed, message in enumerate(row.bands[band].delays):
                if (ephemeris := store.in_force(satellite, message)) is not None:
                    reason = (
                        Unused.IGNORED if satellite in self._ignored else objection(store, ephemeris, band)
                    )
                    rank = (reason is not None, not proven, band == row.first_band, borrowed, column)
                    ranked.append((rank, Choice(column, ephemeris, reason)))
                    break
        return min(ranked, key=lambda pair: pair[0])[1] if ranked else None

    def _bands(
        self, satellite: int, offered: tuple[tuple[str, bool], ...], store: Ephemerides, _version: int
    ) -> Choice | None:
        """The first band and the best other, from the message whose own clock they have if it is in force.

        A third band adds nothing: two that lie close disagree by more than their group delays say.
        """
        row, tracked, ranked = constellation_of(satellite), [band for band, _ in offered], []
        for message in row.messages:
            ephemeris = store.in_force(satellite, message)
            for order, (name, band) in enumerate(row.bands.items()):
                if ephemeris is not None and name in tracked and message in band.delays:
                    paired = name != row.first_band and row.first_band in tracked
                    bands = (row.first_band, name) if paired else (name,)
                    reason = (
                        Unused.IGNORED if satellite in self._ignored else objection(store, ephemeris, name)
                    )
                    borrowed = [*band.delays].index(message)
                    rank = reason is not None, not paired, band.on_request, borrowed, order
                    ranked.append((rank, Choice(tracked.index(bands[0]), ephemeris, reason, bands)))
        return min(ranked, key=lambda pair: pair[0])[1] if ranked else None
