"""Keeps a faulty satellite out until it has behaved for long enough."""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.signals import PER_SYSTEM, SATELLITE_NAMES
from monitor.ranging.antenna import DIVERGENCE_LIMIT_M_S
from monitor.ranging.smoothing import Ranges
from monitor.results import Notice, Severity
from monitor.settings.models import AlertSettings

# Well under the five or six sigmas that exclude, so that a fault near the threshold cannot flap.
_AGREES_SIGMAS = 3.0

_DISAGREED = "its range contradicts the others"


@dataclass(slots=True)
class _Hold:
    cause: str
    remaining_s: float


class HoldOut:
    def __init__(self, settings: AlertSettings, antenna: str = "ground") -> None:
        self._settings = settings
        self._divergence_limit_m_s = settings.divergence_limit_m_s or DIVERGENCE_LIMIT_M_S[antenna]
        self._whole_systems: set[int] = set()
        self._holds: dict[int, _Hold] = {}

    def begin(self, ranges: Ranges, columns: Ints, watched: Bools) -> None:
        """Starts an epoch: lets time pass, and holds those of `columns` whose code has left their carrier."""
        for satellite, hold in list(self._holds.items()):
            hold.remaining_s -= ranges.dt_s
            if hold.remaining_s <= 0:
                del self._holds[satellite]
        self._keep_systems_whole(ranges.combinations.satellite[columns])
        diverging = np.abs(ranges.divergence_m_s[columns]) > self._divergence_limit_m_s
        for column in columns[(ranges.stepped[columns] | diverging) & watched].tolist():
            verb = "jumped" if ranges.stepped[column] else "is drifting"
            self.suspect(int(ranges.combinations.satellite[column]), f"its code {verb} away from its carrier")

    def suspect(self, satellite: int, cause: str) -> None:
        """For a monitor of one satellite's signal, whose trip may be passing multipath."""
        self._hold(satellite, cause, self._settings.probation_s)

    def review(self, satellite: Ints, excluded: Bools, residual_m: Floats, sigma_m: Floats) -> None:
        """Ends an epoch with a sound fix: `residual_m` are against it, and `excluded` were just found out."""
        if np.count_nonzero(excluded) > 2:  # more than a pair is only ever excluded as a constellation
            self._whole_systems.update((satellite[excluded] // PER_SYSTEM).tolist())
        if self._holds:
            excluded = excluded | (self.mask(satellite) & (np.abs(residual_m) > _AGREES_SIGMAS * sigma_m))
        for number in satellite[excluded].tolist():
            self._hold(number, _DISAGREED, self._settings.hold_out_s)
        self._keep_systems_whole(satellite)

    def _keep_systems_whole(self, satellite: Ints) -> None:
        """A failed constellation returns all at once, and until then its rising satellites stay out too."""
        for system in list(self._whole_systems):
            held = [number for number in self._holds if number // PER_SYSTEM == system]
            if not held:
                self._whole_systems.remove(system)
                continue
            remaining_s = max(self._holds[number].remaining_s for number in held)
            for number in satellite[satellite // PER_SYSTEM == system].tolist():
                self._hold(number, "its constellation has failed", remaining_s)

    def _hold(self, satellite: int, cause: str, duration_s: float) -> None:
        hold = self._holds.setdefault(satellite, _Hold(cause, 0.0))
        hold.remaining_s = max(hold.remaining_s, duration_s)

    def mask(self, satellite: Ints) -> Bools:
        return np.array([number in self._holds for number in satellite.tolist()], dtype=bool)

    def names(self) -> list[str]:
        return [SATELLITE_NAMES[satellite] for satellite in sorted(self._holds)]

    def notices(self) -> list[Notice]:
        named = ((SATELLITE_NAMES[satellite], hold) for satellite, hold in sorted(self._holds.items()))
        return [
            Notice("satellite_excluded", Severity.CAUTION, f"{name} is excluded: {hold.cause}", name)
            for name, hold in named
        ]
