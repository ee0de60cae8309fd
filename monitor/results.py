"""What the monitor says about each epoch. These names are the JSON's: add to them, rename none."""

from enum import StrEnum
from typing import Any

from msgspec import Struct, field

SCHEMA = 1


class Status(StrEnum):
    """From best to worst."""

    AVAILABLE = "available"
    CAUTION = "caution"
    UNAVAILABLE = "unavailable"
    ALARM = "alarm"

    @property
    def usable(self) -> bool:
        return self in ("available", "caution")


class Severity(StrEnum):
    """What a notice does to the status: nothing, caution, unavailable and alarm, in that order."""

    INFO = "info"
    CAUTION = "caution"
    WARNING = "warning"
    ALARM = "alarm"


class Notice(Struct, frozen=True, omit_defaults=True):
    """One condition that holds now: a code for programs, and plain words for people."""

    code: str
    severity: Severity
    message: str
    subject: str | None = None  # the satellite, link or service, where several can have this condition


class Position(Struct, frozen=True):
    lat_deg: float
    lon_deg: float
    height_m: float  # above the WGS 84 ellipsoid


class Velocity(Struct, frozen=True):
    east_m_s: float
    north_m_s: float
    up_m_s: float


class Accuracy(Struct, frozen=True):
    """One-sigma accuracy of the position. It is no bound: the protection levels are."""

    east_m: float
    north_m: float
    up_m: float
    major_m: float
    minor_m: float
    major_az_deg: float
    hdop: float


class TrueError(Struct, frozen=True):
    """Our position minus the truth."""

    east_m: float
    north_m: float
    up_m: float
    horizontal_m: float
    vertical_m: float  # the size of up_m


class Risk(Struct, frozen=True):
    """The probability that the error passes an alert limit, unannounced, within `period_s`."""

    total: float
    vertical: float | None
    horizontal: float
    budget: float
    period_s: float


class Terms(Struct, frozen=True, gc=False):
    """The parts of a range's sigma, which add as squares."""

    signal_m: float  # orbit and clock, or what remains of them after corrections
    ionosphere_m: float
    troposphere_m: float
    receiver_m: float  # noise and multipath


class Satellite(Struct, frozen=True, omit_defaults=True, gc=False):
    id: str
    az_deg: float | None
    el_deg: float | None
    used: bool
    reason: str | None  # why it is not used
    sigma_m: float | None
    terms: Terms | None = None
    residual_m: float | None = None
    cn0_dbhz: float | None = None
    signals: str | None = None  # RINEX codes, such as "1C+2W"
    critical: bool = False
    details: dict[str, float] | None = None  # terms that only one service has


class Advice(Struct, frozen=True):
    """One cause of an operation's not being met, and what to do about it."""

    code: str
    message: str


class Assessment(Struct, kw_only=True):
    """One service's answer for one epoch."""

    service: str
    status: Status = Status.UNAVAILABLE
    reasons: list[str] = []  # the codes of the notices that decide the status, worst first
    notices: list[Notice] = []
    position: Position | None = None
    velocity: Velocity | None = None
    accuracy: Accuracy | None = None
    error: TrueError | None = None
    hpl_m: float | None = None
    vpl_m: float | None = None
    lpl_m: float | None = None
    emt_m: float | None = None
    risk: Risk | None = None
    excluded: list[str] = []
    satellites: list[Satellite] = []
    details: dict[str, Any] = {}  # what only this service has
    operations_met: list[str] = []  # those whose requirements hold now, most demanding first


class Assumptions(Struct, frozen=True):
    """The choices that a bound rests on, so that an optimistic one cannot hide."""

    antenna: str = "ground"
    isd: str = "committed"
    troposphere: str = "seasonal"
    injected: tuple[str, ...] = ()
    overrides: dict[str, Any] = {}  # every model parameter that differs from its default


class ReceiverReport(Struct, frozen=True):
    """What the receiver says of itself."""

    jamming: str = "unknown"
    spoofing: str = "unknown"
    antenna: str = "unknown"
    position: Position | None = None
    geoid_separation_m: float | None = None


class Result(Assessment, kw_only=True):
    """The leading service's assessment, with its time and context."""

    schema: int = SCHEMA
    station: str
    replay: bool
    time: str | None  # UTC. None only in the status of a monitor that has no data
    gps_week: int | None
    gps_tow_s: float | None
    operation: str
    hal_m: float
    val_m: float | None
    receiver: ReceiverReport = field(default_factory=ReceiverReport)
    assumptions: Assumptions = field(default_factory=Assumptions)
    services: dict[str, Assessment] | None = None  # when there are several
    advice: list[Advice] = []  # while the operation is not met: the main causes, largest first


class Alert(Struct, frozen=True, kw_only=True):
    """A notice's beginning or end."""

    sequence: int
    state: str  # "raised" or "cleared"
    code: str
    severity: Severity
    time: str | None
    message: str
    subject: str | None = None
    station: str
    replay: bool
