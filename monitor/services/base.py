"""What a service is given, and what it must do."""

from dataclasses import dataclass, field
from typing import Protocol

from drivers.records import Klobuchar, Record
from monitor.broadcast.ephemerides import Ephemerides
from monitor.ranging.smoothing import Ranges
from monitor.results import Assessment
from monitor.settings import Settings
from monitor.settings.operations import Operation


@dataclass(frozen=True, slots=True)
class Epoch:
    ranges: Ranges
    ephemerides: Ephemerides
    klobuchar: Klobuchar | None
    condemned: set[int] = field(default_factory=set)  # by the ground system of a service that ran before


class Service(Protocol):
    name: str

    @property
    def has_input(self) -> bool:
        """Whether `auto` should run it."""

    def listen(self, record: Record, reference: int | None) -> None:
        """Takes any record but the monitored receiver's epochs. `reference` numbers a reference receiver."""

    def assess(self, epoch: Epoch) -> Assessment:
        """The position, its levels and risk, and notices. The limits are applied afterwards."""


def risk_steps(
    settings: Settings, operation: Operation, interval_s: float, smoothing_s: float
) -> tuple[float, int]:
    """λ and T of the AR(1) model. The error moves between slow epochs too, so a step is 1 s at most."""
    rate_hz = min(max(round(1 / interval_s), 1), 50)
    correlation_s = settings.alerts.correlation_time_s or smoothing_s
    return 1 / (rate_hz * correlation_s), round(operation.period_s * rate_hz)
