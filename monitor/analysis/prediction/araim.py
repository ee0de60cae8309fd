"""ARAIM from geometry alone, with the error model and the mathematics of the live service."""

import math
from typing import NamedTuple

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.records import Klobuchar
from drivers.signals import SATELLITE_NAMES, System
from monitor.analysis.prediction.receiver import Signals, receiver_variance_m2
from monitor.analysis.prediction.visibility import REASONS, Views, batches
from monitor.geometry.sight import Sight
from monitor.integrity import mhss
from monitor.integrity.risk import monitored_risks, predicted_risk
from monitor.ranging import ionosphere, troposphere
from monitor.ranging.atmosphere import Zenith
from monitor.ranging.selection import Unused
from monitor.ranging.variances import LONG, TIME_CONSTANTS_S
from monitor.results import Assessment, Notice, Risk, Satellite, Severity, Terms
from monitor.services.araim.commitments import allocation, support_data
from monitor.services.base import risk_steps
from monitor.settings import Settings
from monitor.solver import assessment as describe


class Errors(NamedTuple):
    """Each is (rows, N)."""

    terms_m2: Floats  # (4, rows, N) in the order of Terms
    sigma_int_m: Floats
    sigma_acc_m: Floats
    bias_m: Floats


class Levels(NamedTuple):
    """Each is (geometries,), and NaN where there is none."""

    hpl_m: Floats
    vpl_m: Floats
    emt_m: Floats
    risk: Floats
    vertical_risk: Floats
    horizontal_risk: Floats
    accuracy_m2: Floats  # (geometries, 3, 3)


def _accompanied(usable: Bools, system: Ints) -> Bools:
    """A satellite alone in its system only fixes its own clock term, so the live service leaves it out."""
    used: Bools = usable & (usable.astype(np.float64) @ (system[:, None] == system) > 1)
    return used


