"""Messages 1019 (GPS LNAV), 1045 (Galileo F/NAV) and 1046 (Galileo I/NAV)."""

from dataclasses import dataclass, replace
from itertools import accumulate

from drivers.gpstime import GpsTime
from drivers.navigation.ephemeris import from_values
from drivers.navigation.layout import Field, Layout, angle, angle_rate, part, read, scaled
from drivers.records import Ephemeris, HealthWarning
from drivers.systems import NavMessage, System, satellite_number

MESSAGES = {
    1019: (System.GPS, NavMessage.LNAV),
    1045: (System.GALILEO, NavMessage.FNAV),
    1046: (System.GALILEO, NavMessage.INAV),
}


def _in_turn(*fields: Field) -> Layout:
    starts = accumulate((field.width for field in fields), initial=0)
    return tuple(field._replace(start=start) for field, start in zip(fields, starts, strict=False))


def _orbit(toe_bits: int, step_s: int) -> Layout:
    return (
        scaled("crs", 0, 16, -5), angle_rate("delta_n", 0, 16), angle("m0", 0), scaled("cuc", 0, 16, -29),
        Field("eccentricity", 0, 32, 2**-33), scaled("cus", 0, 16, -29), Field("sqrt_a", 0, 32, 2**-19),
        Field("toe_s", 0, toe_bits, step_s), scaled("cic", 0, 16, -29), angle("omega0", 0),
        scaled("cis", 0, 16, -29), angle("i0", 0), scaled("crc", 0, 16, -5), angle("perigee", 0),
        angle_rate("omega_dot", 0, 24),
    )  # fmt: skip


_GALILEO = (
    Field("number", 0, 12), Field("prn", 0, 6), part("week", 0, 12), Field("issue", 0, 10),
    Field("accuracy_index", 0, 8), angle_rate("i_dot", 0, 14), Field("toc_s", 0, 14, 60),
    scaled("af2", 0, 6, -59), scaled("af1", 0, 21, -46), scaled("af0", 0, 31, -34), *_orbit(14, 60),
    scaled("bgd_e5a_s", 0, 10, -32),
)  # fmt: skip
# Galileo's health is two status bits and then the validity bit, which is their order in RINEX too.
LAYOUTS = {
    1019: _in_turn(
        Field("number", 0, 12), Field("prn", 0, 6), part("week", 0, 10), Field("accuracy_index", 0, 4),
        Field("spare", 0, 2), angle_rate("i_dot", 0, 14), Field("issue", 0, 8), Field("toc_s", 0, 16, 16),
        scaled("af2", 0, 8, -55), scaled("af1", 0, 16, -43), scaled("af0", 0, 22, -31), Field("iodc", 0, 10),
        *_orbit(16, 16), scaled("tgd_s", 0, 8, -31), part("health", 0, 6), Field("spare", 0, 2),
    ),
    1045: _in_turn(*_GALILEO, part("health", 0, 3, 3), Field("spare", 0, 7)),
    1046: _in_turn(
        *_GALILEO, scaled("bgd_e5b_s", 0, 10, -32), part("health", 0, 3, 6), part("health", 0, 3),
        Field("spare", 0, 2),
    ),
}  # fmt: skip
BYTES = {number: (layout[-1].start + layout[-1].width) // 8 for number, layout in LAYOUTS.items()}


@dataclass(frozen=True, slots=True)
class UndatedEphemeris:
    """Its times hold the message's week field in place of a full week."""

    ephemeris: Ephemeris

    def at(self, toe: GpsTime) -> Ephemeris:
        return replace(self.ephemeris, toe=toe, toc=toe.nearest(self.ephemeris.toc.tow_s))


class UnhealthyError(ValueError):
    """The message has no orbit, but its bad health still counts."""

    def __init__(self, warning: HealthWarning) -> None:
        self.warning = warning


def decode_ephemeris(number: int, payload: bytes) -> UndatedEphemeris | None:
    """None for a satellite number that the system does not have, as when 1019 carries an SBAS one."""
    if len(payload) < BYTES[number]:
        raise ValueError(f"RTCM {number} is too short")
    values = read(LAYOUTS[number], int.from_bytes(payload), 8 * len(payload))
    system, message = MESSAGES[number]
    if (satellite := satellite_number(system, int(values["prn"]))) is None:
        return None
    values["alert"] = values.get("iodc", values["issue"]) % 256 != values["issue"] % 256
    toe = GpsTime(int(values["week"]), values["toe_s"])
    try:
        return UndatedEphemeris(from_values(satellite, message, values, toe))
    except ValueError:
        if values["health"]:  # a satellite under maintenance may send no orbit at all
            raise UnhealthyError(HealthWarning(satellite, message)) from None
        raise
