"""Where the satellites were, and where their ranges were bad, in memory that does not grow with the run."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection

from monitor.analysis.report.lines import Satellite

CELL_AZ_DEG, CELL_EL_DEG = 30, 15
BAD_RESIDUAL_M = 10.0  # well above what an open sky leaves, even on one frequency
_LOOK_EVERY_S = 5.0
_MOST_POINTS = 100_000

Cell = tuple[int, int]  # its least azimuth and elevation


class Sky:
    def __init__(self) -> None:
        # Azimuth, elevation, and 0 unused, 1 used or 2 excluded.
        self.tracks: dict[str, list[tuple[float, float, int]]] = defaultdict(list)
        self.ranges: Counter[Cell] = Counter()
        self.bad: Counter[Cell] = Counter()
        self._track_every_s = 30.0
        self._tracked_s = self._looked_s = -math.inf
        self._points = 0

    def due(self, time_s: float) -> bool:
        return abs(time_s - self._looked_s) >= _LOOK_EVERY_S

    def add(self, time_s: float, seen: list[Satellite], excluded: Collection[str], *, news: bool) -> None:
        """With `news`, an exclusion has begun, which the tracks show however short it is."""
        look, track = self.due(time_s), news or abs(time_s - self._tracked_s) >= self._track_every_s
        if look:
            self._looked_s = time_s
        for one in seen:
            if one.az_deg is None or one.el_deg is None:
                continue
            out = one.id in excluded
            if track:
                self.tracks[one.id].append((one.az_deg, one.el_deg, 2 if out else one.used))
                self._tracked_s, self._points = time_s, self._points + 1
            if look and (out or one.residual_m is not None):
                cell = _cell(one.az_deg, one.el_deg)
                self.ranges[cell] += 1
                self.bad[cell] += out or abs(one.residual_m or 0.0) > BAD_RESIDUAL_M
        if self._points > _MOST_POINTS:
            self._thin()

    def _thin(self) -> None:
        self._track_every_s, self._points = 2 * self._track_every_s, self._points // 2
        for track in self.tracks.values():
            last_fault = [point for point in track if point[2] == 2][-1:]
            track[:] = track[::2]
            track += [point for point in last_fault if point not in track]


def _cell(az_deg: float, el_deg: float) -> Cell:
    return (
        int(az_deg) % 360 // CELL_AZ_DEG * CELL_AZ_DEG,
        min(max(int(el_deg), 0), 89) // CELL_EL_DEG * CELL_EL_DEG,
    )
