"""From a service's arrays to the plain, rounded values of a result."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from drivers.arrays import Bools, Floats
from drivers.signals import SATELLITE_NAMES
from monitor.geometry.sight import Sight
from monitor.ranging.selection import Selection, Unused
from monitor.ranging.smoothing import Ranges
from monitor.results import Accuracy, Assessment, Notice, Position, Satellite, Severity, Terms, Velocity
from monitor.solver.locator import Fix

CONTRADICTION = Notice(
    "measurements_inconsistent",
    Severity.ALARM,
    "The ranges contradict each other, and leaving some out does not help",
)
UNPROTECTED = Notice(
    "insufficient_redundancy", Severity.WARNING, "Too few satellites to check for every likely fault"
)


def level(metres: float | None) -> float | None:
    """A bound, rounded up to the millimetre."""
    return math.ceil(metres * 1000) / 1000 if metres is not None and math.isfinite(metres) else None


def place_fix(assessment: Assessment, fix: Fix) -> None:
    place = fix.place
    assessment.position = Position(round(place.lat_deg, 9), round(place.lon_deg, 9), round(place.height_m, 3))
    if fix.velocity_enu_m_s is not None:
        assessment.velocity = Velocity(*fix.velocity_enu_m_s.round(3).tolist())


def ellipse_m(covariance_enu_m2: Floats) -> tuple[float, float, float]:
    """The horizontal error ellipse: its two semi-axes, and the major one's azimuth in degrees."""
    (east, cross, _), (_, north, _), _ = covariance_enu_m2.tolist()
    mean, spread = (east + north) / 2, math.hypot((east - north) / 2, cross)
    azimuth_deg = math.degrees(math.atan2(2 * cross, north - east) / 2) % 180
    return math.sqrt(mean + spread), math.sqrt(max(mean - spread, 0.0)), azimuth_deg


def accuracy(covariance_enu_m2: Floats, sight: Sight, used: Bools) -> Accuracy:
    los_enu = sight.los_enu[used]
    centred = los_enu - los_enu.sum(axis=0) / len(los_enu)  # which takes the clock out of the normal matrix
    (ee, en, eu), (_, nn, nu), (_, _, uu) = (centred.T @ centred).tolist()
    minor_east, minor_north = nn * uu - nu * nu, ee * uu - eu * eu
    determinant = ee * minor_east - en * (en * uu - nu * eu) + eu * (en * nu - nn * eu)
    hdop = math.sqrt(abs((minor_east + minor_north) / determinant))
    values = (*np.sqrt(covariance_enu_m2.diagonal()).tolist(), *ellipse_m(covariance_enu_m2), hdop)
    return Accuracy(*[round(value, 3) for value in values])


def satellites(
    ranges: Ranges,
    selection: Selection,
    sight: Sight,
    reasons: Sequence[str | None],
    terms_m2: Floats,
    residual_m: Floats,
) -> list[Satellite]:
    """`terms_m2`, (4, n), are the variances in the order of Terms; NaN anywhere means unknown."""
    cn0_dbhz = ranges.observations.cn0_dbhz[ranges.combinations.first[selection.columns]]
    table = np.empty((9, len(reasons)))
    table[:4], table[4] = np.sqrt(terms_m2), np.sqrt(terms_m2.sum(axis=0))
    table[5:] = np.degrees(sight.az_rad) % 360, np.degrees(sight.el_rad), residual_m, cn0_dbhz
    rows = zip(selection.names, selection.signals, reasons, *table.round(3).tolist(), strict=True)
    described = [
        Satellite(
            name, az, el, reason is None, reason,
            sigma if sigma < math.inf else None,
            Terms(*terms) if sigma < math.inf else None,
            residual if abs(residual) < math.inf else None,
            cn0 if cn0 < math.inf else None,
            signals,
        )
        for name, signals, reason, *terms, sigma, az, el, residual, cn0 in rows
    ]  # fmt: skip
    return described + _unplaced(selection)


def _unplaced(selection: Selection) -> list[Satellite]:
    return [
        Satellite(SATELLITE_NAMES[satellite], None, None, False, reason, None)
        for satellite, reason in selection.unplaced.items()
    ]


def without_fix(service: str, selection: Selection, reasons: Sequence[str | None]) -> Assessment:
    """Says why there is no position, and what keeps each satellite out."""
    listed = [
        Satellite(name, None, None, False, reason or Unused.NO_FIX, None, signals=signals)
        for name, signals, reason in zip(selection.names, selection.signals, reasons, strict=True)
    ] + _unplaced(selection)
    counts = Counter(str(satellite.reason) for satellite in listed)
    usable = counts.pop(Unused.NO_FIX, 0)
    why = ", ".join(f"{count} {reason.replace('_', ' ')}" for reason, count in counts.most_common())
    tally = f"{usable} of {len(listed)} satellites usable" + (f" ({why})" if why else "")
    if usable < 4 <= usable + counts[Unused.NO_EPHEMERIS] + counts[Unused.EXPIRED]:
        notice = Notice("no_ephemerides", Severity.WARNING, f"Waiting for ephemerides: {tally}")
    elif usable < 6:
        notice = Notice("too_few_satellites", Severity.WARNING, f"Too few satellites for a position: {tally}")
    else:
        notice = Notice("no_fix", Severity.WARNING, f"The ranges fit no place near the Earth: {tally}")
    return Assessment(service=service, notices=[notice], satellites=listed)
