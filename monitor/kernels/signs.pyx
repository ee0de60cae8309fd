"""What the signs of interference compute of every signal in every epoch."""

from libc.math cimport NAN, fabs, isfinite, rint

from monitor.kernels.scalars cimport MOST, Bool, Int, minimum, square

from numpy import int64, zeros

from monitor.interference import alike
from monitor.interference.strength import SignalStrength
from monitor.interference.time_steps import TimeSteps

cdef Py_ssize_t CODES = alike._CODES, KINDS = alike._KINDS, FEWEST = alike._FEWEST
cdef double ALIKE_DB = alike._ALIKE_DB, FALL_DB = SignalStrength._FALL_DB, MEMORY_S = SignalStrength._MEMORY_S
cdef double MILLISECOND_M = TimeSteps._MILLISECOND_M, STEP_M = TimeSteps._STEP_M


def scatter_of_strengths(self, sky, sight, moment):
    """For an epoch in which no kind of signal is too alike."""
    epoch = sky.ranges.observations
    cdef object[Int] satellite = epoch.satellite, signal = epoch.signal, placed = sky.selection.satellite
    cdef object[Int] kind_of = alike._KIND, count = zeros(KINDS, int64)
    cdef object[double] cn0_dbhz = epoch.cn0_dbhz, last_dbhz = self._last_dbhz, el_rad = sight.el_rad
    cdef object[double] by_satellite = alike._UNSEEN.copy()
    cdef object[double] sum_dbhz = zeros(KINDS), squares_db2 = zeros(KINDS)
    cdef object[Bool] measured = self._measured
    cdef Py_ssize_t n = 0
    cdef Int slot[MOST]
    cdef double dbhz[MOST]
    cdef Int kind
    if len(satellite) > MOST:
        return NotImplemented
    for i in range(len(placed)):
        by_satellite[placed[i]] = el_rad[i]
    for i in range(len(satellite)):
        if by_satellite[satellite[i]] >= 0 and 1 < cn0_dbhz[i] < 256:
            slot[n], dbhz[n] = satellite[i] * CODES + signal[i], cn0_dbhz[i]
            count[kind_of[slot[n]]] += 1
            sum_dbhz[kind_of[slot[n]]] += dbhz[n]
            n += 1
    for i in range(n):
        kind = kind_of[slot[i]]
        squares_db2[kind] += square(dbhz[i] - sum_dbhz[kind] / count[kind])
    for kind in range(KINDS):
        if count[kind] >= FEWEST and squares_db2[kind] < square(ALIKE_DB) * count[kind]:
            return NotImplemented
    for i in range(n):
        measured[kind_of[slot[i]]] |= fabs(dbhz[i] - last_dbhz[slot[i]]) > 0
        last_dbhz[slot[i]] = dbhz[i]
    return count, squares_db2


def check_strength(self, ranges):
    """For an epoch in which fewer than four signals have fallen."""
    cdef object[Bool] alone = ranges.combinations.l1_alone
    cdef object[Int] satellite = ranges.combinations.satellite, first = ranges.combinations.first
    cdef object[double] cn0_dbhz = ranges.observations.cn0_dbhz, usual_dbhz = self._usual_dbhz
    cdef object[double] next_dbhz = self._usual_dbhz.copy()
    cdef double gain = minimum(ranges.dt_s / MEMORY_S, 0.5)
    cdef Py_ssize_t fallen = 0
    cdef double fall_db, kept_db
    for i in range(len(next_dbhz)):
        next_dbhz[i] = NAN
    for i in range(len(alone)):
        if alone[i]:
            fall_db = usual_dbhz[satellite[i]] - cn0_dbhz[first[i]]
            fallen += fall_db > FALL_DB
            kept_db = fall_db * (1 - gain) if isfinite(fall_db) else 0.0
            next_dbhz[satellite[i]] = cn0_dbhz[first[i]] + kept_db
    if fallen >= 4:
        return NotImplemented
    self._usual_dbhz = next_dbhz


def check_codes(self, double elapsed_s, double before_s):
    """For an epoch with no gap before it, and no step."""
    oldest, previous, latest = self._recent
    cdef object[Int] in_oldest = oldest.combinations.identity, in_previous = previous.combinations.identity
    cdef object[Int] identity = latest.combinations.identity
    cdef object[double] oldest_m = oldest.code_m, previous_m = previous.code_m, latest_m = latest.code_m
    cdef Py_ssize_t a = 0, b = 0, last_a = len(in_oldest) - 1, last_b = len(in_previous) - 1
    cdef Py_ssize_t count = 0, steps = 0
    cdef double jump_m = 0.0
    cdef double rate_m_s
    if latest.gap or min(last_a, last_b) < 0:
        return NotImplemented
    for i in range(len(identity)):
        while a < last_a and in_oldest[a] < identity[i]:
            a += 1
        while b < last_b and in_previous[b] < identity[i]:
            b += 1
        if in_oldest[a] == identity[i] == in_previous[b]:
            if not count:
                jump_m = MILLISECOND_M * rint((previous_m[b] - oldest_m[a]) / MILLISECOND_M)
            rate_m_s = (previous_m[b] - oldest_m[a] - jump_m) / before_s
            steps += not fabs(latest_m[i] - previous_m[b] - rate_m_s * elapsed_s) <= STEP_M
            count += 1
    return None if 2 * steps < count else NotImplemented
