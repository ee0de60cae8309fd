"""The sky of one epoch: transmissions, the view from a place, and its obstruction."""

from libc.math cimport M_PI, atan2, exp, fabs, hypot, isfinite, pow, rint, sin, sqrt

from monitor.kernels.scalars cimport MOST, Bool, Int, insert, maximum, square

from numpy import empty

from drivers import signals
from monitor.geometry import orbits
from monitor.geometry.sight import Sight
from monitor.ranging import obstruction
from monitor.ranging.velocity import range_changes

cdef double LIGHT_M_S = signals.SPEED_OF_LIGHT_M_S, FIT_S = orbits.FIT_S
cdef double TURN_RAD_M = orbits.EARTH_RATE_RAD_S / LIGHT_M_S
cdef double LOW_LOSS_DB = obstruction._LOW_LOSS_DB, STRONG = obstruction._STRONG
cdef double WEAK_DB = obstruction._WEAK_DB, FADING_S = obstruction._FADING_S
cdef Py_ssize_t LEAST_SATELLITES = obstruction._LEAST_SATELLITES


def has_doppler(ranges):
    cdef object[double] doppler_m_s = ranges.doppler_m_s
    cdef Py_ssize_t known = 0
    for i in range(len(doppler_m_s)):
        known += isfinite(doppler_m_s[i]) != 0
    return 2 * known > len(doppler_m_s)


def transmissions(cls, ranges, selection):
    cdef object[Int] columns = selection.columns
    cdef Py_ssize_t n = len(columns), when, axis, power
    cdef object[double] code_m = ranges.code_m, changes_m, clock_m = empty(n), growth_m = empty(n)
    cdef object[double, ndim=3] quartic, position_m = empty((2, n, 3))
    cdef double span_s, since_s, state_m = 0.0
    cdef double range_m, change_m, x
    changes_m, span_s = range_changes(ranges)
    since_s, quartic = selection.orbits.fitted(ranges.time)
    for i in range(n):
        range_m, change_m = code_m[columns[i]], changes_m[columns[i]]
        for when in range(2):
            x = (since_s - range_m / LIGHT_M_S) / FIT_S
            for axis in range(4):
                state_m = quartic[4, i, axis]
                for power in range(3, -1, -1):
                    state_m = quartic[power, i, axis] + x * state_m
                if axis < 3:
                    position_m[when, i, axis] = state_m
            if when == 0:
                clock_m[i] = state_m
                range_m = range_m + span_s * LIGHT_M_S - (change_m if fabs(change_m) < 1e8 else 0.0)
        growth_m[i] = change_m + clock_m[i] - state_m
    return cls(position_m, clock_m, growth_m, span_s)


cdef inline double mapping_of(double el_rad) noexcept:
    el_rad = maximum(el_rad, 2 * M_PI / 180)
    low_deg = maximum(4 - el_rad * 180 / M_PI, 0)
    return 1.001 / sqrt(0.002001 + square(sin(el_rad))) * (1 + 0.015 * square(low_deg))


def view(cls, place, sent, double mask_rad, double zenith_m, double zenith_sigma_m):
    cdef object[double, ndim=3] position_m = sent.position_m
    cdef object[double, ndim=2] axes = place.axes
    cdef object[double] here_m = place.ecef_m, clock_m = sent.clock_m, growth_m = sent.growth_m
    cdef Py_ssize_t n = len(clock_m), when, axis
    cdef object[double, ndim=2] los_enu = empty((n, 3))
    cdef object[double] geometric_m = empty(n), true_el_rad = empty(n), az_rad = empty(n), el_rad = empty(n)
    cdef object[double] range_m = empty(n), mapping = empty(n), delay_m = empty(n), delay_m2 = empty(n)
    cdef object[double] rate_m_s = empty(n)
    cdef object[Bool] above_mask = empty(n, bool)
    cdef double span_s = sent.span_s
    cdef double offset_m[3]
    cdef double ranges_m[2]
    cdef double distance_m, swept_m2, along_m
    for i in range(n):
        for when in range(1, -1, -1):
            for axis in range(3):
                offset_m[axis] = position_m[when, i, axis] - here_m[axis]
            distance_m = sqrt(square(offset_m[0]) + square(offset_m[1]) + square(offset_m[2]))
            swept_m2 = position_m[when, i, 0] * here_m[1] - position_m[when, i, 1] * here_m[0]
            ranges_m[when] = distance_m + swept_m2 * TURN_RAD_M
        for axis in range(3):
            along_m = offset_m[0] * axes[axis, 0] + offset_m[1] * axes[axis, 1] + offset_m[2] * axes[axis, 2]
            los_enu[i, axis] = along_m / distance_m
        true_el_rad[i] = atan2(los_enu[i, 2], hypot(los_enu[i, 0], los_enu[i, 1]))
        az_rad[i], el_rad[i] = atan2(los_enu[i, 0], los_enu[i, 1]), maximum(true_el_rad[i], 0.0)
        above_mask[i] = true_el_rad[i] >= mask_rad
        geometric_m[i], range_m[i] = ranges_m[0], ranges_m[0] - clock_m[i]
        mapping[i] = mapping_of(el_rad[i])
        delay_m[i], delay_m2[i] = zenith_m * mapping[i], square(zenith_sigma_m * mapping[i])
        rate_m_s[i] = (growth_m[i] - ranges_m[0] + ranges_m[1]) / span_s
    sight = Sight(geometric_m, los_enu, true_el_rad, az_rad)
    return cls(place, sight, el_rad, above_mask, range_m, mapping, delay_m, delay_m2, rate_m_s)


def weigh_strengths(self, ranges, selection, object[double] el_rad):
    cdef object[Int] columns = selection.columns, telling = ranges.combinations.telling
    cdef object[Int] satellite = selection.satellite
    cdef object[Bool] moving = obstruction._moving(selection)
    cdef object[double] cn0_dbhz = ranges.observations.cn0_dbhz
    cdef object[double] mean_db = self._mean_db, heard_s = self._heard_s
    cdef object[double] deficit_db = obstruction._UNKNOWN_SKY_DB.copy()
    cdef Py_ssize_t n = len(columns), count = 0, weak = 0, voting = 0
    cdef Py_ssize_t known[MOST]
    cdef double level_dbhz[MOST]
    cdef double rising_dbhz[MOST]
    cdef double now_s = ranges.time.seconds
    cdef double strong_dbhz, now_db
    cdef Int number
    if n > MOST:
        return NotImplemented
    for i in range(n):
        if cn0_dbhz[telling[columns[i]]] > 1:
            known[count] = i
            level_dbhz[count] = cn0_dbhz[telling[columns[i]]] + LOW_LOSS_DB * pow(1 - sin(el_rad[i]), 1.5)
            count = insert(rising_dbhz, count, level_dbhz[count])
    if count < LEAST_SATELLITES:
        return None
    strong_dbhz = rising_dbhz[<Py_ssize_t>rint(STRONG * (count - 1))]
    for i in range(count):
        number, now_db = satellite[known[i]], strong_dbhz - level_dbhz[i]
        voting += moving[known[i]]
        weak += moving[known[i]] * (level_dbhz[i] < strong_dbhz - WEAK_DB)
        mean_db[number] = now_db + exp(fabs(now_s - heard_s[number]) / -FADING_S) * (mean_db[number] - now_db)
        heard_s[number], deficit_db[number] = now_s, maximum(now_db, mean_db[number])
    return <double>weak / max(voting, 1), deficit_db
