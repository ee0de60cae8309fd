"""What each operation demands. The limits are those of ICAO Annex 10, volume I, table 3.7.2.4-1."""

from dataclasses import dataclass, replace
from functools import lru_cache

_APPROACH_S = 150.0
_HOUR_S = 3600.0


@dataclass(frozen=True, slots=True)
class Operation:
    name: str
    hal_m: float
    val_m: float | None = None  # None: no vertical guidance
    risk_budget: float = 1e-7
    period_s: float = _HOUR_S
    time_to_alert_s: float = 6.0  # from the antenna to every output
    lal_m: float | None = None  # across the approach, for a service that bounds that
    emt_limit_m: float | None = None
    sigma_up_limit_m: float | None = None

    @property
    def vertical(self) -> bool:
        return self.val_m is not None


def _approach(name: str, val_m: float, hal_m: float = 40.0, **more: float) -> Operation:
    return Operation(name, hal_m, val_m, 2e-7, _APPROACH_S, **more)


OPERATIONS = {
    operation.name: operation
    for operation in (
        Operation("enroute", 3704.0, time_to_alert_s=300.0),
        Operation("terminal", 1852.0, time_to_alert_s=15.0),
        Operation("npa", 556.0, time_to_alert_s=10.0),
        _approach("lpv", 50.0),
        # The two further criteria are those of the EU-US Working Group C for LPV-200.
        _approach("lpv200", 35.0, emt_limit_m=15.0, sigma_up_limit_m=1.87),
        _approach("apv2", 20.0),
        _approach("cat1", 10.0),
        # Autoland: GBAS's limits near the runway, and 1e-9 over the last 30 s.
        Operation("cat3", 17.0, 10.0, 1e-9, 30.0, time_to_alert_s=2.5, lal_m=17.0),
    )
}

# Most demanding first.
LADDER = tuple(OPERATIONS[n] for n in ("cat3", "cat1", "apv2", "lpv200", "lpv", "npa", "terminal", "enroute"))
_SPELLINGS = {"cati": "cat1", "catiii": "cat3", "apvii": "apv2", "lnav": "npa"}


def as_typed(text: str) -> str:
    """The name for "LPV-200", "En route" or "CAT III"."""
    name = "".join(character for character in text.lower() if character not in " -_.–")
    return _SPELLINGS.get(name, name)


@lru_cache(maxsize=32)
def with_limits(name: str, hal_m: float | None, val_m: float | None) -> Operation:
    operation = OPERATIONS[name]
    if val_m is not None and not operation.vertical:
        # A vertical limit needs the vertical share of the budget, which only approaches have.
        operation = _approach(name, val_m, operation.hal_m)
    return replace(operation, hal_m=hal_m or operation.hal_m, val_m=val_m or operation.val_m)
