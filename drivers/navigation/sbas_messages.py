"""What the L1 SBAS messages say (RTCA DO-229, appendix A), in metres, seconds and degrees.

A slot is a satellite's rank, from 1, in the PRN mask. It is not the PRN.
"""

from typing import NamedTuple

SLOTS = 51
SLOTS_PER_BLOCK = 13
POINTS_PER_BLOCK = 15
ALERT_IODF = 3
DO_NOT_USE_DELAY_M = 63.875

Vector = tuple[float, ...]


class PrnMask(NamedTuple):
    """Type 1. Numbers 1 to 37 are GPS PRNs."""

    iodp: int
    numbers: tuple[int, ...]


class FastCorrections(NamedTuple):
    """Types 2 to 5, which are blocks 0 to 3. Entry i is slot 13 × block + i + 1."""

    block: int
    iodf: int
    iodp: int
    prc_m: Vector
    udrei: tuple[int, ...]


class DoNotUse(NamedTuple):
    """Type 0. A system under test may fill it with the content of type 2."""

    content: FastCorrections | None = None


class Integrity(NamedTuple):
    """Type 6: an IODF for each block, and a UDREI for each slot."""

    iodf: tuple[int, ...]
    udrei: tuple[int, ...]


class FastDegradation(NamedTuple):
    """Type 7: a degradation factor indicator for each slot."""

    latency_s: int
    iodp: int
    ai: tuple[int, ...]


class GeoEphemeris(NamedTuple):
    """Type 9."""

    day_s: float
    ura_index: int
    position_m: Vector
    velocity_m_s: Vector
    acceleration_m_s2: Vector
    clock_s: float
    drift_s_s: float


class Degradation(NamedTuple):
    """Type 10."""

    b_rrc_m: float
    c_ltc_lsb_m: float
    c_ltc_v1_m_s: float
    i_ltc_v1_s: float
    c_ltc_v0_m: float
    i_ltc_v0_s: float
    c_geo_lsb_m: float
    c_geo_v_m_s: float
    i_geo_s: float
    c_er_m: float
    c_iono_step_m: float
    i_iono_s: float
    c_iono_ramp_m_s: float
    rss_udre: int
    rss_iono: int
    c_covariance: float


class GeoAlmanac(NamedTuple):
    prn: int
    provider: int
    health: int
    position_m: Vector
    velocity_m_s: Vector


class GeoAlmanacs(NamedTuple):
    """Type 17."""

    entries: tuple[GeoAlmanac, ...]
    day_s: float


class GridMask(NamedTuple):
    """Type 18: which of a band's grid points, numbered from 1, have delays."""

    bands: int
    band: int
    iodi: int
    numbers: tuple[int, ...]


class LongTerm(NamedTuple):
    """One satellite's orbit and clock correction. Only velocity code 1 has rates and a time of day."""

    iodp: int
    slot: int
    iode: int
    offset_m: Vector
    clock_s: float
    rate_m_s: Vector = (0.0, 0.0, 0.0)
    drift_s_s: float = 0.0
    day_s: float | None = None


class LongTerms(NamedTuple):
    """Type 25."""

    entries: tuple[LongTerm, ...]


class Mixed(NamedTuple):
    """Type 24: the first six fast corrections of a block, and half of a type 25."""

    fast: FastCorrections
    entries: tuple[LongTerm, ...]


class GridDelays(NamedTuple):
    """Type 26. Entry i is for the (15 × block + i + 1)-th point in the band's mask."""

    band: int
    block: int
    iodi: int
    delay_m: Vector
    givei: tuple[int, ...]


class Region(NamedTuple):
    lat1_deg: int
    lon1_deg: int
    lat2_deg: int
    lon2_deg: int
    quadrangle: int  # 0 is a triangle


class ServiceRegions(NamedTuple):
    """Type 27: message `number`, from 1, of a set of `messages`. `inside` and `outside` index δUDRE."""

    iods: int
    messages: int
    number: int
    priority: int
    inside: int
    outside: int
    regions: tuple[Region, ...]


class Covariance(NamedTuple):
    """The upper-triangular factor E of one satellite's clock and orbit covariance."""

    slot: int
    exponent: int
    diagonal: tuple[int, ...]  # E11, E22, E33, E44
    above: tuple[int, ...]  # E12, E13, E14, E23, E24, E34


class Covariances(NamedTuple):
    """Type 28."""

    iodp: int
    entries: tuple[Covariance, ...]


Content = (
    DoNotUse
    | PrnMask
    | FastCorrections
    | Integrity
    | FastDegradation
    | GeoEphemeris
    | Degradation
    | GeoAlmanacs
    | GridMask
    | Mixed
    | LongTerms
    | GridDelays
    | ServiceRegions
    | Covariances
)
