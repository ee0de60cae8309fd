"""The distance of a fixed antenna from its surveyed place."""

import numpy as np

from monitor.geometry.frames import ecef_from_geodetic
from monitor.interference.hold import Hold, Moment
from monitor.interference.sighting import Sighting, in_words

_CONFIRMED = 0.5  # of a level, and of the last distance that was too large


class Site:
    def __init__(self, geodetic: tuple[float, float, float] | None, hold_s: float) -> None:
        self.hold = Hold("site_mismatch", hold_s)
        self._ecef_m = None if geodetic is None else ecef_from_geodetic(*geodetic)
        self._strayed_m = np.inf

    def check(self, sightings: list[Sighting], moment: Moment) -> bool:
        """Whether the site confirms the position. Each service is held to its own level."""
        if self._ecef_m is None or not sightings:
            return False
        confirmed = True
        for each in sightings:
            size_m = each.across_and_up_m(each.place.ecef_m - self._ecef_m)
            if (size_m > each.level_m).any():
                self._strayed_m = float(size_m.max())
                self.hold.see(f"The position was {in_words(size_m)} from the antenna's site", moment)
            confirmed &= bool((size_m < _CONFIRMED * np.minimum(each.level_m, self._strayed_m)).all())
        if confirmed:
            self.hold.undo()
            self._strayed_m = np.inf
        return confirmed
