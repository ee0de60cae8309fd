"""ARAIM from geometry alone, with the error model and the mathematics of the live service."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from drivers.arrays import Bools, Floats, Ints
from drivers.records import Klobuchar
from drivers.signals import GAMMA, SIGNAL_NUMBERS
from drivers.systems import SATELLITE_NAMES, System
from monitor.integrity.problem import Problem
from monitor.ranging import best_ionosphere, ionosphere, troposphere
from monitor.ranging.atmosphere import Zenith
from monitor.ranging.selection import Unused
from monitor.ranging.settled import Signals, receiver_variance_m2
from monitor.ranging.variances import LONG, TIME_CONSTANTS_S
from monitor.ranging.views import REASONS, Batch, Views, batches
from monitor.results import Assessment, Notice, Satellite, Severity
from monitor.services.araim.commitments import satellite_priors, support_data, threats
from monitor.services.araim.model import divergence_m2, terms_of
from monitor.settings import Settings
from monitor.solver.assessment import accuracy, satellites_of
from monitor.solver.forecast import Outlook, foresee
from monitor.solver.protection import state


class Errors(NamedTuple):
    signal_m: Floats  # (3, rows, N): URA, URE and nominal bias
    terms_m2: Floats  # (4, rows, N) in the order of results.Terms


def _accompanied(usable: Bools, family: Ints) -> Bools:
    """A satellite alone in its family only fixes its own clock term, so the live service leaves it out."""
    used: Bools = usable & (usable.astype(np.float64) @ (family[:, None] == family) > 1)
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
        self._support = support_data(settings)
        self._zenith = Zenith(settings)

    def errors(self, views: Views) -> Errors:
        """Each satellite's signals count as the one range that they best give."""
        signal_m, terms_m2 = np.zeros((3, *views.el_rad.shape)), np.zeros((4, *views.el_rad.shape))
        el_rad, in_use = np.maximum(views.el_rad, 0.0), views.usable.sum(axis=1, keepdims=True)
        zenith_m = np.array([self._zenith.at(place, time)[1] for place, time in views.moments()])
        ionosphere_m2 = best_ionosphere.variance_m2(self._ionosphere_sigma_m(views), in_use)
        path_m2 = np.array([ionosphere_m2, (zenith_m[:, None] * troposphere.mapping(el_rad)) ** 2])
        receiver_m2 = receiver_variance_m2(self._settings.antenna, "1C", el_rad, self._interval_s)
        for system, signals in zip(System, self._signals, strict=True):
            own, codes = views.system == system, signals.split("+")
            for accuracy_m in np.unique(views.accuracy_m[:, own]).tolist():
                errors_m = self._support[system].range_errors_m(accuracy_m, signals)
                signal_m[:, own & (views.accuracy_m == accuracy_m)] = np.array(errors_m)[:, None]
            gamma = GAMMA[[SIGNAL_NUMBERS[code] for code in codes]]
            own_m2 = receiver_m2[:, own, None] + [
                system.row.code_sigma_m.get(code, 0.0) ** 2 for code in codes
            ]
            if len(codes) == 1:
                own_m2 += divergence_m2(el_rad[:, own, None], TIME_CONSTANTS_S[LONG])
            each = signal_m[0][:, own, None], path_m2[..., own, None], own_m2
            terms_m2[..., own] = terms_of(np.zeros(1, np.int64), gamma, *each)[..., 0]
        return Errors(signal_m, terms_m2)

    def _ionosphere_sigma_m(self, views: Views) -> Floats:
        model = self._klobuchar, self._settings.ranging.uncorrected_ionosphere_m
        if self._klobuchar is None:
            return ionosphere.obliquity(views.el_rad) * model[1]
        each = zip(views.moments(), views.az_rad, views.el_rad, strict=True)
        return np.array([ionosphere.broadcast_m(*model, at, az, el, t.tow_s)[1] for (at, t), az, el in each])

    def outlook(self, views: Views, errors: Errors, usable: Bools, row: Ints | None = None) -> Outlook:
        """For each set of `usable` (geometries, N), seen as in its `row` of the views."""
        local_m2 = errors.terms_m2[1:].sum(axis=0)

        def problem(batch: Batch) -> tuple[Ints, Problem]:
            seen = batch if row is None else batch._replace(rows=row[batch.rows])
            signal_m = errors.signal_m[:, seen.rows[:, None], seen.columns]
            sigmas_m, family = np.sqrt(signal_m[:2] ** 2 + seen.of(local_m2)), batch.system
            errors_m = sigmas_m[0], sigmas_m[1], signal_m[2]
            p_sat = satellite_priors(self._support, family)
            return batch.rows, Problem(seen.of(views.los_enu), family, family // 2, *errors_m, p_sat=p_sat)

        problems = map(problem, batches(_accompanied(usable, views.family), views.family))
        return foresee(len(usable), problems, threats(self._settings), self._settings)

    def available(self, views: Views) -> Bools:
        return self.outlook(views, self.errors(views), views.usable).meets(self._settings.requirements())

    def _critical(self, views: Views, errors: Errors, used: Bools, outlook: Outlook) -> Bools:
        """The satellites without which an available operation would not be."""
        operation = self._settings.requirements()
        row, column = (used & outlook.meets(operation)[:, None]).nonzero()
        without = used[row]
        without[np.arange(len(row)), column] = False
        critical = np.zeros_like(used)
        critical[row, column] = ~self.outlook(views, errors, without, row).meets(operation)
        return critical

    def assess(self, views: Views) -> list[Assessment]:
        errors, used = self.errors(views), _accompanied(views.usable, views.family)
        outlook = self.outlook(views, errors, used)
        critical = self._critical(views, errors, used, outlook)
        assessments = []
        for row, (values, accuracy_m2) in enumerate(zip(*outlook, strict=True)):
            satellites = self._satellites(views, errors.terms_m2[:, row], used[row], critical[row], row)
            assessment = Assessment(service="araim", satellites=satellites, details={"levels": "threshold"})
            assessments.append(assessment)
            if np.isnan(accuracy_m2).any():
                message = f"Too few satellites for a position: {used[row].sum()} usable"
                assessment.notices.append(Notice("too_few_satellites", Severity.WARNING, message))
            else:
                assessment.accuracy = accuracy(accuracy_m2, views.los_enu[row], used[row])
                state(assessment, values.tolist(), self._settings)
        return assessments

    def _satellites(
        self, views: Views, terms_m2: Floats, used: Bools, critical: Bools, row: int
    ) -> list[Satellite]:
        """Those above the horizon."""
        up = np.flatnonzero(views.el_rad[row] >= 0)
        table = np.full((8, len(used)), np.nan)
        table[:6] = views.az_rad[row], views.el_rad[row], *np.where(used, terms_m2, np.nan)
        names = [SATELLITE_NAMES[satellite] for satellite in views.satellite[up].tolist()]
        signals = [self._signals[system] for system in views.system[up].tolist()]
        reasons = [None if used[i] else REASONS[views.reason[row, i]] or Unused.ALONE for i in up.tolist()]
        satellites = satellites_of(names, signals, reasons, table[:, up])
        return [
            replace(s, critical=True) if needed else s
            for s, needed in zip(satellites, critical[up], strict=True)
        ]
