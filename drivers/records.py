"""What receivers say, free of any format. Unknown values are None, or NaN in arrays."""

from dataclasses import dataclass
from enum import StrEnum

from drivers.arrays import Bools, Floats, Ints
from drivers.gpstime import GpsTime
from drivers.systems import NavMessage, System


@dataclass(frozen=True, slots=True, eq=False)
class Observations:
    """One epoch of measurements. Arrays are (n,), one row per satellite and signal."""

    time: GpsTime  # by the receiver's clock, never rounded
    satellite: Ints
    signal: Ints
    range_m: Floats
    phase_cycles: Floats  # grows with range
    doppler_hz: Floats  # positive while the satellite approaches
    cn0_dbhz: Floats
    slip: Bools  # the carrier may have lost count since this signal last had a phase
    half_cycle: Bools  # the half-cycle ambiguity is not resolved yet
    station: int | None = None  # RTCM's station number


@dataclass(frozen=True, slots=True, kw_only=True)
class Ephemeris:
    """One broadcast orbit and clock, in metres, seconds and radians."""

    satellite: int
    message: NavMessage
    issue: int  # IODE or IODnav
    toe: GpsTime
    toc: GpsTime
    af0: float
    af1: float
    af2: float
    sqrt_a: float
    eccentricity: float
    m0: float
    delta_n: float
    omega0: float
    omega_dot: float
    i0: float
    i_dot: float
    perigee: float
    cuc: float
    cus: float
    crc: float
    crs: float
    cic: float
    cis: float
    tgd_s: float | None = None  # T_GD, or BeiDou's TGD1
    tgd2_s: float | None = None  # BeiDou only
    bgd_e5a_s: float | None = None  # Galileo only
    bgd_e5b_s: float | None = None  # I/NAV only
    accuracy_m: float | None  # SISA, or the upper edge of the URA index; None if there is no prediction
    index_is_metres: bool = False  # its encoder seems to have written metres in place of the URA index
    health: int  # 0 is good. GPS: the six health bits. Galileo: packed as in RINEX
    alert: bool = False  # the GPS alert flag, or an IODE that contradicts its IODC
    sent: GpsTime | None = None  # when it was broadcast, if a file says so


@dataclass(frozen=True, slots=True)
class HealthWarning:
    """A frame said "do not use" ahead of a whole ephemeris. It holds until that message's next Ephemeris."""

    satellite: int
    message: NavMessage
    sent: GpsTime | None = None  # when it was broadcast, if a file says so


@dataclass(frozen=True, slots=True)
class Klobuchar:
    """Eight ionosphere coefficients, in seconds and semicircles as broadcast."""

    alpha: tuple[float, float, float, float]
    beta: tuple[float, float, float, float]
    system: System = System.GPS  # whose they are: each has its own way to use them


@dataclass(frozen=True, slots=True)
class GalileoIonosphere:
    """The effective ionisation level a_i0 to a_i2, in solar flux units and degrees of magnetic dip."""

    terms: tuple[float, float, float]
    system: System = System.GALILEO


@dataclass(frozen=True, slots=True)
class LeapSeconds:
    gps_minus_utc_s: int


@dataclass(frozen=True, slots=True)
class StationPosition:
    """Where a reference station says that its antenna is."""

    station: int
    ecef_m: tuple[float, float, float]


@dataclass(frozen=True, slots=True)
class SbasMessage:
    """One L1 SBAS frame that passed its CRC."""

    prn: int
    time: GpsTime  # the whole second at which its first bit was sent
    bits: int  # all 250, with the first preamble bit on top


@dataclass(frozen=True, slots=True)
class ReceiverFix:
    """The receiver's own position, which is only ever compared with ours."""

    time: GpsTime | None
    lat_deg: float
    lon_deg: float
    height_m: float | None  # ellipsoidal
    geoid_separation_m: float | None = None


@dataclass(frozen=True, slots=True)
class SkyEntry:
    name: str
    az_deg: float | None
    el_deg: float | None
    cn0_dbhz: float | None


@dataclass(frozen=True, slots=True)
class SkyView:
    """The satellites that the receiver reports in view, for streams with no raw measurements."""

    satellites: tuple[SkyEntry, ...]


class Flag(StrEnum):
    UNKNOWN = "unknown"
    OK = "ok"
    WARNING = "warning"
    CRITICAL = "critical"


@dataclass(frozen=True, slots=True)
class ReceiverStatus:
    """The receiver's opinion of its surroundings. None means that this message does not speak of it."""

    source: str  # the message's name: several may speak of the same thing
    jamming: Flag | None = None
    spoofing: Flag | None = None
    antenna: Flag | None = None


@dataclass(frozen=True, slots=True)
class Remark:
    """What a decoder wants the user to know of its input. It becomes a notice with this code for a while."""

    code: str
    message: str
    subject: str | None = None
    caution: bool = False  # otherwise it leaves the status alone


Record = (
    Observations
    | Ephemeris
    | HealthWarning
    | Klobuchar
    | GalileoIonosphere
    | LeapSeconds
    | StationPosition
    | SbasMessage
    | ReceiverFix
    | SkyView
    | ReceiverStatus
    | Remark
)
