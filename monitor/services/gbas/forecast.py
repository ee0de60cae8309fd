"""What the service would say of a geometry, with settled filters and nothing measured."""

import math
from collections.abc import Sequence

import numpy as np

from drivers.arrays import Floats
from drivers.signals import System
from monitor.integrity.gbas import Errors, line_of_sight
from monitor.ranging.variances import LONG, SHORT, TIME_CONSTANTS_S
from monitor.results import Assessment, Notice, Satellite, Severity
from monitor.services.base import risk_steps
from monitor.services.gbas import verdict
from monitor.services.gbas.errors import Model
from monitor.services.gbas.user import PLANS
from monitor.settings import Settings

_TOO_FEW = Notice("too_few_satellites", Severity.WARNING, "Too few satellites for a position")


def model_of(settings: Settings) -> Model:
    """An aircraft at the decision height, with as many references as have positions, or else one."""
    gbas = settings.gbas
    references = len(gbas.reference_positions) or 1
    return Model(gbas.gast, references, gbas.designator, gbas.air_class, gbas.gradient_mm_km)


def predict(
    settings: Settings, names: Sequence[str], az_rad: Floats, el_rad: Floats, model: Model | None = None
) -> Assessment:
    """For healthy satellites, (n,), named as "G02". The limits are applied afterwards, as when live."""
    model = model or model_of(settings)
    letters = [system.letter for system in System]
    clock = np.array([letters.index(name[0]) for name in names], dtype=np.int64)
    shown = np.isin(clock, PLANS[model.gast].systems) & (el_rad >= math.radians(settings.ranging.mask_deg))
    shown &= np.array([name not in settings.ranging.ignore for name in names], dtype=bool)
    names = [name for name, keep in zip(names, shown, strict=True) if keep]
    az_rad, el_rad, clock = az_rad[shown], el_rad[shown], clock[shown]

    variance_m2 = model.variances(el_rad).total_m2
    assessment = Assessment(service="gbas")
    critical = np.zeros(len(names), bool)
    if len(names) < 4:
        assessment.notices.append(_TOO_FEW)
    else:
        errors = Errors(
            variance_m2,
            model.references,
            d_r_variance_m2=model.d_r_variance_m2(el_rad),
            ephemeris_m=settings.gbas.ephemeris_decorrelation * model.distance_m,
            residual_m=np.zeros(len(names)) if settings.gbas.range_faults else None,
        )
        protection = verdict.approach_of(settings).protect(
            line_of_sight(az_rad, el_rad), ~critical, clock, errors
        )
        operation = settings.requirements()
        steps = risk_steps(
            settings, operation, 1.0, TIME_CONSTANTS_S[SHORT if model.dual_smoothing else LONG]
        )
        named = [name for name, needed in zip(names, protection.critical, strict=True) if needed]
        verdict.state(assessment, protection, named, operation, steps)
        critical = protection.critical & (assessment.vpl_m is not None)

    table = np.array([np.degrees(az_rad) % 360, np.degrees(el_rad), np.sqrt(variance_m2)]).round(3)
    assessment.satellites = [
        Satellite(name, az_deg, el_deg, True, None, sigma_m, critical=needed)
        for name, needed, az_deg, el_deg, sigma_m in zip(
            names, critical.tolist(), *table.tolist(), strict=True
        )
    ]
    assessment.details.update(gast=model.gast, reference_fault_covered=model.references > 1)
    return assessment
