"""`exclusion.protect` for measured levels, in an epoch whose tests pass and whose subsets are strong."""

from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.string cimport memcpy, memset

from monitor.kernels.scalars cimport Bool, Int, maximum, square

from numpy import asarray, empty, zeros

from monitor.integrity import exclusion, mhss
from monitor.integrity.culprits import chi_square_limit
from monitor.integrity.exclusion import Outcome, Verdict, budget_share
from monitor.integrity.fault_modes import Listing
from monitor.integrity.mhss import Separation, bound_of

include "subsets.pxi"

cdef double LARGEST_M = exclusion._LARGEST_M, LEAST_SIGMA_M = exclusion._LEAST_SIGMA_M
cdef double LEAST_THRESHOLD_M = mhss._LEAST_THRESHOLD_M
cdef object GROUPED = Listing.GROUPED, PASSED = Outcome.PASSED


cdef bint gather(Fit* fit, problem, object[double] residual_m, object[Bool] held_out) except -1:
    """Takes the sound rows. False for too many or too few, or for a satellite with three."""
    cdef object[double, ndim=2] los_enu = problem.los_enu, integrity_m2 = None, accuracy_m2 = None
    cdef object[double] sigma_int_m = problem.sigma_int_m, sigma_acc_m = problem.sigma_acc_m
    cdef object[double] bias_m = problem.bias_m
    cdef object[Int] owner = problem.owner
    cdef Py_ssize_t m = 0, axis
    cdef bint sound
    if problem.blocks is not None:
        integrity_m2, accuracy_m2 = problem.blocks.integrity_m2, problem.blocks.accuracy_m2
    if len(owner) > MOST_ROWS:
        return False
    for i in range(len(owner)):
        sound = LEAST_SIGMA_M <= sigma_int_m[i] < LARGEST_M and LEAST_SIGMA_M <= sigma_acc_m[i] < LARGEST_M
        sound = sound and 0 <= bias_m[i] < LARGEST_M and -LARGEST_M <= residual_m[i] < LARGEST_M
        row = &fit.row[m]
        for axis in range(3):
            row.design[axis] = -los_enu[i, axis]
            sound = sound and -LARGEST_M <= los_enu[i, axis] < LARGEST_M
        if not sound:
            continue
        row.index, row.partner, row.used = i, m, not held_out[i]
        row.y_m, row.bias_m = residual_m[i], bias_m[i]
        row.integrity_m2[0], row.integrity_m2[1] = square(sigma_int_m[i]), 0.0
        row.accuracy_m2[0], row.accuracy_m2[1] = square(sigma_acc_m[i]), 0.0
        if m and owner[i] == owner[fit.row[m - 1].index]:
            first = &fit.row[m - 1]
            if first.partner != m - 1 or first.used != row.used:
                return False
            first.partner, row.partner = m, m - 1
            first.integrity_m2[1] = row.integrity_m2[1] = integrity_m2[i, first.index]
            first.accuracy_m2[1] = row.accuracy_m2[1] = accuracy_m2[i, first.index]
        m += 1
    fit.m = m
    return m >= 4


cdef tuple modes_of(Fit* fit, problem, support, allocation, portions):
    """The modes of the sound rows, and their share of the budget."""
    cdef object[Int] clock = problem.clock, constellation = problem.constellation
    cdef object[double] p_sat = problem.p_sat
    cdef list clocks = [], owners = [], constellations = [], excluded = [], priors = []
    for i in range(fit.m):
        index = fit.row[i].index
        if fit.row[i].partner >= i:
            if not fit.row[i].used:
                excluded.append(len(constellations))
            constellations.append(constellation[index])
            if p_sat is not None:
                priors.append(p_sat[index])
        clocks.append(clock[index])
        owners.append(len(constellations) - 1)
    sky, out, own_p_sat = tuple(constellations), tuple(excluded), None if p_sat is None else tuple(priors)
    modes = mhss._list_modes(tuple(clocks), tuple(owners), sky, support, allocation, out, GROUPED, own_p_sat)
    return modes, budget_share(sky, out) * portions[bool(out)]


cdef design_of(Fit* fit, object[double, ndim=2] clocks):
    """G. None for too many clocks, or for one that has no row in use. Takes each clock's offset out of y."""
    cdef double offset_m[MOST_UNKNOWNS]
    cdef Bool measured[MOST_UNKNOWNS]
    cdef Py_ssize_t unknowns = 3 + len(clocks.T), count = 0
    if unknowns > MOST_UNKNOWNS:
        return None
    cdef object[double, ndim=2] design = empty((fit.m, unknowns))
    fit.unknowns = unknowns
    memset(measured, 0, sizeof(measured))
    for i in range(fit.m):
        row = &fit.row[i]
        row.clock = 0
        for j in range(unknowns):
            design[i, j] = row.design[j] if j < 3 else clocks[i, j - 3]
            if j >= 3 and design[i, j]:
                row.clock = j
        if row.used and not measured[row.clock]:
            measured[row.clock], offset_m[row.clock] = True, row.y_m
            count += 1
    if count != unknowns - 3:
        return None
    for i in range(fit.m):
        fit.row[i].y_m -= offset_m[fit.row[i].clock]
    return design


