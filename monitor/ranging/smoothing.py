"""Carrier smoothing over 30 s and 100 s, with the monitors that compare code and carrier."""

from collections import deque
from dataclasses import dataclass, fields

import numpy as np

from drivers.arrays import Bools, Floats
from drivers.gpstime import GpsTime
from drivers.records import Observations
from monitor.ranging import variances
from monitor.ranging.combinations import Combinations
from monitor.ranging.variances import LONG, TIME_CONSTANTS_S

_TIME_CONSTANTS_S = np.array(TIME_CONSTANTS_S)[:, None]
_LONGEST_RANGE_M = 1e9  # three seconds of receiver clock error
_LARGEST_PHASE_CYCLES, _LARGEST_DOPPLER_HZ = 1e12, 1e6
_LONGEST_STEP_S = 60.0
_GAP_INTERVALS = 2.5  # one lost epoch is no gap

# Unflagged slips. One cycle moves the geometry-free phase by 0.19 m or more; the ionosphere moves it slowly.
_GEOMETRY_FREE_M, _GEOMETRY_FREE_M_S = 0.08, 0.004
_DOPPLER_M, _DOPPLER_STEP_S = 1.0, 1.5  # beyond that step, mean Doppler misses a manoeuvre
_CLOCK_JUMP_S, _RANGE_RATES_M_S = 0.03, 2000.0  # the largest jump, and the widest spread of rates

# Steps in code minus carrier.
_STEP_SIGMAS, _STEP_FLOOR_M = 6.0, 4.0
_STEP_CONFIRMED_S = 2.0  # until then it may be one wild sample, and the range coasts on the carrier
_STEP_MIN_SAMPLES = 10  # a younger arc cannot tell a step from its own bad start
_SCATTER_PRIOR_M, _SCATTER_PRIOR_SAMPLES = 0.7, 3
_SCATTER_S, _SCATTER_MIN_SAMPLES = 100.0, 10


@dataclass(slots=True)
class Arcs:
    """What is remembered of each combination. The last axis of each array is the combination."""

    smoothed_m: Floats  # (2, n): the 30 s and 100 s filters
    passed: Floats  # (3, 2, n): the share of each kind of error's variance that each filter lets through
    with_input: Floats  # (3, 2, n): the covariance that goes with it
    carrier_m: Floats
    geometry_free_m: Floats
    doppler_m_s: Floats  # range rate by Doppler
    samples: Floats  # since the arc began
    tracked_s: Floats  # how long the code has been there, slips or not
    scatter_m2: Floats  # the mean square of code minus smoothed code, which outlives slips
    scatter_samples: Floats
    coasted_s: Floats
    divergence_m_s: Floats  # the rate of code minus carrier, through two 100 s filters

    @classmethod
    def fresh(cls, noise_gain: Floats) -> "Arcs":
        n = len(noise_gain)
        return cls(
            smoothed_m=np.zeros((2, n)),
            passed=np.ones((3, 2, n)),
            with_input=np.ones((3, 2, n)),
            carrier_m=np.full(n, np.nan),
            geometry_free_m=np.full(n, np.nan),
            doppler_m_s=np.full(n, np.nan),
            samples=np.zeros(n),
            tracked_s=np.zeros(n),
            scatter_m2=(_SCATTER_PRIOR_M * noise_gain) ** 2,
            scatter_samples=np.full(n, float(_SCATTER_PRIOR_SAMPLES)),
            coasted_s=np.zeros(n),
            divergence_m_s=np.zeros(n),
        )

    def carried_to(self, old: Combinations, new: Combinations) -> "Arcs":
        arcs = Arcs.fresh(new.noise_gain)
        _, source, target = np.intersect1d(old.identity, new.identity, return_indices=True)
        for field in fields(self):
            getattr(arcs, field.name)[..., target] = getattr(self, field.name)[..., source]
        return arcs


@dataclass(frozen=True, slots=True)
class Ranges:
    """One epoch's ranges, a column for each of `combinations`. Later epochs leave these arrays alone."""

    time: GpsTime
    dt_s: float  # since the previous epoch; 0 after a gap
    interval_s: float  # the usual time between epochs
    observations: Observations
    combinations: Combinations
    code_m: Floats  # not smoothed
    smoothed_m: Floats  # (2, n): index with SHORT and LONG
    passed: Floats  # (3, 2, n): see Arcs
    samples: Floats
    tracked_s: Floats
    scatter_m2: Floats
    divergence_m_s: Floats
    stepped: Bools  # the code has just been found to have jumped away from a sound carrier
    doppler_m_s: Floats
    carrier_change_m: Floats  # over dt_s; NaN where the carrier broke


