"""Everything that decides a result. Where data comes from and goes to is the runtime's business."""

from dataclasses import replace
from typing import Literal

from msgspec import field

from monitor.settings.base import Positive, Section
from monitor.settings.models import AlertSettings, AraimSettings, RangingSettings
from monitor.settings.operations import OPERATIONS, Operation

_APPROACH = OPERATIONS["lpv"]


class Settings(Section, frozen=True, kw_only=True):
    station: str = "default"
    service: Literal["auto", "araim", "sbas", "gbas"] = "auto"
    operation: Literal["enroute", "terminal", "npa", "lpv", "lpv200", "apv2", "cat1", "cat3"] = "lpv"
    hal: Positive | None = None  # metres, in place of the operation's
    val: Positive | None = None
    antenna: Literal["ground", "airborne"] = "ground"
    isd: Literal["committed", "study"] = "committed"
    troposphere: Literal["seasonal", "mops"] = "seasonal"
    inject: tuple[str, ...] = ()
    ranging: RangingSettings = field(default_factory=RangingSettings)
    araim: AraimSettings = field(default_factory=AraimSettings)
    alerts: AlertSettings = field(default_factory=AlertSettings)

    def requirements(self) -> Operation:
        """The operation, with the user's own limits in place of its."""
        operation = OPERATIONS[self.operation]
        if self.val is not None and not operation.vertical:
            # A vertical limit needs the vertical share of the budget, which only approaches have.
            operation = replace(operation, risk_budget=_APPROACH.risk_budget, period_s=_APPROACH.period_s)
        return replace(operation, hal_m=self.hal or operation.hal_m, val_m=self.val or operation.val_m)
