"""NMEA 0183: the receiver's own fix (GGA, RMC), its date (RMC, ZDA) and its sky (GSV)."""

import re
from datetime import datetime

from drivers.gpstime import DAY_S, GpsTime
from drivers.records import ReceiverFix, Record, SkyEntry, SkyView

_DECIMAL = re.compile(r"[-+]?(\d{1,12}(\.\d*)?|\.\d+)")
_TIME_OF_DAY = re.compile(r"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)")
_NOT_MEASURED = ("", "0", "6", "7")  # GGA's qualities for no fix, dead reckoning and a typed position
_NOT_MEASURED_MODES = ("N", "E", "M")  # the same in RMC
_FIRST_YEAR = 2000  # an earlier date is the default of a receiver that has not found the time yet

_TALKER_LETTERS = {"GL": "R", "GA": "E", "GB": "C", "BD": "C", "GQ": "J", "QZ": "J", "GI": "I"}
# Satellite numbers that name their system by themselves: the RINEX letter, and what to take off.
_NUMBER_RANGES = (
    (range(1, 33), "G", 0),
    (range(33, 65), "S", 13),
    (range(65, 100), "R", 64),
    (range(120, 159), "S", 100),
    (range(193, 203), "J", 192),
    (range(301, 337), "E", 300),
    (range(401, 464), "C", 400),
)


def sentence_name(body: bytes) -> str:
    """ "GGA" whoever the talker is; a proprietary sentence keeps its maker's letters."""
    address = body[:5].decode("ascii")
    return address[:4] if address.startswith("P") else address[2:].rstrip(",")


class NmeaDecoder:
    def __init__(self) -> None:
        self.near: GpsTime | None = None  # dates GGA, which has only a time of day
        self.leap_s: int | None = None
        self.stated: GpsTime | None = None  # the latest full date and time that a sentence gave
        self._searching = False
        self._rmc_since_gga = 0
        self._first_rmc: list[Record] = []
        self._sky: dict[str, SkyEntry] = {}
        self._first_group: tuple[str, str] | None = None

    def decode(self, body: bytes) -> list[Record]:
        """Takes the text between "$" and "*". Raises ValueError if it is malformed."""
        name, fields = sentence_name(body), body.decode("ascii").split(",")
        if len(fields) < {"GGA": 12, "RMC": 10, "ZDA": 5, "GSV": 4}.get(name, 0):
            raise ValueError(f"{name} has too few fields")
        if name == "GSV":
            return self._gsv(fields)
        decode = {"GGA": self._gga, "RMC": self._rmc, "ZDA": self._zda}.get(name)
        records = decode(fields) if decode else []
        return self._end_sky() + records

    def close(self) -> list[Record]:
        waiting, self._first_rmc = self._first_rmc, []
        return waiting + self._end_sky()

    def _gga(self, fields: list[str]) -> list[Record]:
        self._rmc_since_gga, self._first_rmc = 0, []
        self._searching = fields[6] in _NOT_MEASURED
        if self._searching or not fields[2]:
            return []
        altitude_m, separation_m = _number(fields[9]), _number(fields[11])
        height_m = None if altitude_m is None or separation_m is None else altitude_m + separation_m
        time = None
        if self.near and fields[1]:
            time = self._from_utc(GpsTime(self.near.week, 0.0) + _seconds_of_day(fields[1]), self.near)
            time = self.near = time + DAY_S * round((self.near - time) / DAY_S)
        return [ReceiverFix(time, *_lat_lon_deg(fields[2:6]), height_m, separation_m)]

    def _rmc(self, fields: list[str]) -> list[Record]:
        """RMC has no height, so its fix is given only where the next RMC shows that no GGA comes."""
        self._searching = fields[2] != "A"
        if self._searching or not fields[3] or "".join(fields[12:13]) in _NOT_MEASURED_MODES:
            return []
        lat_deg, lon_deg = _lat_lon_deg(fields[3:7])
        time = None
        if fields[1] and (date := fields[9]):
            year = int(date[4:])
            time = self._state(year + (1900 if year >= 80 else 2000), date[2:4], date[:2], fields[1])
        fix = ReceiverFix(time, lat_deg, lon_deg, None)
        self._rmc_since_gga += 1
        if self._rmc_since_gga == 1:
            self._first_rmc = [fix]
            return []
        waiting, self._first_rmc = self._first_rmc, []
        return [*waiting, fix]

    def _zda(self, fields: list[str]) -> list[Record]:
        if all(fields[1:5]) and not self._searching:
            self._state(int(fields[4]), fields[3], fields[2], fields[1])
        return []

    def _state(self, year: int, month: str, day: str, time_of_day: str) -> GpsTime | None:
        if year < _FIRST_YEAR:
            return None
        if year > 2200 or len(month) > 2 or len(day) > 2:
            raise ValueError("not a date")
        midnight = GpsTime.from_calendar(datetime(year, int(month), int(day)))
        self.stated = self.near = self._from_utc(
            midnight + _seconds_of_day(time_of_day), midnight + DAY_S / 2
        )
        return self.stated

    def _from_utc(self, utc: GpsTime, near: GpsTime) -> GpsTime:
        return utc + (near.known_leap_seconds() if self.leap_s is None else self.leap_s)

    def _gsv(self, fields: list[str]) -> list[Record]:
        """Each system and signal has its own group of sentences. A run of groups makes one view."""
        talker, blocks = fields[0][:2], fields[4:]
        entries = [_sky_entry(talker, blocks[i : i + 4]) for i in range(0, len(blocks) - 3, 4) if blocks[i]]
        group = (talker, blocks[-1] if len(blocks) % 4 == 1 else "")
        records = self._end_sky() if group == self._first_group and int(fields[2]) == 1 else []
        self._first_group = self._first_group or group
        for entry in filter(None, entries):
            if entry.name not in self._sky or self._sky[entry.name].cn0_dbhz is None:
                self._sky[entry.name] = entry
        return records

    def _end_sky(self) -> list[Record]:
        if self._first_group is None:
            return []
        view = SkyView(tuple(self._sky.values()))
        self._sky, self._first_group = {}, None
        return [view]


