"""Messages 1019 (GPS LNAV), 1045 (Galileo F/NAV) and 1046 (Galileo I/NAV)."""

from dataclasses import dataclass, replace
from math import pi
from typing import Any, NamedTuple

from drivers.gpstime import WEEK_S, GpsTime
from drivers.navigation.accuracy import sisa_m, ura_m
from drivers.navigation.bits import signed, unsigned
from drivers.records import Ephemeris, NavMessage
from drivers.signals import System, satellite_number

MESSAGES = {1019: NavMessage.LNAV, 1045: NavMessage.FNAV, 1046: NavMessage.INAV}
_LEAST_SQRT_A = 2530.0  # IS-GPS-200 table 20-III: anything less lies within the Earth


class Field(NamedTuple):
    """With a scale, the attribute of `Ephemeris` that has this name. Without, a plain integer."""

    name: str
    width: int
    scale: float | None = None
    signed: bool = True


def _orbit(toe_bits: int) -> tuple[Field, ...]:
    return (
        Field("crs", 16, 2**-5),
        Field("delta_n", 16, 2**-43 * pi),
        Field("m0", 32, 2**-31 * pi),
        Field("cuc", 16, 2**-29),
        Field("eccentricity", 32, 2**-33, signed=False),
        Field("cus", 16, 2**-29),
        Field("sqrt_a", 32, 2**-19, signed=False),
        Field("toe", toe_bits),
        Field("cic", 16, 2**-29),
        Field("omega0", 32, 2**-31 * pi),
        Field("cis", 16, 2**-29),
        Field("i0", 32, 2**-31 * pi),
        Field("crc", 16, 2**-5),
        Field("perigee", 32, 2**-31 * pi),
        Field("omega_dot", 24, 2**-43 * pi),
    )


_GALILEO = (
    *(Field("number", 12), Field("prn", 6), Field("week", 12), Field("issue", 10), Field("accuracy", 8)),
    *(Field("i_dot", 14, 2**-43 * pi), Field("toc", 14)),
    *(Field("af2", 6, 2**-59), Field("af1", 21, 2**-46), Field("af0", 31, 2**-34)),
    *_orbit(toe_bits=14),
    Field("bgd_e5a_s", 10, 2**-32),
)
LAYOUTS = {
    1019: (
        *(Field("number", 12), Field("prn", 6), Field("week", 10), Field("accuracy", 4), Field("l2_code", 2)),
        *(Field("i_dot", 14, 2**-43 * pi), Field("issue", 8), Field("toc", 16)),
        *(Field("af2", 8, 2**-55), Field("af1", 16, 2**-43), Field("af0", 22, 2**-31), Field("iodc", 10)),
        *_orbit(toe_bits=16),
        *(Field("tgd_s", 8, 2**-31), Field("health", 6), Field("l2_data", 1), Field("fit", 1)),
    ),
    1045: (*_GALILEO, Field("e5a_health", 3), Field("reserved", 7)),
    1046: (
        *_GALILEO,
        *(
            Field("bgd_e5b_s", 10, 2**-32),
            Field("e5b_health", 3),
            Field("e1_health", 3),
            Field("reserved", 2),
        ),
    ),
}
TIME_STEP_S = {1019: 16, 1045: 60, 1046: 60}
# Two status bits and then the validity bit, which is their order in RINEX too.
HEALTH_SHIFTS = {"health": 0, "e1_health": 0, "e5a_health": 3, "e5b_health": 6}


@dataclass(frozen=True, slots=True)
class UndatedEphemeris:
    """Its times hold the message's week field in place of a full week."""

    ephemeris: Ephemeris

    def at(self, toe: GpsTime) -> Ephemeris:
        return replace(self.ephemeris, toe=toe, toc=toe.nearest(self.ephemeris.toc.tow_s))


def decode_ephemeris(number: int, payload: bytes) -> UndatedEphemeris | None:
    """None for a satellite number that the system does not have, as when 1019 carries an SBAS one."""
    bits, length, start = int.from_bytes(payload), 8 * len(payload), 0
    if length < sum(field.width for field in LAYOUTS[number]):
        raise ValueError(f"RTCM {number} is too short")
    whole: dict[str, int] = {}
    scaled: dict[str, Any] = {}
    for name, width, scale, is_signed in LAYOUTS[number]:
        if scale is None:
            whole[name] = unsigned(bits, length, start, width)
        else:
            scaled[name] = (signed if is_signed else unsigned)(bits, length, start, width) * scale
        start += width

    gps = number == 1019
    satellite = satellite_number(System.GPS if gps else System.GALILEO, whole["prn"])
    if satellite is None:
        return None
    toe_s, toc_s = (float(whole[name] * TIME_STEP_S[number]) for name in ("toe", "toc"))
    if max(toe_s, toc_s) >= WEEK_S or scaled["sqrt_a"] < _LEAST_SQRT_A:
        raise ValueError(f"RTCM {number} holds no possible orbit")
    return UndatedEphemeris(
        Ephemeris(
            satellite=satellite,
            message=MESSAGES[number],
            issue=whole["issue"],
            toe=GpsTime(whole["week"], toe_s),
            toc=GpsTime(whole["week"], toc_s),
            accuracy_m=(ura_m if gps else sisa_m)(whole["accuracy"]),
            health=sum(whole.get(name, 0) << shift for name, shift in HEALTH_SHIFTS.items()),
            alert=gps and whole["iodc"] & 0xFF != whole["issue"],
            **scaled,
        )
    )
