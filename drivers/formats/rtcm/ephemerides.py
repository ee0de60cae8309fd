"""The ephemeris messages. pyrtcm knows their layouts; here its data fields get our names and units."""

from dataclasses import dataclass, replace
from functools import cache, lru_cache

from drivers.formats.rtcm.parsing import parse
from drivers.formats.rtcm.tables import layout_of, payload_of
from drivers.gpstime import GpsTime
from drivers.navigation.ephemeris import from_values, to_values
from drivers.navigation.layout import SEMICIRCLE_RAD, Kind, Layout
from drivers.records import Ephemeris, HealthWarning
from drivers.systems import NavMessage, System, satellite_number, system_of

MESSAGES = {
    1019: (System.GPS, NavMessage.LNAV),
    1042: (System.BEIDOU, NavMessage.D1),
    1044: (System.QZSS, NavMessage.LNAV),
    1045: (System.GALILEO, NavMessage.FNAV),
    1046: (System.GALILEO, NavMessage.INAV),
}
_NUMBERS = {kind: number for number, kind in MESSAGES.items()}


def _numbered(first: int, names: str) -> dict[str, str]:
    """Our names for consecutive data fields."""
    return {f"DF{number:03d}": name for number, name in enumerate(names.split(), first)}


_CLOCK = "toc_s af2 af1 af0"
_ORBIT = "crs delta_n m0 cuc eccentricity cus sqrt_a toe_s cic omega0 cis i0 crc perigee omega_dot"
_GALILEO = {"DF252": "prn", "DF289": "week", "DF290": "issue"}
_GALILEO |= _numbered(292, f"i_dot {_CLOCK} {_ORBIT} bgd_e5a_s")
_NAMES = {
    1019: {"DF009": "prn", "DF071": "issue", "DF076": "week", "DF077": "accuracy_index", "DF079": "i_dot"}
    | _numbered(81, f"{_CLOCK} iodc {_ORBIT} tgd_s"),
    1042: _numbered(488, f"prn week accuracy_index i_dot aode {_CLOCK} aodc {_ORBIT} tgd_s tgd2_s"),
    1044: _numbered(429, f"prn {_CLOCK} issue {_ORBIT} i_dot")
    | {"DF452": "week", "DF453": "accuracy_index", "DF455": "tgd_s", "DF456": "iodc"},
    1045: _GALILEO | {"DF291": "accuracy_index"},
    1046: _GALILEO | {"DF286": "accuracy_index", "DF313": "bgd_e5b_s"},
}
# The lowest bit of each field in our health. Galileo's are packed as in RINEX.
_HEALTH_BITS = {
    1019: {"DF102": 0},
    1042: {"DF515": 0},
    1044: {"DF454": 0},
    1045: {"DF315": 3, "DF314": 4},
    1046: {"DF288": 0, "DF287": 1, "DF317": 6, "DF316": 7},
}
_ANGLES = ("m0", "omega0", "i0", "perigee")
# pyrtcm gives semicircles, and BeiDou's group delays alone in nanoseconds.
_UNITS = {
    field: SEMICIRCLE_RAD
    for names in _NAMES.values()
    for field, name in names.items()
    if name in (*_ANGLES, "delta_n", "omega_dot", "i_dot")
} | {"DF513": 1e-9, "DF514": 1e-9}


@dataclass(frozen=True, slots=True, eq=False)
class UndatedEphemeris:
    """Its times hold the message's week field in place of a full week."""

    ephemeris: Ephemeris

    def at(self, toe: GpsTime) -> Ephemeris:
        return _dated(self, toe)


@lru_cache(maxsize=512)
def _dated(undated: UndatedEphemeris, toe: GpsTime) -> Ephemeris:
    return replace(undated.ephemeris, toe=toe, toc=toe.nearest(undated.ephemeris.toc.tow_s))


@lru_cache(maxsize=512)  # stations repeat each for an hour or more, and all systems have under 200 at a time
def decode_ephemeris(number: int, payload: bytes) -> UndatedEphemeris | HealthWarning | None:
    """None for a satellite number that the system does not have, as when 1019 carries an SBAS one."""
    fields = vars(parse(payload))
    values = {name: float(fields[field] * _UNITS.get(field, 1)) for field, name in _NAMES[number].items()}
    system, message = MESSAGES[number]
    if (satellite := satellite_number(system, int(values["prn"]))) is None:
        return None
    health = sum(fields[field] << bit for field, bit in _HEALTH_BITS[number].items())
    values["health"] = health & ~system.row.ignored_health
    values["alert"] = "iodc" in values and values["iodc"] % 256 != values["issue"]
    toe = GpsTime(int(values["week"]), values["toe_s"])
    try:
        return UndatedEphemeris(from_values(satellite, message, values, toe))
    except ValueError:
        if values["health"]:  # a satellite under maintenance may send no orbit at all
            return HealthWarning(satellite, message)
        raise


def ephemeris_payload(ephemeris: Ephemeris) -> bytes:
    """RTCM has no alert flag, so an alert is written as an IODC that contradicts IODE."""
    number = _NUMBERS[system_of(ephemeris.satellite), ephemeris.message]
    values = to_values(ephemeris, ephemeris.toe) | {"iodc": ephemeris.issue ^ ephemeris.alert}
    values |= {"aode": 0, "aodc": 0}  # BeiDou's ages of data, which records do not keep
    fields = {field: values[name] for field, name in _NAMES[number].items()}
    fields |= dict.fromkeys(_HEALTH_BITS[number], ephemeris.health) | {"DF002": number}
    return payload_of(_layout(number), fields)


@cache
def _layout(number: int) -> Layout:
    """pyrtcm's, in our units. Angles and weeks wrap round."""
    fields = []
    for field in layout_of(number):
        name, kind, scale = _NAMES[number].get(field.name), field.kind, field.scale
        if field.name in _HEALTH_BITS[number]:
            kind, scale = Kind.PART, 1 << _HEALTH_BITS[number][field.name]
        elif name in (*_ANGLES, "week"):
            kind = Kind.PART if name == "week" else Kind.ANGLE
        fields.append(field._replace(kind=kind, scale=scale * _UNITS.get(field.name, 1)))
    return tuple(fields)
