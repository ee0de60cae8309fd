"""Carrier smoothing over 30 s and 100 s, with the monitors that compare code and carrier."""

from collections import deque
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from drivers.arrays import Bools, Floats, Ints, every, some
from drivers.compiled import kernel
from drivers.gpstime import GpsTime
from drivers.records import Observations
from drivers.signals import SIGNAL_CODES
from drivers.systems import System
from monitor.ranging import variances
from monitor.ranging.arcs import SHORT_GAP_S, Arcs, Memory
from monitor.ranging.combinations import Combinations
from monitor.ranging.variances import LONG, SHORT, TIME_CONSTANTS_S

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
_LARGEST_RESET_M = 25.0
_SCATTER_S, _SCATTER_MIN_SAMPLES = 100.0, 10

# A carrier with the wrong sign or unit misses the code's change by about the range rate, on every satellite.
_CONTRADICTS_M, _CONTRADICTS_M_S, _LEAST_WITNESSES = 10.0, 20.0, 4
_CONTRADICTIONS = 3  # epochs in a row: one may be a jump of the codes


@dataclass(slots=True)
class Ranges:
    """One epoch's ranges, a column for each of `combinations`. Later epochs leave these arrays alone."""

    time: GpsTime
    dt_s: float  # since the previous epoch; 0 after a gap that no arc survives
    gap: bool  # epochs are missing before this one
    interval_s: float  # the usual time between epochs
    observations: Observations
    combinations: Combinations
    code_m: Floats  # not smoothed, but a wild sample is replaced by its prediction
    smoothed_m: Floats  # (2, n): index with SHORT and LONG
    apart_m: Floats  # see Arcs
    passed: Floats  # (3, 2, n)
    samples: Floats
    tracked_s: Floats
    scatter_m2: Floats
    divergence_m_s: Floats
    stepped: Bools  # the code has just been found to have jumped away from a sound carrier
    doppler_m_s: Floats
    carrier_change_m: Floats  # over dt_s; NaN where the carrier broke
    carrier_unusable: bool = False  # on nearly all satellites of some signal


def _within(values: Floats, limit: float) -> Floats:
    return np.where(np.abs(values) < limit, values, np.nan)


