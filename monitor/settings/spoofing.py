"""What the signs of spoofing are held against, and for how long."""

from typing import Annotated, Literal

from msgspec import Meta

from monitor.settings.base import Positive, Section

_Site = tuple[
    Annotated[float, Meta(ge=-90, le=90)],
    Annotated[float, Meta(ge=-180, le=360)],
    Annotated[float, Meta(ge=-3000, le=150_000)],
]


class SpoofingSettings(Section, frozen=True):
    site: _Site | None = None  # the surveyed place of a fixed antenna
    hold_s: Positive = 1800.0  # after a sign was last seen. It is a caution from then on
    receiver_flag: Literal["warning", "caution"] = "warning"  # some receivers raise it all the time
