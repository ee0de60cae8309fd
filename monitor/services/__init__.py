"""ARAIM, SBAS and GBAS. Each folder has its `service`, its `model` for the solver, and its `forecast`."""

from importlib import import_module
from typing import Any

from monitor.services.base import Service
from monitor.settings import Settings

_BEST_FIRST = ("gbas", "sbas", "araim")


def services_for(settings: Settings) -> list[Service[Any]]:
    """Those that the settings ask for, in the order in which `auto` prefers them. No other is imported."""
    wanted = [name for name in _BEST_FIRST if settings.service in ("auto", name)]
    return [getattr(import_module(f"{__name__}.{name}.service"), name.title())(settings) for name in wanted]
