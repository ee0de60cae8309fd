"""ARAIM's rows of one epoch: residuals, variances, and what the rows of a satellite share."""

from libc.math cimport INFINITY, M_PI, NAN, cos, exp, fabs, fmax, isnan, log, sqrt

from monitor.kernels.scalars cimport MOST, Bool, Int, maximum, median, minimum, square

from numpy import empty, int64, zeros

from drivers import systems
from monitor.integrity.problem import Blocks, Problem
from monitor.ranging import antenna, best_ionosphere, ionosphere, variances
from monitor.services.araim import model
from monitor.solver.model import Rows

cdef Py_ssize_t LONG = variances.LONG, PER_SYSTEM = systems.PER_SYSTEM
cdef Py_ssize_t NOISE = variances.NOISE, AIRBORNE = variances.AIRBORNE_MULTIPATH
cdef Py_ssize_t GROUND = variances.GROUND_MULTIPATH
cdef double SMOOTHING_S = variances.TIME_CONSTANTS_S[LONG], SHELL_RATIO = ionosphere._SHELL_RATIO
cdef double SETTLED[3]
SETTLED = variances.SETTLED.tolist()
cdef double GROUND_CURVE_FACTOR = antenna._GROUND_CURVE_FACTOR, UNKNOWN_DBHZ = antenna._UNKNOWN_DBHZ
cdef double WEAK_SIGNAL_M = antenna._WEAK_SIGNAL_M, WEAK_SIGNAL_DBHZ = antenna._WEAK_SIGNAL_DBHZ
cdef double INDEPENDENT = best_ionosphere._INDEPENDENT, GROUP_DELAY_M = best_ionosphere._GROUP_DELAY_M
cdef double DIVERGENCE_SIGMA_M_S = ionosphere.DIVERGENCE_SIGMA_M_S, SURPRISE_SIGMAS = model._SURPRISE_SIGMAS


cdef struct Row:
    Py_ssize_t owner, column, filter
    bint second
    double gamma, range_m, own_m2


cdef smooth(Row* row, ranges, rows, double limit_m_s):
    """As `signal_rows.smoothed_m`. Returns each satellite's divergence."""
    cdef object[Int] owner = rows.owner, column = rows.column, pair = rows.pair
    cdef object[Bool] second = rows.second
    cdef object[double] gamma = rows.gamma, weight = ranges.combinations.weight, samples = ranges.samples
    cdef object[double] apart_m = ranges.apart_m, rate_m_s = ranges.divergence_m_s
    cdef object[double] divergence_m_s = empty(len(rows.first))
    cdef object[double, ndim=2] smoothed_m = ranges.smoothed_m
    cdef double interval_s = ranges.interval_s
    cdef double range_m
    cdef Int chosen
    cdef bint drifting, mature
    for i in range(len(owner)):
        drifting = fabs(rate_m_s[pair[i]]) > limit_m_s
        mature = 2 * samples[pair[i]] >= minimum(samples[column[i]], SMOOTHING_S / interval_s)
        chosen = pair[i] if mature and not drifting else column[i]
        range_m = smoothed_m[LONG, chosen] - (weight[chosen] + second[i]) * apart_m[chosen]
        range_m = NAN if drifting and second[i] else range_m
        row[i] = Row(owner[i], column[i], chosen, second[i], gamma[i], range_m, NAN)
        if not second[i]:
            divergence_m_s[owner[i]] = minimum(fabs(rate_m_s[column[i]]), fabs(rate_m_s[pair[i]]))
    return divergence_m_s


cdef inline double weak_signal_m2(double dbhz) noexcept:
    dbhz = dbhz if dbhz > 1 else UNKNOWN_DBHZ
    return square(WEAK_SIGNAL_M) * exp((WEAK_SIGNAL_DBHZ - dbhz) * (log(10) / 5))


cdef inline double lag_m2(double el_rad, double samples, double interval_s) noexcept:
    length = maximum(SMOOTHING_S / interval_s, 1.0)
    lag_s = interval_s * (minimum(samples, length) - 1) * (1 - exp(minimum(1 - samples / length, 0.0)) / 2)
    return square(DIVERGENCE_SIGMA_M_S * lag_s) / (1 - square(SHELL_RATIO * cos(el_rad)))


