"""Runs the chosen service type, and GAST E's fall-back to one frequency."""

import math

from drivers.records import Record
from monitor.results import Assessment, Notice, Severity
from monitor.services.base import Epoch
from monitor.services.gbas.ground import Ground
from monitor.services.gbas.track import Track
from monitor.services.gbas.user import User
from monitor.services.gbas.verdict import approach_of
from monitor.settings import Settings
from monitor.solver import assessment as describe
from monitor.solver.holdout import HoldOut
from monitor.solver.locator import Locator

_STAY_FALLEN_S = 10.0

_FALLEN_BACK = Notice(
    "gast_fallback", Severity.CAUTION, "GAST E has fallen back to one frequency, as GAST D1"
)


class Gbas:
    name = "gbas"

    def __init__(self, settings: Settings) -> None:
        self._ground = Ground(settings)
        self._approach = approach_of(settings)
        shared = self._ground, HoldOut(settings.alerts, settings.antenna), Locator(), Track()
        self._chosen = User(settings.gbas.gast, settings, *shared)
        self._fallback = User("d1", settings, *shared) if settings.gbas.gast == "e" else None
        self._fallen_s = 0.0  # how much longer the fall-back stays

    @property
    def has_input(self) -> bool:
        return self._ground.has_input

    def listen(self, record: Record, reference: int | None) -> None:
        if reference is not None:
            self._ground.listen(record, reference)

    def assess(self, epoch: Epoch) -> Assessment:
        self._ground.advance(epoch)
        if self._fallback is None:
            return self._chosen.assess(epoch)
        self._fallen_s -= epoch.ranges.dt_s
        if self._fallen_s > 0:
            single = self._fallback.assess(epoch)
            self._fallen_s *= self._load(single) <= 1
        else:
            dual = self._chosen.assess(epoch)
            # A contradiction is not to be escaped by looking at fewer signals.
            if self._load(dual) <= 1 or describe.CONTRADICTION in dual.notices:
                return dual
            single = self._fallback.assess(epoch, again=True)
            if (self._load(dual), dual.position is None) <= (self._load(single), single.position is None):
                return dual
            self._fallen_s = _STAY_FALLEN_S * (self._load(single) <= 1)
        single.notices.append(_FALLEN_BACK)
        return single

    def _load(self, assessment: Assessment) -> float:
        """The largest ratio of a level to its limit: over 1, the operation is not served."""
        vpl_m, lpl_m, hpl_m, risk = assessment.vpl_m, assessment.lpl_m, assessment.hpl_m, assessment.risk
        if vpl_m is None or lpl_m is None or hpl_m is None or risk is None:
            return math.inf
        approach = self._approach
        load = max(vpl_m / approach.val_m, lpl_m / approach.lal_m, hpl_m / approach.hal_m)
        return load if risk.total <= risk.budget else load + 1
