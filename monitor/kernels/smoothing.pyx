"""`Smoother._smooth` for an epoch with no gap, no unflagged slip and no step of a code."""

from libc.math cimport NAN, fabs, isfinite, isnan

from monitor.kernels.scalars cimport MOST, Bool, Int, maximum, median, minimum, square

from numpy import empty, int64, zeros

from drivers.arrays import some
from drivers.systems import System
from monitor.ranging import smoothing, variances

cdef Py_ssize_t SYSTEMS = len(System), LONG = variances.LONG
cdef double TIME_CONSTANTS_S[2]
TIME_CONSTANTS_S = variances.TIME_CONSTANTS_S
cdef double LONGEST_RANGE_M = smoothing._LONGEST_RANGE_M
cdef double LARGEST_PHASE_CYCLES = smoothing._LARGEST_PHASE_CYCLES
cdef double LARGEST_DOPPLER_HZ = smoothing._LARGEST_DOPPLER_HZ
cdef double GEOMETRY_FREE_M = smoothing._GEOMETRY_FREE_M, GEOMETRY_FREE_M_S = smoothing._GEOMETRY_FREE_M_S
cdef double DOPPLER_M = smoothing._DOPPLER_M, DOPPLER_STEP_S = smoothing._DOPPLER_STEP_S
cdef double STEP_SIGMAS = smoothing._STEP_SIGMAS, STEP_FLOOR_M = smoothing._STEP_FLOOR_M
cdef double SCATTER_S = smoothing._SCATTER_S, SCATTER_MIN_SAMPLES = smoothing._SCATTER_MIN_SAMPLES
cdef double CONTRADICTS_M = smoothing._CONTRADICTS_M, CONTRADICTS_M_S = smoothing._CONTRADICTS_M_S


cdef struct Epoch:
    Py_ssize_t n
    double dt_s
    Int system[MOST]
    double apart_m[MOST]
    double parted_m[MOST]  # how much the geometry-free phase has changed
    double advance_m[MOST]  # of the carrier and the clock; NaN where the arc restarts
    double innovation_m[MOST]


def signals_of(observations):
    cdef object[Int] satellite = observations.satellite, signal = observations.signal
    cdef object[double] range_m = observations.range_m
    cdef object[Int, ndim=2] seen = empty((3, len(signal)), int64)
    for i in range(len(signal)):
        seen[0, i], seen[1, i], seen[2, i] = satellite[i], signal[i], 0 < range_m[i] < LONGEST_RANGE_M
    return seen.tobytes()


cdef inline double within(double value, double limit) noexcept:
    return value if fabs(value) < limit else NAN


cdef tuple follow_carrier(Epoch* epoch, observations, combinations, arcs):
    """The code, the carrier's change, and what the arcs keep of the carrier. None for a slip."""
    cdef Py_ssize_t n = epoch.n
    cdef object[Int] first = combinations.first, second = combinations.second, system = combinations.system
    cdef object[double] weight = combinations.weight, wavelength_m = combinations.wavelength_m
    cdef object[double] range_m = observations.range_m, phase_cycles = observations.phase_cycles
    cdef object[double] doppler_hz = observations.doppler_hz
    cdef object[Bool] slip = observations.slip
    cdef object[double] last_m = arcs.carrier_m, last_free_m = arcs.geometry_free_m
    cdef object[double] last_m_s = arcs.doppler_m_s
    cdef object[double] code_m = empty(n), change_m = empty(n)
    cdef object[double] carrier_m = empty(n), free_m = empty(n), doppler_m_s = empty(n)
    cdef double surplus_m[MOST]
    cdef double common_m = NAN, limit_m = GEOMETRY_FREE_M + GEOMETRY_FREE_M_S * epoch.dt_s
    cdef double phase_m
    cdef Int a, b
    for i in range(n):
        a, b, epoch.system[i] = first[i], second[i], system[i]
        epoch.apart_m[i] = range_m[a] - range_m[b]
        code_m[i] = range_m[a] + weight[i] * epoch.apart_m[i]
        phase_m = within(phase_cycles[a], LARGEST_PHASE_CYCLES) * wavelength_m[a]
        free_m[i] = phase_m - within(phase_cycles[b], LARGEST_PHASE_CYCLES) * wavelength_m[b]
        carrier_m[i] = phase_m + weight[i] * free_m[i]
        doppler_m_s[i] = -within(doppler_hz[a], LARGEST_DOPPLER_HZ) * wavelength_m[a]
        change_m[i] = NAN if slip[a] or slip[b] else carrier_m[i] - last_m[i]
        epoch.parted_m[i] = free_m[i] - last_free_m[i]
        if isfinite(change_m[i]) and fabs(epoch.parted_m[i]) > limit_m:
            return None
        surplus_m[i] = change_m[i] - (doppler_m_s[i] + last_m_s[i]) * (epoch.dt_s / 2)
    if epoch.dt_s <= DOPPLER_STEP_S:
        for i in range(n):
            if i == 0 or system[i] != system[i - 1]:
                common_m = median(surplus_m, epoch.system, n, system[i])
            if fabs(surplus_m[i] - common_m) > DOPPLER_M:
                return None
    return code_m, change_m, carrier_m, free_m, doppler_m_s


