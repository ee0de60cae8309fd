"""Keeps a faulty satellite out until it has behaved for long enough."""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Bools, Ints, some
from drivers.compiled import kernel
from drivers.gpstime import GpsTime
from drivers.systems import PER_SYSTEM, SATELLITE_NAMES
from monitor.integrity.exclusion import Verdict
from monitor.ranging.antenna import divergence_limit_m_s
from monitor.results import Notice, Severity
from monitor.settings.models import AlertSettings
from monitor.solver.model import Model

# Well under the five or six sigmas that exclude, so that a fault near the threshold cannot flap.
_AGREES_SIGMAS = 3.0

_DISAGREED = "its range contradicts the others"


@dataclass(slots=True)
class _Hold:
    cause: str
    remaining_s: float


@kernel("assessment.tripped")
def _tripped(model: Model, watched: Bools, limit_m_s: float) -> list[int]:
    """The columns whose code has jumped, or is drifting, away from its carrier."""
    ranges, columns = model.sky.ranges, model.selection.columns
    divergence_m_s = ranges.divergence_m_s[columns] if model.divergence_m_s is None else model.divergence_m_s
    found: list[int] = columns[
        (ranges.stepped[columns] | (np.abs(divergence_m_s) > limit_m_s)) & watched
    ].tolist()
    return found


class HoldOut:
    def __init__(self, settings: AlertSettings, antenna: str = "ground") -> None:
        self._settings = settings
        self._divergence_limit_m_s = divergence_limit_m_s(settings, antenna)
        self._systems_s: dict[int, float] = {}  # how much longer each failed constellation stays out
        self._time: GpsTime | None = None
        self._holds: dict[int, _Hold] = {}

    def begin(self, model: Model, watched: Bools) -> None:
        """Starts an epoch: lets time pass, and holds what the service or the signals' monitors doubt."""
        ranges = model.sky.ranges
        # Most of a gap does not count, since nothing was seen in it.
        step_s = 0.0 if self._time is None else ranges.time - self._time
        step_s, self._time = min(max(step_s, 0.0), 2 * ranges.interval_s), ranges.time
        for satellite, hold in list(self._holds.items()):
            hold.remaining_s -= step_s
            if hold.remaining_s <= 0:
                del self._holds[satellite]
        self._systems_s = {system: s - step_s for system, s in self._systems_s.items() if s > step_s}
        self._hold_systems(model.selection.satellite)
        for column in _tripped(model, watched, self._divergence_limit_m_s):
            verb = "jumped" if ranges.stepped[column] else "is drifting"
            self._suspect(
                int(ranges.combinations.satellite[column]), f"its code {verb} away from its carrier"
            )
        for satellite, cause in model.suspects.items():
            self._suspect(satellite, cause)

    def _suspect(self, satellite: int, cause: str) -> None:
        """For a monitor of one satellite's signal, whose trip may be passing multipath."""
        self._hold(satellite, cause, self._settings.probation_s)

    def review(self, satellite: Ints, active: Bools, verdict: Verdict, *, briefly: bool) -> None:
        """Ends an epoch with a sound fix. Arrays are by row. Reflections pass, and are held `briefly`."""
        excluded = verdict.newly_excluded
        if not (self._holds or some(excluded)):
            return
        duration_s = self._settings.hold_out_s
        duration_s = min(duration_s, self._settings.probation_s) if briefly else duration_s
        doubted = self.mask(satellite) & (
            np.abs(verdict.post_fit_m) > _AGREES_SIGMAS * verdict.post_fit_sigma_m
        )
        for number in satellite[excluded | doubted].tolist():
            self._hold(number, _DISAGREED, duration_s)
        # A constellation has failed when none of it is left, and one bad member does not keep it out.
        system = satellite // PER_SYSTEM
        failed = (
            np.unique(satellite[excluded | (doubted & np.isin(system, [*self._systems_s]))]) // PER_SYSTEM
        )
        for whole in set(failed.tolist()) - set(system[verdict.used].tolist()):
            if np.count_nonzero(failed == whole) > 2:
                self._systems_s[whole] = duration_s
        self._hold_systems(satellite[active])

    def _hold_systems(self, satellite: Ints) -> None:
        """A failed constellation returns all at once, and until then its rising satellites stay out too."""
        for system, remaining_s in self._systems_s.items():
            for number in satellite[satellite // PER_SYSTEM == system].tolist():
                self._hold(number, "its constellation has failed", remaining_s)

    def _hold(self, satellite: int, cause: str, duration_s: float) -> None:
        hold = self._holds.setdefault(satellite, _Hold(cause, 0.0))
        hold.remaining_s = max(hold.remaining_s, duration_s)

    def mask(self, satellite: Ints) -> Bools:
        if not self._holds:
            return np.zeros(len(satellite), bool)
        return np.array([number in self._holds for number in satellite.tolist()], dtype=bool)

    def names(self) -> list[str]:
        return [SATELLITE_NAMES[satellite] for satellite in sorted(self._holds)]

    def notices(self) -> list[Notice]:
        named = ((SATELLITE_NAMES[satellite], hold) for satellite, hold in sorted(self._holds.items()))
        return [
            Notice("satellite_excluded", Severity.CAUTION, f"{name} is excluded: {hold.cause}", name)
            for name, hold in named
        ]
