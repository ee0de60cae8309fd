"""YUMA and SEM almanacs (ICD-GPS-240), read as ephemerides without harmonic terms."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from drivers.errors import InputError
from drivers.gpstime import WEEK_S, GpsTime, full_week
from drivers.navigation.accuracy import ura_m
from drivers.records import Ephemeris
from drivers.systems import SATELLITE_NAMES, System, satellite_number

_WEEKS = 1024  # almanacs count weeks in ten bits
_WEEKS_AHEAD = 52  # an almanac may be this much newer than the date that it is asked about
# Stanford's MAAST numbers Galileo's slots from 75. None becomes E14 or E18, which users leave out.
_MAAST_GALILEO = dict(enumerate((prn for prn in range(1, 37) if prn not in (14, 18)), start=75))
_GALILEO_SQRT_A = 5300.0  # between GPS's 5154 and Galileo's 5441
_SEM_INCLINATION = 0.30  # semicircles; SEM states the offset from it
# YUMA states no accuracy, so these usual broadcast values stand in.

_YUMA_START = re.compile(r"^\s*ID\s*:\s*\d+\s*\n\s*Health\s*:", re.IGNORECASE | re.MULTILINE)
_SEM_START = re.compile(
    r"^\s*(\d\d?)(?:[ \t]+\S.*)?\s*\n\s*(\d{1,4})[ \t]+(\d{1,6})\s*\n\s*\d+\s*\n", re.MULTILINE
)
_SEM_FIELDS = 14


class _Entry(NamedTuple):
    """One satellite, in YUMA's order and units."""

    number: float
    health: float
    eccentricity: float
    toa_s: float
    inclination: float
    node_rate: float
    sqrt_a: float
    node: float
    perigee: float
    mean_anomaly: float
    af0: float
    af1: float
    week: float
    ura_index: float | None = None


# How each YUMA label begins. The node is "at Week" or "at TOA", and both mean the broadcast Ω₀.
_YUMA_LABELS = (
    "ID", "Health", "Eccentricity", "Time of Applicability", "Orbital Inclination", "Rate of Right Ascen",
    "SQRT(A)", "Right Ascen at", "Argument of Perigee", "Mean Anom", "Af0", "Af1", "week",
)  # fmt: skip


def is_almanac(text: str) -> bool:
    """Judges by the first lines."""
    head = text[:2000]
    return bool(_YUMA_START.search(head) or _SEM_START.search(head))


def read_almanac(text: str, near: GpsTime) -> list[Ephemeris]:
    """A ten-bit week is taken as the latest that is at most a year after `near`."""
    sem = None if _YUMA_START.search(text) else _SEM_START.search(text)
    ephemerides = [_ephemeris(entry, near) for entry in (_sem(text, sem) if sem else _yuma(text))]
    if not ephemerides:
        raise InputError("there is no YUMA or SEM almanac in it. Fetch the file again.")
    return ephemerides