cdef own_variances(Row* row, ranges, rows, object[double] el_rad, bint on_ground):
    """As `Modeller._own_m2`. A row is one signal, so its noise gain is 1."""
    cdef object[double, ndim=3] passed = ranges.passed
    cdef object[double] scatter_m2 = ranges.scatter_m2, samples = ranges.samples, code_m2 = rows.code_m2
    cdef object[double] cn0_dbhz = ranges.observations.cn0_dbhz
    cdef object[Int] telling = ranges.combinations.telling
    cdef double interval_s = ranges.interval_s, noise_m = NAN, multipath_m = NAN
    cdef double el, own_m2, slow_share, observed_m2, lasting_m2
    for i in range(len(code_m2)):
        el, column, chosen = el_rad[row[i].owner], row[i].column, row[i].filter
        if not row[i].second:
            noise_m = 0.15 + 0.43 * exp(el / (-6.9 * M_PI / 180))
            multipath_m = 0.13 + 0.53 * exp(el / (-10.0 * M_PI / 180))
        own_m2 = maximum(passed[NOISE, LONG, chosen] / SETTLED[NOISE], 1.0) * square(noise_m)
        own_m2 += maximum(passed[AIRBORNE, LONG, chosen] / SETTLED[AIRBORNE], 1.0) * square(multipath_m)
        if on_ground:
            slow_share = maximum(passed[GROUND, LONG, chosen], SETTLED[GROUND])
            observed_m2 = scatter_m2[column] * slow_share / (1 - SETTLED[GROUND])
            lasting_m2 = square(GROUND_CURVE_FACTOR * multipath_m) + weak_signal_m2(cn0_dbhz[telling[column]])
            own_m2 = maximum(own_m2, observed_m2 + lasting_m2)
        row[i].own_m2 = own_m2 + code_m2[i]
        if chosen == column:
            row[i].own_m2 += square(row[i].gamma) * lag_m2(el, samples[chosen], interval_s)


cdef residuals(Row* row, double* ionosphere_m2, view, selection, rows, delays):
    """Also fills in each satellite's variance of the ionosphere, widened for its surprise."""
    cdef object[double] range_m = view.range_m, troposphere_m = view.troposphere_m
    cdef object[double] delay_m = delays.delay_m, sigma_m = delays.sigma_m, group_delay_m = rows.group_delay_m
    cdef object[Bool] healthy = selection.healthy, above_mask = view.above_mask
    cdef object[Int] clock = rows.clock
    cdef Py_ssize_t m = len(clock), seen = 0, pairs = 0
    cdef object[double] residual_m = empty(m)
    cdef double own_delay_m[MOST]
    cdef Int pair_clock[MOST]
    cdef Py_ssize_t pair_owner[MOST]
    cdef double common_m = NAN
    cdef double predicted_m
    for i in range(m):
        owner = row[i].owner
        predicted_m = range_m[owner] + troposphere_m[owner] + group_delay_m[i]
        residual_m[i] = row[i].range_m - predicted_m - row[i].gamma * delay_m[owner]
        if row[i].second:
            own_delay_m[pairs] = (residual_m[i] - residual_m[i - 1]) / (row[i].gamma - row[i - 1].gamma)
            pair_clock[pairs], pair_owner[pairs] = clock[i], owner
            pairs += 1
        else:
            seen += healthy[owner] and above_mask[owner]
    for i in range(len(sigma_m)):
        ionosphere_m2[i] = square(sigma_m[i]) * maximum(seen / INDEPENDENT, 1.0) + square(GROUP_DELAY_M)
    for i in range(pairs):
        if i == 0 or pair_clock[i] != pair_clock[i - 1]:
            common_m = median(own_delay_m, pair_clock, pairs, pair_clock[i])
        surprise_m2 = square(fmax(fabs(own_delay_m[i] - common_m), 0.0) / SURPRISE_SIGMAS)
        ionosphere_m2[pair_owner[i]] = maximum(ionosphere_m2[pair_owner[i]], surprise_m2)
    return residual_m


