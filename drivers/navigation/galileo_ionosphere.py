"""Galileo's three ionosphere coefficients, which I/NAV and F/NAV lay out alike (OS SIS ICD, 5.1.6)."""

from collections.abc import Sequence

from drivers.navigation.layout import Field, Layout, Page, scaled
from drivers.records import GalileoIonosphere

_NAMES = ("ai0", "ai1", "ai2")
_LIMITS = (512.0, 4.01, 0.251)  # the most that the fields hold, with room for a file's rounding
BLANK = dict.fromkeys(_NAMES, 0.0)


def fields(start: int) -> Layout:
    return (
        Field("ai0", start, 11, 2**-2),
        scaled("ai1", start + 11, 11, -8),
        scaled("ai2", start + 22, 14, -15),
    )


def model(terms: Sequence[float]) -> GalileoIonosphere | None:
    """None if all are zero, which says nothing of the day. Raises ValueError if one is out of range."""
    a0, a1, a2 = terms
    if a0 < 0 or any(abs(term) > limit for term, limit in zip(terms, _LIMITS, strict=True)):
        raise ValueError("an ionosphere coefficient is out of range")
    return GalileoIonosphere((a0, a1, a2)) if any(terms) else None


def model_of(page: Page) -> GalileoIonosphere | None:
    return model([page.values[name] for name in _NAMES]) if _NAMES[0] in page.values else None
