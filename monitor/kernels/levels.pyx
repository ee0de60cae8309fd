"""The measured levels of one geometry, and its risk per approach."""

from libc.math cimport INFINITY, NAN, exp, fabs, fmax, hypot, isnan, log, sqrt

from monitor.kernels.scalars cimport Bool, maximum, minimum, square

from numpy import empty, float64

from monitor.integrity import first_passage, measured, risk
from monitor.integrity.first_passage import horizontal_curve, vertical_curve
from monitor.integrity.measured import Terms
from monitor.integrity.mhss import Bound

cdef double SPREAD_EVENLY = measured._SPREAD_EVENLY, CLOSE = measured._CLOSE, ROUNDING = risk._ROUNDING
cdef Py_ssize_t MOST_STEPS = measured._MOST_STEPS
cdef double FALL[2]
cdef double TAIL_FACTOR[2]
FALL, TAIL_FACTOR = measured._FALL.ravel().tolist(), measured._TAIL_FACTOR.ravel().tolist()
cdef double LAST_RADIUS = measured._RADII.max(), LAST_LIMIT = first_passage._LIMITS.max()


cdef shares(object[double] p, object[double, ndim=2] usual_m, object[double, ndim=2] sigma_m, double* budget):
    """As `measured.shares`."""
    cdef Py_ssize_t subsets = len(p), axis
    cdef object[double, ndim=2] spent = empty((2, subsets))
    cdef double level_m[2]
    cdef double target[2]
    cdef double total[2]
    cdef double slope[2]
    cdef double whole[2]  # spent by the modes that are too weak for the level
    cdef double alone, own_m, u, scale
    cdef bint spared, close
    for axis in range(2):
        target[axis], level_m[axis] = (1 - SPREAD_EVENLY) * budget[axis], 0.0
        for k in range(subsets):
            alone = sqrt(2 * log(maximum(p[k] * (TAIL_FACTOR[axis] / target[axis]), 1.0)))
            own_m = (usual_m[axis, k] + sigma_m[axis, k] * alone) * (alone > 0)
            level_m[axis] = maximum(level_m[axis], own_m)
    for step in range(MOST_STEPS + 1):
        for axis in range(2):
            total[axis] = slope[axis] = whole[axis] = 0.0
            for k in range(subsets):
                u = maximum((level_m[axis] - usual_m[axis, k]) / sigma_m[axis, k], 0.0)
                spent[axis, k] = exp(-0.5 * u * u) * p[k] / (1 + FALL[axis] * u) + 1e-300
                total[axis] += spent[axis, k]
                slope[axis] += spent[axis, k] * (u + 0.3) / sigma_m[axis, k]
                whole[axis] += spent[axis, k] * (u == 0)
        close = fabs(log(total[0] / target[0])) < CLOSE and fabs(log(total[1] / target[1])) < CLOSE
        if step == MOST_STEPS or (step and close):
            break
        for axis in range(2):
            level_m[axis] += log(total[axis] / target[axis]) * total[axis] / slope[axis]
    for axis in range(2):
        spared = whole[axis] < 0.9 * target[axis] and whole[axis] < total[axis]
        scale = (target[axis] - spared * whole[axis]) / (total[axis] - spared * whole[axis])
        for k in range(subsets):
            spent[axis, k] *= 1.0 if spared and level_m[axis] <= usual_m[axis, k] else scale
            spent[axis, k] += budget[axis] * (SPREAD_EVENLY / subsets)
    return spent


cdef terms_of(separation, allocation, double whole_budget, object[double] p, object[double, ndim=2] apart_m):
    """As `mhss._measured_terms`."""
    cdef Py_ssize_t subsets = len(p), axis, below
    cdef object[double, ndim=3] covariance_m2 = separation.covariance_m2
    cdef object[double, ndim=2] spread_m = separation.spread_m, bias_m = separation.bias_m, parts
    cdef object[double, ndim=2] offset_m = empty((2, subsets)), usual_m = empty((2, subsets))
    cdef object[double, ndim=2] sigma_m = empty((2, subsets)), reach = empty((2, subsets))
    cdef object[double] heights = measured._HEIGHTS
    cdef Py_ssize_t chords = len(heights) - 1
    cdef double part = allocation.vertical_part, least_reach = allocation.least_reach
    cdef double budget[2]
    cdef double across_m, up_m, east, north, sigmas, place
    budget[0], budget[1] = (1 - part) * whole_budget, part * whole_budget
    for k in range(subsets):
        across_m, up_m = sqrt(square(bias_m[0, k]) + square(bias_m[1, k])), fabs(bias_m[2, k])
        offset_m[0, k] = sqrt(square(apart_m[0, k]) + square(apart_m[1, k])) + across_m
        usual_m[0, k] = sqrt(square(spread_m[0, k]) + square(spread_m[1, k])) + across_m
        offset_m[1, k], usual_m[1, k] = fabs(apart_m[2, k]) + up_m, spread_m[2, k] + up_m
        east, north = covariance_m2[0, 0, k], covariance_m2[1, 1, k]
        sigma_m[0, k] = sqrt((east + north + hypot(east - north, 2 * covariance_m2[0, 1, k])) / 2)
        sigma_m[1, k] = sqrt(covariance_m2[2, 2, k])
    parts = shares(p, usual_m, sigma_m, budget)
    for axis in range(2):
        for k in range(subsets):
            sigmas = sqrt(-2 * log(parts[axis, k] / maximum(p[k], parts[axis, k])))
            if axis == 1 and sigmas <= LAST_RADIUS:
                place = sigmas * chords / LAST_RADIUS
                below = min(<Py_ssize_t>place, chords - 1)
                sigmas = heights[below] + (place - below) * (heights[below + 1] - heights[below])
            elif axis == 1 and not isnan(sigmas):
                sigmas = INFINITY
            reach[axis, k] = maximum(sigmas, least_reach * (p[k] > 0))
            parts[axis, k] /= budget[0] + budget[1]
    return Terms(offset_m, sigma_m, reach, parts)


