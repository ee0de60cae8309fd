"""Around the solver: which rows it gets, and the velocity, accuracy and satellites of its solution."""

from libc.math cimport M_PI, NAN, atan2, fabs, hypot, isfinite, rint, sqrt

from monitor.kernels.scalars cimport MOST, Bool, Int, maximum

from numpy import empty, int64, zeros

from monitor.ranging import velocity
from monitor.results import Accuracy, Satellite, Terms

cdef double WORST_RESIDUAL_M_S = velocity._WORST_RESIDUAL_M_S
cdef double WORST_CONDITION = 1e7


def screen(model, rows, object[Bool] watched):
    cdef object[Int] owner = rows.problem.owner, clock = rows.problem.clock
    cdef object[double] given_m = rows.residual_m
    cdef Py_ssize_t m = len(owner), count = 0
    cdef object[double] residual_m = empty(m)
    cdef object[Bool] active = empty(m, bool)
    cdef Py_ssize_t company[MOST]
    objections = model.objections or None
    for i in range(m):
        if not 0 <= clock[i] < MOST:
            return NotImplemented
        company[clock[i]] = 0
    for i in range(m):
        vouched = objections is None or objections[owner[i]] is None
        active[i] = watched[owner[i]] and isfinite(given_m[i]) and vouched
        company[clock[i]] += active[i]
        count += active[i]
    for i in range(m):
        active[i] = active[i] and company[clock[i]] > min(count - 1, 1)
        residual_m[i] = given_m[i] if active[i] else NAN
    return active, residual_m


def tripped(model, object[Bool] watched, double limit_m_s):
    """For an epoch in which no monitor has."""
    ranges = model.sky.ranges
    cdef object[Int] columns = model.selection.columns
    cdef object[Bool] stepped = ranges.stepped
    cdef bint own = model.divergence_m_s is not None
    cdef object[double] divergence_m_s = model.divergence_m_s if own else ranges.divergence_m_s
    for i in range(len(columns)):
        if watched[i] and (stepped[columns[i]] or fabs(divergence_m_s[i if own else columns[i]]) > limit_m_s):
            return NotImplemented
    return []


def by_satellite(problem, object[Bool] flags):
    cdef object[Int] owner = problem.owner
    cdef object[Bool] any_row = zeros(len(problem.first_rows), bool)
    for i in range(len(owner)):
        any_row[owner[i]] |= flags[i]
    return any_row


def velocity_enu_m_s(object[double] surplus_m_s, sight, object[Bool] used):
    cdef object[double, ndim=2] los_enu = sight.los_enu
    cdef object[double] state_m_s = empty(3)
    cdef double rows[MOST][5]  # of the weighted design, and the weighted rate
    cdef double normal[4][5]
    cdef double diagonal[4]
    cdef Py_ssize_t n = 0, a, b, pivot
    if len(used) > MOST:
        return NotImplemented
    for i in range(len(used)):
        if used[i] and isfinite(surplus_m_s[i]):
            for a in range(3):
                rows[n][a] = los_enu[i, a] * -los_enu[i, 2]
            rows[n][3], rows[n][4] = los_enu[i, 2], surplus_m_s[i] * los_enu[i, 2]
            n += 1
    if n < 4:
        return None
    for a in range(4):
        for b in range(5):
            normal[a][b] = 0.0
            for i in range(n):
                normal[a][b] += rows[i][a] * rows[i][b]
        diagonal[a] = normal[a][a]
    for pivot in range(4):
        if not normal[pivot][pivot] * WORST_CONDITION > diagonal[pivot]:
            return NotImplemented
        for a in range(4):
            factor = 0.0 if a == pivot else normal[a][pivot] / normal[pivot][pivot]
            for b in range(5):
                normal[a][b] -= factor * normal[pivot][b]
    for i in range(n):
        miss_m_s = rows[i][4]
        for a in range(4):
            miss_m_s -= rows[i][a] * (normal[a][4] / normal[a][a])
        if not fabs(miss_m_s) < WORST_RESIDUAL_M_S:
            return None
    for a in range(3):
        state_m_s[a] = normal[a][4] / normal[a][a]
    return state_m_s


