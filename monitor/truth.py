"""Where the antenna really was: one point, an RTKLIB solution, or a CSV track."""

import io
import math
import re
import unicodedata
from array import array
from bisect import bisect_left
from collections.abc import Callable, Iterator
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from statistics import median_low
from typing import BinaryIO

import numpy as np

from drivers.arrays import Floats
from drivers.errors import InputError, UsageError
from drivers.formats.compression import unpacked
from drivers.formats.text import decode_text
from drivers.gpstime import WEEK_S, GpsTime
from monitor.geometry.frames import ecef_from_geodetic, geodetic_from_ecef

Truth = Callable[[GpsTime], Floats | None]
"""Earth-fixed metres, (3,), or None where the truth is not known."""

CSV_COLUMNS = ("gps_week", "gps_tow_s", "lat_deg", "lon_deg", "height_m")
MAX_BYTES = 256 * 2**20  # two days at 10 Hz
_LONGEST_LINE = 4096
_MOST_IDLE_LINES = 100_000  # in a row, that give no point
MAX_GAP_S = 2.0  # at 1 m/s² a straight line across it is wrong by 0.5 m
_STILL_M = 0.1  # a sparse track of a parked antenna is bridged at its own interval
_SAME_TIME_S = 0.02  # receivers tag epochs some milliseconds off the whole second

_Point = tuple[float, float, float, float]  # GPS seconds, latitude, longitude, height
_EMPTY = ("", "nan", "na", "n/a", "null", "none", "-")
_UNITS = ("", "s", "°|deg", "°|deg", "m")  # that may follow the numbers of each column
_GROUPED_WEEK = re.compile(r"\d([ .,'])\d{3}")
_POINT_TEXT = re.compile(r"[-−+\d\s.,;()°NSEWnsewm]*\d[-−+\d\s.,;()°NSEWnsewm]*")


def parse_position(text: str) -> tuple[float, float, float]:
    """LAT,LON,HEIGHT in degrees and metres above the ellipsoid."""
    try:
        fields = re.split(r"\s*[,;]\s*|\s+", text.replace("−", "-").replace("°", "").strip(" ()"))
        lat_deg, lon_deg, height_m = map(float, fields)
        return _checked(lat_deg, lon_deg, height_m)
    except ValueError:
        raise UsageError(
            f"{text!r} is not a position. Write LAT,LON,HEIGHT in degrees, negative for south and west, "
            "and metres above the ellipsoid: -35.3155,149.0100,800.0"
        ) from None


def load_truth(text: str) -> Truth:
    """From LAT,LON,HEIGHT or the path of a track."""
    path = Path(text).expanduser()
    if _POINT_TEXT.fullmatch(text) and not path.exists():
        ecef_m = ecef_from_geodetic(*parse_position(text))
        return lambda time: ecef_m
    try:
        with path.open("rb") as file:
            data = _at_most(file)
            data = data if len(data) > MAX_BYTES else unpacked(data, MAX_BYTES)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give LAT,LON,HEIGHT or a track.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES >> 20} MB. Cut the track to the time of the log.")
    return Track(_points(decode_text(data), path))


def _at_most(file: BinaryIO) -> bytes:
    """Step by step, because one read would set aside room for the limit."""
    data = io.BytesIO()
    while data.tell() <= MAX_BYTES and data.write(file.read(2**20)):
        pass
    return data.getvalue()


class Track:
    def __init__(self, points: Floats) -> None:
        """`points` is (n, 4), like a _Point. Of two at one time, the later counts."""
        table = points[::-1][np.unique(points[::-1, 0], return_index=True)[1]]
        self._times_s: list[float] = table[:, 0].tolist()
        self._ecef_m = ecef_from_geodetic(table[:, 1], table[:, 2], table[:, 3])
        self._interval_s = median_low([b - a for a, b in pairwise(self._times_s)] or [0.0])

    def __call__(self, time: GpsTime) -> Floats | None:
        times_s, time_s = self._times_s, time.seconds
        after = bisect_left(times_s, time_s)
        if 0 < after < len(times_s):
            gap_s = times_s[after] - times_s[after - 1]
            step_m = self._ecef_m[after] - self._ecef_m[after - 1]
            if gap_s <= MAX_GAP_S + _SAME_TIME_S or (
                gap_s <= 1.5 * self._interval_s and np.linalg.norm(step_m) < _STILL_M
            ):
                between_m: Floats = self._ecef_m[after - 1] + step_m * (time_s - times_s[after - 1]) / gap_s
                return between_m
        for index in (after - 1, after):
            if 0 <= index < len(times_s) and abs(times_s[index] - time_s) <= _SAME_TIME_S:
                nearest_m: Floats = self._ecef_m[index]
                return nearest_m
        return None


def _lines(text: str, path: Path) -> Iterator[tuple[int, str]]:
    number = 1
    for match in re.finditer("\n*([^\n]*)", text):
        number += match.start(1) - match.start()
        if match.end() - match.start(1) > _LONGEST_LINE:
            raise InputError(
                f"{path}, line {number} is over {_LONGEST_LINE:,} characters, so this is no track."
            )
        yield number, match[1]


