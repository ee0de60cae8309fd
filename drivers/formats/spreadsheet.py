"""Tables as spreadsheets save them: any delimiter, a title above the header, decimal commas, local dates."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from drivers.arrays import Floats
from drivers.errors import InputError

_DELIMITERS = ",;\t|"
_PADDING = " \t\xa0\u200b\ufeff\x1a'\""
_PLAIN = str.maketrans({"−": "-", "\xa0": None, "\u202f": None, " ": None})
_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_CLOCK = re.compile(r"[T ]+\d\d?:\d\d.*")
_DATE_FORMS = ("%Y %m %d", "%Y%m%d", "%d %m %Y", "%m %d %Y", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y")


@dataclass(frozen=True)
class Sheet:
    """Named columns of text. Errors name the line and the value."""

    origin: str
    lines: list[int]
    columns: dict[str, list[str]]

    def refuse(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.origin}, line {self.lines[row]}: {problem}")

    def numbers(self, *names: str) -> Floats:
        """(columns, rows). The columns together decide whether the decimal mark is a point or a comma."""
        cells = [[cell.translate(_PLAIN) for cell in self.columns[name]] for name in names]
        comma = self._decimal_comma(cells)
        table = np.empty((len(names), len(self.lines)))
        for index, column in enumerate(cells):
            for row, cell in enumerate(column):
                table[index, row] = number = _number(cell, comma)
                if not math.isfinite(number):
                    raise self.refuse(
                        row,
                        f"{names[index]} is {self.columns[names[index]][row][:40]!r}, which is no number "
                        f"with a decimal {'comma' if comma else 'point'}. Correct it or remove the line.",
                    )
        return table

    def _decimal_comma(self, cells: list[list[str]]) -> bool:
        doubtful = None
        for column in cells:
            for row, cell in enumerate(column):
                if _COULD_BE_THOUSANDS.fullmatch(cell):
                    doubtful = doubtful or ((row, cell) if "," in cell else None)
                elif (mark := max(cell.rfind(","), cell.rfind("."))) >= 0:
                    return cell[mark] == ","
        if doubtful:
            raise self.refuse(
                doubtful[0],
                f"{doubtful[1]!r} is ambiguous: its comma may mark decimals or thousands. "
                "Save the numbers with a decimal point and no grouping.",
            )
        return False

    def dates(self, name: str) -> list[date]:
        """The whole column decides between day first and month first. A time of day is dropped."""
        column = self.columns[name]
        forms = dict.fromkeys(_DATE_FORMS)
        readings: dict[str, dict[str, date]] = {}
        days = [_CLOCK.sub("", cell) for cell in column]
        for row, day in enumerate(days):
            if day not in readings:
                readings[day] = dict(_readings(day, list(forms)))
                forms = dict.fromkeys(readings[day])
                if not forms:
                    raise self.refuse(
                        row,
                        f"{column[row][:40]!r} is no date with a four-digit year in the form of those "
                        "above it. Write dates as YYYY-MM-DD.",
                    )
        for day, reading in readings.items():
            if len({reading[form] for form in forms}) > 1:
                raise self.refuse(
                    days.index(day),
                    f"{day!r} is ambiguous: the day may come first, or the month. Write dates as YYYY-MM-DD.",
                )
        form = next(iter(forms))
        return [readings[day][form] for day in days]


def _number(cell: str, decimal_comma: bool) -> float:
    mark, grouping = ",." if decimal_comma else ".,"
    if grouping in cell and not re.fullmatch(rf"[-+]?[1-9]\d?\d?([{grouping}]\d{{3}})+([{mark}]\d*)?", cell):
        return math.nan
    try:
        return float(cell.replace(grouping, "").replace(mark, "."))
    except ValueError:
        return math.nan


def _readings(day: str, forms: list[str]) -> Iterator[tuple[str, date]]:
    words = re.sub(r"[-/., ]+", " ", day).strip()
    for form in forms:
        if form == "%Y%m%d" and len(words) != 8:  # or a spreadsheet's serial day would pass for a date
            continue
        try:
            yield form, datetime.strptime(words, form).date()
        except ValueError:
            continue


def _key(cell: str) -> str:
    return re.sub(r"[\W_]+", "_", cell.lower()).strip("_")


def _find_header(lines: list[str], names: Sequence[str], origin: str) -> tuple[int, str, list[str]]:
    missing = list(names)
    for index, line in enumerate(lines[:100]):
        for delimiter in _DELIMITERS:
            header = [_key(cell) for cell in line.split(delimiter)]
            absent = [name for name in names if name not in header]
            missing = min(missing, absent, key=len)
            if not absent:
                if twice := [name for name in names if header.count(name) > 1]:
                    raise InputError(f"{origin} has two columns named {twice[0]}. Remove or rename one.")
                return index, delimiter, header
    raise InputError(f"{origin} has no column {', '.join(missing)}. Its header must name {','.join(names)}.")


def read_sheet(text: str, names: Sequence[str], origin: str) -> Sheet:
    """The named columns, in any order and letter case. Skips blank lines, # comments and other columns."""
    lines = re.split(r"\r\n?|\n", text)
    start, delimiter, header = _find_header(lines, names, origin)
    places = [header.index(name) for name in names]
    sheet = Sheet(origin, [], {name: [] for name in names})
    reader = csv.reader(lines[start + 1 :], delimiter=delimiter, skipinitialspace=True)
    try:
        for fields in reader:
            cells = [field.strip(_PADDING) for field in fields]
            if not any(cells) or cells[0].startswith("#") or _key(cells[0]) == header[0] != "":
                continue
            sheet.lines.append(start + 1 + reader.line_num)
            if len(cells) <= max(places) or any(cells[len(header) :]):
                raise sheet.refuse(
                    -1,
                    f"there are {len(cells)} fields, but the header has {len(header)}. Correct or remove the "
                    "line; with decimal commas, put semicolons between the fields.",
                )
            for name, place in zip(names, places, strict=True):
                sheet.columns[name].append(cells[place])
    except csv.Error as error:
        raise InputError(f"{origin} is not a CSV table ({error}). Save it as CSV again.") from None
    if not sheet.lines:
        raise InputError(f"{origin} has a header but no rows. Give a table with data.")
    return sheet
