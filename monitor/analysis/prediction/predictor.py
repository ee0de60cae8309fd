"""Orbits in, results out: the same results as the live monitor's, with no measurements behind them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from drivers.arrays import Bools
from drivers.errors import InputError
from drivers.gpstime import DAY_S, GpsTime
from drivers.systems import PER_SYSTEM, SATELLITE_NAMES, System, system_of
from monitor.analysis.prediction.augmented import GbasForecaster, SbasForecaster
from monitor.analysis.prediction.navigation import Navigation
from monitor.analysis.prediction.span import Span
from monitor.analysis.prediction.visibility import Visibility
from monitor.broadcast.sbas.tables import CORRECTED
from monitor.geometry.frames import Place
from monitor.ranging.ionosphere import NIGHT
from monitor.ranging.settled import Signals, choose_signals
from monitor.ranging.views import Views
from monitor.results import Assessment, Notice, Position, ReceiverReport, Result, Severity
from monitor.services.araim.forecast import AraimForecast
from monitor.services.gbas.forecast import station_of
from monitor.settings import Settings
from monitor.settings.operations import LADDER
from monitor.status.composer import Composer
from monitor.status.requirements import settle, shortfalls

# Orbits stay good to kilometres for months, but health and slots change, and GPS uploads at least this often.
OLD_ALMANAC_S = 7 * DAY_S
_EPOCHS_AT_ONCE = 240
_MOST_OF_A_SYSTEM = 0.8  # a recording holds only the orbits of the satellites that it heard
_PREDICTED = Notice("predicted", Severity.INFO, "Predicted from orbits; nothing was measured")


class Forecaster(Protocol):
    """One service. Views come in order of time."""

    def assess(self, views: Views) -> list[Assessment]:
        """For each row, with its critical satellites. The limits are applied afterwards."""

    def available(self, views: Views) -> Bools:
        """For each row, whether the operation's requirements are met."""


