"""The body of a navigation file, record by record."""

from collections import deque
from contextlib import suppress
from dataclasses import replace

from drivers.formats.rinex.blemishes import Blemishes
from drivers.formats.rinex.epochs import SATELLITES
from drivers.formats.rinex.fields import calendar_time, klobuchar, number
from drivers.formats.rinex.header import Header
from drivers.gpstime import DAY_S, WEEK_S, GpsTime
from drivers.navigation import galileo_ionosphere
from drivers.navigation.accuracy import NO_URA, accuracy_index, ura_m
from drivers.navigation.ephemeris import from_values
from drivers.records import Ephemeris, HealthWarning, Record
from drivers.systems import NavMessage, System, constellation_of, system_of

_FIELD = 19
_EPHEMERIS_LINES = 8
_IONOSPHERE_LINES = 3
_GALILEO_IONOSPHERE_LINES = 2
_ORBIT = (
    "", "af0", "af1", "af2",
    "issue", "crs", "delta_n", "m0",
    "cuc", "eccentricity", "cus", "sqrt_a",
    "toe_s", "cic", "omega0", "cis",
    "i0", "crc", "perigee", "omega_dot",
)  # fmt: skip
# The week is left out: writers disagree on how to count it, and the record's date settles it.
_LNAV_NAMES = (*_ORBIT, "i_dot", "", "", "", "accuracy_m", "health", "tgd_s", "iodc", "sent_s")
_NAMES = {
    System.GPS: _LNAV_NAMES,
    System.QZSS: _LNAV_NAMES,
    System.BEIDOU: (*_ORBIT, "i_dot", "", "", "", "accuracy_m", "health", "tgd_s", "tgd2_s", "sent_s"),
    System.GALILEO: (
        *_ORBIT, "i_dot", "sources", "", "", "accuracy_m", "health", "bgd_e5a_s", "bgd_e5b_s", "sent_s",
    ),
}  # fmt: skip
# Bits of Galileo's data sources, most telling first: the clock's signal pair, then the signal received.
_SOURCES = (
    (1 << 9, NavMessage.INAV), (1 << 8, NavMessage.FNAV), (0b101, NavMessage.INAV), (0b010, NavMessage.FNAV),
)  # fmt: skip
_VERSION_2_SYSTEMS = {"N": "G", "L": "E", "E": "E", "G": "R", "H": "S"}  # by the file's type
_OTHER_SYSTEMS = {"R": "GLONASS", "I": "NavIC", "S": "SBAS"}
_KINDS = ("LNAV", "INAV", "FNAV", "D1", "D2")  # of RINEX 4's ephemerides, those that are read
_MODERN_KINDS = ("CNAV", "CNV1", "CNV2", "CNV3")
_KLOBUCHAR_SYSTEMS = {("G", "LNAV"): System.GPS, ("C", "D1D2"): System.BEIDOU}
_WHOLE_METRES = (2, 4, 8)  # the nominal GPS accuracies that could be indices (IS-GPS-200, 20.3.3.3.1.3)
_MOST_DOUBTFUL = 100_000  # records that may have to be read again: most of a year


