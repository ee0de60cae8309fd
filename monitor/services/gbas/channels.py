"""One reference's corrections, on the user's signals and ephemerides, carried to the user's epoch."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.signals import SPEED_OF_LIGHT_M_S, band_of
from drivers.systems import constellation_of
from monitor.geometry.frames import Place
from monitor.geometry.sight import look
from monitor.ranging import antenna, troposphere
from monitor.ranging.combinations import Combinations
from monitor.ranging.selection import Selection
from monitor.ranging.variances import TIME_CONSTANTS_S, filter_lag_s
from monitor.services.gbas import errors
from monitor.services.gbas.reference import Snapshot
from monitor.settings import Settings

_LEAST_CODE_BIAS_M = 0.05  # of each satellite, between two codes of one band

# The range of the broadcast correction, and a rate that no sound satellite or atmosphere comes near.
_LARGEST_M, _LARGEST_RATE_M_S = 327.67, 1.0
# What a rate misses: the clock's wander and twice the ionosphere's drift; and the noise of a carrier change.
_RATE_SIGMA_M_S, _CARRIER_CHANGE_SIGMA_M = 0.01, 0.005
_UNKNOWN_RATE_SIGMA_M_S = 0.05
_MASK_SLACK_RAD = math.radians(0.5)  # the user may see a satellite a little higher


class _Match(NamedTuple):
    columns: Ints  # among the reference's ranges; 0 where it has none
    found: Bools
    bias_m: Floats
    groups: list[Ints]  # the indices of each of the user's clock groups


@dataclass(frozen=True, slots=True)
class Channels:
    """Arrays are (n,), for the user's selection."""

    correction_m: Floats  # (2, n), for the 30 s and 100 s ranges. Each clock group's median is taken out
    present: Bools
    absurd: Bools  # measured, but not present: the correction or its rate is out of all reason
    leapt: Bools  # the rate is
    own_m2: Floats  # noise and multipath, which averaging reduces
    shared_m: Floats  # code biases and extrapolation, which it does not
    lag_s: Floats
    divergence_m_s: Floats
    rate_m_s: Floats  # of the correction


def median(values: Floats) -> float:
    """A few values' median, without numpy's overhead."""
    ordered = sorted(values.tolist())
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2 if ordered else 0.0


@lru_cache(maxsize=8)
def clock_groups(selection: Selection) -> list[Ints]:
    return [np.flatnonzero(selection.clock == clock) for clock in sorted(set(selection.clock.tolist()))]


def _code_bias_m(ours: str, theirs: str, satellite: int, weight: float) -> float:
    """For signals such as "1C+2W", whose second has this weight in the combination."""
    known_m = constellation_of(satellite).band_bias_m
    each_m = [
        (our != their) * known_m.get(band_of(our), _LEAST_CODE_BIAS_M)
        for our, their in zip(ours.split("+"), theirs.split("+"), strict=True)
    ]
    return math.hypot((1 + weight) * each_m[0], weight * each_m[-1])


@lru_cache(maxsize=16)
def _match(theirs: Combinations, selection: Selection) -> _Match:
    """One pair of the reference's codes serves a whole clock group, as each has its own receiver bias."""
    offers: dict[str, dict[int, int]] = defaultdict(dict)
    for column, satellite in enumerate(theirs.satellite.tolist()):
        offers[theirs.name(column)][satellite] = column
    n = len(selection.names)
    match = _Match(np.zeros(n, dtype=np.int64), np.zeros(n, bool), np.zeros(n), clock_groups(selection))
    for group in match.groups:
        ours, satellites = selection.signals[group[0]], selection.satellite[group].tolist()
        ranked = [
            (len(offered.keys() & set(satellites)), name == ours, name)
            for name, offered in offers.items()
            if [*map(band_of, name.split("+"))] == [*map(band_of, ours.split("+"))]
        ]
        name = max(ranked)[2] if ranked else ours
        for index, satellite in zip(group.tolist(), satellites, strict=True):
            if (place := offers[name].get(satellite)) is not None:
                match.columns[index], match.found[index] = place, True
                match.bias_m[index] = _code_bias_m(ours, name, satellite, theirs.weight[place])
    return match


def channels(
    snapshot: Snapshot,
    place: Place,
    zenith_m: float,
    age_s: float,
    selection: Selection,
    which: int,
    settings: Settings,
) -> Channels | None:
    """The troposphere's model is taken out here, and the user puts in that of its own height."""
    ranges = snapshot.ranges
    columns, found, bias_m, groups = _match(ranges.combinations, selection)
    if not found.any():
        return None
    earlier_m = snapshot.earlier_code_m[columns] + ranges.dt_s * SPEED_OF_LIGHT_M_S
    position_m, clock_m = selection.orbits.at_transmission(
        ranges.time, np.array([ranges.code_m[columns], earlier_m])
    )
    sight = look(place, position_m)
    now_m, before_m = sight.range_m - clock_m + zenith_m * troposphere.mapping(sight.el_rad)
    correction_m = now_m + selection.group_delay_m - ranges.smoothed_m[:, columns]
    # Between epochs both filters follow the carrier, so its change is their rate without the code's noise.
    step_s = ranges.dt_s or ranges.interval_s
    rate_m_s = (now_m - before_m - ranges.carrier_change_m[columns]) / step_s

    el_rad = np.maximum(sight.el_rad[0], 0.0)
    measured = (
        found & selection.healthy & (el_rad >= math.radians(settings.ranging.mask_deg) - _MASK_SLACK_RAD)
    )
    rated = measured & np.isfinite(rate_m_s)
    for group in groups:
        correction_m[:, group] -= median(correction_m[which, group[measured[group]]])
        rate_m_s[group] -= median(rate_m_s[group[rated[group]]])
    rate_m_s = np.where(rated, rate_m_s, 0.0)
    leapt = np.abs(rate_m_s) >= _LARGEST_RATE_M_S
    sane = (np.abs(correction_m[which]) < _LARGEST_M) & ~leapt

    noise_m_s = ranges.combinations.noise_gain[columns] * (_CARRIER_CHANGE_SIGMA_M / step_s)
    rate_sigma_m_s = np.where(rated, np.hypot(_RATE_SIGMA_M_S, noise_m_s), _UNKNOWN_RATE_SIGMA_M_S)
    curve_m = errors.reference_sigma_m(settings.gbas.designator, el_rad)
    own_m2 = antenna.airborne_variance_m2(ranges, columns, 0.0, curve_m, which)
    if settings.gbas.ground_class == "ordinary":
        own_m2 = antenna.ground_variance_m2(ranges, columns, el_rad, own_m2, which)
    return Channels(
        correction_m + rate_m_s * age_s,
        measured & sane,
        measured & ~sane,
        leapt,
        own_m2,
        np.hypot(bias_m, rate_sigma_m_s * age_s),
        filter_lag_s(ranges.samples[columns], ranges.interval_s, TIME_CONSTANTS_S[which]),
        np.abs(ranges.divergence_m_s[columns]),
        rate_m_s,
    )
