"""The parameters of the error models and of ARAIM."""

from typing import Annotated, Literal

from msgspec import Meta, field

from drivers.systems import CONSTELLATIONS, System, listed
from monitor.settings.base import NonNegative, Positive, Probability, Section


class RangingSettings(Section, frozen=True):
    mask_deg: Annotated[float, Meta(ge=2, le=60)] = 5.0
    gps_l5: bool = False  # GPS flags L5 as unhealthy, so using it is a choice
    # E14 and E18 were launched into wrong orbits, and no commitment covers them.
    ignore: tuple[str, ...] = ("E14", "E18")
    # The bound on the whole vertical delay at L1, as a sigma, when no coefficients are broadcast.
    uncorrected_ionosphere_m: Positive = 15.0
    troposphere_table: str | None = None  # the path of a seasonal table of the user's own
    systems: Annotated[tuple[str, ...], Meta(min_length=1)] = tuple(row.key for row in CONSTELLATIONS)

    def __post_init__(self) -> None:
        if unknown := {name.lower() for name in self.systems} - {row.key for row in CONSTELLATIONS}:
            raise ValueError(f"systems are {listed('key')}, and not {min(unknown)!r}")

    def uses(self, system: System) -> bool:
        return system.row.key in map(str.lower, self.systems)


class SupportSettings(Section, frozen=True):
    """One constellation's integrity support data. What is not given comes from `isd`."""

    ura_m: Positive | None = None
    ure_m: Positive | None = None
    bias_m: NonNegative | None = None
    p_sat: Probability | None = None
    p_const: Probability | None = None
    mfd_sat_h: Positive | None = None
    mfd_const_h: Positive | None = None


class AllocationSettings(Section, frozen=True):
    """How the integrity and false-alert budgets are shared. What is not given comes from the operation."""

    phmi_vert: Probability | None = None
    phmi_hor: Probability | None = None
    pfa_vert: Probability | None = None
    pfa_hor: Probability | None = None
    p_thres: Probability | None = None
    p_emt: Probability | None = None
    n_es_int: Annotated[int, Meta(ge=1)] | None = None
    n_es_cont: Annotated[int, Meta(ge=1)] | None = None
    exposure_s: NonNegative | None = None


class AraimSettings(Section, frozen=True):
    gps: SupportSettings = field(default_factory=SupportSettings)
    galileo: SupportSettings = field(default_factory=SupportSettings)
    beidou: SupportSettings = field(default_factory=SupportSettings)
    qzss: SupportSettings = field(default_factory=SupportSettings)
    allocation: AllocationSettings = field(default_factory=AllocationSettings)
    reread_ura: bool = True  # allow for receivers that write metres in place of the URA index
    levels: Literal["measured", "threshold"] = "measured"  # what stands for each subset's separation


class AlertSettings(Section, frozen=True):
    hold_out_s: NonNegative = 300.0  # an excluded satellite must agree with the rest for this long
    probation_s: NonNegative = 30.0  # the same, for one whose code stepped but that never disagreed
    divergence_limit_m_s: Positive | None = None  # of code from carrier; None: by the antenna
    after_alarm_s: NonNegative = 10.0
    after_unavailable_s: NonNegative = 2.0
    correlation_time_s: Annotated[float, Meta(ge=1, le=1000)] | None = None  # None: the smoothing time