cdef separate(Fit* fit, modes, design, allocation, object[double, ndim=2] separations_m):
    """As `mhss.separate`, and fills in the measured separations. None if one exceeds its threshold."""
    cdef Py_ssize_t m = fit.m, subsets = len(modes.p), axis, other
    cdef object[double, ndim=2] keep = modes.keep, k_fa = mhss._kept_k_fa(allocation, subsets - 1)
    cdef object[double, ndim=2] sigma_m = empty((3, subsets)), bias_m = empty((3, subsets))
    cdef object[double, ndim=2] spread_m = empty((3, subsets)), threshold_m = empty((3, subsets))
    cdef object[double, ndim=2] estimator = empty((fit.unknowns, m))
    cdef object[double, ndim=3] difference = empty((3, m, subsets)), covariance_m2 = empty((3, 3, subsets))
    cdef object[Bool] solvable = empty(subsets, bool)
    cdef Bool kept[MOST_ROWS]
    cdef double gains[MOST_ROWS]
    for j in range(fit.unknowns):
        for i in range(m):
            estimator[j, i] = fit.row[i].gain[j]
    for k in range(subsets):
        for i in range(m):
            kept[i] = keep[i, k] != 0
        solvable[k] = solve(fit, kept)
        if not solvable[k]:
            return None
        for axis in range(3):
            for other in range(3):
                covariance_m2[axis, other, k] = fit.covariance_m2[other][axis]
            for i in range(m):
                gains[i] = gain(fit, &fit.row[i], axis) if kept[i] else 0.0
            sigma_m[axis, k], bias_m[axis, k] = sqrt(fit.covariance_m2[axis][axis]), bias_bound_m(fit, gains)
            separation_m = 0.0
            for i in range(m):
                gains[i] -= fit.row[i].gain[axis]
                difference[axis, i, k] = gains[i]
                separation_m += gains[i] * fit.row[i].post_fit_m
            separations_m[axis, k] = separation_m
            spread_m[axis, k] = sqrt(accuracy_product_m2(fit, gains, gains))
            threshold_m[axis, k] = maximum(k_fa[axis, 0] * spread_m[axis, k], LEAST_THRESHOLD_M)
            if not fabs(separation_m) <= threshold_m[axis, k]:
                return None
    return Separation(
        modes, solvable, asarray(subsets - 1), asarray(modes.p_lost), design, estimator, difference,
        covariance_m2, sigma_m, bias_m, spread_m, threshold_m,
    )


cdef accuracy_of(Fit* fit):
    cdef object[double, ndim=2] accuracy_m2 = empty((3, 3))
    cdef double gains[3][MOST_ROWS]
    cdef Py_ssize_t axis, other
    for axis in range(3):
        for i in range(fit.m):
            gains[axis][i] = fit.row[i].gain[axis]
        for other in range(axis + 1):
            product_m2 = accuracy_product_m2(fit, gains[axis], gains[other])
            accuracy_m2[axis, other] = accuracy_m2[other, axis] = product_m2
    return accuracy_m2


cdef verdict_of(Fit* fit, Py_ssize_t rows, double* own_m, bound):
    """For all the problem's rows, sound or not."""
    cdef object[Bool] used = zeros(rows, bool)
    cdef object[double, ndim=2] projection = zeros((3, rows))
    cdef object[double] correction_m = zeros(3), post_fit_m = empty(rows), sigma_m = empty(rows)
    cdef Py_ssize_t axis
    cdef double residual_m = NAN, variance_m2 = NAN
    for i in range(rows):
        post_fit_m[i] = sigma_m[i] = NAN
    for i in range(fit.m):
        row = &fit.row[i]
        if row.partner >= i:
            residual_m, variance_m2 = satellite_residual_m(fit, i, own_m)
        used[row.index], post_fit_m[row.index] = row.used, residual_m
        sigma_m[row.index] = sqrt(maximum(variance_m2, square(LEAST_SIGMA_M)))
        for axis in range(3):
            projection[axis, row.index] = row.gain[axis]
            correction_m[axis] += row.gain[axis] * row.y_m
    position = projection, correction_m, bound.separation.covariance_m2[..., 0]
    return Verdict(PASSED, used, zeros(rows, bool), *position, post_fit_m, sigma_m, bound)


def protect(problem, residual_m, support, allocation, held_out, portions=(1.0, 1.0)):
    cdef Fit fit
    cdef Bool used[MOST_ROWS]
    cdef double own_m[MOST_ROWS]
    if allocation.vertical_part is None or not gather(&fit, problem, residual_m, held_out):
        return NotImplemented
    modes, share = modes_of(&fit, problem, support, allocation, portions)
    design = design_of(&fit, modes.clocks)
    if design is None or modes.redundancy < 0:
        return NotImplemented
    weigh(&fit)
    for i in range(fit.m):
        used[i] = fit.row[i].used
    if not solve(&fit, used) or not fit_residuals(&fit, own_m) <= chi_square_limit(modes.redundancy):
        return NotImplemented
    separations_m = empty((3, len(modes.p)))
    separation = separate(&fit, modes, design, allocation, separations_m)
    bound = separation and bound_of(separation, allocation, share, accuracy_of(&fit), separations_m)
    if bound is None or not bound.hpl_m < INFINITY:
        return NotImplemented
    return verdict_of(&fit, len(residual_m), own_m, bound)