cdef problem_of(Row* row, double* ionosphere_m2, view, selection, rows, object[double, ndim=2] signal_m):
    cdef object[double, ndim=2] seen_enu = view.sight.los_enu
    cdef object[double] troposphere_m2 = view.troposphere_m2
    cdef object[Int] satellite = selection.satellite
    cdef Py_ssize_t m = len(rows.owner), axis
    cdef object[double, ndim=2] los_enu = empty((m, 3))
    cdef object[double, ndim=2] integrity_m2 = zeros((m, m)), accuracy_m2 = zeros((m, m))
    cdef object[double] sigma_int_m = empty(m), sigma_acc_m = empty(m), bias_m = empty(m)
    cdef object[Int] system = empty(m, int64)
    cdef double ura_m2, ure_m2, own_m2, tilted_m2
    for i in range(m):
        owner, gamma = row[i].owner, row[i].gamma
        for axis in range(3):
            los_enu[i, axis] = seen_enu[owner, axis]
        system[i], bias_m[i] = satellite[owner] // PER_SYSTEM, signal_m[2, owner]
        ura_m2 = square(signal_m[0, owner]) + troposphere_m2[owner]
        ure_m2 = square(signal_m[1, owner]) + troposphere_m2[owner]
        own_m2 = square(gamma) * ionosphere_m2[owner] + row[i].own_m2
        sigma_int_m[i], sigma_acc_m[i] = sqrt(ura_m2 + own_m2), sqrt(ure_m2 + own_m2)
        if row[i].second:
            tilted_m2 = gamma * row[i - 1].gamma * ionosphere_m2[owner]
            integrity_m2[i, i - 1] = integrity_m2[i - 1, i] = ura_m2 + tilted_m2
            accuracy_m2[i, i - 1] = accuracy_m2[i - 1, i] = ure_m2 + tilted_m2
    blocks = Blocks(rows.owner, integrity_m2, accuracy_m2) if m > len(satellite) else None
    return Problem(los_enu, rows.clock, system, sigma_int_m, sigma_acc_m, bias_m, blocks)


cdef terms_of(Row* row, Py_ssize_t m, double* ionosphere_m2, view, object[double, ndim=2] signal_m):
    cdef object[double] troposphere_m2 = view.troposphere_m2
    cdef object[double, ndim=2] terms_m2 = empty((4, len(troposphere_m2)))
    cdef double plain = 0, tilted = 0, squared = 0
    for i in range(m):
        owner, weight = row[i].owner, 1 / (INFINITY if isnan(row[i].range_m) else row[i].own_m2)
        if not row[i].second:
            plain = tilted = squared = 0
        plain += weight
        tilted += weight * row[i].gamma
        squared += weight * square(row[i].gamma)
        removed = tilted * ionosphere_m2[owner] / (1 + ionosphere_m2[owner] * squared)
        total = plain - removed * tilted
        left_m2 = square((tilted - removed * squared) / total) * ionosphere_m2[owner]
        terms_m2[0, owner], terms_m2[1, owner] = square(signal_m[0, owner]), left_m2
        terms_m2[2, owner], terms_m2[3, owner] = troposphere_m2[owner], 1 / total - left_m2
    return terms_m2


def rows(self, sky, view, selection, rows, signal_m, delays):
    cdef Row row[MOST]
    cdef double ionosphere_m2[MOST]
    cdef Py_ssize_t m = len(rows.owner)
    if max(m, len(delays.sigma_m)) > MOST:
        return NotImplemented
    divergence_m_s = smooth(row, sky.ranges, rows, self._divergence_limit_m_s)
    own_variances(row, sky.ranges, rows, view.el_rad, self._settings.antenna != "airborne")
    residual_m = residuals(row, ionosphere_m2, view, selection, rows, delays)
    problem = problem_of(row, ionosphere_m2, view, selection, rows, signal_m)
    return Rows(view, residual_m, problem, terms_of(row, m, ionosphere_m2, view, signal_m)), divergence_m_s
