"""A results file as columns. NaN stands for null."""

import math
from array import array
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from drivers.arrays import Bools, Floats
from drivers.errors import InputError
from drivers.gpstime import WEEK_S
from monitor.analysis.report import lines
from monitor.analysis.report.lines import Line, Service
from monitor.analysis.report.sky import Sky
from monitor.outputs.wording import RUNGS, is_automatic, is_spoofing

STATUSES = ("available", "caution", "unavailable", "alarm")
_RANKS = {status: rank for rank, status in enumerate(STATUSES)}
_UNAVAILABLE = _RANKS["unavailable"]

COLUMNS = (
    "time_s", "utc_s", "rank", "barred", "hpl_m", "vpl_m", "lpl_m", "emt_m", "hal_m", "val_m", "sigma_up_m",
    "horizontal_m", "vertical_m", "risk", "budget", "cause", "met", "advice",
)  # fmt: skip

# These reasons hold for one operation. Any other bars the epoch from them all.
_LIMITS = frozenset((
    "hpl_exceeds_hal", "vpl_exceeds_val", "lpl_exceeds_lal", "emt_exceeds_limit", "accuracy_insufficient",
    "risk_exceeds_budget", "recovering",
))  # fmt: skip
MOST_EPOCHS = 10_000_000  # nearly four months at 1 Hz, in about 4 GB of memory
_BLOCK = 50_000  # epochs at a time, where a median copies each of them many times
_STATIONS_NAMED = 10
_MOST_ADVICE, _MOST_CAUSES = 10_000, 8  # different lists of causes, and the causes in one
_GRACE_S = 1.5  # as the monitor's watchdog: a longer wait for an epoch is an outage
_NO_ERROR, _NO_ACCURACY, _NO_RISK = lines.Error(), lines.Accuracy(), lines.Risk()


@dataclass
class Exclusion:
    """One unbroken spell of one satellite."""

    satellite: str
    why: str
    time_s: "array[float]" = field(default_factory=lambda: array("d"))
    residual_m: "array[float]" = field(default_factory=lambda: array("d"))


@dataclass
class Sign:
    """One kind of sign of spoofing."""

    message: str
    first_s: float
    last_s: float
    epochs: int = 0


