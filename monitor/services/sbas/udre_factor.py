"""δUDRE, which scales a satellite's bound for where the user is (DO-229, A.4.4.13 and A.4.4.16)."""

import math
from collections.abc import Sequence

from drivers.navigation.sbas_messages import Covariance, Region, ServiceRegions
from monitor.broadcast.sbas.tables import DELTA_UDRE


def from_covariance(covariance: Covariance, los_ecef: Sequence[float], c_covariance: float) -> float:
    """|R I| + ε_c, where I is the unit vector from the user to the satellite, and then 1."""
    x, y, z = los_ecef
    e11, e22, e33, e44 = covariance.diagonal
    e12, e13, e14, e23, e24, e34 = covariance.above
    size = math.hypot(e11 * x + e12 * y + e13 * z + e14, e22 * y + e23 * z + e24, e33 * z + e34, e44)
    return (size + c_covariance) * 2.0 ** (covariance.exponent - 5)


def contains(region: Region, lat_deg: float, lon_deg: float) -> bool:
    """A triangle's third corner has the first latitude and the second longitude."""
    lat1, lon1, lat2, lon2, quadrangle = region
    if lat1 == lat2 or lon1 == lon2:
        return False
    y, x = (lat_deg - lat1) / (lat2 - lat1), (lon_deg - lon1) / (lon2 - lon1)
    return 0 <= x <= 1 and 0 <= y <= (1 if quadrangle else x)


def from_regions(messages: Sequence[ServiceRegions], lat_deg: float, lon_deg: float) -> float:
    """Of the regions round the user, that of highest priority and then of least δUDRE."""
    around = [m for m in messages if any(contains(region, lat_deg, lon_deg) for region in m.regions)]
    if not around:
        return DELTA_UDRE[max(m.outside for m in messages)]
    return DELTA_UDRE[min(around, key=lambda m: (-m.priority, m.inside)).inside]
