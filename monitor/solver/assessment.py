"""From a solution's arrays to the plain, rounded values of a result."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from drivers.arrays import Bools, Floats
from drivers.compiled import kernel
from drivers.systems import SATELLITE_NAMES
from monitor.integrity.exclusion import Outcome, Verdict
from monitor.ranging.selection import Unused
from monitor.results import Accuracy, Assessment, Notice, Position, Satellite, Severity, Terms, Velocity
from monitor.solver.locator import Fix, used_satellites
from monitor.solver.model import Model

CONTRADICTION = Notice(
    "measurements_inconsistent",
    Severity.ALARM,
    "The ranges contradict each other, and leaving some out does not help",
)


def assessment_of(
    model: Model, verdict: Verdict, fix: Fix | None, reasons: Sequence[str | None]
) -> Assessment:
    """The position, its accuracy and the satellites, or else why there is no position."""
    reasons = reasons if fix else [reason or Unused.NO_FIX for reason in reasons]
    satellites = _placed_satellites(model, verdict, reasons) + [
        Satellite(SATELLITE_NAMES[satellite], None, None, False, reason, None)
        for satellite, reason in model.selection.unplaced.items()
    ]
    assessment = Assessment(service=model.service, satellites=satellites)
    if fix is None:
        assessment.notices.append(why_no_fix(satellites))
    else:
        place = fix.place
        assessment.position = Position(
            round(place.lat_deg, 9), round(place.lon_deg, 9), round(place.height_m, 3)
        )
        if fix.velocity_enu_m_s is not None:
            assessment.velocity = Velocity(*fix.velocity_enu_m_s.round(3).tolist())
    if verdict.outcome is Outcome.ALARM:
        assessment.notices.append(CONTRADICTION)
    elif fix and (rows := model.rows):
        if verdict.bound and rows.typical_m2 is None:
            covariance_m2 = verdict.bound.accuracy_m2
        else:
            typical_m2 = rows.problem.sigma_acc_m**2 if rows.typical_m2 is None else rows.typical_m2
            covariance_m2 = (
                verdict.projection * np.where(verdict.used, typical_m2, 0.0)
            ) @ verdict.projection.T
        assessment.accuracy = accuracy(covariance_m2, rows.view.sight.los_enu, used_satellites(rows, verdict))
    return assessment


def ellipse_m(covariance_enu_m2: Floats) -> tuple[float, float, float]:
    """The horizontal error ellipse: its two semi-axes, and the major one's azimuth in degrees."""
    (east, cross, _), (_, north, _), _ = covariance_enu_m2.tolist()
    mean, spread = (east + north) / 2, math.hypot((east - north) / 2, cross)
    azimuth_deg = math.degrees(math.atan2(2 * cross, north - east) / 2) % 180
    return math.sqrt(mean + spread), math.sqrt(max(mean - spread, 0.0)), azimuth_deg


def _hdop(los_enu: Floats) -> float:
    # Centring takes the clock out of the normal matrix.
    centred = los_enu - np.add.reduce(los_enu) / len(los_enu)
    (ee, en, eu), (_, nn, nu), (_, _, uu) = (centred.T @ centred).tolist()
    minor_east, minor_north = nn * uu - nu * nu, ee * uu - eu * eu
    determinant = ee * minor_east - en * (en * uu - nu * eu) + eu * (en * nu - nn * eu)
    return math.sqrt(abs((minor_east + minor_north) / determinant))


@kernel("assessment.accuracy")
def accuracy(covariance_enu_m2: Floats, los_enu: Floats, used: Bools) -> Accuracy:
    values = (
        *np.sqrt(covariance_enu_m2.diagonal()).tolist(),
        *ellipse_m(covariance_enu_m2),
        _hdop(los_enu[used]),
    )
    return Accuracy(*[round(value, 3) for value in values])


@kernel("assessment.placed_satellites")
def _placed_satellites(model: Model, verdict: Verdict, reasons: Sequence[str | None]) -> list[Satellite]:
    selection, ranges = model.selection, model.sky.ranges
    cn0_dbhz = ranges.observations.cn0_dbhz[ranges.combinations.first[selection.columns]]
    if (rows := model.rows) is None:
        table = np.vstack([np.full((7, len(reasons)), np.nan), cn0_dbhz])
    else:
        sight, residual_m = rows.view.sight, verdict.post_fit_m[rows.problem.first_rows]
        table = np.array([sight.az_rad, sight.el_rad, *rows.terms_m2, residual_m, cn0_dbhz])
    return satellites_of(selection.names, selection.signals, reasons, table)


def satellites_of(
    names: Sequence[str], signals: Sequence[str | None], reasons: Sequence[str | None], table: Floats
) -> list[Satellite]:
    """`table`, (8, n), has azimuth, elevation, the four variances of Terms, residual and C/N0, or NaNs."""
    values = np.concatenate([table, table[2:6].sum(axis=0)[None]])
    values[:2], values[2:6], values[8] = np.degrees(table[:2]), np.sqrt(table[2:6]), np.sqrt(values[8])
    values[0] %= 360
    known = values.round(3).astype(object)
    known[~np.isfinite(values)] = None
    each = zip(names, signals, reasons, *known.tolist(), strict=True)
    return [
        Satellite(name, az, el, not reason, reason, sigma, sigma and Terms(a, b, c, d), residual, cn0, codes)
        for name, codes, reason, az, el, a, b, c, d, residual, cn0, sigma in each
    ]


def why_no_fix(listed: Sequence[Satellite]) -> Notice:
    counts = Counter(str(satellite.reason) for satellite in listed)
    usable = counts.pop(Unused.NO_FIX, 0)
    why = ", ".join(f"{count} {reason.replace('_', ' ')}" for reason, count in counts.most_common())
    tally = f"{usable} of {len(listed)} satellites usable" + (f" ({why})" if why else "")
    if usable < 4 <= usable + counts[Unused.NO_EPHEMERIS] + counts[Unused.EXPIRED]:
        return Notice("no_ephemerides", Severity.WARNING, f"Waiting for ephemerides: {tally}")
    if usable < 6:
        return Notice("too_few_satellites", Severity.WARNING, f"Too few satellites for a position: {tally}")
    return Notice("no_fix", Severity.WARNING, f"The ranges fit no place near the Earth: {tally}")