@dataclass
class Log:
    """`epochs` has a field for each of COLUMNS, in order of time. `time_s` is GPS time.

    The column `met` has a bit for each of RUNGS, and is NaN where they were not judged.
    """

    name: str
    station: str
    epochs: np.ndarray
    causes: list[tuple[str, str]]  # code and words, which the column `cause` counts into
    exclusions: list[Exclusion]
    advice: list[tuple[str, ...]]  # lists of codes, which the column `advice` counts into
    remedies: dict[str, str]
    spoofing: dict[str, Sign]
    automatic: bool  # the operation followed what was met
    sky: Sky
    services: dict[str, Floats]  # (n, 4): leads, usable, HPL, VPL
    cautions: Counter[str]
    settings: list[dict[str, Any]]
    position: lines.Place | None
    schema: int
    unreadable: int
    steps_back: int

    @cached_property
    def usable(self) -> Bools:
        return np.asarray(self.epochs["rank"] < _UNAVAILABLE)

    @cached_property
    def interval_s(self) -> Floats:
        """The usual step around each epoch. A file can hold runs at several rates."""
        steps_s = np.diff(self.epochs["time_s"])
        forward = np.flatnonzero(steps_s > 0)
        if not len(forward):
            return np.ones(len(self.epochs))
        windows = sliding_window_view(np.pad(steps_s[forward], 5, mode="reflect"), 11)
        nearest = np.minimum(np.searchsorted(forward, np.arange(len(self.epochs))), len(forward) - 1)
        blocks = np.array_split(windows, len(windows) // _BLOCK + 1)
        return np.asarray(np.concatenate([np.median(block, axis=1) for block in blocks])[nearest])

    @cached_property
    def _step_s(self) -> Floats:
        return np.append(np.diff(self.epochs["time_s"]), self.interval_s[-1])

    @cached_property
    def gap_s(self) -> Floats:
        """The silence after each epoch."""
        late_s = self._step_s - self.interval_s
        return np.where(late_s > _GRACE_S, late_s, 0.0)

    @cached_property
    def held_s(self) -> Floats:
        """How long each epoch's status stood."""
        return self._step_s - self.gap_s

    @cached_property
    def duration_s(self) -> float:
        return float(self._step_s.sum())

    def utc(self, time_s: float) -> datetime:
        nearest = self.epochs[max(int(np.searchsorted(self.epochs["time_s"], time_s, "right")) - 1, 0)]
        utc_s = round(float(nearest["utc_s"] + time_s - nearest["time_s"]), 3)
        return datetime.fromtimestamp(0, UTC) + timedelta(seconds=utc_s)


def read_log(path: Path, station: str | None = None) -> Log:
    gatherer, stations, unreadable = _Gatherer(), dict[str, None](), 0
    source, epochs = lines.name_of(path), 0
    for line in lines.read_lines(path):
        if line is None or (utc_s := _utc_s(line.time)) is None:
            unreadable += 1
            continue
        if len(stations) < _STATIONS_NAMED or line.station == station:
            stations[line.station] = None
        if line.station == (station or next(iter(stations))):
            if (epochs := epochs + 1) > MOST_EPOCHS:
                raise InputError(
                    f"{source} is over the limit of {MOST_EPOCHS:,} epochs. Report on it in parts."
                )
            gatherer.add(line, utc_s)
    if not stations:
        raise InputError(f"{source} holds no results. Make some with: gnss-integrity run SOURCE --jsonl FILE")
    if station not in stations if station else len(stations) > 1:
        names = ", ".join(repr(name[:64]) for name in stations)
        raise InputError(f"{source} holds the results of {names}. Choose one with --station.")
    return gatherer.log(
        Path(source).name.encode(errors="replace").decode(), station or next(iter(stations)), unreadable
    )


def _utc_s(text: str) -> float | None:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() if 1980 <= moment.year < 2400 else None


def _or_nan(*values: float | None) -> list[float]:
    return [math.nan if value is None else value for value in values]


def _met(line: Line) -> int | None:
    """A prediction judges only the operation that it was asked about."""
    if line.operations_met is None or any(notice.code == "predicted" for notice in line.notices):
        return None
    return sum(1 << bit for bit, name in enumerate(RUNGS) if name in line.operations_met)


class _Gatherer:
    def __init__(self) -> None:
        self._values = array("d")
        self._causes: dict[tuple[str, str], int] = {}
        self._exclusions: list[Exclusion] = []
        self._out: dict[str, Exclusion] = {}
        self._sky = Sky()
        self._advice: dict[tuple[str, ...], int] = {}
        self._remedies: dict[str, str] = {}
        self._spoofing: dict[str, Sign] = {}
        self._automatic = False
        self._services: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._cautions: Counter[str] = Counter()
        self._settings: Counter[tuple[Any, ...]] = Counter()
        self._position: lines.Place | None = None
        self._schema = 0

    def add(self, line: Line, utc_s: float) -> None:
        time_s = line.gps_week * WEEK_S + line.gps_tow_s
        rank = _RANKS.get(line.status, _UNAVAILABLE)  # a status that we do not know is not usable
        usable = rank < _UNAVAILABLE
        error, risk = line.error or _NO_ERROR, line.risk or _NO_RISK
        self._values.extend(_or_nan(
            time_s, utc_s, rank, not usable and self._barred(line), line.hpl_m, line.vpl_m, line.lpl_m,
            line.emt_m, line.hal_m, line.val_m, (line.accuracy or _NO_ACCURACY).up_m, error.horizontal_m,
            error.vertical_m, risk.total, risk.budget, None if usable else self._cause(line),
            _met(line), self._advised(line),
        ))  # fmt: skip
        self._automatic = self._automatic or is_automatic(line.notices)
        for code, message in {n.code: n.message for n in line.notices if is_spoofing(n)}.items():
            sign = self._spoofing.setdefault(code, Sign(message, time_s, time_s))
            sign.first_s, sign.last_s = min(sign.first_s, time_s), max(sign.last_s, time_s)
            sign.epochs += 1
        if usable and line.reasons:
            self._cautions.update(line.reasons)
        for name, one in (
            line.services or {line.service: Service(line.status, line.hpl_m, line.vpl_m)}
        ).items():
            good = _RANKS.get(one.status, _UNAVAILABLE) < _UNAVAILABLE
            self._services[name].extend(_or_nan(name == line.service, good, one.hpl_m, one.vpl_m))
        self._settings[line.operation, line.hal_m, line.val_m, line.replay, bytes(line.assumptions)] += 1
        self._position = self._position or line.position
        self._schema = max(self._schema, line.schema)
        self._add_satellites(line, time_s)

    @staticmethod
    def _barred(line: Line) -> bool:
        mild = {notice.code for notice in line.notices if notice.severity == "caution"}
        reasons = set(line.reasons) - mild
        return line.status != "unavailable" or not reasons or not reasons <= _LIMITS

    def _cause(self, line: Line) -> int:
        code = line.reasons[0] if line.reasons else line.status
        words = next((notice.message for notice in line.notices if notice.code == code), "")
        return self._causes.setdefault((code, words or code.replace("_", " ")), len(self._causes))

    def _advised(self, line: Line) -> int | None:
        codes = tuple(one.code for one in line.advice[:_MOST_CAUSES])
        if codes and codes not in self._advice and len(self._advice) < _MOST_ADVICE:
            self._advice[codes] = len(self._advice)
            for one in line.advice[:_MOST_CAUSES]:
                self._remedies.setdefault(one.code, one.message)
        return self._advice.get(codes)

    def _add_satellites(self, line: Line, time_s: float) -> None:
        news = any(name not in self._out for name in line.excluded)
        self._out = {name: self._out.get(name) or self._begin(name, line) for name in line.excluded}
        if not self._sky.due(time_s) and not self._out:
            return
        seen = lines.satellites(line)
        residuals_m = {satellite.id: satellite.residual_m for satellite in seen}
        for name, spell in self._out.items():
            spell.time_s.append(time_s)
            spell.residual_m.extend(_or_nan(residuals_m.get(name)))
        self._sky.add(time_s, seen, self._out, news=news)

    def _begin(self, satellite: str, line: Line) -> Exclusion:
        why = next((notice.message for notice in line.notices if notice.subject == satellite), "")
        self._exclusions.append(Exclusion(satellite, why or f"{satellite} is excluded"))
        return self._exclusions[-1]

    def log(self, name: str, station: str, unreadable: int) -> Log:
        epochs = np.frombuffer(self._values, dtype=[(column, float) for column in COLUMNS])
        steps_back = int(np.count_nonzero(np.diff(epochs["time_s"]) <= 0))
        order = np.argsort(epochs["time_s"], kind="stable")
        for column in COLUMNS:  # in place, since a second table would double the memory
            epochs[column] = epochs[column][order]
        return Log(
            name=name,
            station=station,
            epochs=epochs,
            causes=list(self._causes),
            exclusions=self._exclusions,
            advice=list(self._advice),
            remedies=self._remedies,
            spoofing=self._spoofing,
            automatic=self._automatic,
            sky=self._sky,
            services={key: np.frombuffer(rows).reshape(-1, 4) for key, rows in self._services.items()},
            cautions=self._cautions,
            settings=[_settings(*key) | {"epochs": count} for key, count in self._settings.most_common()],
            position=self._position,
            schema=self._schema,
            unreadable=unreadable,
            steps_back=steps_back,
        )


def _settings(
    operation: str, hal_m: float | None, val_m: float | None, replay: bool, assumptions: bytes
) -> dict[str, Any]:
    try:
        stated = msgspec.json.decode(assumptions.decode(errors="replace"), type=dict[str, Any])
    except msgspec.DecodeError:
        stated = {}
    limits = {"operation": operation, "hal_m": hal_m, "val_m": val_m}
    return limits | {"replay": replay, "assumptions": stated}
