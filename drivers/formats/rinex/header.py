"""The header records that matter, whether they open the file or come with an event."""

from functools import cached_property
from typing import NamedTuple

from drivers.errors import InputError
from drivers.formats.rinex.fields import klobuchar, number
from drivers.gpstime import GpsTime
from drivers.navigation import galileo_ionosphere
from drivers.records import LeapSeconds, Record
from drivers.signals import signal_number
from drivers.systems import System

_BEIDOU_BEHIND_GPS_S = System.BEIDOU.row.behind_gps_s
_MAX_TYPES = 999
_IONOSPHERE_LINES = {"ION ALPHA": "GPSA", "ION BETA": "GPSB"}
_KLOBUCHAR_SYSTEMS = {"GPS": System.GPS, "BDS": System.BEIDOU}  # QZSS's coefficients are regional
_MOST_HALVES = 2000  # BeiDou's lines may come for each satellite and hour
# RINEX 2 does not say how a signal was tracked. These are the likeliest RINEX 3 codes of its ranges.
_VERSION_2_CODES = {
    System.GPS: {"C1": "1C", "P1": "1W", "P2": "2W", "C2": "2X", "C5": "5X"},
    System.GALILEO: {"C1": "1X", "C5": "5X", "C7": "7X"},
    System.QZSS: {"C1": "1C", "C2": "2X", "C5": "5X"},
}
# Other names of BeiDou's open signals, best first. RINEX 3.02 gave B1I the band 1, which is now B1C's.
_BEIDOU_ALIASES = {"2I": ("1I", "2X", "2Q", "1Q"), "6I": ("6X", "6Q"), "7I": ("7X", "7Q")}
_FIRST_WITH_B1C = 3.04


def label_of(line: str) -> str:
    return line[60:80].strip()


class Columns(NamedTuple):
    """Where one signal's values stand in a satellite's record; -1 for those that the file lacks."""

    signal: int
    range: int
    phase: int
    doppler: int
    strength: int


