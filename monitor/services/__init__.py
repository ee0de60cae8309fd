"""Each service turns an epoch into the same kind of assessment."""

from drivers.errors import InputError
from monitor.services.araim import Araim
from monitor.services.base import Service
from monitor.settings import Settings

_BEST_FIRST = (Araim,)


def services_for(settings: Settings) -> list[Service]:
    """Those that the settings ask for, in the order in which `auto` prefers them."""
    services: list[Service] = [
        kind(settings) for kind in _BEST_FIRST if settings.service in ("auto", kind.name)
    ]
    if not services:
        raise InputError(f"There is no {settings.service} service")
    return services