def _number(word: str, line: int) -> float:
    try:
        number = float(word.replace("−", "-").replace(",", ".").upper().replace("D", "E"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"line {line} has {word[:40]!r} in place of a number. Fetch the almanac again.")
    return number


def _yuma(text: str) -> Iterator[_Entry]:
    blocks: list[tuple[int, dict[str, float]]] = []
    for line, content in enumerate(text.split("\n"), start=1):
        name, colon, value = " ".join(content.strip("\x1a").split()).partition(":")
        label = next((label for label in _YUMA_LABELS if name.lower().startswith(label.lower())), None)
        if not colon or label is None:
            continue
        if label == "ID" or (blocks and label in blocks[-1][1]):
            blocks.append((line, {}))
        if blocks:
            blocks[-1][1][label] = _number(value.strip(), line)
    for line, fields in blocks:
        if missing := [label for label in _YUMA_LABELS if label not in fields]:
            raise InputError(
                f"the satellite at line {line} has no {missing[0]!r}, so the almanac is cut short or "
                "damaged. Fetch it again."
            )
        yield _Entry(*(fields[label] for label in _YUMA_LABELS))
    # A cut in the last line leaves a shorter number that looks sound.
    if len(blocks) > 1 and blocks[-1][1]["week"] * 5 < blocks[-2][1]["week"] and not text.endswith("\n"):
        raise InputError("the almanac is cut short in its last line. Fetch it again.")


def _sem(text: str, header: re.Match[str]) -> Iterator[_Entry]:
    count, week, toa_s = map(int, header.groups())
    first = text.count("\n", 0, header.end(3)) + 1
    numbers = [
        _number(word, line)
        for line, content in enumerate(text[header.end(3) :].replace("\x1a", "").split("\n"), start=first)
        for word in content.partition("#")[0].split()
    ]
    if len(numbers) != count * _SEM_FIELDS:
        raise InputError(
            f"its header announces {count} satellites, but {len(numbers) / _SEM_FIELDS:.3g} follow, "
            "so the almanac is cut short or damaged. Fetch it again."
        )
    for start in range(0, len(numbers), _SEM_FIELDS):
        prn, _, ura, e, offset, rate, sqrt_a, *angles, af0, af1, health, _ = numbers[start:][:_SEM_FIELDS]
        node, perigee, mean = (math.pi * angle for angle in angles)
        inclination, rate = math.pi * (_SEM_INCLINATION + offset), math.pi * rate
        yield _Entry(
            prn, health, e, toa_s, inclination, rate, sqrt_a, node, perigee, mean, af0, af1, week, ura
        )


def _satellite(entry: _Entry) -> tuple[System, int]:
    """YUMA names no system, and Galileo almanacs may count from 1 too, so the orbit's size decides."""
    number = int(entry.number)
    system = System.GALILEO if entry.sqrt_a > _GALILEO_SQRT_A or number in _MAAST_GALILEO else System.GPS
    satellite = satellite_number(system, _MAAST_GALILEO.get(number, number))
    if satellite is None:
        raise InputError(
            f"satellite {number} is neither GPS (1 to 32) nor Galileo (1 to 36, or 75 to 108). Remove it."
        )
    return system, satellite


def _ephemeris(entry: _Entry, near: GpsTime) -> Ephemeris:
    system, satellite = _satellite(entry)
    orbit = 4500 < entry.sqrt_a < 6000 and 0 <= entry.eccentricity < 0.3 and 0 <= entry.inclination <= math.pi
    if not (orbit and 0 <= entry.toa_s < WEEK_S and 0 <= entry.week < 10_000 and abs(entry.af0) < 0.1):
        raise InputError(
            f"the orbit or time of {SATELLITE_NAMES[satellite]} is not that of a GPS or Galileo satellite. "
            "Fetch the almanac again, or remove that satellite."
        )
    week = int(entry.week)
    if week < _WEEKS:
        week = max(full_week(week, _WEEKS, near.week + _WEEKS_AHEAD - _WEEKS // 2), week)
    toa = GpsTime(week, entry.toa_s)
    return Ephemeris(
        satellite=satellite,
        message=system.row.messages[-1],
        issue=0, toe=toa, toc=toa, af0=entry.af0, af1=entry.af1, af2=0.0,
        sqrt_a=entry.sqrt_a, eccentricity=entry.eccentricity, m0=entry.mean_anomaly, delta_n=0.0,
        omega0=entry.node, omega_dot=entry.node_rate, i0=entry.inclination, i_dot=0.0, perigee=entry.perigee,
        cuc=0.0, cus=0.0, crc=0.0, crs=0.0, cic=0.0, cis=0.0,
        accuracy_m=system.row.usual_accuracy_m if entry.ura_index is None else ura_m(int(entry.ura_index)),
        # An almanac's health names no signal, so any fault counts against all of them.
        health=0o777 * (entry.health != 0),
    )  # fmt: skip