def _points(text: str, path: Path) -> Floats:
    parse: Callable[[str], _Point | None] | None = None
    points, idle = array("d"), 0
    for number, raw in _lines(text, path):
        if (idle := idle + 1) > _MOST_IDLE_LINES:
            raise InputError(
                f"{path} has no point in the {_MOST_IDLE_LINES:,} lines before line {number:,}. Cut them out."
            )
        line = unicodedata.normalize("NFKC", raw).replace("−", "-").strip(" \x1a")
        try:
            if line.startswith("%"):
                parse = _pos_parser(line) or parse
            elif not line.strip(',;\t|"') or line.startswith(("#", "```")):
                continue
            elif "gps" in line.lower() and (header := _csv_parser(line)):
                parse = header
            elif parse is not None and (point := parse(line)):
                points.extend(point)
                idle = 0
        except (ValueError, IndexError, OverflowError) as error:
            why = "a column is missing" if isinstance(error, IndexError) else error
            raise InputError(f"{path}, line {number}: {why}. Correct or remove it: {line[:80]!r}") from None
    if not points:
        raise InputError(
            f"{path} holds no track: no row has both a time and a whole position."
            if parse
            else f"{path} holds no track. Give an RTKLIB .pos file with its header, or a CSV with the "
            f"columns {','.join(CSV_COLUMNS)}."
        )
    return np.array(points).reshape(-1, 4)


def _csv_parser(header: str) -> Callable[[str], _Point | None] | None:
    delimiter = max(",;\t|", key=header.count)
    names = [re.sub(r"[ -]", "_", name.strip(" \t\"'").lower()) for name in header.split(delimiter)]
    if missing := [name for name in CSV_COLUMNS if name not in names]:
        if len(missing) <= 2:
            raise ValueError(f"the header has no column {' or '.join(missing)}")
        return None
    columns = [names.index(name) for name in CSV_COLUMNS]
    units = [re.compile(f" *(?:{unit})$") for unit in _UNITS]
    # Commas inside quotes belong to the field.
    split = re.compile(rf'{re.escape(delimiter)}(?=(?:[^"]*"[^"]*")*[^"]*$)').split

    def parse(line: str) -> _Point | None:
        """None for a row with an empty cell, which is how a logger writes an epoch without a fix."""
        fields = split(line) if '"' in line else line.split(delimiter)
        if any(extra.strip() for extra in fields[len(names) :]):
            raise ValueError("there are more fields than the header has")
        cells = (fields[column].strip(" \t\"'") for column in columns)
        numbers = [
            cell if cell[-1:].isdigit() else unit.sub("", cell)
            for unit, cell in zip(units, cells, strict=True)
        ]
        if any(number.lower() in _EMPTY or number.startswith("#") for number in numbers):  # as in #DIV/0!
            return None
        if grouped := _GROUPED_WEEK.fullmatch(numbers[0]):  # a week is whole, so its mark groups thousands
            marks = re.compile(rf"(?<=\d){re.escape(grouped[1])}(?=\d{{3}}(?!\d))")
            numbers = [text if at in (2, 3) else marks.sub("", text) for at, text in enumerate(numbers)]
        if {",", "."} <= set("".join(numbers)):
            raise ValueError("the numbers have both points and commas, so the decimal mark is unclear")
        week, tow_s, lat_deg, lon_deg, height_m = map(_number, numbers)
        return _seconds(week, tow_s), *_checked(lat_deg, lon_deg, height_m)

    return parse


def _number(field: str) -> float:
    text = field.strip(" \t\"'")
    try:
        return float(text.replace(",", "."))  # where the comma is no delimiter, it is the decimal mark
    except ValueError:
        raise ValueError(f"{text!r} is not a number") from None


def _pos_parser(header: str) -> Callable[[str], _Point] | None:
    """From RTKLIB's header lines, the last of which names the time scale and the columns."""
    if "/geodetic" in header:
        raise ValueError("the heights are above the geoid, and must be ellipsoidal (out-height)")
    words = header[1:].replace(",", " ").replace(";", " ").lower().split()
    if len(words) < 4 or words[0] not in ("gpst", "utc", "jst"):
        return None
    if words[0] == "jst" or not words[1].startswith(("latitude(d", "x-ecef")):
        raise ValueError("the solution must be in GPST or UTC, as latitude and longitude or as ECEF")

    def parse(line: str) -> _Point:
        fields = re.split(r"[\s,;]+", line.strip())
        time_s = _pos_time(fields[0], fields[1])
        if words[0] == "utc":
            time_s += (GpsTime(0, 0.0) + time_s).known_leap_seconds()
        if words[1].startswith("x-ecef"):
            ecef_m = np.array([_number(fields[column]) for column in (2, 3, 4)])
            return time_s, *_checked(*geodetic_from_ecef(ecef_m))
        if words[1] == "latitude(deg)":
            return time_s, *_checked(_number(fields[2]), _number(fields[3]), _number(fields[4]))
        return time_s, *_checked(_degrees(fields[2:5]), _degrees(fields[5:8]), _number(fields[8]))

    return parse


def _pos_time(first: str, second: str) -> float:
    if ":" not in second:
        return _seconds(_number(first), _number(second))
    if not (match := re.fullmatch(r"(\d{4})[-/](\d+)[-/](\d+) (\d+):(\d+):([\d.]+)", f"{first} {second}")):
        raise ValueError("the time is not YYYY/MM/DD HH:MM:SS")
    year, month, day, hour, minute = map(int, match.groups()[:5])
    return GpsTime.from_calendar(datetime(year, month, day, hour, minute)).seconds + _number(match[6])


def _degrees(fields: list[str]) -> float:
    degrees, minutes, seconds = (_number(fields[index]) for index in range(3))
    return math.copysign(abs(degrees) + minutes / 60 + seconds / 3600, degrees)


def _seconds(week: float, tow_s: float) -> float:
    if not (0 <= week < 10_000 and week.is_integer() and 0 <= tow_s <= WEEK_S):
        raise ValueError("the week or the time of week is out of range")
    return week * WEEK_S + tow_s


def _checked(lat_deg: float, lon_deg: float, height_m: float) -> tuple[float, float, float]:
    if not (abs(lat_deg) <= 90 and -180 <= lon_deg <= 360 and -1e4 <= height_m <= 2e6):
        raise ValueError("the position is out of range")
    return lat_deg, lon_deg, height_m
