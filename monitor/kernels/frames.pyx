"""The coordinates and the local frame of one point."""

from libc.math cimport M_PI, atan2, cos, hypot, sin, sqrt

from monitor.kernels.scalars cimport square

from numpy import empty

from monitor.geometry import frames

cdef double SEMI_MAJOR_M = frames.SEMI_MAJOR_M, E2 = frames._E2, RAD = M_PI / 180, DEG = 180 / M_PI


def ecef_from_geodetic(lat_deg, lon_deg, height_m):
    if not (isinstance(lat_deg, float) and isinstance(lon_deg, float) and isinstance(height_m, float)):
        return NotImplemented
    cdef object[double] ecef_m = empty(3)
    cdef double lat = <double>lat_deg * RAD, lon = <double>lon_deg * RAD, up_m = height_m
    cdef double normal_m = SEMI_MAJOR_M / sqrt(1 - E2 * square(sin(lat)))
    ecef_m[0], ecef_m[1] = (normal_m + up_m) * cos(lat) * cos(lon), (normal_m + up_m) * cos(lat) * sin(lon)
    ecef_m[2] = (normal_m * (1 - E2) + up_m) * sin(lat)
    return ecef_m


def geodetic_from_ecef(point):
    cdef double x, y, z
    x, y, z = point.tolist()
    cdef double from_axis_m = hypot(x, y), lat = atan2(z, from_axis_m * (1 - E2))
    for _ in range(4):
        lat = atan2(z + E2 * (SEMI_MAJOR_M / sqrt(1 - E2 * square(sin(lat)))) * sin(lat), from_axis_m)
    surface_m = SEMI_MAJOR_M * sqrt(1 - E2 * square(sin(lat)))
    return lat * DEG, atan2(y, x) * DEG, from_axis_m * cos(lat) + z * sin(lat) - surface_m


def enu_axes(double lat_deg, double lon_deg):
    cdef object[double, ndim=2] axes = empty((3, 3))
    cdef double sin_lat = sin(lat_deg * RAD), cos_lat = cos(lat_deg * RAD)
    cdef double sin_lon = sin(lon_deg * RAD), cos_lon = cos(lon_deg * RAD)
    axes[0, 0], axes[0, 1], axes[0, 2] = -sin_lon, cos_lon, 0.0
    axes[1, 0], axes[1, 1], axes[1, 2] = -sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat
    axes[2, 0], axes[2, 1], axes[2, 2] = cos_lat * cos_lon, cos_lat * sin_lon, sin_lat
    return axes
