"""What is known about each station, and for how long it may be shown. Times are of the monotonic clock."""

import asyncio
import math
from collections import OrderedDict, deque
from typing import Any, NamedTuple

from msgspec.structs import replace

from drivers.gpstime import WEEK_S
from monitor.outputs.base import VALID_FOR_S
from monitor.outputs.payloads import StatusMessage
from monitor.outputs.wording import RUNGS, is_spoofing, ladder, operation_name
from monitor.results import Alert, Result, Severity, Status

MAX_STATIONS = 2000
_SETTLED_S = 1.0  # a station that is still heard after this long is no passing name
_RETIRED_S = 86_400.0
_CROWDED_S = 60.0
_POINTS = 900  # a quarter of an hour at 1 Hz and faster
_ALERTS = 100
_RANK = {status: rank for rank, status in enumerate(Status)}


class Point(NamedTuple):
    """The worst of one second."""

    gps_s: int
    rank: int  # of the status: 0 is available
    hpl_m: float | None
    vpl_m: float | None
    horizontal_m: float | None
    vertical_m: float | None
    risk: float | None
    hal_m: float | None  # the limits change under `--operation auto`
    val_m: float | None


class Station:
    def __init__(self, name: str) -> None:
        self.name = name
        self.version = 0
        self.expires_s = -math.inf
        self.measured_s = -math.inf  # when its latest epoch was at the antenna, as far as can be told
        self.epochs = dict.fromkeys(Status, 0)
        self._met = dict.fromkeys(RUNGS, 0)  # epochs
        self.raised = dict.fromkeys(Severity, 0)
        self.status: StatusMessage | None = None
        self._epoch: Result | None = None
        self._epoch_s = -math.inf
        self._history: deque[Point] = deque(maxlen=_POINTS)
        self._alerts: deque[Alert] = deque(maxlen=_ALERTS)
        self._changed = asyncio.Event()

    def take_status(self, status: StatusMessage, expires_s: float) -> None:
        self.status, self.expires_s = status, expires_s
        self._touch()

    def take_epoch(self, result: Result, now_s: float) -> None:
        self._epoch, self._epoch_s = result, now_s
        self.epochs[result.status] += 1
        for name in self._met.keys() & result.operations_met:
            self._met[name] += 1
        if result.gps_week is not None and result.gps_tow_s is not None and 0 <= result.gps_tow_s < WEEK_S:
            self._plot(_point(result, result.gps_week % 2**16 * WEEK_S + round(result.gps_tow_s)))
        self._touch()

    def take_alert(self, alert: Alert) -> None:
        if not self._alerts or alert != self._alerts[0]:  # QoS 1 may deliver one twice
            self._alerts.appendleft(alert)
            self.raised[alert.severity] += alert.state == "raised"
            self._touch()

    async def changed(self) -> None:
        await self._changed.wait()

    def brief(self, now_s: float) -> dict[str, Any]:
        """One tile of the overview."""
        status = self.status
        entry = {"name": self.name, "valid_for_s": max(self.expires_s - now_s, 0.0)}
        if status is None:
            return entry
        notices = [notice for notice in status.notices if notice.severity is not Severity.INFO]
        shown = ("status", "time", "replay", "service", "operation", "hpl_m", "vpl_m", "hal_m", "val_m")
        stated = (
            status.assumptions
        )  # the names of overrides are enough here, and their values can be anything
        assumptions = stated and replace(stated, overrides=dict.fromkeys(stated.overrides))
        more = {"notices": notices[:1], "assumptions": assumptions}
        return entry | {name: getattr(status, name) for name in shown} | more | _words(status)

    def view(self, now_s: float, *, full: bool) -> dict[str, Any]:
        view = {"name": self.name, "valid_for_s": max(self.expires_s - now_s, 0.0), "latest": self.status}
        if self.status is not None:
            view |= _words(self.status)
        if not full:
            return view
        more = {"epoch": self.matching_epoch(now_s), "history": list(self._history)}
        return view | more | {"alerts": list(self._alerts), "shares": self._shares()}

    def _shares(self) -> list[tuple[str, float]]:
        """Per cent of the epochs so far, rounded down, for each operation that was ever met."""
        total = sum(self.epochs.values())
        return [(operation_name(name), 1000 * n // total / 10) for name, n in self._met.items() if n]

    def matching_epoch(self, now_s: float) -> Result | None:
        """Epochs travel apart from the status and can be lost, so an old one is never shown beside it."""
        status, epoch = self.status, self._epoch
        if status is None or epoch is None or status.time is None:
            return None
        recent = now_s - self._epoch_s < VALID_FOR_S and epoch.status == status.status
        return epoch if recent or epoch.time == status.time else None

    def _plot(self, point: Point) -> None:
        history = self._history
        if history and point.gps_s < history[-1].gps_s:  # another run
            history.clear()
        elif history and point.gps_s == history[-1].gps_s:
            pairs = zip(history.pop(), point, strict=True)
            point = Point._make(max((v for v in pair if v is not None), default=None) for pair in pairs)
        history.append(point)

    def _touch(self) -> None:
        self.version += 1
        self._changed.set()  # wakes those who wait now
        self._changed.clear()


def _words(status: StatusMessage) -> dict[str, Any]:
    sign = next((notice.message for notice in status.notices if is_spoofing(notice)), None)
    return {"ladder": ladder(status), "spoofing": sign}


def _point(result: Result, gps_s: int) -> Point:
    across_m, up_m = (result.error.horizontal_m, result.error.vertical_m) if result.error else (None, None)
    risk = result.risk.total if result.risk else None
    return Point(
        gps_s,
        _RANK[result.status],
        result.hpl_m,
        result.vpl_m,
        across_m,
        up_m,
        risk,
        result.hal_m,
        result.val_m,
    )


class Board:
    def __init__(self, *, fleet: bool) -> None:
        self.fleet = fleet  # the stations come from a broker
        self.problem: str | None = None  # with the broker
        self.stations: dict[str, Station] = {}
        self.dropped = 0  # names for which there was no room
        self._dropped_s = -math.inf
        self._passing: OrderedDict[str, float] = OrderedDict()  # with when each was first heard
        self._settled: OrderedDict[str, float] = OrderedDict()  # with when each was last heard

    def station(self, name: str, now_s: float) -> Station | None:
        """Adds it if it is new and there is room. A flood of names never displaces a settled station."""
        if name not in self.stations:
            if len(self.stations) >= MAX_STATIONS and not self._make_room(now_s):
                return None
            self.stations[name], self._passing[name] = Station(name), now_s
        elif now_s - self._passing.get(name, -math.inf) >= _SETTLED_S:
            self._passing.pop(name, None)
            self._settled[name] = now_s
            self._settled.move_to_end(name)
        return self.stations[name]

    def forget(self, name: str) -> None:
        for table in (self.stations, self._passing, self._settled):
            table.pop(name, None)

    def warning(self, now_s: float) -> str | None:
        if now_s - self._dropped_s > _CROWDED_S:
            return None
        return f"There are more than {MAX_STATIONS:,} station names, so some are not shown"

    def _make_room(self, now_s: float) -> bool:
        self.dropped, self._dropped_s = self.dropped + 1, now_s
        name, heard_s = next(iter((self._passing or self._settled).items()))
        if room := name in self._passing or now_s - heard_s > _RETIRED_S:
            self.forget(name)
        return room
