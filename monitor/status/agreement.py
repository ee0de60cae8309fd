"""What one service has seen, all act on."""

import math
from itertools import combinations, permutations

import numpy as np

from drivers.arrays import Floats
from monitor.geometry.frames import Place, ecef_from_geodetic, line_of_sight
from monitor.results import Assessment, Notice, Position, Satellite, Severity
from monitor.solver.assessment import CONTRADICTION

_EXPLAINED = 0.5  # of a contradiction may remain in another service's view of the same satellites
_EVIDENT = 9.0  # a chi-square under this is no more than noise
_LASTING_S = 300.0  # a fault near a threshold is found only now and then, and stays in between
_DISTRUSTED = ("excluded", "do_not_use", "ground_monitor", "correction_out_of_range")


def offset_enu_m(start: Position, end: Position) -> Floats:
    there_m = ecef_from_geodetic(end.lat_deg, end.lon_deg, end.height_m)
    return Place.at(start.lat_deg, start.lon_deg, start.height_m).offset_enu_m(there_m)


def _disagreement(one: Assessment, other: Assessment) -> Notice | None:
    if not (one.position and other.position and one.hpl_m and other.hpl_m):
        return None
    east_m, north_m, up_m = offset_enu_m(one.position, other.position).tolist()
    across_m, room_m = math.hypot(east_m, north_m), (one.vpl_m or math.inf) + (other.vpl_m or math.inf)
    if across_m <= one.hpl_m + other.hpl_m and abs(up_m) <= room_m:
        return None
    message = (
        f"The positions of {one.service.upper()} and {other.service.upper()} are {across_m:.0f} m across and "
        f"{abs(up_m):.0f} m in height apart, so that one of them is beyond its level"
    )
    return Notice("services_disagree", Severity.ALARM, message)


def _lost_a_constellation(assessment: Assessment) -> bool:
    used = {satellite.id[0] for satellite in assessment.satellites if satellite.used}
    lost = [s.id[0] for s in assessment.satellites if s.reason == "excluded" and s.id[0] not in used]
    return any(lost.count(letter) > 2 for letter in set(lost))


def _remaining(finder: Assessment, other: Assessment, witnesses: list[Satellite]) -> tuple[float, float]:
    """The chi-square of the finder's residuals, and the part that the other service does not explain.

    The other's ranges replace the finder's wherever it has corrected them or has set the satellite aside.
    """
    assert finder.position and other.position
    theirs = {
        s.id: s.residual_m if s.used else 0.0 for s in other.satellites if s.used or s.reason in _DISTRUSTED
    }
    table = [(s.az_deg, s.el_deg, s.residual_m, s.sigma_m, theirs.get(s.id)) for s in witnesses]
    az_deg, el_deg, found_m, sigma_m, theirs_m = np.array(table, float).T
    los_enu, letter = (
        line_of_sight(np.radians(az_deg), np.radians(el_deg)),
        np.array([s.id[0] for s in witnesses]),
    )
    change_m = theirs_m - los_enu @ offset_enu_m(finder.position, other.position) - found_m
    clocks = letter[:, None] == np.unique(letter)
    for known in (clocks & np.isfinite(change_m)[:, None]).T:
        change_m[known] -= change_m[known].sum() / max(known.sum(), 1)
    design = np.hstack([los_enu, clocks]) / sigma_m[:, None]
    misfit = found_m / sigma_m - design @ np.linalg.lstsq(design, found_m / sigma_m)[0]
    chi_square = float(misfit @ misfit)
    return chi_square, 1 + float(misfit @ np.nan_to_num(change_m / sigma_m)) / max(chi_square, 1e-9)


def _overlooked(finder: Assessment, other: Assessment) -> Notice | None:
    """The other uses satellites that the finder has excluded, and its corrections do not mend them."""
    kept = [s.id for s in other.satellites if s.used and s.id in finder.excluded]
    witnesses = [
        s for s in finder.satellites if (s.used or s.id in kept) and s.sigma_m and s.residual_m is not None
    ]
    if not (kept and finder.position and witnesses):
        return None
    chi_square, remaining = _remaining(finder, other, witnesses)
    if remaining <= _EXPLAINED or chi_square <= max(_EVIDENT, len(witnesses)):
        return None
    names = " and ".join(kept)
    message = f"{finder.service.upper()} has excluded {names}, which {other.service.upper()} still uses"
    return Notice("other_service_alarm", Severity.WARNING, message, finder.service)


class Agreement:
    def __init__(self) -> None:
        self._found_s: dict[str, float] = {}  # when each service last found a contradiction
        self._size: dict[str, float] = {}  # and its chi-square

    def review(self, assessments: list[Assessment], now_s: float) -> None:
        """Adds to each assessment what the others have against it."""
        if len(assessments) < 2:
            return
        alarmed = {a.service for a in assessments if CONTRADICTION in a.notices}
        for assessment in assessments:
            if assessment.service in alarmed or (assessment.excluded and _lost_a_constellation(assessment)):
                self._found_s[assessment.service] = now_s
        notices = [
            (other, notice)
            for finder, other in permutations(assessments, 2)
            if now_s - self._found_s.get(finder.service, -math.inf) < _LASTING_S and other.hpl_m
            if (notice := self._objection(finder, other, alarmed=finder.service in alarmed))
        ]
        notices += [
            (other, notice)
            for finder, other in permutations(assessments, 2)
            if finder.excluded and other.hpl_m and not any(other is objected for objected, _ in notices)
            if (notice := _overlooked(finder, other))
        ]
        if notice := next(
            filter(None, (_disagreement(*pair) for pair in combinations(assessments, 2))), None
        ):
            notices += [(assessment, notice) for assessment in assessments]
        for assessment, notice in notices:
            assessment.notices.append(notice)

    def _objection(self, finder: Assessment, other: Assessment, *, alarmed: bool) -> Notice | None:
        """Corrections can mend what another service cannot. What they do not mend counts against both."""
        counted = (None,) if alarmed or not _lost_a_constellation(finder) else (None, "excluded")
        witnesses = [
            s for s in finder.satellites if s.reason in counted and s.sigma_m and s.residual_m is not None
        ]
        chi_square, remaining = (
            _remaining(finder, other, witnesses) if finder.position and witnesses else (0, 1)
        )
        name, message = finder.service, f"{finder.service.upper()} finds the ranges inconsistent"
        if alarmed:
            self._size[name] = chi_square
        # Noise alone gives less than one for each satellite.
        evident = chi_square > max(_EVIDENT, min(self._size.get(name, math.inf) / 2, len(witnesses)))
        if remaining > _EXPLAINED and (alarmed or evident):
            message += f", and {other.service.upper()} cannot explain it"
            return Notice("other_service_alarm", Severity.ALARM, message, name)
        if not (alarmed or evident):
            self._found_s[name] = -math.inf  # the fault has gone
        return Notice("other_service_alarm", Severity.CAUTION, message, name) if alarmed else None
