"""ARAIM, SBAS and GBAS: three ways from an epoch's ranges to an `Assessment`."""

from importlib import import_module

from monitor.services.base import Service
from monitor.settings import Settings

_BEST_FIRST = {"gbas": "Gbas", "sbas": "Sbas", "araim": "Araim"}


def services_for(settings: Settings) -> list[Service]:
    """Those that the settings ask for, in the order in which `auto` prefers them. No other is imported."""
    return [
        getattr(import_module(f"monitor.services.{name}"), kind)(settings)
        for name, kind in _BEST_FIRST.items()
        if settings.service in ("auto", name)
    ]
