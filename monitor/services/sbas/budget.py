"""What the broadcast adds to each range as seen from one place, and the bounds on what remains."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats
from monitor.broadcast.sbas.cells import pierce_points_deg
from monitor.broadcast.sbas.reasons import Unfit
from monitor.broadcast.sbas.stream import Broadcast, valid
from monitor.broadcast.sbas.tables import PRECISION, Mode
from monitor.geometry.frames import Place
from monitor.ranging import ionosphere
from monitor.ranging.sky import Sky, View
from monitor.services.sbas import udre_factor
from monitor.services.sbas.corrections import Correction, sigma_flt_m
from monitor.settings import Settings

# The columns of Budget.table, which are also the names in a satellite's details.
_COLUMNS = (
    "prc_m", "rrc_term_m", "ltc_clock_m", "ltc_dx_m", "ltc_dy_m", "ltc_dz_m", "iode",
    "sigma_udre_m", "delta_udre", "eps_fc_m", "eps_rrc_m", "eps_ltc_m", "eps_er_m",
    "ipp_lat_deg", "ipp_lon_deg", "grid_points", "ionosphere_m", "troposphere_m",
)  # fmt: skip
_PIERCE = _COLUMNS.index("ipp_lat_deg")


@dataclass(frozen=True, slots=True)
class Budget:
    """For n satellites. Numbers are NaN where they are unknown."""

    unfit: list[str | None]
    excess_m: Floats  # what the measured range should have over the geometric range and the broadcast clock
    terms_m2: Floats  # (4, n), in the order of results.Terms
    table: Floats  # (n, columns)

    def details(self) -> list[dict[str, float] | None]:
        return [
            {name: value for name, value in zip(_COLUMNS, row, strict=True) if not math.isnan(value)}
            if known
            else None
            for row, known in zip(self.table.round(4).tolist(), np.isfinite(self.table[:, 0]), strict=True)
        ]


class Budgeter:
    def __init__(self, settings: Settings, mode: Mode) -> None:
        self._mode = mode
        self._uncorrected_m = settings.ranging.uncorrected_ionosphere_m

    def of(
        self,
        broadcast: Broadcast | None,
        corrections: Sequence[Correction | Unfit],
        sky: Sky,
        view: View,
        receiver_m2: Floats,
    ) -> Budget:
        place, n, los_ecef = view.place, len(corrections), view.sight.los_enu @ view.place.axes
        unfit: list[str | None] = [c if isinstance(c, Unfit) else None for c in corrections]
        table, terms_m2 = np.full((n, len(_COLUMNS)), np.nan), np.full((4, n), np.nan)
        if broadcast is not None and None in unfit:
            now_s = sky.ranges.time.seconds
            table[:, :_PIERCE], terms_m2[0] = self._signals(broadcast, corrections, place, los_ecef, now_s)
            pierce_deg = pierce_points_deg(place.lat_deg, place.lon_deg, view.sight.az_rad, view.el_rad)
            points, slant_m, terms_m2[1] = self._ionosphere(broadcast, sky, view, pierce_deg, unfit)
            table.T[_PIERCE:] = *pierce_deg, points, slant_m, view.troposphere_m
            terms_m2[2:] = view.troposphere_m2, receiver_m2
        orbit_m = np.vecdot(table[:, 3:6], los_ecef)
        return Budget(unfit, orbit_m + table[:, -2:].sum(axis=1) - table[:, :3].sum(axis=1), terms_m2, table)

    def _signals(
        self,
        broadcast: Broadcast,
        corrections: Sequence[Correction | Unfit],
        place: Place,
        lines: Floats,
        now_s: float,
    ) -> tuple[Floats, Floats]:
        """The columns for clock and orbit, and σ²_flt."""
        degradation = valid(broadcast.degradation, now_s, self._mode.slow_s)
        c_covariance = degradation.c_covariance if degradation else 0.0
        regional = None
        if broadcast.regions is not None:
            regional = udre_factor.from_regions(broadcast.regions.value, place.lat_deg, place.lon_deg)
        rows: list[tuple[float, ...]] = []
        for c, los_ecef in zip(corrections, lines.tolist(), strict=True):
            if isinstance(c, Unfit):
                rows.append((math.nan,) * (_PIERCE + 1))
                continue
            delta_udre = regional or 1.0
            if c.covariance is not None:  # no system should send both; if one does, the larger is safe
                delta_udre = max(
                    udre_factor.from_covariance(c.covariance, los_ecef, c_covariance), regional or 0
                )
            values = c.prc_m, c.rrc_term_m, c.clock_m, *c.offset_m, c.ephemeris.issue
            bounds = c.sigma_udre_m, delta_udre, *(c.epsilons or (math.nan,) * 4)
            rows.append((*values, *bounds, sigma_flt_m(c, delta_udre, degradation) ** 2))
        table = np.array(rows)
        return table[:, :-1], table[:, -1]

    def _ionosphere(
        self,
        broadcast: Broadcast,
        sky: Sky,
        view: View,
        pierce_deg: tuple[Floats, Floats],
        unfit: list[str | None],
    ) -> tuple[Floats, Floats, Floats]:
        """The grid points used, the slant delay and σ²_UIRE. Notes in `unfit` where the grid fails."""
        now_s = sky.ranges.time.seconds
        degradation = valid(broadcast.degradation, now_s, self._mode.slow_s)
        rows: list[tuple[float, float, float]] = []
        for index, (lat, lon) in enumerate(zip(pierce_deg[0].tolist(), pierce_deg[1].tolist(), strict=True)):
            vertical = unfit[index] or broadcast.grid.at(lat, lon, now_s, degradation)
            rows.append((math.nan, math.nan, 0) if isinstance(vertical, str) else vertical)
            if isinstance(vertical, str) and self._mode is PRECISION:
                unfit[index] = vertical
        delay_m, variance_m2, points = np.array(rows).T
        obliquity = ionosphere.obliquity(view.sight.el_rad)
        delay_m, variance_m2 = delay_m * obliquity, variance_m2 * obliquity**2
        if self._mode is not PRECISION and not points.all():  # only this mode may fall back on GPS's model
            seen = view.place, view.sight.az_rad, view.sight.el_rad, sky.ranges.time.tow_s
            model_m, sigma_m = ionosphere.broadcast_m(sky.store.klobuchar, self._uncorrected_m, *seen)
            delay_m, variance_m2 = np.where(points, [delay_m, variance_m2], [model_m, sigma_m**2])
        return points, delay_m, variance_m2
