"""NMEA 0183: the receiver's own fix (GGA, RMC), its date (RMC, ZDA), sky (GSV) and complaints (TXT).

pynmeagps reads the sentences, and the names of fields are its own. It is imported with the first one.
"""

import re
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

from drivers.formats.ubx.complaints import complaint
from drivers.gpstime import DAY_S, GpsTime
from drivers.records import ReceiverFix, Record, SkyEntry, SkyView

# The sentences that we use, each with the last field that it must have.
_LAST_NEEDED = {"GGA": "sep", "RMC": "date", "ZDA": "year", "GSV": "numSV", "TXT": "text"}
_NOT_MEASURED = ("", 0, 6, 7)  # GGA's qualities for no fix, dead reckoning and a typed position
_NOT_MEASURED_MODES = ("N", "E", "M")  # the same in RMC
_FIRST_YEAR = 2000  # an earlier date is the default of a receiver that has not found the time yet
_ERROR, _WARNING = 0, 1  # kinds of TXT
_FRACTION = re.compile(r"\.\d*$")
_TIME_OF_DAY = re.compile(r"(\d{4})([0-5]\d|60)(\.\d*)?")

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


class _Sentence(NamedTuple):
    values: Any  # pynmeagps's message, which has "" for a field that is empty or that it could not read
    text: dict[str, str]  # the fields as written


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
        name = sentence_name(body)
        if name not in _LAST_NEEDED:
            return self._end_sky()
        if name == "GSV":
            return self._gsv(*_sky_part(body))
        if name == "TXT":  # it may come at any moment, so it does not end a view of the sky
            return list(_txt(body))
        records = {"GGA": self._gga, "RMC": self._rmc, "ZDA": self._zda}[name](_parse(body))
        return self._end_sky() + records

    def close(self) -> list[Record]:
        waiting, self._first_rmc = self._first_rmc, []
        return waiting + self._end_sky()

    def _gga(self, sentence: _Sentence) -> list[Record]:
        gga, text = sentence
        self._rmc_since_gga, self._first_rmc = 0, []
        self._searching = gga.quality in _NOT_MEASURED
        if self._searching or not text["lat"]:
            return []
        altitude_m, separation_m = _number(gga.alt), _number(gga.sep)
        height_m = None if altitude_m is None or separation_m is None else altitude_m + separation_m
        time = None
        if self.near and text["time"]:
            time = self._from_utc(GpsTime(self.near.week, 0.0) + _seconds_of_day(sentence), self.near)
            time = self.near = time + DAY_S * round((self.near - time) / DAY_S)
        return [ReceiverFix(time, *_lat_lon_deg(sentence), height_m, separation_m)]

    def _rmc(self, sentence: _Sentence) -> list[Record]:
        """RMC has no height, so its fix is given only where the next RMC shows that no GGA comes."""
        rmc, text = sentence
        self._searching = rmc.status != "A"
        if self._searching or not text["lat"] or text.get("posMode") in _NOT_MEASURED_MODES:
            return []
        lat_deg, lon_deg = _lat_lon_deg(sentence)
        time = None
        if text["time"] and text["date"]:
            if not rmc.date or len(text["date"]) != len("ddmmyy"):
                raise ValueError("not a date")
            time = self._state(rmc.date, sentence)
        fix = ReceiverFix(time, lat_deg, lon_deg, None)
        self._rmc_since_gga += 1
        if self._rmc_since_gga == 1:
            self._first_rmc = [fix]
            return []
        waiting, self._first_rmc = self._first_rmc, []
        return [*waiting, fix]

    def _zda(self, sentence: _Sentence) -> list[Record]:
        zda, text = sentence
        if all(text[name] for name in ("time", "day", "month", "year")) and not self._searching:
            self._state(zda, sentence)
        return []

    def _state(self, date: Any, sentence: _Sentence) -> GpsTime | None:
        if date.year < _FIRST_YEAR:
            return None
        if date.year > 2200 or not (0 < date.month <= 12 and 0 < date.day <= 31):
            raise ValueError("not a date")
        midnight = GpsTime.from_calendar(datetime(date.year, date.month, date.day))
        self.stated = self.near = self._from_utc(midnight + _seconds_of_day(sentence), midnight + DAY_S / 2)
        return self.stated

    def _from_utc(self, utc: GpsTime, near: GpsTime) -> GpsTime:
        return utc + (near.known_leap_seconds() if self.leap_s is None else self.leap_s)

    def _gsv(self, group: tuple[str, str], first: bool, entries: tuple[SkyEntry, ...]) -> list[Record]:
        """Each system and signal has its own group of sentences. A run of groups makes one view."""
        records = self._end_sky() if first and group == self._first_group else []
        self._first_group = self._first_group or group
        for entry in entries:
            if entry.name not in self._sky or self._sky[entry.name].cn0_dbhz is None:
                self._sky[entry.name] = entry
        return records

    def _end_sky(self) -> list[Record]:
        if self._first_group is None:
            return []
        view = SkyView(tuple(self._sky.values()))
        self._sky, self._first_group = {}, None
        return [view]