@dataclass(frozen=True)
class Predictor:
    navigation: Navigation
    settings: Settings
    out: frozenset[int] = frozenset()
    single_frequency: bool = False

    def __post_init__(self) -> None:
        if self.settings.operation == "auto":
            raise InputError(
                "A prediction is for one operation, not auto. Name one, such as --operation npa."
            )

    @cached_property
    def signals(self) -> Signals:
        return choose_signals(self.navigation.tracked, self.settings.ranging.gps_l5, self.single_frequency)

    @cached_property
    def visibility(self) -> Visibility:
        orbits = [e for e in self.navigation.orbits() if self.settings.ranging.uses(system_of(e.satellite))]
        if not orbits:
            raise InputError("None of the orbits is of the constellations that --systems names.")
        return Visibility(orbits, self.settings, self.out, self.signals)

    @property
    def services(self) -> list[str]:
        """Best first. `auto` cannot know of a ground station, so it leaves GBAS out."""
        service, navigation = self.settings.service, self.navigation
        # Corrections name the ephemeris that they belong to, so an almanac will not do.
        sbas = bool(navigation.messages) and any(
            system_of(e.satellite) is CORRECTED for e in navigation.broadcast
        )
        if service == "sbas" and not sbas:
            raise InputError(
                "An SBAS prediction needs the SBAS messages and the GPS ephemerides of that time. "
                "Give an EMS file and RINEX navigation data, or a recording that has both."
            )
        if service != "auto":
            return [service]
        return ["sbas", "araim"] if sbas else ["araim"]

    def forecasters(self) -> list[Forecaster]:
        return [self._forecaster(service) for service in self.services]

    def _forecaster(self, service: str) -> Forecaster:
        if service == "sbas":
            return SbasForecaster(self.settings, self.navigation, self.out)
        if service == "gbas":
            return GbasForecaster(self.settings)
        # The other models have the sigmas of GPS's, which their coefficients raise only in a storm.
        klobuchar = self.navigation.klobuchar or (NIGHT if self.navigation.other_ionosphere else None)
        return AraimForecast(self.settings, self.signals, klobuchar, self.navigation.interval_s)

    @cached_property
    def _dated_systems(self) -> set[int]:
        return {e.satellite // PER_SYSTEM for e in self.navigation.broadcast + self.navigation.almanac} & {
            *(self.visibility.satellite // PER_SYSTEM).tolist()
        }

    def _old(self, views: Views, epoch: int) -> Notice | None:
        ages_s = [np.sort(views.age_s[epoch, views.system == system]) for system in self._dated_systems]
        age_s = max((own_s[len(own_s) // 2] for own_s in ages_s), default=0.0)
        if age_s <= OLD_ALMANAC_S:
            return None
        message = f"The almanac is old: its orbits are {age_s / DAY_S:.0f} days from the predicted time"
        return Notice("old_almanac", Severity.CAUTION, message)

    def assumptions_text(self) -> str:
        settings, systems = self.settings, (self.visibility.satellite // PER_SYSTEM).tolist()
        counts = [f"{systems.count(system)} {system.row.name}" for system in System if system in systems]
        parts = [f"Orbits of {' and '.join(counts)} satellites", f"mask {settings.ranging.mask_deg:g}°"]
        if self.out:
            parts.append("out: " + " ".join(SATELLITE_NAMES[satellite] for satellite in sorted(self.out)))
        if "araim" in self.services:
            signals = " and ".join(self.signals[system] for system in System if system in systems)
            signals += f" every {self.navigation.interval_s:g} s" * (self.navigation.interval_s > 1)
            parts += [f"ARAIM on {signals}", f"{settings.isd} support data", f"{settings.antenna} antenna"]
        if "gbas" in self.services:
            parts.append(f"GAST {settings.gbas.gast.upper()}; references: {station_of(settings).references}")
        return "; ".join(parts)

    def caveats(self, span: Span) -> list[str]:
        """What a reader must know before the figures."""
        found = []
        if names := self.navigation.nominal:
            found.append(
                f"NOMINAL ORBITS ({', '.join(names)}): these satellites are not where the real ones are, so "
                "the times mean nothing.\nTo plan for a real day, give a current almanac."
            )
        ends = self.visibility.views([Place.at(0, 0, 0)], [span.start, span.end])
        if self._old(ends, 0) or self._old(ends, 1):
            found.append(
                "OLD ALMANAC: satellites may have been moved or switched off since. Fetch a newer one."
            )
        if "araim" in self.services:
            found.append(
                "ARAIM's levels are the cautious (threshold) form. Those of a run are usually lower."
            )
        return found

    def warnings(self, span: Span, now: GpsTime | None = None) -> list[str]:
        """What may make the prediction wrong. `now` is given if the user chose no start."""
        ends = self.visibility.views([Place.at(0, 0, 0)], [span.start, span.end])
        found = [f"{old.message}. Fetch a newer one." for old in map(self._old, [ends] * 2, (1, 0)) if old][
            :1
        ]
        if now is not None and self.navigation.almanac and now - span.start > OLD_ALMANAC_S:
            found.append(
                f"The almanac is {(now - span.start) / DAY_S:.0f} days old, and the prediction is for its "
                "own day. Give --start for another."
            )
        for system in System:
            count = int((ends.system == system).sum())
            if 0 < count < system.row.in_service * _MOST_OF_A_SYSTEM and self.services != ["sbas"]:
                found.append(
                    f"Only {count} {system.row.name} satellites have orbits, so others that rise are missed. "
                    "Add an almanac."
                )
        if unknown := sorted(self.out - set(self.visibility.satellite.tolist())):
            found.append(f"--out {SATELLITE_NAMES[unknown[0]]} changes nothing, because it has no orbit.")
        return found

    def results(self, site: Position, span: Span) -> Iterator[Result]:
        """A status follows from its own epoch alone: there is no wait before the return to available."""
        forecasters, operation = self.forecasters(), self.settings.requirements()
        composer = Composer(self.settings, replay=True)
        place = Place.at(site.lat_deg, site.lon_deg, site.height_m)
        for first in range(0, span.epochs, _EPOCHS_AT_ONCE):
            views = self.visibility.views([place], span.times(first, _EPOCHS_AT_ONCE))
            answers = [forecaster.assess(views) for forecaster in forecasters]
            for epoch, (time, *assessments) in enumerate(zip(views.times, *answers, strict=True)):
                context = [_PREDICTED, *filter(None, [self._old(views, epoch)])]
                for assessment in assessments:
                    assessment.position = site
                    assessment.notices += shortfalls(assessment, operation) + context
                    settle(assessment)
                    if assessment.status.usable and operation in LADDER:  # no other is judged
                        assessment.operations_met = [operation.name]
                yield composer.result(time, self.navigation.leap_s, assessments, ReceiverReport())
