"""The constellations: one row for each, and satellites as small integers that can index arrays.

Whatever differs between constellations is in this table, in the decoders, or in the support data.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum

_HOUR_S = 3600.0
ANY_FLAG = -1


class System(IntEnum):
    """The number of a row of CONSTELLATIONS."""

    GPS = 0
    GALILEO = 1
    BEIDOU = 2
    QZSS = 3

    @property
    def row(self) -> "Constellation":
        return CONSTELLATIONS[self]


class NavMessage(StrEnum):
    LNAV = "LNAV"
    INAV = "INAV"
    FNAV = "FNAV"
    D1 = "D1"  # and D2, in which geostationary satellites send the same fields


@dataclass(frozen=True)
class Band:
    """The signals of one constellation that can stand in for each other."""

    codes: tuple[str, ...]  # as in RINEX 3
    # The messages whose clock can serve it, best first. Each gives the signal's group delay against that
    # clock, as multiples of the ephemeris's fields.
    delays: Mapping[NavMessage, Mapping[str, float]]
    flagged_in: NavMessage  # the message that carries its health
    health_bits: int = ANY_FLAG
    on_request: bool = False  # it is broadcast as unhealthy, so using it is the user's choice


@dataclass(frozen=True, kw_only=True, eq=False)
class Constellation:
    name: str
    letter: str
    highest_prn: int
    in_service: int  # at least
    first_week: int  # the GPS week in which its own count began
    behind_gps_s: int = 0  # its time scale. Records are in GPS time
    gm_m3_s2: float
    earth_rate_rad_s: float = 7.2921151467e-5
    sqrt_a_limits: tuple[float, float] = (4500.0, 6000.0)  # anything else is an empty or a test record
    tilted_below_rad: float = 0.0  # orbits of less inclination are broadcast in a frame tilted by 5°
    # Satellites below this PRN are of an older design, which receivers delay differently.
    first_modern_prn: int = 0
    ignored_health: int = 0  # bits that sound satellites set. Decoders clear them
    valid_s: tuple[float, float]  # when an ephemeris may be used, counted from its toe
    toe_step_s: int
    upload_s: float = 1.0  # toes this close belong to one period, of which the last set sent counts
    usual_accuracy_m: float  # what it broadcasts on an ordinary day
    bands: Mapping[str, Band]  # by `band_of` their codes. The first is tracked by any receiver
    usual_signals: str  # what a prediction assumes of a receiver with two frequencies
    codeless: tuple[str, ...] = ()  # tracked without their code, at a loss of strength
    # The sigma of each satellite's own delay of a code, beyond what the broadcast says of it.
    code_sigma_m: Mapping[str, float] = field(default_factory=dict)
    # The same between two codes of one band, if it is more than a few centimetres.
    band_bias_m: Mapping[str, float] = field(default_factory=dict)

    @property
    def key(self) -> str:
        """As typed in options and settings."""
        return self.name.lower()

    @property
    def first_band(self) -> str:
        return next(iter(self.bands))

    @property
    def messages(self) -> tuple[NavMessage, ...]:
        return tuple(self.bands[self.first_band].delays)


_LNAV, _INAV, _FNAV, _D1 = NavMessage
# (f_L1 / f)², from the frequencies in units of 10.23 MHz.
_GAMMA_L2, _GAMMA_E5A, _GAMMA_E5B = (154 / 120) ** 2, (154 / 115) ** 2, (154 / 118) ** 2

CONSTELLATIONS = (
    # IS-GPS-200. The shortest fit interval is four hours, centred on toe, and a fresh upload has a toe a
    # little before that of the set it replaces. The clock is that of the P(Y) signals on L1 and L2. LNAV has
    # no inter-signal corrections for the civil ones, so L5 is best taken as L1. In a day's CNAV those
    # corrections moved L1/L2 ranges by up to 1.24 m and L1/L5 by 4.25 m, under two of the sigmas here.
    Constellation(
        name="GPS",
        letter="G",
        highest_prn=32,
        in_service=24,
        first_week=0,
        gm_m3_s2=3.986005e14,
        valid_s=(-2 * _HOUR_S, 2 * _HOUR_S),
        toe_step_s=16,
        upload_s=1800.0,
        usual_accuracy_m=2.4,
        bands={
            "1": Band(("1C", "1W", "1P"), {_LNAV: {"tgd_s": 1}}, _LNAV),
            "2": Band(("2W", "2P", "2D", "2L", "2X", "2S", "2C"), {_LNAV: {"tgd_s": _GAMMA_L2}}, _LNAV),
            "5": Band(("5Q", "5X", "5I"), {_LNAV: {"tgd_s": 1}}, _LNAV, on_request=True),
        },
        usual_signals="1C+2W",
        codeless=("1W", "1P", "2W", "2P", "2D"),
        code_sigma_m=dict.fromkeys(("1C", "2L", "2X", "2S", "2C"), 0.3)
        | dict.fromkeys(("5Q", "5X", "5I"), 1.7),
        band_bias_m={"1": 0.5, "2": 0.3},
    ),
    # Galileo OS SIS ICD and OS SDD. I/NAV's clock is that of E1 with E5b, and F/NAV's of E1 with E5a; F/NAV
    # says nothing of E5b. The health bits are packed as in RINEX.
    Constellation(
        name="Galileo",
        letter="E",
        highest_prn=36,
        in_service=24,
        first_week=1024,
        gm_m3_s2=3.986004418e14,
        valid_s=(0.0, 4 * _HOUR_S),
        toe_step_s=60,
        usual_accuracy_m=3.12,
        bands={
            "1": Band(("1C", "1X", "1B"), {_INAV: {"bgd_e5b_s": 1}, _FNAV: {"bgd_e5a_s": 1}}, _INAV, 0o007),
            "5": Band(
                ("5Q", "5X", "5I"),
                {_FNAV: {"bgd_e5a_s": _GAMMA_E5A}, _INAV: {"bgd_e5b_s": 1, "bgd_e5a_s": _GAMMA_E5A - 1}},
                _FNAV,
                0o070,
            ),
            "7": Band(("7Q", "7X", "7I"), {_INAV: {"bgd_e5b_s": _GAMMA_E5B}}, _INAV, 0o700),
        },
        usual_signals="1C+5Q",
    ),
    # BDS-SIS-ICD for B1I and B3I. The clock is B3I's. D1 has no group delays for B1C and B2a: TGD1 serves
    # B1C to 0.7 m, and nothing serves B2a, which is not used. The older satellites' codes drift by about a
    # metre with elevation, which their URA covers.
    Constellation(
        name="BeiDou",
        letter="C",
        highest_prn=63,
        in_service=30,
        first_week=1356,
        behind_gps_s=14,
        gm_m3_s2=3.986004418e14,
        earth_rate_rad_s=7.292115e-5,
        sqrt_a_limits=(4500.0, 7000.0),
        tilted_below_rad=0.3,
        first_modern_prn=19,
        valid_s=(-900.0, 2 * _HOUR_S),
        toe_step_s=8,
        usual_accuracy_m=2.4,
        bands={
            "1": Band(("2I", "1X", "1P", "1D"), {_D1: {"tgd_s": 1}}, _D1),
            "6": Band(("6I",), {_D1: {}}, _D1),
            "7": Band(("7I",), {_D1: {"tgd2_s": 1}}, _D1),
        },
        usual_signals="2I+6I",
        code_sigma_m=dict.fromkeys(("1X", "1P", "1D"), 1.0),
        band_bias_m={"1": 1.5},
    ),
    # IS-QZSS-PNT, which follows GPS but for a fit interval of two hours and a clock of L1 C/A with L2C. The
    # lowest health bit speaks of a signal that most of its satellites do not send.
    Constellation(
        name="QZSS",
        letter="J",
        highest_prn=10,
        in_service=4,
        first_week=0,
        gm_m3_s2=3.986005e14,
        sqrt_a_limits=(6000.0, 7000.0),
        ignored_health=1,
        valid_s=(-_HOUR_S, _HOUR_S),
        toe_step_s=16,
        upload_s=1800.0,
        usual_accuracy_m=2.4,
        bands={
            "1": Band(("1C",), {_LNAV: {"tgd_s": 1}}, _LNAV),
            "2": Band(("2L", "2X", "2S"), {_LNAV: {"tgd_s": _GAMMA_L2}}, _LNAV),
            "5": Band(("5Q", "5X", "5I"), {_LNAV: {"tgd_s": 1}}, _LNAV),
        },
        usual_signals="1C+2L",
        code_sigma_m=dict.fromkeys(("1C", "2L", "2X", "2S"), 0.3) | dict.fromkeys(("5Q", "5X", "5I"), 1.7),
        band_bias_m={"2": 0.3},
    ),
)

# A satellite's number is its PRN plus PER_SYSTEM times its System.
PER_SYSTEM = 64
SATELLITE_SLOTS = PER_SYSTEM * len(System)
SATELLITE_NAMES = tuple(f"{row.letter}{prn:02d}" for row in CONSTELLATIONS for prn in range(PER_SYSTEM))
BY_LETTER = {system.row.letter: system for system in System}
_SYSTEMS = tuple(System)


def system_of(satellite: int) -> System:
    return _SYSTEMS[satellite // PER_SYSTEM]


def constellation_of(satellite: int) -> Constellation:
    return CONSTELLATIONS[satellite // PER_SYSTEM]


def is_older(satellite: int) -> bool:
    return satellite % PER_SYSTEM < constellation_of(satellite).first_modern_prn


def family_of(satellite: int) -> int:
    """Satellites of one family share a receiver's clock on each code. Its half is their System."""
    return satellite // PER_SYSTEM * 2 + (not is_older(satellite))


def satellite_number(system: System, prn: int) -> int | None:
    """None if the system has no such PRN."""
    return system * PER_SYSTEM + prn if 1 <= prn <= system.row.highest_prn else None


def satellite_named(name: str) -> int | None:
    """The number of "G02", "g2" or "E 7"; None for other systems and for nonsense."""
    system, prn = BY_LETTER.get(name[:1].upper()), name[1:].strip()
    if system is None or not (prn.isascii() and prn.isdigit()) or len(prn) > 2:
        return None
    return satellite_number(system, int(prn))


def listed(attribute: str = "name") -> str:
    """For messages: "GPS, Galileo, BeiDou or QZSS"."""
    *others, last = (getattr(row, attribute) for row in CONSTELLATIONS)
    return f"{', '.join(others)} or {last}"
