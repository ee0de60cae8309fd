"""A result as NMEA 0183 4.10 sentences.

An unusable fix is marked in every field that can say so, and its position is left out, because readers
differ in which fields they honour.
"""

import math
from datetime import datetime

from pynmeagps import GET, NMEAMessage

from monitor.outputs.feeds import motion
from monitor.results import Position, Result, Status

_NAVIGATIONAL = {Status.AVAILABLE: "S", Status.CAUTION: "C", Status.UNAVAILABLE: "U", Status.ALARM: "U"}
_GNS_SYSTEMS = "GRECJ"  # the order of the mode letters: GPS, GLONASS, Galileo, BeiDou, QZSS
_GFA_SERVICES = ("araim", "sbas", "galileo")  # the order of the integrity letters
_SYSTEM_IDS = {"G": "1", "E": "3", "C": "4", "J": "5"}
_SIGNAL_IDS = {"G": "1", "E": "7", "C": "1", "J": "1"}  # L1 C/A, E1 and B1I
_MINUTE = 100_000  # steps of 2 cm


def sentences(result: Result, separation_m: float | None) -> list[bytes]:
    """RMC, GGA, GNS, GST, GBS and GFA. Without the geoid's separation there is no height above sea level."""
    moment = motion.utc(result)
    time = f"{moment:%H%M%S}.{moment.microsecond // 10_000:02}" if moment else ""
    fix = result.position if result.status.usable else None
    bodies = {
        "RMC": _rmc(result, fix, moment),
        "GGA": _gga(result, fix, separation_m),
        "GNS": _gns(result, fix, separation_m),
        "GST": _gst(result, fix),
        "GBS": _gbs(result, fix),
        "GFA": _gfa(result, fix),
    }
    # Fields go in as text: given numbers, pynmeagps writes 0 for unknowns and can round to 60 minutes.
    return [NMEAMessage("GN", name, GET, payload=[time, *body]).serialize() for name, body in bodies.items()]


def _rmc(result: Result, fix: Position | None, moment: datetime | None) -> list[str]:
    velocity = result.velocity if fix else None
    track_deg = motion.track_deg(velocity)
    return [
        "A" if fix else "V",
        *_lat_lon(fix),
        _number(motion.speed_kt(velocity) if velocity else None),
        "" if track_deg is None else f"{round(track_deg, 1) % 360:.1f}",
        f"{moment:%d%m%y}" if moment else "",
        "",
        "",
        _mode(result, fix),
        _navigational(result),
    ]


def _gga(result: Result, fix: Position | None, separation_m: float | None) -> list[str]:
    quality = {"N": "0", "A": "1", "D": "2"}[_mode(result, fix)]
    height, separation = _heights(fix, separation_m)
    return [*_lat_lon(fix), quality, *_geometry(result, fix), height, "M", separation, "M", "", ""]


def _gns(result: Result, fix: Position | None, separation_m: float | None) -> list[str]:
    used = {satellite.id[0] for satellite in result.satellites if satellite.used}
    modes = "".join(_mode(result, fix) if system in used else "N" for system in _GNS_SYSTEMS)
    modes = modes.rstrip("N").ljust(3, "N")  # older readers expect three letters
    heights = _heights(fix, separation_m)
    return [*_lat_lon(fix), modes, *_geometry(result, fix), *heights, "", "", _navigational(result)]


def _gst(result: Result, fix: Position | None) -> list[str]:
    sigmas_m = [s.sigma_m for s in result.satellites if fix and s.used and s.sigma_m is not None]
    rms_m = math.hypot(*sigmas_m) / math.sqrt(len(sigmas_m)) if sigmas_m else None
    return [_number(rms_m), *_ellipse(result, fix), *_sigmas(result, fix)]


def _gbs(result: Result, fix: Position | None) -> list[str]:
    """It has room for one satellite: the excluded one whose range is furthest out."""
    suspects = [s for s in result.satellites if s.id in result.excluded and s.id[0] in _SYSTEM_IDS]
    if not suspects:
        return [*_sigmas(result, fix), *[""] * 6]
    worst = max(suspects, key=lambda satellite: abs(satellite.residual_m or 0.0))
    system, bias = worst.id[0], (_number(worst.residual_m, 1), _number(worst.sigma_m, 1))
    return [*_sigmas(result, fix), worst.id[1:], "", *bias, _SYSTEM_IDS[system], _SIGNAL_IDS[system]]


def _gfa(result: Result, fix: Position | None) -> list[str]:
    # GBAS has no letter of its own, and takes the first, which every reader looks at.
    own = _GFA_SERVICES.index(result.service) if result.service in _GFA_SERVICES else 0
    letters = "".join(_navigational(result) if place == own else "V" for place in range(len(_GFA_SERVICES)))
    levels = (_bound(result.hpl_m), _bound(result.vpl_m))
    return [*levels, *_ellipse(result, fix), _sigmas(result, fix)[2], _number(result.hal_m, 1), letters]


def _mode(result: Result, fix: Position | None) -> str:
    if fix is None:
        return "N"
    return "A" if result.service == "araim" else "D"


def _navigational(result: Result) -> str:
    return _NAVIGATIONAL[result.status] if result.time else "V"


def _lat_lon(fix: Position | None) -> list[str]:
    return [*_angle(fix.lat_deg, 2, "NS"), *_angle(fix.lon_deg, 3, "EW")] if fix else [""] * 4


def _angle(angle_deg: float, digits: int, sides: str) -> tuple[str, str]:
    degrees, rest = divmod(round(abs(angle_deg) * 60 * _MINUTE), 60 * _MINUTE)
    return f"{degrees:0{digits}}{rest / _MINUTE:08.5f}", sides[angle_deg < 0]


def _heights(fix: Position | None, separation_m: float | None) -> tuple[str, str]:
    if fix is None or separation_m is None:
        return "", ""
    return _number(fix.height_m - separation_m), _number(separation_m)


def _geometry(result: Result, fix: Position | None) -> tuple[str, str]:
    used = sum(satellite.used for satellite in result.satellites) if fix else 0
    return f"{used:02}", _number(result.accuracy.hdop if fix and result.accuracy else None, 1)


def _ellipse(result: Result, fix: Position | None) -> list[str]:
    if fix is None or (accuracy := result.accuracy) is None:
        return [""] * 3
    return [_number(accuracy.major_m), _number(accuracy.minor_m), _number(accuracy.major_az_deg, 1)]


def _sigmas(result: Result, fix: Position | None) -> list[str]:
    if fix is None or (accuracy := result.accuracy) is None:
        return [""] * 3
    return [_number(accuracy.north_m), _number(accuracy.east_m), _number(accuracy.up_m)]


def _bound(level_m: float | None) -> str:
    """Rounded up, so that it remains a bound."""
    return "" if level_m is None else f"{math.ceil(round(level_m * 10, 6)) / 10:.1f}"


def _number(value: float | None, decimals: int = 2) -> str:
    return "" if value is None or not math.isfinite(value) else f"{value:.{decimals}f}"
