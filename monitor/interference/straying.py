"""Compares the receiver's own fix with ours."""

from drivers.records import ReceiverFix
from monitor.geometry.frames import ecef_from_geodetic
from monitor.interference.sighting import Sighting
from monitor.results import Notice, Severity

_SAME_EPOCH_S = 0.02
_COMPARABLE_S = 30.0  # a logger may write a base's epochs this far from the rover's
_ACCELERATION_M_S2, _SPEED_M_S = 10.0, 100.0  # how far the same antenna may have moved


class Straying:
    """RTCM ranges may be a base station's, which a logger has written beside a rover's fixes."""

    def __init__(self) -> None:
        self.foreign: Notice | None = None  # stands until the two agree

    def compare(self, fix: ReceiverFix, ours: Sighting, *, rtcm: bool) -> Notice | None:
        """A caution, if the fix of this very epoch lies outside our levels."""
        apart_s, place = 0.0 if fix.time is None else fix.time - ours.time, ours.place
        same_epoch = fix.time is not None and abs(apart_s) < _SAME_EPOCH_S
        if not (same_epoch or (rtcm and abs(apart_s) < _COMPARABLE_S)):
            return None
        height_m = place.height_m if fix.height_m is None else fix.height_m
        apart_m = ecef_from_geodetic(fix.lat_deg, fix.lon_deg, height_m) - place.ecef_m
        doubt_s = abs(apart_s) if fix.time else 1.0
        slack_m = _SPEED_M_S * doubt_s
        if ours.velocity_m_s is not None and fix.time is not None:
            apart_m, slack_m = apart_m - ours.velocity_m_s * apart_s, _ACCELERATION_M_S2 * doubt_s**2 / 2
        miss_m = ours.across_and_up_m(apart_m)
        if (miss_m <= ours.level_m).all():
            self.foreign = None
            return None
        message = (
            f"The receiver's own fix is {miss_m[0]:.0f} m across and {miss_m[1]:.0f} m in height from ours"
        )
        # Either may be wrong by the level.
        if rtcm and (miss_m > 2 * ours.level_m + slack_m).any():
            self.foreign = Notice(
                "receiver_fix_disagrees", Severity.WARNING, f"{message}: the ranges may be a base's"
            )
        return Notice("receiver_fix_disagrees", Severity.CAUTION, message) if same_epoch else None
