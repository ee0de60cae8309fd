"""One GEO's ionospheric grid: its masks, its delays, and the vertical delay at a pierce point."""

import math
from typing import NamedTuple

from drivers.navigation.sbas_messages import (
    DO_NOT_USE_DELAY_M,
    POINTS_PER_BLOCK,
    Degradation,
    GridDelays,
    GridMask,
)
from monitor.broadcast.sbas import cells
from monitor.broadcast.sbas.cells import Point
from monitor.broadcast.sbas.reasons import Unfit
from monitor.broadcast.sbas.tables import (
    GIVE_VARIANCE_M2,
    GRID_DELAY_S,
    GRID_MASK_S,
    NOT_MONITORED_GIVEI,
    fresh,
)


class _Mask(NamedTuple):
    sent_s: float
    points: tuple[Point, ...]


class _Delay(NamedTuple):
    sent_s: float
    delay_m: float
    givei: int


class Vertical(NamedTuple):
    delay_m: float
    variance_m2: float
    points: int


def grid_variance_m2(givei: int, age_s: float, degradation: Degradation | None) -> float:
    """σ²_ionogrid (A.4.5.2)."""
    if degradation is None:
        return GIVE_VARIANCE_M2[givei]
    steps = age_s // max(degradation.i_iono_s, 1)
    epsilon_m = degradation.c_iono_step_m * steps + degradation.c_iono_ramp_m_s * age_s
    if degradation.rss_iono:
        return GIVE_VARIANCE_M2[givei] + epsilon_m**2
    return (math.sqrt(GIVE_VARIANCE_M2[givei]) + epsilon_m) ** 2


class Grid:
    """Delays are kept by position, so they outlast a change of IODI and two bands can share a point."""

    def __init__(self) -> None:
        self._masks: dict[tuple[int, int], _Mask] = {}  # by band and IODI
        self._newest: dict[int, _Mask] = {}  # by band
        self._bands = 1  # how many the masks announce
        self._early: dict[tuple[int, int], tuple[float, GridDelays]] = {}  # by band and block
        self._delays: dict[Point, _Delay] = {}
        self._masked: set[Point] = set()
        self.version = 0  # changes whenever an answer may have, other than by ageing

    def take_mask(self, mask: GridMask, sent_s: float) -> None:
        if mask.band >= cells.BANDS:
            return
        points = cells.band_points(mask.band)
        chosen = tuple(points[number - 1] for number in mask.numbers if number <= len(points))
        self._masks[mask.band, mask.iodi] = self._newest[mask.band] = _Mask(sent_s, chosen)
        self._bands = mask.bands
        for key, (early_s, delays) in list(self._early.items()):
            if (delays.band, delays.iodi) == (mask.band, mask.iodi):
                del self._early[key]
                self.take_delays(delays, early_s)
        self._survey()

    def take_delays(self, delays: GridDelays, sent_s: float) -> None:
        mask = self._masks.get((delays.band, delays.iodi))
        if mask is None or not fresh(mask.sent_s, sent_s, GRID_MASK_S):
            self._early[delays.band, delays.block] = sent_s, delays
            return
        points = mask.points[delays.block * POINTS_PER_BLOCK :]
        known = len(self._delays)
        for point, delay_m, givei in zip(points, delays.delay_m, delays.givei, strict=False):
            if point not in self._delays or self._delays[point].sent_s <= sent_s:
                self._delays[point] = _Delay(sent_s, delay_m, givei)
        self.version += 1
        if len(self._delays) > known:
            self._survey()

    def expire(self, now_s: float) -> None:
        for band, mask in list(self._newest.items()):
            if not fresh(mask.sent_s, now_s, GRID_MASK_S):
                del self._newest[band]
                self._survey()

    def _survey(self) -> None:
        """A point whose delay has never come counts as not in the mask, so a start can use larger cells."""
        self.version += 1
        self._masked = {point for mask in self._newest.values() for point in mask.points} & set(self._delays)

    @property
    def lacks_masks(self) -> bool:
        return len(self._newest) < self._bands

    def lacks_delays(self, now_s: float) -> bool:
        delays = [self._delays.get(point) for mask in self._newest.values() for point in mask.points]
        return not (delays and all(delay and fresh(delay.sent_s, now_s, GRID_DELAY_S) for delay in delays))

    def at(self, lat: float, lon: float, now_s: float, degradation: Degradation | None) -> Vertical | Unfit:
        weights = cells.choose(lat, lon, self._masked) if self._masked else None
        if weights is None:
            return Unfit.OUTSIDE_GRID
        monitored = {}
        for point in weights:
            delay = self._delays[point]
            if delay.delay_m == DO_NOT_USE_DELAY_M:
                return Unfit.GRID_DO_NOT_USE
            if delay.givei != NOT_MONITORED_GIVEI and fresh(delay.sent_s, now_s, GRID_DELAY_S):
                monitored[point] = delay
        if len(monitored) < len(weights):
            weights = cells.triangle(weights, monitored) if len(weights) == 4 and abs(lat) <= 75 else None
            if weights is None:
                return Unfit.GRID_NOT_MONITORED
        delay_m = variance_m2 = 0.0
        for point, weight in weights.items():
            sent_s, point_m, givei = monitored[point]
            delay_m += weight * point_m
            variance_m2 += weight * grid_variance_m2(givei, now_s - sent_s, degradation)
        return Vertical(delay_m, variance_m2, len(weights))
