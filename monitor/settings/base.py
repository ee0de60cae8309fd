"""The common ground of all settings."""

from typing import Annotated

from msgspec import Meta, Struct

Positive = Annotated[float, Meta(gt=0, le=1e9)]
NonNegative = Annotated[float, Meta(ge=0, le=1e9)]
Probability = Annotated[float, Meta(gt=0, le=0.1)]


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    """A table of the settings file."""
