# Weighted least squares for every subset, where a satellite has one row or two. Part of protection.pyx.

cdef enum:
    MOST_ROWS = 192
    MOST_UNKNOWNS = 24

# A subset's normal matrix is the whole one less its removed rows, which loses digits if little is left.
cdef double WORST_CONDITION = 1e7


cdef struct Row:
    Py_ssize_t index  # in the problem
    Py_ssize_t partner  # its satellite's other row, or itself
    Py_ssize_t clock, partner_clock  # columns of G
    bint used
    double y_m, bias_m
    double post_fit_m  # zero if it is not used
    double design[3]
    double integrity_m2[2]  # its own variance, and its covariance with the partner
    double accuracy_m2[2]
    double weighted[5]  # of W G: under the position, and under those two clocks
    double gain[MOST_UNKNOWNS]  # its column of S_0


cdef struct Fit:
    Py_ssize_t m, unknowns
    bint biased  # some row has a bias
    Row row[MOST_ROWS]
    double normal[MOST_UNKNOWNS][MOST_UNKNOWNS]  # of all the rows
    double covariance_m2[MOST_UNKNOWNS][MOST_UNKNOWNS]  # of the subset last solved


cdef inline (double, double) weights(double* own_m2, double* partner_m2) noexcept:
    """A row of the inverse of a satellite's covariance: the row's own weight, and that of its partner."""
    determinant = own_m2[0] * partner_m2[0] - square(own_m2[1])
    return partner_m2[0] / determinant, -own_m2[1] / determinant


cdef inline void add_weighted(double* sums, Row* row, double factor) noexcept:
    cdef Py_ssize_t axis
    for axis in range(3):
        sums[axis] += factor * row.weighted[axis]
    sums[row.clock] += factor * row.weighted[3]
    sums[row.partner_clock] += factor * row.weighted[4]


cdef inline void add_row(double[MOST_UNKNOWNS]* normal, Row* row, double sign) noexcept:
    cdef Py_ssize_t axis
    for axis in range(3):
        add_weighted(normal[axis], row, sign * row.design[axis])
    add_weighted(normal[row.clock], row, sign)


cdef void weigh(Fit* fit) noexcept:
    cdef Py_ssize_t axis
    memset(fit.normal, 0, fit.unknowns * sizeof(fit.normal[0]))
    fit.biased = False
    for i in range(fit.m):
        row, partner = &fit.row[i], &fit.row[fit.row[i].partner]
        own, other = weights(row.integrity_m2, partner.integrity_m2)
        for axis in range(3):
            row.weighted[axis] = own * row.design[axis] + other * partner.design[axis]
        row.weighted[3], row.weighted[4], row.partner_clock = own, other, partner.clock
        fit.biased |= row.bias_m != 0
        add_row(fit.normal, row, 1.0)


cdef bint solve(Fit* fit, Bool* kept) noexcept:
    """The covariance of one subset, by Gauss and Jordan. False if it is weak."""
    cdef Py_ssize_t unknowns = fit.unknowns, axis
    cdef Bool measured[MOST_UNKNOWNS]
    cdef double[MOST_UNKNOWNS]* matrix = fit.covariance_m2
    memcpy(matrix, fit.normal, unknowns * sizeof(fit.normal[0]))
    for j in range(unknowns):
        measured[j] = j < 3
    for i in range(fit.m):
        measured[fit.row[i].clock] |= kept[i]
        if not kept[i]:
            add_row(matrix, &fit.row[i], -1.0)
    for j in range(unknowns):
        if not measured[j]:  # a clock with no row left is not estimated
            for i in range(unknowns):
                matrix[i][j] = matrix[j][i] = 0.0
    for j in range(unknowns):
        if not measured[j]:
            continue
        if not matrix[j][j] * WORST_CONDITION > fit.normal[j][j]:
            return False
        scale, matrix[j][j] = 1 / matrix[j][j], 1.0
        for column in range(unknowns):
            matrix[j][column] *= scale
        for i in range(unknowns):
            if i != j:
                factor, matrix[i][j] = matrix[i][j], 0.0
                for column in range(unknowns):
                    matrix[i][column] -= factor * matrix[j][column]
    size = fit.normal[0][0] + fit.normal[1][1] + fit.normal[2][2]
    return 0 < size * (matrix[0][0] + matrix[1][1] + matrix[2][2]) < WORST_CONDITION


cdef inline double gain(Fit* fit, Row* row, Py_ssize_t unknown) noexcept:
    """An entry of S, for the subset last solved and a row that it keeps."""
    cdef double* covariance_m2 = fit.covariance_m2[unknown]
    cdef double* weighted = row.weighted
    total = covariance_m2[0] * weighted[0] + covariance_m2[1] * weighted[1] + covariance_m2[2] * weighted[2]
    return total + covariance_m2[row.clock] * weighted[3] + covariance_m2[row.partner_clock] * weighted[4]


cdef inline double accuracy_product_m2(Fit* fit, double* a, double* b) noexcept:
    """aᵀ C b, under the accuracy sigmas."""
    cdef double total = 0.0
    for i in range(fit.m):
        total += a[i] * (fit.row[i].accuracy_m2[0] * b[i] + fit.row[i].accuracy_m2[1] * b[fit.row[i].partner])
    return total


cdef inline double bias_bound_m(Fit* fit, double* gains) noexcept:
    cdef double total = 0.0
    for i in range(fit.m if fit.biased else 0):
        partner = fit.row[i].partner
        if partner >= i:
            total += fit.row[i].bias_m * fabs(gains[i] + (gains[partner] if partner > i else 0.0))
    return total


cdef double fit_residuals(Fit* fit, double* own_m) noexcept:
    """After the set in use has been solved: S_0, each row's residual, and χ² under the accuracy sigmas."""
    cdef double state_m[MOST_UNKNOWNS]
    cdef double chi_square = 0.0
    for j in range(fit.unknowns):
        state_m[j] = 0.0
        for i in range(fit.m):
            fit.row[i].gain[j] = gain(fit, &fit.row[i], j) if fit.row[i].used else 0.0
            state_m[j] += fit.row[i].gain[j] * fit.row[i].y_m
    for i in range(fit.m):
        row = &fit.row[i]
        own_m[i] = row.y_m - predicted(row, state_m)
        row.post_fit_m = own_m[i] if row.used else 0.0
    for i in range(fit.m):
        row, partner = &fit.row[i], &fit.row[fit.row[i].partner]
        own, other = weights(row.accuracy_m2, partner.accuracy_m2)
        chi_square += row.post_fit_m * (own * row.post_fit_m + other * partner.post_fit_m)
    return chi_square


cdef inline double predicted(Row* row, double* state) noexcept:
    return row.design[0] * state[0] + row.design[1] * state[1] + row.design[2] * state[2] + state[row.clock]


cdef (double, double) satellite_residual_m(Fit* fit, Py_ssize_t first, double* own_m) noexcept:
    """That of the best single range of a row's satellite, and its variance."""
    cdef double operator[MOST_ROWS]
    second = fit.row[first].partner
    row, partner = &fit.row[first], &fit.row[second]
    own, other = weights(row.integrity_m2, partner.integrity_m2)
    share = (own + other) / (own + 2 * other + weights(partner.integrity_m2, row.integrity_m2)[0])
    for i in range(fit.m):
        operator[i] = -share * predicted(row, fit.row[i].gain)
        operator[i] -= (1 - share) * predicted(partner, fit.row[i].gain)
    operator[first] += share
    operator[second] += 1 - share
    return share * own_m[first] + (1 - share) * own_m[second], accuracy_product_m2(fit, operator, operator)