def _number(text: str) -> float | None:
    if text and not _DECIMAL.fullmatch(text):
        raise ValueError(f"{text!r} is not a number")
    return float(text) if text else None


def _seconds_of_day(text: str) -> float:
    if not (match := _TIME_OF_DAY.fullmatch(text)):
        raise ValueError(f"{text!r} is not a time of day")
    return int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3])


def _lat_lon_deg(fields: list[str]) -> tuple[float, float]:
    return _degrees(fields[0], fields[1], ("N", "S"), 90), _degrees(fields[2], fields[3], ("E", "W"), 180)


def _degrees(text: str, side: str, sides: tuple[str, str], limit_deg: int) -> float:
    value = _number(text)
    if value is not None and side in sides:
        whole, minutes = divmod(value, 100)
        if minutes <= 60 and 0 <= (degrees := whole + minutes / 60) <= limit_deg:
            return degrees if side == sides[0] else -degrees
    raise ValueError(f"{text},{side} is not a coordinate")


def _sky_entry(talker: str, block: list[str]) -> SkyEntry | None:
    name = _satellite_name(talker, int(block[0]))
    el_deg, az_deg, cn0_dbhz = map(_number, block[1:])
    if el_deg is not None and abs(el_deg) > 90:
        el_deg = az_deg = None
    return SkyEntry(name, az_deg, el_deg, cn0_dbhz or None) if name else None


def _satellite_name(talker: str, number: int) -> str | None:
    letter = _TALKER_LETTERS.get(talker)
    if letter and 1 <= number <= 64:
        return f"{letter}{number:02d}"
    if letter in ("C", "E") and 0 < number % 100 <= 64:  # makers add one or several hundreds
        return f"{letter}{number % 100:02d}"
    return next((f"{to}{number - less:02d}" for span, to, less in _NUMBER_RANGES if number in span), None)