class AraimForecast:
    def __init__(
        self,
        settings: Settings,
        signals: Signals,
        klobuchar: Klobuchar | None = None,
        interval_s: float = 1.0,
    ) -> None:
        self._settings, self._signals, self._klobuchar = settings, signals, klobuchar
        self._interval_s = interval_s
        self._operation = settings.requirements()
        self._allocation = allocation(settings)
        self._support = support_data(settings)
        self._zenith = Zenith(settings)

    def errors(self, views: Views) -> Errors:
        ura_m, ure_m, bias_m, ionosphere_m, receiver_m2 = np.zeros((5, *views.el_rad.shape))
        el_rad = np.maximum(views.el_rad, 0.0)
        for system, signals in zip(System, self._signals, strict=True):
            own = views.system == system
            receiver_m2[:, own] = receiver_variance_m2(
                self._settings.antenna, signals, el_rad[:, own], self._interval_s
            )
            if "+" not in signals and own.any():
                ionosphere_m[:, own] = self._ionosphere_sigma_m(views, own)
            for accuracy_m in np.unique(views.accuracy_m[:, own]).tolist():
                alike = own & (views.accuracy_m == accuracy_m)
                errors_m = self._support[system].range_errors_m(system, accuracy_m, signals)
                ura_m[alike], ure_m[alike], bias_m[alike] = errors_m
        zenith_m = np.array([self._zenith.at(place, time)[1] for place, time in views.moments()])
        troposphere_m = zenith_m[:, None] * troposphere.mapping(el_rad)
        terms_m2 = np.array([ura_m**2, ionosphere_m**2, troposphere_m**2, receiver_m2])
        local_m2 = terms_m2[1:].sum(axis=0)
        return Errors(terms_m2, np.sqrt(ura_m**2 + local_m2), np.sqrt(ure_m**2 + local_m2), bias_m)

    def _ionosphere_sigma_m(self, views: Views, own: Bools) -> Floats:
        az_rad, el_rad = views.az_rad[:, own], views.el_rad[:, own]
        if self._klobuchar is None:
            return ionosphere.obliquity(el_rad) * self._settings.ranging.uncorrected_ionosphere_m
        return np.array(
            [
                ionosphere.klobuchar(self._klobuchar, place.lat_deg, place.lon_deg, az, el, time.tow_s)[1]
                for (place, time), az, el in zip(views.moments(), az_rad, el_rad, strict=True)
            ]
        )

    def levels(self, views: Views, errors: Errors, usable: Bools, row: Ints | None = None) -> Levels:
        """For each set of `usable` (geometries, N), seen as in its `row` of the views."""
        table, accuracy_m2 = np.full((6, len(usable)), np.nan), np.full((len(usable), 3, 3), np.nan)
        faults, operation = tuple(data.faults for data in self._support), self._operation
        limits = operation.hal_m, operation.val_m
        steps = risk_steps(self._settings, operation, 1.0, TIME_CONSTANTS_S[LONG])
        for batch in batches(_accompanied(usable, views.system), views.system):
            seen = batch if row is None else batch._replace(rows=row[batch.rows])
            sky = mhss.Problem(seen.of(views.los_enu), batch.system, batch.system, *map(seen.of, errors[1:]))
            prediction = mhss.predict(sky, faults, self._allocation)
            vertical, horizontal = monitored_risks(prediction, *limits, *steps)
            table[:, batch.rows] = (
                prediction.hpl_m,
                prediction.vpl_m,
                np.where(np.isnan(prediction.vpl_m), np.nan, prediction.emt_m),
                predicted_risk(prediction, *limits, *steps),
                np.minimum(horizontal * np.nan if vertical is None else vertical, 1.0),
                np.minimum(horizontal, 1.0),
            )
            spread_m = prediction.separation.projection * sky.sigma_acc_m[:, None, :]
            accuracy_m2[batch.rows] = spread_m @ spread_m.mT
        return Levels._make([*table, accuracy_m2])

    def _meets(self, levels: Levels) -> Bools:
        """The criteria of `alerts.shortfalls`, for many geometries."""
        operation = self._operation
        criteria = (
            (levels.hpl_m, operation.hal_m),
            (levels.vpl_m, operation.val_m),
            (levels.emt_m, operation.emt_limit_m),
            (np.sqrt(levels.accuracy_m2[:, 2, 2]), operation.sigma_up_limit_m),
            (levels.risk, operation.risk_budget),
        )
        met: Bools = np.all([value <= limit for value, limit in criteria if limit is not None], axis=0)
        return met

    def available(self, views: Views) -> Bools:
        return self._meets(self.levels(views, self.errors(views), views.usable))

    def _critical(self, views: Views, errors: Errors, used: Bools, available: Bools) -> Bools:
        """The satellites without which an available operation would not be."""
        row, column = (used & available[:, None]).nonzero()
        without = used[row]
        without[np.arange(len(row)), column] = False
        critical = np.zeros_like(used)
        critical[row, column] = ~self._meets(self.levels(views, errors, without, row))
        return critical

    def assess(self, views: Views) -> list[Assessment]:
        errors, used = self.errors(views), _accompanied(views.usable, views.system)
        levels = self.levels(views, errors, used)
        critical = self._critical(views, errors, used, self._meets(levels))
        assessments = []
        for row in range(len(used)):
            assessment = self._with_levels(views, levels, used[row], row)
            assessment.satellites = self._satellites(views, errors, used[row], critical[row], row)
            assessments.append(assessment)
        return assessments

    def _with_levels(self, views: Views, levels: Levels, used: Bools, row: int) -> Assessment:
        hpl_m, vpl_m, emt_m, total, vertical, horizontal = (float(values[row]) for values in levels[:-1])
        assessment = Assessment(
            service="araim",
            hpl_m=describe.level(hpl_m),
            vpl_m=describe.level(vpl_m),
            emt_m=describe.level(emt_m),
        )
        if np.isnan(levels.accuracy_m2[row]).any():
            message = f"Too few satellites for a position: {used.sum()} usable"
            assessment.notices.append(Notice("too_few_satellites", Severity.WARNING, message))
            return assessment
        sight = Sight(np.empty(0), views.los_enu[row], views.el_rad[row], views.az_rad[row])
        assessment.accuracy = describe.accuracy(levels.accuracy_m2[row], sight, used)
        if math.isnan(hpl_m):
            assessment.notices.append(describe.UNPROTECTED)
        else:
            budget = self._operation.risk_budget, self._operation.period_s
            assessment.risk = Risk(total, None if math.isnan(vertical) else vertical, horizontal, *budget)
        return assessment

    def _satellites(
        self, views: Views, errors: Errors, used: Bools, critical: Bools, row: int
    ) -> list[Satellite]:
        """Those above the horizon."""
        up = np.flatnonzero(views.el_rad[row] >= 0)
        angles_deg = np.degrees([views.az_rad[row, up], views.el_rad[row, up]]) % 360
        table = np.vstack([angles_deg, errors.sigma_int_m[row, up], np.sqrt(errors.terms_m2[:, row, up])])
        return [
            Satellite(
                SATELLITE_NAMES[views.satellite[column]],
                az_deg,
                el_deg,
                used=bool(used[column]),
                reason=None if used[column] else REASONS[views.reason[row, column]] or Unused.ALONE,
                sigma_m=sigma_m if used[column] else None,
                terms=Terms(*terms) if used[column] else None,
                signals=self._signals[views.system[column]],
                critical=bool(critical[column]),
            )
            for column, (az_deg, el_deg, sigma_m, *terms) in zip(up, table.T.round(3).tolist(), strict=True)
        ]