def _within(values: Floats, limit: float) -> Floats:
    return np.where(np.abs(values) < limit, values, np.nan)


def _common(values: Floats, among: Bools) -> float:
    """The median, which is the receiver's own doing. A few signals cannot say what is common."""
    chosen = np.sort(values[among])
    return float(chosen[len(chosen) // 2]) if len(chosen) >= 4 else 0.0


class Smoother:
    """Smooths every combination of one receiver all the time, so that changing to another costs nothing."""

    def __init__(self) -> None:
        none = np.zeros(0, dtype=np.int64)
        self._combinations = Combinations.of(none, none, none > 0)
        self._signals_seen = b""
        self._arcs = Arcs.fresh(self._combinations.noise_gain)
        self._time: GpsTime | None = None
        self._steps_s: deque[float] = deque(maxlen=5)

    def update(self, observations: Observations) -> Ranges:
        dt_s, interval_s = self._pace(observations.time)
        combinations = self._combine(observations)
        arcs = self._arcs
        code_m, _ = combinations.form(observations.range_m)
        change_m, vouched = self._follow_carrier(observations, dt_s, interval_s)
        continuous = np.isfinite(change_m)

        # Clock jumps and drift between code and carrier are common to all, and belong to the clock.
        innovation_m = code_m - arcs.smoothed_m[LONG] - change_m
        common_m = _common(innovation_m, continuous)
        innovation_m = np.where(continuous, innovation_m - common_m, 0.0)
        advance_m = np.where(continuous, change_m + common_m, 0.0)

        coasting, stepped, broken = self._watch_steps(innovation_m, continuous, vouched, dt_s)
        restart = ~continuous | broken
        self._filter(code_m, advance_m, restart, coasting, dt_s)
        return Ranges(
            observations.time, dt_s, interval_s, observations, combinations, code_m, arcs.smoothed_m,
            arcs.passed, arcs.samples, arcs.tracked_s, arcs.scatter_m2, arcs.divergence_m_s, stepped,
            arcs.doppler_m_s, np.where(restart, np.nan, change_m),
        )  # fmt: skip

    def _pace(self, time: GpsTime) -> tuple[float, float]:
        dt_s = 0.0 if self._time is None else time - self._time
        self._time = time
        if dt_s > 0:
            self._steps_s.append(dt_s)
        interval_s = sorted(self._steps_s)[(len(self._steps_s) - 1) // 2] if self._steps_s else 1.0
        unbroken = 0 < dt_s <= min(_GAP_INTERVALS * max(interval_s, 1.0), _LONGEST_STEP_S)
        return dt_s if unbroken else 0.0, interval_s

    def _combine(self, observations: Observations) -> Combinations:
        has_range = (observations.range_m > 0) & (observations.range_m < _LONGEST_RANGE_M)
        seen = observations.satellite.tobytes() + observations.signal.tobytes() + has_range.tobytes()
        if seen != self._signals_seen:
            combinations = Combinations.of(observations.satellite, observations.signal, has_range)
            self._arcs = self._arcs.carried_to(self._combinations, combinations)
            self._combinations, self._signals_seen = combinations, seen
        return self._combinations

    def _follow_carrier(
        self, observations: Observations, dt_s: float, interval_s: float
    ) -> tuple[Floats, Bools]:
        """The carrier's change, NaN where it broke, and where a second measurement vouches for it."""
        combinations, arcs = self._combinations, self._arcs
        phase_m = _within(observations.phase_cycles, _LARGEST_PHASE_CYCLES) * combinations.wavelength_m
        carrier_m, geometry_free_m = combinations.form(phase_m)
        doppler_m_s = -(_within(observations.doppler_hz, _LARGEST_DOPPLER_HZ) * combinations.wavelength_m)[
            combinations.first
        ]
        change_m = carrier_m - arcs.carrier_m
        slipped = observations.slip[combinations.first] | observations.slip[combinations.second] | (dt_s == 0)

        jumped = np.abs(geometry_free_m - arcs.geometry_free_m) > _GEOMETRY_FREE_M + _GEOMETRY_FREE_M_S * dt_s
        if (jumped & ~slipped).any():  # there is no telling which band slipped, so L1 alone restarts too
            slipped |= np.isin(combinations.satellite, combinations.satellite[jumped & ~slipped])
        vouched = combinations.dual
        if dt_s <= _DOPPLER_STEP_S:
            surplus_m = change_m - (doppler_m_s + arcs.doppler_m_s) * (dt_s / 2)
            compared = np.isfinite(surplus_m) & ~slipped
            # A step that is some milliseconds off the usual may be a jump of the time tag, and no longer.
            doubt_s = abs(dt_s - interval_s) if abs(dt_s - interval_s) < _CLOCK_JUMP_S else 0.0
            limit_m = _DOPPLER_M + _RANGE_RATES_M_S * doubt_s
            off = compared & (np.abs(surplus_m - _common(surplus_m, compared)) > limit_m)
            if 2 * np.count_nonzero(off) <= np.count_nonzero(
                compared
            ):  # or else the Doppler is what is wrong
                slipped |= off
                vouched = vouched | compared

        arcs.carrier_m, arcs.geometry_free_m, arcs.doppler_m_s = carrier_m, geometry_free_m, doppler_m_s
        return np.where(slipped, np.nan, change_m), vouched

    def _watch_steps(
        self, innovation_m: Floats, continuous: Bools, vouched: Bools, dt_s: float
    ) -> tuple[Bools, Bools, Bools]:
        """Which arcs coast past a jump of the code, which have truly stepped, and which must restart."""
        arcs = self._arcs
        limit_m2 = np.maximum(_STEP_SIGMAS**2 * arcs.scatter_m2, _STEP_FLOOR_M**2)
        squared_m2 = innovation_m * innovation_m
        jumped = squared_m2 > limit_m2

        arcs.scatter_samples = arcs.scatter_samples + continuous
        gain = np.maximum(1 / arcs.scatter_samples, min(dt_s / _SCATTER_S, 1 / _SCATTER_MIN_SAMPLES))
        learning = continuous & (arcs.coasted_s == 0)  # one step counts once, and no more than the limit
        arcs.scatter_m2 = arcs.scatter_m2 + learning * gain * (
            np.minimum(squared_m2, limit_m2) - arcs.scatter_m2
        )

        if not jumped.any():
            arcs.coasted_s = np.zeros(len(jumped))
            return jumped, jumped, jumped
        # When much of the sky jumps, the median is in doubt, and so is whom to blame.
        few = 3 * np.count_nonzero(jumped) <= np.count_nonzero(continuous)
        blamed = jumped & vouched & (arcs.samples >= _STEP_MIN_SAMPLES) & few
        stepped = blamed & (arcs.coasted_s > _STEP_CONFIRMED_S - 0.01)
        coasting = blamed & ~stepped
        arcs.coasted_s = np.where(coasting, arcs.coasted_s + dt_s, 0.0)
        return coasting, stepped, jumped & ~coasting

    def _filter(
        self, code_m: Floats, advance_m: Floats, restart: Bools, coasting: Bools, dt_s: float
    ) -> None:
        arcs = self._arcs
        arcs.tracked_s = arcs.tracked_s + dt_s * (arcs.samples > 0)
        arcs.samples = np.where(restart, 1.0, arcs.samples + ~coasting)
        gain = np.maximum(np.minimum(dt_s / _TIME_CONSTANTS_S, 1.0), 1 / arcs.samples) * ~coasting
        predicted_m = arcs.smoothed_m + advance_m
        arcs.smoothed_m = predicted_m + gain * (code_m - predicted_m)
        beta = variances.persistences(dt_s)[:, None, None]
        arcs.passed, arcs.with_input = variances.step(arcs.passed, arcs.with_input, gain, beta)

        # The 100 s filter's lag, over 100 s, is the rate of code minus carrier after one such filter; unlike
        # a filter of differences, it does not take the error of the arc's first sample for a drift.
        rate_m_s = (code_m - arcs.smoothed_m[LONG]) / TIME_CONSTANTS_S[LONG]
        change_m_s = dt_s / TIME_CONSTANTS_S[LONG] * (rate_m_s - arcs.divergence_m_s) * ~coasting
        arcs.divergence_m_s = (arcs.divergence_m_s + change_m_s) * ~restart