def _parse(body: bytes) -> _Sentence:
    from pynmeagps import GET, NMEA_PAYLOADS_GET, NMEAMessage

    name, (address, *fields) = sentence_name(body), body.decode("ascii").split(",")
    names = list(NMEA_PAYLOADS_GET[name])
    needed = names.index(_LAST_NEEDED[name]) + 1
    if len(fields) < needed:
        raise ValueError(f"{name} has too few fields")
    text = dict(zip(names, fields, strict=False))
    if name == "GSV":  # phones write fractions where the standard has whole numbers
        fields = [_FRACTION.sub("", field) for field in fields]
    elif name == "TXT":
        fields[needed - 1 :] = [",".join(fields[needed - 1 :])]
    else:  # a maker's oddity in a later field must not cost the fix
        fields = [_conventional(each, text[each]) for each in names[:needed]]
    try:
        return _Sentence(NMEAMessage(address[:2], name, GET, payload=fields, checksum=""), text)
    except Exception as error:  # its exceptions share no base
        raise ValueError(f"pynmeagps cannot read the sentence: {error}") from error


def _conventional(name: str, text: str) -> str:
    """pynmeagps reads no leap second, nothing under a microsecond, and no angle without its zeros."""
    if name == "time" and (time := _TIME_OF_DAY.fullmatch(text)):
        return f"{time[1]}{min(time[2], '59')}{time[3] or '.':0<7.7}"
    if name in ("lat", "lon") and text:
        whole, _, fraction = text.partition(".")
        return f"{whole:0>4}.{fraction}"
    return text


def _number(value: float | str) -> float | None:
    if isinstance(value, str):  # an empty field
        return None
    if not abs(value) < 1e12:
        raise ValueError(f"{value} is not a measurement")
    return float(value)


def _seconds_of_day(sentence: _Sentence) -> float:
    time, written = sentence.values.time, _TIME_OF_DAY.fullmatch(sentence.text["time"])
    if not time or not written:
        raise ValueError(f"{sentence.text['time']!r} is not a time of day")
    leap_s = written[2] == "60"
    return float(time.hour * 3600 + time.minute * 60 + time.second + leap_s + time.microsecond / 1e6)


def _lat_lon_deg(sentence: _Sentence) -> tuple[float, float]:
    """pynmeagps checks neither the sides nor the ranges."""
    fix, text = sentence
    if (
        fix.NS not in ("N", "S")
        or fix.EW not in ("E", "W")
        or "" in (fix.lat, fix.lon)
        or not (abs(fix.lat) <= 90 and abs(fix.lon) <= 180)
        or not all(float(text[name]) >= 0 and float(text[name]) % 100 <= 60 for name in ("lat", "lon"))
    ):
        raise ValueError("not a position")
    return fix.lat, fix.lon


@lru_cache(maxsize=32)
def _txt(body: bytes) -> tuple[Record, ...]:
    txt = _parse(body).values
    if txt.msgType not in (_ERROR, _WARNING):
        return ()
    return tuple(complaint(txt.text.encode(), error=txt.msgType == _ERROR))


@lru_cache(maxsize=1024)  # the sky changes slowly, so most of these sentences are repeats
def _sky_part(body: bytes) -> tuple[tuple[str, str], bool, tuple[SkyEntry, ...]]:
    """A GSV's talker and signal, whether it is the first of their group, and its satellites."""
    gsv = _parse(body).values
    entries = []
    for name, number in vars(gsv).items():
        if name.startswith("svid_") and number != "" and (satellite := _satellite_name(gsv.talker, number)):
            el_deg, az_deg, cn0_dbhz = (
                _number(getattr(gsv, name.replace("svid", field))) for field in ("elv", "az", "cno")
            )
            if el_deg is not None and abs(el_deg) > 90:
                el_deg = az_deg = None
            entries.append(SkyEntry(satellite, az_deg, el_deg, cn0_dbhz or None))
    return (gsv.talker, getattr(gsv, "signalID", "")), gsv.msgNum == 1, tuple(entries)


def _satellite_name(talker: str, number: int) -> str | None:
    letter = _TALKER_LETTERS.get(talker)
    if letter and 1 <= number <= 64:
        return f"{letter}{number:02d}"
    if letter in ("C", "E") and 0 < number % 100 <= 64:  # makers add one or several hundreds
        return f"{letter}{number % 100:02d}"
    return next((f"{to}{number - less:02d}" for span, to, less in _NUMBER_RANGES if number in span), None)
