"""Compares the receiver's own fix with ours."""

import math

from drivers.records import ReceiverFix
from monitor.geometry.frames import Place, ecef_from_geodetic
from monitor.results import Assessment, Notice, Severity


def straying(fix: ReceiverFix, ours: Assessment) -> Notice | None:
    """Whether the receiver's own position lies outside our protection levels."""
    if ours.position is None or ours.hpl_m is None:
        return None
    here = Place.at(ours.position.lat_deg, ours.position.lon_deg, ours.position.height_m)
    height_m = here.height_m if fix.height_m is None else fix.height_m
    east_m, north_m, _ = here.offset_enu_m(ecef_from_geodetic(fix.lat_deg, fix.lon_deg, height_m)).tolist()
    across_m, up_m = math.hypot(east_m, north_m), abs(height_m - here.height_m)
    if across_m <= ours.hpl_m and (ours.vpl_m is None or up_m <= ours.vpl_m):
        return None
    message = f"The receiver's own fix is {across_m:.0f} m across and {up_m:.0f} m in height from ours"
    return Notice("receiver_fix_disagrees", Severity.CAUTION, message)
