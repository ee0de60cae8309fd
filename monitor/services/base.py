"""A service corrects the ranges and says how far it trusts them. The solver does the rest."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from drivers.records import Record
from monitor.broadcast.store import Store
from monitor.integrity.exclusion import Verdict
from monitor.ranging.selection import Plan
from monitor.ranging.sky import Sky
from monitor.results import Assessment
from monitor.settings import Settings
from monitor.settings.operations import Operation
from monitor.solver.model import Model, Threats

M = TypeVar("M", bound=Model)


class Service(ABC, Generic[M]):
    name: str
    plan: Plan  # the signals that the sky must hold for it

    def has_input(self, store: Store) -> bool:
        """Whether `auto` should run it."""
        return True

    def reference(self, index: int, record: Record) -> None:
        """Takes a record of a reference receiver."""

    def advance(self, sky: Sky) -> None:
        """Once an epoch, before any model: brings its own state up to date."""

    @abstractmethod
    def model(self, sky: Sky) -> M:
        """Changes nothing, so it may be asked again for the same sky seen from a better place."""

    def conclude(self, assessment: Assessment, model: M, verdict: Verdict) -> None:
        """Adds its standard's own level, and whatever else only it can say."""

    def serves(self, operation: Operation) -> bool:
        return True

    @abstractmethod
    def threats(self, settings: Settings) -> Threats:
        """Those of its models, if these were the settings."""

    @abstractmethod
    def restate(self, assessment: Assessment, model: M, verdict: Verdict, settings: Settings) -> None:
        """The levels and the risk of a concluded model under another operation's settings and verdict."""

    def falls_back(self, assessment: Assessment, model: M, verdict: Verdict) -> bool:
        """Whether it has turned to its second choice of input, so that its model is now another."""
        return False

    def better(self, first: Assessment, second: Assessment) -> Assessment:
        """Which to state, after falling back."""
        return second
