"""The sky of one epoch: where the satellites were, and how they are seen from near the receiver."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.compiled import kernel
from drivers.signals import SPEED_OF_LIGHT_M_S
from monitor.broadcast.store import Store
from monitor.geometry.frames import Place
from monitor.geometry.orbits import Orbits
from monitor.geometry.sight import Sight, look, ranges_m, rough_place
from monitor.ranging import troposphere
from monitor.ranging.atmosphere import Zenith
from monitor.ranging.obstruction import OPEN_SKY, Obstruction, Reflections
from monitor.ranging.selection import Plan, Selection, Selector
from monitor.ranging.smoothing import Ranges
from monitor.ranging.velocity import range_changes
from monitor.settings import Settings

LOWEST_M, HIGHEST_M = -3_000.0, 150_000.0  # no receiver of ours is outside these heights


class Transmissions(NamedTuple):
    """Each satellite when its signal left, and a moment earlier for the velocity."""

    position_m: Floats  # (2, n, 3)
    clock_m: Floats  # (n,) as broadcast
    growth_m: Floats  # of the measured range in between, less the satellite clock's part
    span_s: float

    @classmethod
    @kernel("sky.transmissions")
    def of(cls, ranges: Ranges, selection: Selection) -> "Transmissions":
        changes_m, span_s = range_changes(ranges)
        change_m, code_m = changes_m[selection.columns], ranges.code_m[selection.columns]
        earlier_m = code_m + span_s * SPEED_OF_LIGHT_M_S - np.where(np.abs(change_m) < 1e8, change_m, 0.0)
        position_m, clock_m = selection.orbits.at_transmission(ranges.time, np.array([code_m, earlier_m]))
        return cls(position_m, clock_m[0], change_m + clock_m[0] - clock_m[1], span_s)


class View(NamedTuple):
    """n satellites from one place."""

    place: Place
    sight: Sight
    el_rad: Floats  # never below the horizon, for the error models
    above_mask: Bools
    range_m: Floats  # the distance less the broadcast clock
    mapping: Floats
    troposphere_m: Floats
    troposphere_m2: Floats
    rate_m_s: Floats  # the measured range rate less that of a receiver at rest

    @classmethod
    @kernel("sky.view")
    def of(
        cls, place: Place, sent: Transmissions, mask_rad: float, zenith_m: float, zenith_sigma_m: float
    ) -> "View":
        (now_m, earlier_m), clock_m, growth_m, span_s = sent
        sight = look(place, now_m)
        el_rad = np.maximum(sight.el_rad, 0.0)
        mapping = troposphere.mapping(el_rad)
        return cls(
            place=place,
            sight=sight,
            el_rad=el_rad,
            above_mask=sight.el_rad >= mask_rad,
            range_m=sight.range_m - clock_m,
            mapping=mapping,
            troposphere_m=zenith_m * mapping,
            troposphere_m2=(zenith_sigma_m * mapping) ** 2,
            rate_m_s=(growth_m - sight.range_m + ranges_m(place, earlier_m)) / span_s,
        )

    def take(self, index: Ints) -> "View":
        return View._make([self.place, self.sight.take(index), *(values[index] for values in self[2:])])


@dataclass(slots=True)
class Sky:
    ranges: Ranges
    store: Store
    selection: Selection  # every satellite that any service may use, on its best signals
    sent: Transmissions
    view: View | None  # None while the ranges give no place to look from
    reckoned: bool  # the place comes from the last fix, and not from these ranges
    reflections: Reflections = OPEN_SKY
    doubted: frozenset[int] = frozenset()  # the constellations that show signs of being false

    def view_of(self, selection: Selection) -> View | None:
        """For a service's own choice of satellites. Only those with another ephemeris are computed again."""
        if self.view is None or selection is self.selection:
            return self.view
        index, others, orbits = _match(self.selection, selection)
        view = self.view.take(index)
        if orbits is not None:
            code_m = self.ranges.code_m[selection.columns[others]]
            position_m, clock_m = orbits.at_transmission(self.ranges.time, code_m)
            view.range_m[others] = ranges_m(view.place, position_m) - clock_m
        return view

    def rough_place(self) -> Place | None:
        """From the ranges alone, good to tens of metres."""
        selection, sent = self.selection, self.sent
        range_m = self.ranges.code_m[selection.columns] + sent.clock_m - selection.group_delay_m
        place = rough_place(sent.position_m[0, selection.healthy], range_m[selection.healthy])
        return place if place and LOWEST_M * 10 < place.height_m < HIGHEST_M else None


@lru_cache(maxsize=8)
def _match(whole: Selection, part: Selection) -> tuple[Ints, Ints, Orbits | None]:
    """Where each satellite of `part` is in `whole`, which have another ephemeris, and their orbits."""
    index = np.searchsorted(whole.satellite, part.satellite)
    others = [i for i, at in enumerate(index.tolist()) if part.ephemerides[i] != whole.ephemerides[at]]
    return (
        index,
        np.array(others, np.int64),
        Orbits([part.ephemerides[i] for i in others]) if others else None,
    )


class Surveyor:
    def __init__(self, settings: Settings, plan: Plan) -> None:
        self._selector = Selector(settings.ranging, plan)
        self._zenith, self._obstruction = Zenith(settings), Obstruction()
        self._mask_rad = math.radians(settings.ranging.mask_deg)

    def survey(self, ranges: Ranges, store: Store, expected: Place | None) -> Sky:
        """From where the receiver is expected to be, or else from where its ranges roughly put it."""
        selection = self._selector.choose(ranges, store.ephemerides)
        sky = Sky(ranges, store, selection, Transmissions.of(ranges, selection), None, False)
        place = expected or sky.rough_place()
        sky = self.seen_from(sky, place, reckoned=place is expected) if place else sky
        if sky.view is not None:
            sky.reflections = self._obstruction.review(ranges, selection, sky.view.el_rad)
        return sky

    def seen_from(self, sky: Sky, place: Place, *, reckoned: bool = False) -> Sky:
        view = View.of(place, sky.sent, self._mask_rad, *self._zenith.at(place, sky.ranges.time))
        return Sky(
            sky.ranges, sky.store, sky.selection, sky.sent, view, reckoned, sky.reflections, sky.doubted
        )