def bound_of(separation, allocation, share, accuracy_m2, separations_m):
    if separations_m is None:
        return NotImplemented
    modes = separation.modes
    cdef double p_lost = separation.p_lost, p_emt = allocation.p_emt, emt_m = 0.0
    cdef double budget = share * (allocation.phmi_vert + allocation.phmi_hor - modes.p_common) - p_lost
    cdef object[double] p = modes.p.copy(), level_enu_m = empty(3)
    cdef object[Bool] solvable = separation.solvable
    cdef object[double, ndim=2] threshold_m = separation.threshold_m, offset_m, sigma_m, reach
    cdef double level_m[2]
    cdef Py_ssize_t axis
    cdef double own_m
    if not budget > 0:
        return NotImplemented
    p[0] /= 2
    for k in range(len(p)):
        p[k] *= solvable[k]
        if k:
            emt_m = maximum(emt_m, threshold_m[2, k] * (p[k] >= p_emt))
    terms = terms_of(separation, allocation, budget / allocation.n_es_int, p, separations_m)
    offset_m, sigma_m, reach, _ = terms
    for axis in range(2):
        level_m[axis] = 0.0
        for k in range(len(p)):
            own_m = (offset_m[axis, k] + reach[axis, k] * sigma_m[axis, k]) * (reach[axis, k] > 0)
            level_m[axis] = maximum(level_m[axis], own_m)
    level_enu_m[0] = level_enu_m[1] = level_enu_m[2] = NAN
    levels_m = float64(level_m[0]), float64(level_m[1]), float64(emt_m)
    return Bound(level_enu_m, *levels_m, accuracy_m2, share, separation, terms, separations_m)


cdef spend(object[double, ndim=3] spent, bound, Py_ssize_t axis, double limit_m, curve):
    """Each mode's risk on one axis: [0] with the room that its threshold leaves, [1] with that seen."""
    separation = bound.separation
    cdef object[double, ndim=2] threshold_m = separation.threshold_m, bias_m = separation.bias_m
    cdef object[double, ndim=2] offset_m = bound.terms.offset_m, sigma_m = bound.terms.sigma_m
    cdef object[double, ndim=2] reach = bound.terms.reach
    cdef object[double] p_exposure = separation.modes.p_exposure, shape = curve.shape
    cdef object[Bool] solvable = separation.solvable
    cdef Py_ssize_t chords = len(shape) - 1, which, below
    cdef double share = bound.share
    cdef double room[2]
    cdef double most_m, limit, place, between, exponent
    for k in range(len(p_exposure)):
        most_m = threshold_m[2, k] + bias_m[2, k]
        if axis == 0:
            most_m = sqrt(square(threshold_m[0, k] + bias_m[0, k]) + square(threshold_m[1, k] + bias_m[1, k]))
        room[0] = maximum((limit_m - most_m) / sigma_m[axis, k], reach[axis, k])
        room[1] = (limit_m - offset_m[axis, k]) / sigma_m[axis, k]
        for which in range(2):
            limit = minimum(fmax(room[which], 0.0), LAST_LIMIT)
            place = limit * chords / LAST_LIMIT
            below = min(<Py_ssize_t>place, chords - 1)
            between = shape[below] + (place - below) * (shape[below + 1] - shape[below])
            exponent = between - 0.5 * limit * limit
            spent[which, axis, k] = exp(minimum(exponent, 0.0)) * (p_exposure[k] * solvable[k] / share)


def approach_risks(bound, hal_m, val_m, step_ratio, steps, double budget=1.0):
    if bound.terms is None:
        return NotImplemented
    separation = bound.separation
    cdef Py_ssize_t subsets = len(separation.solvable), axes = 1 if val_m is None else 2, axis
    cdef object[double, ndim=3] spent = empty((2, axes, subsets))
    cdef object[double, ndim=2] parts = bound.terms.share
    cdef double unmonitored = separation.modes.p_common + float(separation.p_lost) / bound.share
    cdef double sure = 0.0, all_parts = 0.0
    cdef double risks[2]
    cdef double scale
    cdef bint capped
    spend(spent, bound, 0, hal_m, horizontal_curve(step_ratio, steps))
    if val_m is not None:
        spend(spent, bound, 1, val_m, vertical_curve(step_ratio, steps))
    for axis in range(axes):
        for k in range(subsets):
            sure, all_parts = sure + spent[0, axis, k], all_parts + parts[axis, k]
    capped, scale = sure > budget - unmonitored, ROUNDING * (budget - unmonitored) / all_parts
    for axis in range(axes):
        for k in range(subsets):
            capped = capped and spent[1, axis, k] <= parts[axis, k] * scale
    risks[0] = risks[1] = 0.0
    for axis in range(axes):
        for k in range(subsets):
            sure = minimum(spent[0, axis, k], parts[axis, k] * scale) if capped else spent[0, axis, k]
            risks[axis] += maximum(sure, spent[1, axis, k])
    total, vertical = minimum(unmonitored + (risks[0] + risks[1]), 1.0), minimum(risks[1], 1.0)
    return float64(total), float64(NAN if val_m is None else vertical), float64(minimum(risks[0], 1.0))
