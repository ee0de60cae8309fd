"""Signals that a receiver tracks, and that the monitor uses only if it is asked to."""

from collections import defaultdict
from collections.abc import Iterable

from drivers.records import Observations
from drivers.signals import SIGNAL_BANDS
from drivers.systems import constellation_of
from monitor.settings import Settings

_EVERY = 10  # epochs
_FEWEST = 2


def bands_of(tracked: Iterable[tuple[int, int]]) -> dict[int, set[str]]:
    """By satellite, from pairs of satellite and signal."""
    bands = defaultdict(set)
    for satellite, signal in tracked:
        if (band := SIGNAL_BANDS[signal]) in constellation_of(satellite).bands:
            bands[satellite].add(band)
    return bands


def unasked(satellite: int, bands: set[str]) -> set[str]:
    """Those of its bands that are used without --gps-l5."""
    return {band for band in bands if not constellation_of(satellite).bands[band].on_request}


def l5_hint(tracked: Iterable[tuple[int, int]], settings: Settings) -> str | None:
    """For a receiver on which most satellites with L5 have no other second frequency."""
    if settings.ranging.gps_l5 or settings.service == "sbas":
        return None
    left = [
        len(rest) for number, bands in bands_of(tracked).items() if (rest := unasked(number, bands)) != bands
    ]
    if (needy := sum(count < 2 for count in left)) < _FEWEST or 2 * needy <= len(left):
        return None
    return (
        "This receiver's second GPS signal is L5, which is broadcast as unhealthy and is not used. "
        "Add --gps-l5 to use it, for smaller protection levels."
    )


class Hints:
    def __init__(self, settings: Settings) -> None:
        self.l5: str | None = None
        self._settings = settings
        self._epochs = 0
        self._judged = b""  # the signals that last gave no hint

    def news(self, epoch: Observations) -> str | None:
        """A hint, the first time that it applies."""
        self._epochs += 1
        if (
            self.l5
            or self._epochs % _EVERY
            or (signals := epoch.satellite.tobytes() + epoch.signal.tobytes()) == self._judged
        ):
            return None
        self._judged = signals
        self.l5 = l5_hint(zip(epoch.satellite.tolist(), epoch.signal.tolist(), strict=True), self._settings)
        return self.l5