cdef double hdop_of(object[double, ndim=2] los_enu, object[Bool] used) except -1:
    """NaN for a weak geometry."""
    cdef Py_ssize_t n = 0, a, b
    cdef double mean[3]
    cdef double normal[3][3]
    for i in range(len(used)):
        n += used[i]
    for a in range(3):
        mean[a] = 0.0
        for i in range(len(used)):
            mean[a] += los_enu[i, a] / n if used[i] else 0.0
        for b in range(a + 1):
            normal[a][b] = 0.0
            for i in range(len(used)):
                normal[a][b] += (los_enu[i, a] - mean[a]) * (los_enu[i, b] - mean[b]) if used[i] else 0.0
    ee, nn, uu = normal[0][0], normal[1][1], normal[2][2]
    en, eu, nu = normal[1][0], normal[2][0], normal[2][1]
    minor_east, minor_north = nn * uu - nu * nu, ee * uu - eu * eu
    determinant = ee * minor_east - en * (en * uu - nu * eu) + eu * (en * nu - nn * eu)
    if not determinant * WORST_CONDITION > ee * nn * uu > 0:
        return NAN
    return sqrt((minor_east + minor_north) / determinant)


cdef object rounded(double value):
    return rint(value * 1000) / 1000 if isfinite(value) else None


def accuracy(object[double, ndim=2] covariance_m2, los_enu, used):
    cdef double east = covariance_m2[0, 0], north = covariance_m2[1, 1], up = covariance_m2[2, 2]
    cdef double cross = covariance_m2[0, 1], hdop = hdop_of(los_enu, used)
    cdef double mean = (east + north) / 2, spread = hypot((east - north) / 2, cross)
    cdef double azimuth_deg = atan2(2 * cross, north - east) / 2 * (180 / M_PI)
    if not isfinite(sqrt(east) + sqrt(north) + sqrt(up) + spread + hdop):
        return NotImplemented
    return Accuracy(
        rounded(sqrt(east)), rounded(sqrt(north)), rounded(sqrt(up)), rounded(sqrt(mean + spread)),
        rounded(sqrt(maximum(mean - spread, 0.0))), rounded(azimuth_deg + 180 * (azimuth_deg < 0)),
        rounded(hdop),
    )


def placed_satellites(model, verdict, reasons):
    rows, selection, ranges = model.rows, model.selection, model.sky.ranges
    if rows is None:
        return NotImplemented
    cdef object[double] az_rad = rows.view.sight.az_rad, el_rad = rows.view.sight.el_rad
    cdef object[double] post_fit_m = verdict.post_fit_m, cn0_dbhz = ranges.observations.cn0_dbhz
    cdef object[double, ndim=2] terms_m2 = rows.terms_m2
    cdef object[Int] first_rows = rows.problem.first_rows, columns = selection.columns
    cdef object[Int] first = ranges.combinations.first
    cdef list satellites = [], names = selection.names, signals = selection.signals
    cdef double a, b, c, d, az_deg, el_deg
    for i in range(len(names)):
        a, b, c, d = terms_m2[0, i], terms_m2[1, i], terms_m2[2, i], terms_m2[3, i]
        reason, sigma_m = reasons[i], rounded(sqrt(a + b + c + d))
        terms = sigma_m and Terms(rounded(sqrt(a)), rounded(sqrt(b)), rounded(sqrt(c)), rounded(sqrt(d)))
        az_deg, el_deg = az_rad[i] * (180 / M_PI) + 360 * (az_rad[i] < 0), el_rad[i] * (180 / M_PI)
        residual_m, dbhz = rounded(post_fit_m[first_rows[i]]), rounded(cn0_dbhz[first[columns[i]]])
        satellites.append(
            Satellite(
                names[i], rounded(az_deg), rounded(el_deg), not reason, reason, sigma_m, terms, residual_m,
                dbhz, signals[i],
            )
        )
    return satellites


def sky_of(trial):
    problem = trial.model.rows.problem
    cdef object[Int] satellite = trial.model.selection.satellite, owner = problem.owner, clock = problem.clock
    cdef object[Bool] active = trial.active, used = trial.verdict.used
    cdef object[double] sigma_int_m = problem.sigma_int_m, sigma_acc_m = problem.sigma_acc_m
    cdef Py_ssize_t actives = 0, in_use = 0
    for i in range(len(owner)):
        actives, in_use = actives + active[i], in_use + used[i]
    cdef object[Int, ndim=2] ranges = empty((3, actives), int64)
    cdef object[double, ndim=2] sigmas_m = empty((2, in_use))
    actives = in_use = 0
    for i in range(len(owner)):
        if active[i]:
            ranges[0, actives], ranges[1, actives] = satellite[owner[i]], clock[i]
            ranges[2, actives] = used[i]
        if used[i]:
            sigmas_m[0, in_use], sigmas_m[1, in_use] = sigma_int_m[i], sigma_acc_m[i]
        actives, in_use = actives + active[i], in_use + used[i]
    return (ranges.tobytes(), trial.portions), sigmas_m
