"""What the service would say of a geometry, with settled filters and nothing measured."""

from collections.abc import Sequence

import numpy as np

from drivers.arrays import Floats
from drivers.systems import family_of, satellite_named
from monitor.geometry.frames import line_of_sight
from monitor.integrity.exclusion import Outcome, protect
from monitor.integrity.gbas import Errors
from monitor.integrity.problem import Problem
from monitor.integrity.risk import GBAS_SHARE
from monitor.ranging.variances import TIME_CONSTANTS_S
from monitor.results import Assessment, Notice, Satellite, Severity
from monitor.services.gbas.errors import Station
from monitor.services.gbas.levels import state
from monitor.services.gbas.model import PLANS
from monitor.services.local_faults import threats
from monitor.settings import Settings
from monitor.solver.protection import risk_steps

_TOO_FEW = Notice("too_few_satellites", Severity.WARNING, "Too few satellites for a position")


def station_of(settings: Settings) -> Station:
    """An aircraft at the decision height, with as many references as have positions, or else one."""
    gbas = settings.gbas
    references = len(gbas.reference_positions) or 1
    return Station(gbas.gast, references, gbas.designator, gbas.air_class, gbas.gradient_mm_km)


def predict(settings: Settings, names: Sequence[str], az_rad: Floats, el_rad: Floats) -> Assessment:
    """For usable satellites, (n,), named as "G02". The limits are applied afterwards, as when live."""
    model = station_of(settings)
    clock = np.array([family_of(satellite_named(name) or 0) for name in names], dtype=np.int64)
    shown = np.isin(clock // 2, PLANS[model.gast].systems)
    names = [name for name, keep in zip(names, shown, strict=True) if keep]
    az_rad, el_rad, clock = az_rad[shown], el_rad[shown], clock[shown]

    variance_m2 = model.variance_m2(el_rad)
    table = np.array([np.degrees(az_rad) % 360, np.degrees(el_rad), np.sqrt(variance_m2)]).round(3).tolist()
    assessment = Assessment(
        service="gbas",
        satellites=[
            Satellite(name, az, el, True, None, s) for name, az, el, s in zip(names, *table, strict=True)
        ],
        details={"gast": model.gast, "reference_fault_covered": model.references > 1},
    )
    problem = Problem.plain(line_of_sight(az_rad, el_rad), clock, np.sqrt(variance_m2))
    verdict = protect(problem, np.zeros(len(names)), *threats(settings, GBAS_SHARE), clock < 0)
    if verdict.outcome is Outcome.NO_FIX:
        assessment.notices.append(_TOO_FEW)
        return assessment
    orbit_m = settings.gbas.ephemeris_decorrelation * model.distance_m
    errors = Errors(
        variance_m2, model.references, d_r_variance_m2=model.d_r_variance_m2(el_rad), ephemeris_m=orbit_m
    )
    state(
        assessment,
        problem,
        verdict,
        errors,
        settings,
        risk_steps(settings, 1.0, TIME_CONSTANTS_S[model.filter]),
    )
    return assessment
