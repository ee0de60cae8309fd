"""A receiver-side GNSS integrity monitor.

for result in monitor.replay("receiver.ubx", settings=monitor.Settings(operation="npa")):
    print(result.time, result.status, result.hpl_m)
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from drivers.errors import InputError
    from monitor.api import replay, watch
    from monitor.results import Result, Status
    from monitor.settings import Settings
    from monitor.settings.files import load_settings

__all__ = ["InputError", "Result", "Settings", "Status", "load_settings", "replay", "watch"]

# Loaded on first use, so that the command line starts without numpy.
_HOMES = {
    "InputError": "drivers.errors",
    "Result": "monitor.results",
    "Settings": "monitor.settings",
    "Status": "monitor.results",
    "load_settings": "monitor.settings.files",
    "replay": "monitor.api",
    "watch": "monitor.api",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