def medians(values: Floats, among: Bools, group: Ints, groups: int) -> tuple[Floats, Ints]:
    """The median of each group, or 0 if none of it is `among`; and how many are."""
    chosen, group = values[among], group[among]
    count = np.bincount(group, minlength=groups)
    if not len(chosen):
        return np.zeros(groups), count
    middle = np.lexsort((chosen, group)).take(np.add.accumulate(count) - (count + 1) // 2, mode="clip")
    return np.where(count, chosen[middle], 0.0), count


@kernel("smoothing.signals_of")
def _signals_of(observations: Observations) -> bytes:
    has_range = (observations.range_m > 0) & (observations.range_m < _LONGEST_RANGE_M)
    return np.array([observations.satellite, observations.signal, has_range], np.int64).tobytes()


@lru_cache(maxsize=64)
def _combinations_of(seen: bytes) -> Combinations:
    """Weak signals come and go, and all that is derived from a set of signals then serves again."""
    satellite, signal, has_range = np.frombuffer(seen, np.int64).reshape(3, -1)
    return Combinations.of(satellite, signal, has_range > 0)


class Smoother:
    """Smooths every combination of one receiver all the time, so that changing to another costs nothing.

    What its satellites have in common is the receiver's doing. That is judged within each constellation, so
    that the fault of one cannot reach another.
    """

    def __init__(self) -> None:
        none = np.zeros(0, dtype=np.int64)
        self._combinations = Combinations.of(none, none, none > 0)
        self._signals_seen = b""
        self._arcs, self._memory = Arcs.fresh(self._combinations.noise_gain), Memory()
        self._drift_m = np.zeros(len(System))
        self._contradictions = 0
        self._time: GpsTime | None = None
        self._steps_s: deque[float] = deque(maxlen=5)

    def update(self, observations: Observations) -> Ranges:
        resumed = self._combine(observations)
        dt_s, interval_s, gap = self._pace(observations.time)
        code_m, stepped, carrier_change_m = self._smooth(observations, dt_s, interval_s, gap, resumed)
        arcs = self._arcs
        return Ranges(
            observations.time, dt_s, gap, interval_s, observations, self._combinations, code_m,
            arcs.smoothed_m, arcs.apart_m, arcs.passed, arcs.samples, arcs.tracked_s, arcs.scatter_m2,
            arcs.divergence_m_s, stepped, arcs.doppler_m_s, carrier_change_m,
            self._contradictions >= _CONTRADICTIONS,
        )  # fmt: skip

    @kernel("smoothing.smooth")
    def _smooth(
        self, observations: Observations, dt_s: float, interval_s: float, gap: bool, resumed: Bools
    ) -> tuple[Floats, Bools, Floats]:
        """Brings the arcs up to date. Returns `code_m`, `stepped` and `carrier_change_m` of Ranges."""
        combinations, arcs, system = self._combinations, self._arcs, self._combinations.system
        code_m, apart_m = combinations.form(observations.range_m)
        earlier_m = arcs.geometry_free_m
        raw_m, slipped, vouched = self._follow_carrier(observations, dt_s, interval_s, resumed | gap)
        continuous = np.isfinite(raw_m) & ~slipped

        # Clock jumps and drift between code and carrier belong to the clock.
        surplus_m = code_m - arcs.smoothed_m[LONG] - raw_m
        common_m, count = medians(surplus_m, continuous & combinations.l1_alone, system, len(System))
        if not every(count[system] > 0):
            common_m = np.where(count, common_m, medians(surplus_m, continuous, system, len(System))[0])
        clock_m = common_m[system]
        surplus_m -= clock_m
        self._drift_m = self._drift_m + common_m
        continuous &= ~self._contradicted(surplus_m, dt_s)
        innovation_m = np.where(continuous, surplus_m, 0.0)
        advance_m = np.where(continuous, raw_m + clock_m, 0.0)

        coasting, stepped, broken = self._watch_steps(innovation_m, continuous, vouched, dt_s)
        restart = ~continuous | broken
        gain = self._filter(code_m, advance_m, restart, coasting, dt_s)
        # The ionosphere parts the codes by as much as the carriers, the other way.
        predicted_m = np.where(restart, apart_m, arcs.apart_m + earlier_m - arcs.geometry_free_m)
        arcs.apart_m = predicted_m + gain[LONG] * (apart_m - predicted_m)
        code_m = np.where(coasting, arcs.smoothed_m[SHORT], code_m)
        return code_m, stepped, np.where(restart | resumed, np.nan, raw_m)

    def _pace(self, time: GpsTime) -> tuple[float, float, bool]:
        dt_s = 0.0 if self._time is None else time - self._time
        self._time = time
        if dt_s > 0:
            self._steps_s.append(dt_s)
        interval_s = sorted(self._steps_s)[(len(self._steps_s) - 1) // 2] if self._steps_s else 1.0
        unbroken = 0 < dt_s <= min(_GAP_INTERVALS * max(interval_s, 1.0), _LONGEST_STEP_S)
        return dt_s if unbroken or 0 < dt_s <= SHORT_GAP_S + _CLOCK_JUMP_S else 0.0, interval_s, not unbroken

    def _combine(self, observations: Observations) -> Bools:
        """Follows a change of signals. Returns the columns that have just come back."""
        if (seen := _signals_of(observations)) == self._signals_seen:
            return np.zeros(len(self._combinations.dual), bool)
        old, new = self._combinations, _combinations_of(seen)
        times_s = (self._time or observations.time).seconds, observations.time.seconds
        self._arcs, resumed = self._memory.carry(self._arcs, old, new, times_s, self._drift_m)
        self._combinations, self._signals_seen = new, seen
        return resumed

    def _follow_carrier(
        self, observations: Observations, dt_s: float, interval_s: float, gapped: Bools
    ) -> tuple[Floats, Bools, Bools]:
        """The carrier's change, NaN where it was lost; its unflagged slips; and where it has a witness."""
        combinations, arcs, system = self._combinations, self._arcs, self._combinations.system
        first, second = combinations.first, combinations.second
        phase_m = _within(observations.phase_cycles, _LARGEST_PHASE_CYCLES) * combinations.wavelength_m
        carrier_m, geometry_free_m = combinations.form(phase_m)
        doppler_m_s = -(_within(observations.doppler_hz, _LARGEST_DOPPLER_HZ) * combinations.wavelength_m)[
            first
        ]
        flagged = observations.slip[first] | observations.slip[second] | (dt_s == 0)
        change_m = np.where(flagged, np.nan, carrier_m - arcs.carrier_m)

        paired = combinations.dual & np.isfinite(change_m)
        limit_m = _GEOMETRY_FREE_M + _GEOMETRY_FREE_M_S * dt_s
        slipped = paired & (np.abs(geometry_free_m - arcs.geometry_free_m) > limit_m)
        witnessed, sound = np.zeros(len(phase_m), bool), paired ^ slipped
        witnessed[first[sound]] = witnessed[second[sound]] = True
        vouched = witnessed[first] & witnessed[second]
        # There is no telling which band slipped, unless one is known to be unusable.
        if some(slipped) and self._contradictions < _CONTRADICTIONS:
            slipped = np.isin(combinations.satellite, combinations.satellite[slipped])
        if some(gapped):
            slipped |= gapped & ~vouched
        if dt_s <= _DOPPLER_STEP_S:
            surplus_m = change_m - (doppler_m_s + arcs.doppler_m_s) * (dt_s / 2)
            compared = np.isfinite(surplus_m) & ~slipped
            if some(compared):
                # A step that is some milliseconds off the usual may be a jump of the time tag, and no longer.
                doubt_s = abs(dt_s - interval_s) if abs(dt_s - interval_s) < _CLOCK_JUMP_S else 0.0
                common_m, count = medians(surplus_m, compared, system, len(System))
                off = compared & (
                    np.abs(surplus_m - common_m[system]) > _DOPPLER_M + _RANGE_RATES_M_S * doubt_s
                )
                believed = (2 * np.bincount(system, off, len(System)) <= count)[system]  # or Doppler is wrong
                slipped |= off & believed
                vouched |= compared & believed

        arcs.carrier_m, arcs.geometry_free_m, arcs.doppler_m_s = carrier_m, geometry_free_m, doppler_m_s
        return change_m, slipped, vouched

    def _contradicted(self, surplus_m: Floats, dt_s: float) -> Bools:
        """The columns of each signal whose carrier contradicts its code on most satellites."""
        combinations, miss_m = self._combinations, np.abs(surplus_m)
        limit_m = max(_CONTRADICTS_M, _CONTRADICTS_M_S * dt_s)
        contradicted = miss_m > limit_m
        if np.count_nonzero(contradicted) < _LEAST_WITNESSES - 1:
            self._contradictions = 0
            return np.zeros(len(miss_m), bool)
        kinds, kind = np.unique(
            combinations.system * len(SIGNAL_CODES) + combinations.second_signal, return_inverse=True
        )
        usual_m, count = medians(miss_m, np.isfinite(miss_m) & ~combinations.dual, kind, len(kinds))
        wrong = (usual_m > limit_m) & (count >= _LEAST_WITNESSES)
        self._contradictions = (self._contradictions + 1) * bool(wrong.any())
        # A signal that few satellites have cannot speak for itself, and then shares the blame.
        wrong |= wrong.any() & (count < _LEAST_WITNESSES)
        on_l1 = np.isin(combinations.first, combinations.first[wrong[kind] & combinations.l1_alone])
        return np.asarray(wrong[kind] | on_l1)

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
        learning = continuous & (arcs.coasted_s == 0)  # a wild sample counts no more than the limit
        arcs.scatter_m2 = arcs.scatter_m2 + learning * gain * (
            np.minimum(squared_m2, limit_m2) - arcs.scatter_m2
        )

        if not some(jumped):
            arcs.coasted_s = np.zeros(len(jumped))
            return jumped, jumped, jumped
        # When much of the sky jumps, the median is in doubt, and so is whom to blame.
        system, l1_alone = self._combinations.system, self._combinations.l1_alone
        few = (np.bincount(system, l1_alone * (3.0 * jumped - continuous)) <= 0)[system]
        blamed = jumped & vouched & (arcs.samples >= _STEP_MIN_SAMPLES) & few
        stepped = blamed & (arcs.coasted_s > _STEP_CONFIRMED_S - 0.01)
        coasting = blamed & ~stepped
        arcs.coasted_s = np.where(coasting, arcs.coasted_s + dt_s, 0.0)
        # Some receivers smooth their codes and reset them again and again: that is scatter, and no fault.
        arcs.scatter_m2 = arcs.scatter_m2 + stepped * gain * np.minimum(squared_m2, _LARGEST_RESET_M**2)
        return coasting, stepped, jumped & ~coasting

    def _filter(
        self, code_m: Floats, advance_m: Floats, restart: Bools, coasting: Bools, dt_s: float
    ) -> Floats:
        """Returns the gains, (2, n)."""
        arcs, taken = self._arcs, 1.0 - coasting
        arcs.tracked_s = arcs.tracked_s + dt_s * (arcs.samples > 0)
        arcs.samples = np.where(restart, 1.0, arcs.samples + taken)
        gain = np.maximum(np.minimum(dt_s / _TIME_CONSTANTS_S, 1.0), 1 / arcs.samples) * taken
        predicted_m = arcs.smoothed_m + advance_m
        arcs.smoothed_m = predicted_m + gain * (code_m - predicted_m)
        beta = variances.persistences(dt_s)[:, None, None]
        arcs.passed, arcs.with_input = variances.step(arcs.passed, arcs.with_input, gain, beta)

        # The 100 s filter's lag, over 100 s, is the rate of code minus carrier after one such filter; unlike
        # a filter of differences, it does not take the error of the arc's first sample for a drift.
        rate_m_s = (code_m - arcs.smoothed_m[LONG]) / TIME_CONSTANTS_S[LONG]
        change_m_s = dt_s / TIME_CONSTANTS_S[LONG] * (rate_m_s - arcs.divergence_m_s) * taken
        arcs.divergence_m_s = np.where(restart, 0.0, arcs.divergence_m_s + change_m_s)
        return np.asarray(gain)
