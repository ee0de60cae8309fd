"""Between an Ephemeris and the named values that navigation messages and files carry.

Times among the values are on the constellation's own scale, as broadcast. An Ephemeris is in GPS time.
"""

from collections.abc import Mapping
from math import tau

from drivers.gpstime import WEEK_S, GpsTime
from drivers.navigation.accuracy import accuracy_index, accuracy_m
from drivers.navigation.layout import Values
from drivers.records import Ephemeris
from drivers.systems import PER_SYSTEM, NavMessage, constellation_of

# The most that GPS or Galileo can broadcast (IS-GPS-200 tables 20-I and 20-III; Galileo OS SIS ICD 5.1).
_LIMITS = {
    "af0": 2**-4, "af1": 2**-26, "af2": 2**-48, "sqrt_a": 8192, "eccentricity": 0.5,
    "m0": tau, "omega0": tau, "i0": tau, "perigee": tau,
    "delta_n": 1.2e-8, "omega_dot": 3e-6, "i_dot": 3e-9,
    "cuc": 2**-14, "cus": 2**-14, "cic": 2**-14, "cis": 2**-14, "crc": 1024, "crs": 1024,
}  # fmt: skip
_WIDER_LIMITS = {NavMessage.D1: {"crc": 2048, "crs": 2048}}  # BDS-SIS-ICD-B1I, table 5-10
_LARGEST_GROUP_DELAY_S = 2**-23
_LEAST_SQRT_A = 2530  # any less lies inside the Earth
_GROUP_DELAYS = {
    NavMessage.LNAV: ("tgd_s",),
    NavMessage.INAV: ("bgd_e5a_s", "bgd_e5b_s"),
    NavMessage.FNAV: ("bgd_e5a_s",),
    NavMessage.D1: ("tgd_s", "tgd2_s"),
}
_ISSUE_STEP_S, _ISSUES = 720, 240


def from_values(satellite: int, message: NavMessage, values: Mapping[str, float], near: GpsTime) -> Ephemeris:
    """`near` is within days of toe. Raises ValueError for values that no satellite could have sent."""
    row = constellation_of(satellite)
    limits = _LIMITS | _WIDER_LIMITS.get(message, {})
    limits |= dict.fromkeys(_GROUP_DELAYS[message], _LARGEST_GROUP_DELAY_S)
    if not all(abs(values[name]) <= limit for name, limit in limits.items()):
        raise ValueError("an ephemeris value is out of range")
    if values["sqrt_a"] < _LEAST_SQRT_A or values["eccentricity"] < 0:
        raise ValueError("an ephemeris describes no orbit")
    if not (0 <= values["toe_s"] < WEEK_S and 0 <= values["toc_s"] < WEEK_S):
        raise ValueError("an ephemeris time lies outside the week")
    return Ephemeris(
        satellite=satellite,
        message=message,
        issue=_issue(message, values),
        toe=near.nearest(values["toe_s"] + row.behind_gps_s),
        toc=near.nearest(values["toc_s"] + row.behind_gps_s),
        accuracy_m=accuracy_m(message, int(values["accuracy_index"])),
        health=int(values["health"]) & ~row.ignored_health,
        alert=bool(values.get("alert")),
        index_is_metres=False,
        sent=None,
        **{name: values[name] for name in limits},
    )


def _issue(message: NavMessage, values: Mapping[str, float]) -> int:
    """BeiDou's AODE is an age, which many sets share. RTCM's SSR messages number its sets by toe instead."""
    return int(values["toe_s"] // _ISSUE_STEP_S % _ISSUES if message is NavMessage.D1 else values["issue"])


def to_values(ephemeris: Ephemeris, start: GpsTime) -> Values:
    """What a page that begins at `start`, in GPS time, can say of the ephemeris."""
    row = constellation_of(ephemeris.satellite)
    step_s = row.toe_step_s
    toe, toc, start = (time + -row.behind_gps_s for time in (ephemeris.toe, ephemeris.toc, start))
    if toe.tow_s % step_s or toc.tow_s % step_s:
        raise ValueError(f"{ephemeris.message} needs toe and toc to be multiples of {step_s} s")
    return {name: getattr(ephemeris, name) for name in (*_LIMITS, *_GROUP_DELAYS[ephemeris.message])} | {
        "prn": ephemeris.satellite % PER_SYSTEM,
        "issue": ephemeris.issue,
        "toe_s": toe.tow_s,
        "toc_s": toc.tow_s,
        "accuracy_index": accuracy_index(ephemeris.message, ephemeris.accuracy_m),
        "health": ephemeris.health,
        "alert": ephemeris.alert,
        "week": start.week - row.first_week,
        "tow_s": start.tow_s,
    }


def leap_values(leap_s: int, start: GpsTime) -> Values:
    """The UTC fields of a time when no leap second is announced."""
    return {"leap_s": leap_s, "next_leap_s": leap_s, "leap_week": start.week, "leap_day": 1}
