"""What the kernels need of numpy's functions, for one number at a time."""

from libc.math cimport NAN, isfinite, isnan

ctypedef long long Int
ctypedef unsigned char Bool

cdef enum:
    MOST = 512  # values in a scratch array. A kernel declines more


cdef inline double maximum(double a, double b) noexcept:
    """Unlike C's fmax, it keeps a NaN."""
    return a if a >= b or isnan(a) else b


cdef inline double minimum(double a, double b) noexcept:
    return a if a <= b or isnan(a) else b


cdef inline double square(double x) noexcept:
    return x * x


cdef inline Py_ssize_t insert(double* rising, Py_ssize_t count, double value) noexcept:
    """Puts a value into a sorted array that has room for it. Returns the new count."""
    cdef Py_ssize_t place = count
    while place and rising[place - 1] > value:
        rising[place] = rising[place - 1]
        place -= 1
    rising[place] = value
    return count + 1


cdef inline double median(double* values, Int* group, Py_ssize_t n, Int which) noexcept:
    """The upper median of one group's finite values, as in `smoothing.medians`; NaN if it has none."""
    cdef double rising[MOST]
    cdef Py_ssize_t count = 0, i
    for i in range(n):
        if group[i] == which and isfinite(values[i]):
            count = insert(rising, count, values[i])
    return rising[count // 2] if count else NAN