class NavigationBody:
    def __init__(self, header: Header, blemishes: Blemishes) -> None:
        self.header_lines_due = 0  # navigation files have no events
        self._header = header
        self._blemishes, self._tally = blemishes, blemishes.tally
        self._start = 0  # the number of the record's first line
        self._title: list[str] = []  # in RINEX 4, a record's kind, satellite and message
        self._lines: list[str] = []
        self._length = 0  # of the record being read; 0 while none is wanted
        self._indices = False  # the file gives GPS's URA index where RINEX wants metres
        self._doubtful: deque[tuple[Ephemeris, float]] = deque(maxlen=_MOST_DOUBTFUL)

    def read(self, line: str) -> list[Record]:
        if self._header.version == 2:
            line = self._widened(line)
        if self._header.version == 4:
            if line.startswith(">"):
                return self._begin_titled(line[1:].split())
        elif line[:3].strip():
            records = self._begin(_EPHEMERIS_LINES if line[:3] in SATELLITES else 0, line[:3])
            self._lines.append(line)
            return records
        if not self._length or not line.strip():
            return []
        self._lines.append(line)
        return self._finish() if len(self._lines) == self._length else []

    def close(self, rest: str) -> list[Record]:
        records = self.read(rest)
        return records + self._begin(0)

    def _widened(self, line: str) -> str:
        """A RINEX 2 line in the columns of RINEX 3, which begin with a system letter."""
        if line[:1].isalpha():  # as version 2.12 may
            return line
        letter = "E" if self._header.system_letter == "E" else _VERSION_2_SYSTEMS[self._header.kind]
        return (letter if line[:2].strip() else " ") + line

    def _begin(self, length: int, name: str = "") -> list[Record]:
        """Gives up an unfinished record, of which only bad health counts."""
        warning = self._warning(self._fields()) if self._length else None
        if self._length:
            self._blemishes.note("the record lacks a line, and is left out", self._start)
        if not length and name[1:].strip().isdigit() and name[0] in _OTHER_SYSTEMS:
            self._tally.unused[f"{_OTHER_SYSTEMS[name[0]]} ephemerides"] += 1
        self._lines, self._length, self._start = [], length, self._blemishes.line
        return [warning] if warning else []

    def _begin_titled(self, title: list[str]) -> list[Record]:
        match title:
            case ["EPH", name, kind, *_] if name in SATELLITES and kind in _KINDS:
                records = self._begin(_EPHEMERIS_LINES)
            case ["EPH", name, kind, *_] if name in SATELLITES and kind in _MODERN_KINDS:
                records = self._begin(0)
                self._tally.unused[f"{constellation_of(SATELLITES[name]).name} CNAV ephemerides"] += 1
            case ["EPH", name, *_]:
                records = self._begin(0, name)
            case ["ION", name, kind, *_] if (name[0], kind) in _KLOBUCHAR_SYSTEMS:
                records = self._begin(_IONOSPHERE_LINES)
            case ["ION", _, "IFNV", *_]:
                records = self._begin(_GALILEO_IONOSPHERE_LINES)
            case _:
                records = self._begin(0)
        self._title = title
        return records

    def _fields(self) -> list[str]:
        return [line[start : start + _FIELD] for line in self._lines for start in range(4, 80, _FIELD)]

    def _finish(self) -> list[Record]:
        length, self._length = self._length, 0
        fields = self._fields()
        try:
            if length != _EPHEMERIS_LINES:
                model = self._ionosphere(fields)
                self._tally.messages["RINEX 4 ionosphere"] += 1
                return [model] if model else []
            ephemeris, accuracy = self._ephemeris(SATELLITES[self._lines[0][:3]], fields)
        except (ValueError, KeyError):  # a value that is malformed, or missing
            if length == _EPHEMERIS_LINES and (warning := self._warning(fields)):
                return [warning]
            self._blemishes.note("a value is missing or unreadable, so the record is left out", self._start)
            return []
        self._tally.messages[f"RINEX {self._header.version} {ephemeris.message}"] += 1
        is_gps = system_of(ephemeris.satellite) is System.GPS
        return self._reread(ephemeris, accuracy) if is_gps else [ephemeris]

    def _ionosphere(self, fields: list[str]) -> Record | None:
        system = _KLOBUCHAR_SYSTEMS.get((self._title[1][0], self._title[2]))
        if system is None:
            return galileo_ionosphere.model([_value(field) for field in fields[1:4]])
        return klobuchar([_value(field) for field in fields[1:9]], system)

    def _reread(self, ephemeris: Ephemeris, accuracy: float) -> list[Record]:
        """The first value that cannot be metres shows that the file holds indices: the earlier come again."""
        self._doubtful.append((ephemeris, accuracy))
        self._indices |= 0 <= accuracy < 2 or (
            accuracy in range(NO_URA + 1) and accuracy not in _WHOLE_METRES
        )
        if not self._indices:
            return [ephemeris]
        again: list[Record] = [
            replace(earlier, accuracy_m=ura_m(int(value))) if value in range(NO_URA + 1) else earlier
            for earlier, value in self._doubtful
        ]
        self._doubtful.clear()
        return again

    def _warning(self, fields: list[str]) -> HealthWarning | None:
        """A record without a readable orbit may still say that its satellite is unhealthy."""
        try:
            satellite = SATELLITES[self._lines[0][:3]]
            named = dict(zip(_NAMES[system_of(satellite)], fields, strict=False))
            row, health = constellation_of(satellite), _value(named["health"])
            if health not in range(512) or not int(health) & ~row.ignored_health:
                return None
        except (ValueError, LookupError):
            return None
        message, sent = row.messages[0], None
        with suppress(ValueError, KeyError):
            message = self._galileo_message(int(_value(named["sources"])))
        with suppress(ValueError, KeyError):
            sent = _sent(calendar_time(fields[0]), _value(named["sent_s"]), row.behind_gps_s)
        return HealthWarning(satellite, message, sent)

    def _ephemeris(self, satellite: int, fields: list[str]) -> tuple[Ephemeris, float]:
        """With its accuracy as written, or -1."""
        system, toc = system_of(satellite), calendar_time(fields[0])
        named = {
            name: field for name, field in zip(_NAMES[system], fields, strict=False) if name and field.strip()
        }
        sent = named.pop("sent_s", None)
        values = {name: _value(field) for name, field in named.items()}
        values["toc_s"] = toc.tow_s
        if not (0 <= values["issue"] < 1024 and values["health"] in range(512)):
            raise ValueError("an impossible issue or health")
        message = system.row.messages[0]
        if message is NavMessage.LNAV:
            values["alert"] = values["iodc"] % 256 != values["issue"]
        elif system is System.GALILEO:
            message = self._galileo_message(int(values.get("sources", 0)))
        values["accuracy_index"] = accuracy_index(message, values.get("accuracy_m"))
        ephemeris = from_values(satellite, message, values, toc)
        try:
            sent_s = None if sent is None else _value(sent)
        except ValueError:
            sent_s = None
            self._blemishes.note("the time of sending cannot be read, and is left out")
        ephemeris = replace(ephemeris, sent=_sent(ephemeris.toe, sent_s, system.row.behind_gps_s))
        return ephemeris, values.get("accuracy_m", -1.0)

    def _galileo_message(self, sources: int) -> NavMessage:
        if self._title and self._title[2] in (NavMessage.INAV, NavMessage.FNAV):
            return NavMessage(self._title[2])
        for bits, message in _SOURCES:
            if sources & bits:
                return message
        raise ValueError("a Galileo clock of unknown origin")


def _value(field: str) -> float:
    if len(field) < _FIELD:
        raise ValueError("a line ends inside a value")
    return number(field)


def _sent(toe: GpsTime, tow_s: float | None, behind_gps_s: int) -> GpsTime | None:
    """None for the fillers that mean "unknown": 0.9999e9 by the standard, and 0 by habit."""
    if not tow_s or abs(tow_s) > 2 * WEEK_S:
        return None
    sent = toe.nearest((tow_s + behind_gps_s) % WEEK_S)
    return sent if abs(sent - toe) <= DAY_S else None
