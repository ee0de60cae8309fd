"""Integrity support data: what the providers promise of their satellites, or what studies assume."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from msgspec.structs import asdict

from drivers.arrays import Floats, Ints
from drivers.errors import InputError
from drivers.navigation.accuracy import ura_m as ura_of_index_m
from drivers.records import Ephemeris
from drivers.signals import band_of
from drivers.systems import CONSTELLATIONS
from monitor.integrity.mhss import HORIZONTAL, LPV_200, VERTICAL_PART, Priors
from monitor.settings import Settings
from monitor.settings.base import Section
from monitor.solver.model import Threats

# Broadcast accuracies up to this are routine. A larger one is a warning, and overrides any assumption.
_ROUTINE_ACCURACY_M = 4.0


@dataclass(frozen=True, slots=True)
class SupportData:
    ura_m: float | None  # None: as broadcast
    ure_m: float | None  # None: as the URA
    bias_m: float
    p_sat: float
    p_const: float
    mfd_sat_h: float
    mfd_const_h: float
    # What the URA grows by on L1 alone, and on another band alone.
    one_frequency: tuple[float, float] = (1.0, 1.0)
    least_ura_m: float = 0.0  # of one that is taken from the broadcast
    older_p_sat: float | None = None  # of the satellites of an older design

    @property
    def priors(self) -> Priors:
        return Priors(self.p_sat, self.p_const, self.mfd_sat_h, self.mfd_const_h)

    def range_errors_m(self, broadcast_m: float, signals: str) -> tuple[float, float, float]:
        """The sigmas for integrity and accuracy, and the nominal bias, for signals such as "1C+2W"."""
        ura_m = self.ura_m or max(broadcast_m, self.least_ura_m)
        if broadcast_m > _ROUTINE_ACCURACY_M:
            ura_m = max(ura_m, broadcast_m)
        ure_m = min(self.ure_m or ura_m, ura_m)
        factor = 1.0 if "+" in signals else self.one_frequency[band_of(signals) != "1"]
        return ura_m * factor, ure_m, self.bias_m


# By System. The commitments are those of the June 2024 draft of ICAO Annex 10, as MAAST for ARAIM has them.
# BeiDou's sigma, the prior of its older satellites, and QZSS's row are our own: docs/ranging.md says why.
_PRESETS = {
    "committed": (
        SupportData(None, None, 0.0, 1e-5, 1e-8, 1.0, 1.0),
        SupportData(6.0, 4.0, 0.0, 3e-5, 2e-4, 1.5, 2.0, (6.5 / 6, 7.5 / 6)),
        SupportData(7.0, 7.0, 0.0, 1e-5, 1e-4, 1.0, 1.0, older_p_sat=1e-4),
        SupportData(None, None, 0.0, 1e-5, 1e-4, 1.0, 1.0, least_ura_m=3.4),
    ),
    "study": (
        SupportData(1.0, 2 / 3, 0.75, 1e-5, 1e-8, 1.0, 1.0),
        SupportData(1.0, 2 / 3, 0.75, 1e-5, 1e-4, 1.0, 1.0, (6.5 / 6, 7.5 / 6)),
        SupportData(1.0, 2 / 3, 0.75, 1e-5, 1e-4, 1.0, 1.0, older_p_sat=1e-4),
        SupportData(1.0, 2 / 3, 0.75, 1e-5, 1e-4, 1.0, 1.0),
    ),
}


def broadcast_accuracy_m(ephemeris: Ephemeris, settings: Settings) -> float | None:
    """An "index" of 2 that is really metres stands for 2.0 or 2.8 m: the cautious reading is index 1."""
    reread = settings.araim.reread_ura and ephemeris.index_is_metres
    return ura_of_index_m(1) if reread and ephemeris.accuracy_m == ura_of_index_m(2) else ephemeris.accuracy_m


def _given(section: Section) -> dict[str, Any]:
    return {name: value for name, value in asdict(section).items() if value is not None}


def support_data(settings: Settings) -> tuple[SupportData, ...]:
    """By System."""
    given = [_given(getattr(settings.araim, row.key)) for row in CONSTELLATIONS]
    return tuple(
        replace(preset, **own, older_p_sat=own.get("p_sat", preset.older_p_sat))
        for preset, own in zip(_PRESETS[settings.isd], given, strict=True)
    )


def satellite_priors(support: tuple[SupportData, ...], family: Ints) -> Floats:
    """P_sat for satellites of these families."""
    table = np.array([(data.older_p_sat or data.p_sat, data.p_sat) for data in support])
    p_sat: Floats = table.ravel()[family]
    return p_sat


def threats(settings: Settings) -> Threats:
    preset = LPV_200 if settings.requirements().vertical else HORIZONTAL
    chosen = replace(preset, **_given(settings.araim.allocation))
    if chosen.p_thres >= chosen.phmi_vert + chosen.phmi_hor:
        raise InputError("araim.allocation.p_thres must be under phmi_vert + phmi_hor, or no budget is left")
    if settings.araim.levels == "measured":
        own_split = (
            not settings.requirements().vertical
            or {"phmi_vert", "phmi_hor"} & _given(settings.araim.allocation).keys()
        )
        part = chosen.phmi_vert / (chosen.phmi_vert + chosen.phmi_hor) if own_split else VERTICAL_PART
        chosen = replace(chosen, vertical_part=part)
    return Threats(tuple(data.priors for data in support_data(settings)), chosen)
