"""The parameters of GBAS. The defaults suit an ordinary base station."""

from typing import Annotated, Literal

from msgspec import Meta

from monitor.settings.base import NonNegative, Positive, Section

MOST_REFERENCES = 4

# Latitude and longitude in degrees, and ellipsoidal height in metres.
Site = tuple[
    Annotated[float, Meta(ge=-90, le=90)],
    Annotated[float, Meta(ge=-180, le=360)],
    Annotated[float, Meta(ge=-1000, le=10_000)],
]


class GbasSettings(Section, frozen=True):
    gast: Literal["c", "d", "d1", "e"] = "d1"
    # In the order of the references. One with no entry, or with None, must send its own.
    reference_positions: Annotated[tuple[Site | None, ...], Meta(max_length=MOST_REFERENCES)] = ()
    course_deg: Annotated[float, Meta(ge=0, le=360)] | None = None  # true; None: the worst direction
    glide_path_deg: Annotated[float, Meta(ge=0, le=30)] = 3.0
    # "ordinary" is class B, widened by what each reference's own signals suggest.
    ground_class: Literal["ordinary", "a", "b", "c"] = "ordinary"
    air_class: Literal["a", "b"] = "a"
    gradient_mm_km: NonNegative = 8.0  # σ_vig: twice that of a quiet day in middle latitudes
    ephemeris_decorrelation: NonNegative = 1.8e-4  # P, in metres of range per metre of distance
    max_distance_m: Positive = 20_000.0
    timeout_s: Annotated[float, Meta(gt=0, le=60)] = 3.5  # at 1 Hz; a slower reference gets its interval too
    range_faults: bool = True  # whether the levels also hold when any one corrected range is wrong
    d_r_limit_m: Positive | None = None  # None: by the antennas
    d_v_limit_m: Positive = 2.0  # DO-253

    @property
    def designator(self) -> str:
        """The standard's class whose curve is the least that the ground side assumes."""
        return "b" if self.ground_class == "ordinary" else self.ground_class
