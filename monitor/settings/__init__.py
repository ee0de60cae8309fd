"""Everything that decides a result. Where data comes from and goes to is the runtime's business."""

from collections.abc import Iterator
from typing import Literal

from msgspec import field
from msgspec.structs import asdict

from monitor.results import Assumptions
from monitor.settings.base import Positive, Section
from monitor.settings.gbas import GbasSettings
from monitor.settings.models import AlertSettings, AraimSettings, RangingSettings
from monitor.settings.operations import Operation, with_limits
from monitor.settings.sbas import SbasSettings
from monitor.settings.spoofing import SpoofingSettings


class Settings(Section, frozen=True, kw_only=True):
    station: str = "default"
    service: Literal["auto", "araim", "sbas", "gbas"] = "auto"
    operation: Literal["enroute", "terminal", "npa", "lpv", "lpv200", "apv2", "cat1", "cat3", "auto"] = "lpv"
    hal: Positive | None = None  # metres, in place of the operation's
    val: Positive | None = None
    antenna: Literal["ground", "airborne"] = "ground"
    isd: Literal["committed", "study"] = "committed"
    troposphere: Literal["seasonal", "mops"] = "seasonal"
    inject: tuple[str, ...] = ()
    ranging: RangingSettings = field(default_factory=RangingSettings)
    araim: AraimSettings = field(default_factory=AraimSettings)
    sbas: SbasSettings = field(default_factory=SbasSettings)
    gbas: GbasSettings = field(default_factory=GbasSettings)
    alerts: AlertSettings = field(default_factory=AlertSettings)
    spoofing: SpoofingSettings = field(default_factory=SpoofingSettings)

    def __post_init__(self) -> None:
        if self.operation == "auto" and (self.hal or self.val):
            raise ValueError("the operation auto has each operation's own limits, so leave out hal and val")

    def requirements(self) -> Operation:
        """The operation, with the user's own limits in place of its. `auto` solves for `lpv` first."""
        return with_limits("lpv" if self.operation == "auto" else self.operation, self.hal, self.val)

    def assumptions(self) -> Assumptions:
        sections = {name: value for name, value in asdict(self).items() if isinstance(value, Section)}
        overrides = {
            key: value for name, section in sections.items() for key, value in _changes(name, section)
        }
        return Assumptions(self.antenna, self.isd, self.troposphere, self.inject, overrides)


def _changes(path: str, section: Section) -> Iterator[tuple[str, object]]:
    defaults = type(section)()
    for name, value in asdict(section).items():
        if isinstance(value, Section):
            yield from _changes(f"{path}.{name}", value)
        elif value != getattr(defaults, name):
            yield f"{path}.{name}", value