class Header:
    def __init__(self, first_line: str) -> None:
        try:
            self._release = number(first_line[:9])
        except ValueError:
            self._release = 0
        self.version = int(self._release)
        if self.version not in (2, 3, 4):
            raise InputError("only RINEX versions 2, 3 and 4 can be read: convert the file to one of them")
        self.kind = first_line[20:21].upper()
        self.system_letter = first_line[40:41].upper()
        self._types: dict[str, list[str]] = {}  # by system letter; RINEX 2 has one list, under " "
        self._factors: dict[tuple[str, str], int] = {}  # by system and type; "" stands for every type
        self._listing = " "  # the system that a continuation line belongs to
        self._factor = 1
        self._usual_time_system = "BDT" if self.system_letter == System.BEIDOU.row.letter else ""
        self._time_system = self._usual_time_system
        self._leap_s: int | None = None
        self._ionosphere: dict[tuple[str, str], list[float]] = {}  # halves that await the other

    def read(self, line: str) -> list[Record]:
        """Raises ValueError if a record that matters is malformed."""
        match label := label_of(line):
            case "SYS / # / OBS TYPES":
                self._read_types(line[0], line[:6].strip() != "", line[6:60])
            case "# / TYPES OF OBSERV":
                self._read_types(" ", line[:6].strip() != "", line[6:60])
            case "SYS / SCALE FACTOR":
                self._read_factors(line)
            case "TIME OF FIRST OBS":
                self._time_system = line[45:60].strip().upper() or self._usual_time_system
            case "LEAP SECONDS":
                return self._read_leap(line)
            case "IONOSPHERIC CORR" if line[:3] in _KLOBUCHAR_SYSTEMS and line[3] in "AB":
                mark = line[53:60].strip() if line[:3] == "BDS" else ""
                return self._read_ionosphere(line[:4], line[5:53], mark)
            case "IONOSPHERIC CORR" if line[:3] == "GAL":
                model = galileo_ionosphere.model([number(line[start : start + 12]) for start in (5, 17, 29)])
                return [model] if model else []
            case "ION ALPHA" | "ION BETA":
                return self._read_ionosphere(_IONOSPHERE_LINES[label], line[2:50])
        return []

    @property
    def lists_types(self) -> bool:
        return any(self._types.values())

    def types(self, system: System) -> list[str]:
        return self._types.get(" " if self.version == 2 else system.row.letter, [])

    def factors(self, system: System) -> list[int] | None:
        """What each type's values were multiplied by; None if the file scales nothing."""
        if not self._factors:
            return None
        common = self._factors.get((system.row.letter, ""), 1)
        return [self._factors.get((system.row.letter, name), common) for name in self.types(system)]

    @cached_property
    def columns(self) -> dict[System, list[Columns]]:
        return {system: self._columns(system) for system in System}

    def gps_time(self, tag: GpsTime) -> GpsTime:
        """A time tag of this file on the GPS scale. Galileo, QZSS and NavIC keep to it within nanoseconds."""
        if self._time_system == "BDT":
            return tag + _BEIDOU_BEHIND_GPS_S
        if self._time_system in ("GLO", "UTC"):
            return tag + (tag + tag.known_leap_seconds()).leap_seconds(self._leap_s)
        return tag

    def _columns(self, system: System) -> list[Columns]:
        place = {name: index for index, name in enumerate(self.types(system))}
        if self.version == 2:  # a band has one phase, which serves each of its ranges
            names = {
                code: (name, *(kind + name[1] for kind in "LDS"))
                for name, code in _VERSION_2_CODES.get(system, {}).items()
                if name in place
            }
        else:
            names = {name[1:]: tuple(kind + name[1:] for kind in "CLDS") for name in place}
            if system is System.BEIDOU:
                names = self._beidou_names(names)
        return sorted(
            Columns(signal, *(place.get(name, -1) for name in wanted))
            for code, wanted in names.items()
            if (signal := signal_number(system, code)) is not None
        )

    def _beidou_names(self, names: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
        """Under our codes. An old file's 1X is B1I, unless that signal is there by another name."""
        names = dict(names)
        for code, aliases in _BEIDOU_ALIASES.items():
            if found := [alias for alias in (code, *aliases) if alias in names]:
                names[code] = names[found[0]]
        if self._release < _FIRST_WITH_B1C and "1X" in names and not any(name[0] == "2" for name in names):
            names["2I"] = names.pop("1X")
        return names

    def _read_types(self, letter: str, begins: bool, names: str) -> None:
        if begins:
            self._listing = letter
            self._types[letter] = []
        types = self._types.setdefault(self._listing, [])
        types += names.split()[: _MAX_TYPES - len(types)]
        self.__dict__.pop("columns", None)

    def _read_factors(self, line: str) -> None:
        if line[0] != " ":
            factor = int(line[1:6])
            if factor not in (1, 10, 100, 1000):
                raise ValueError("an unknown scale factor")
            self._listing, self._factor = line[0], factor
        for name in line[10:60].split() or [""]:
            if len(self._factors) < _MAX_TYPES:
                self._factors[self._listing, name] = self._factor

    def _read_leap(self, line: str) -> list[Record]:
        leap_s = int(line[:6]) + (_BEIDOU_BEHIND_GPS_S if line[24:27] == "BDS" else 0)
        if not 0 < leap_s < 128:  # some writers put 0 for "unknown"
            return []
        self._leap_s = leap_s
        return [LeapSeconds(leap_s)]

    def _read_ionosphere(self, name: str, fields: str, mark: str = "") -> list[Record]:
        """`mark` tells sets apart by the hour and the satellite that sent them."""
        halves, alpha, beta = self._ionosphere, (name[:3] + "A", mark), (name[:3] + "B", mark)
        if len(halves) < _MOST_HALVES:
            halves[name, mark] = [number(fields[start : start + 12]) for start in range(0, 48, 12)]
        if alpha not in halves or beta not in halves:
            return []
        model = klobuchar(halves.pop(alpha) + halves.pop(beta), _KLOBUCHAR_SYSTEMS[name[:3]])
        return [model] if model else []