cdef follow_clock(Epoch* epoch, combinations, arcs, object[double] code_m, object[double] change_m):
    """What each constellation's codes have in common against their carriers. None if one steps away."""
    cdef object[Bool] l1_alone = combinations.l1_alone
    cdef object[double, ndim=2] smoothed_m = arcs.smoothed_m
    cdef object[double] scatter_m2 = arcs.scatter_m2, coasted_s = arcs.coasted_s, common_m = empty(SYSTEMS)
    cdef double surplus_m[MOST]
    cdef double on_l1_m[MOST]
    cdef double clock_m, limit_m2
    for i in range(epoch.n):
        surplus_m[i] = code_m[i] - smoothed_m[LONG, i] - change_m[i]
        on_l1_m[i] = surplus_m[i] if l1_alone[i] else NAN
    for system in range(SYSTEMS):
        clock_m = median(on_l1_m, epoch.system, epoch.n, system)
        if isnan(clock_m):
            clock_m = median(surplus_m, epoch.system, epoch.n, system)
        common_m[system] = 0.0 if isnan(clock_m) else clock_m
    contradicts_m = maximum(CONTRADICTS_M, CONTRADICTS_M_S * epoch.dt_s)
    for i in range(epoch.n):
        clock_m = common_m[epoch.system[i]]
        epoch.advance_m[i], epoch.innovation_m[i] = change_m[i] + clock_m, surplus_m[i] - clock_m
        limit_m2 = maximum(square(STEP_SIGMAS) * scatter_m2[i], square(STEP_FLOOR_M))
        miss_m = fabs(epoch.innovation_m[i])
        if coasted_s[i] or square(miss_m) > limit_m2 or miss_m > contradicts_m:
            return None
    return common_m


cdef learn_scatter(Epoch* epoch, arcs):
    cdef object[double] samples = arcs.scatter_samples.copy(), scatter_m2 = arcs.scatter_m2.copy()
    least_gain = minimum(epoch.dt_s / SCATTER_S, 1 / SCATTER_MIN_SAMPLES)
    for i in range(epoch.n):
        if isfinite(epoch.advance_m[i]):
            samples[i] += 1
            gain = maximum(1 / samples[i], least_gain)
            scatter_m2[i] += gain * (square(epoch.innovation_m[i]) - scatter_m2[i])
    arcs.scatter_samples, arcs.scatter_m2 = samples, scatter_m2


cdef filter_codes(Epoch* epoch, arcs, object[double] code_m):
    cdef object[double] samples = arcs.samples.copy(), tracked_s = arcs.tracked_s.copy()
    cdef object[double] apart_m = arcs.apart_m.copy(), divergence_m_s = arcs.divergence_m_s.copy()
    cdef object[double] beta = variances.persistences(epoch.dt_s)
    cdef object[double, ndim=2] smoothed_m = arcs.smoothed_m.copy()
    cdef object[double, ndim=3] passed = arcs.passed.copy(), with_input = arcs.with_input.copy()
    cdef double gain[2]
    cdef double dt_s = epoch.dt_s, long_s = TIME_CONSTANTS_S[LONG]
    cdef Py_ssize_t which, kind
    cdef double predicted_m, kept, carried, change_m_s
    for i in range(epoch.n):
        restart = not isfinite(epoch.advance_m[i])
        tracked_s[i] += dt_s * (samples[i] > 0)
        samples[i] = 1.0 if restart else samples[i] + 1
        for which in range(2):
            gain[which] = maximum(minimum(dt_s / TIME_CONSTANTS_S[which], 1.0), 1 / samples[i])
            predicted_m = smoothed_m[which, i] + (0.0 if restart else epoch.advance_m[i])
            smoothed_m[which, i] = predicted_m + gain[which] * (code_m[i] - predicted_m)
            kept = 1 - gain[which]
            for kind in range(3):
                carried = kept * beta[kind] * with_input[kind, which, i]
                passed[kind, which, i] *= kept * kept
                passed[kind, which, i] += gain[which] * (gain[which] + 2 * carried)
                with_input[kind, which, i] = gain[which] + carried
        change_m_s = dt_s / long_s * ((code_m[i] - smoothed_m[LONG, i]) / long_s - divergence_m_s[i])
        divergence_m_s[i] = 0.0 if restart else divergence_m_s[i] + change_m_s
        predicted_m = epoch.apart_m[i] if restart else apart_m[i] - epoch.parted_m[i]
        apart_m[i] = predicted_m + gain[LONG] * (epoch.apart_m[i] - predicted_m)
    arcs.samples, arcs.tracked_s = samples, tracked_s
    arcs.apart_m, arcs.divergence_m_s = apart_m, divergence_m_s
    arcs.smoothed_m, arcs.passed, arcs.with_input = smoothed_m, passed, with_input


def smooth(self, observations, double dt_s, interval_s, gap, resumed):
    cdef Epoch epoch
    combinations, arcs = self._combinations, self._arcs
    epoch.n, epoch.dt_s = len(resumed), dt_s
    if gap or some(resumed) or self._contradictions or epoch.n > MOST:
        return NotImplemented
    followed = follow_carrier(&epoch, observations, combinations, arcs)
    if followed is None:
        return NotImplemented
    code_m, change_m = followed[0], followed[1]
    common_m = follow_clock(&epoch, combinations, arcs, code_m, change_m)
    if common_m is None:
        return NotImplemented
    self._drift_m = self._drift_m + common_m
    arcs.carrier_m, arcs.geometry_free_m, arcs.doppler_m_s = followed[2:]
    learn_scatter(&epoch, arcs)
    filter_codes(&epoch, arcs, code_m)
    return code_m, zeros(epoch.n, bool), change_m
