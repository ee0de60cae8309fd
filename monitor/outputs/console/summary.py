"""The closing summary, in memory that does not grow with the run."""

import math
import textwrap
from collections import Counter
from collections.abc import Sequence

from drivers.systems import SATELLITE_NAMES, satellite_named
from monitor.outputs.base import Health, Output
from monitor.outputs.wording import RUNGS, is_automatic, is_spoofing, operation_name
from monitor.results import Alert, Result, Status

_BINS_PER_E = 1000  # percentiles are good to 0.1 %
_ADVISED, _RARE = 4, 0.1  # a cause that is rare beside the commonest is not worth acting on
_WIDTH = 90


class Histogram:
    """Percentiles of lengths, from logarithmic bins."""

    def __init__(self) -> None:
        self.count = 0
        self.largest = 0.0
        self._bins: Counter[int] = Counter()

    def add(self, value_m: float | None) -> None:
        if value_m is not None and math.isfinite(value_m):
            self.count += 1
            self.largest = max(self.largest, value_m)
            self._bins[round(math.log(max(value_m, 1e-3)) * _BINS_PER_E)] += 1

    def percentile(self, percent: float) -> float:
        remaining = self.count * percent / 100
        for number in sorted(self._bins):
            remaining -= self._bins[number]
            if remaining <= 0:
                return min(math.exp(number / _BINS_PER_E), self.largest)
        return math.nan


class Summary(Output):
    def __init__(self) -> None:
        self.statuses: Counter[Status] = Counter()
        self.outages = 0  # times that epochs stopped coming
        self._silent = True
        self._first: Result | None = None
        self._last: Result | None = None
        self._causes: Counter[str] = Counter()
        self._automatic = False
        self._met: Counter[str] = Counter()
        self._spoofing: Counter[str] = Counter()
        self._advised: Counter[str] = Counter()  # an epoch's first cause counts most
        self._advice: dict[str, str] = {}
        self._tracked: set[str] = set()
        self._excluded: Counter[str] = Counter()
        self._lengths = {name: Histogram() for name in ("HPL", "VPL", "Horizontal error", "Vertical error")}
        self._compared = self._exceeded = self._misleading = 0
        self._health = Health()

    def publish(self, result: Result, alerts: Sequence[Alert], expires_s: float = math.inf) -> None:
        if result.time is None:
            self.outages += not self._silent
            self._silent = True
            return
        self._silent = False
        self._first, self._last = self._first or result, result
        self.statuses[result.status] += 1
        if not result.status.usable and result.reasons:
            self._causes[result.reasons[0]] += 1
        self._automatic = self._automatic or is_automatic(result.notices)
        self._met.update(result.operations_met)
        self._spoofing.update({notice.code for notice in result.notices if is_spoofing(notice)})
        for place, advice in enumerate(result.advice):
            self._advised[advice.code] += max(_ADVISED - place, 1)
            self._advice[advice.code] = advice.message
        if result.excluded:
            self._excluded.update(result.excluded)
        if result.assumptions.injected:
            self._tracked.update(satellite.id for satellite in result.satellites)
        self._lengths["HPL"].add(result.hpl_m)
        self._lengths["VPL"].add(result.vpl_m)
        if error := result.error:
            self._lengths["Horizontal error"].add(error.horizontal_m)
            self._lengths["Vertical error"].add(error.vertical_m)
            if result.hpl_m is not None:
                over = error.horizontal_m > result.hpl_m or error.vertical_m > (result.vpl_m or math.inf)
                self._compared += 1
                self._exceeded += over
                self._misleading += over and result.status.usable

    def report(self, health: Health) -> None:
        self._health = health

    @property
    def errors_known(self) -> bool:
        return self._lengths["Vertical error"].count > 0

    def reached(self, status: Status) -> bool:
        """Whether any epoch was that bad, or worse. Silence counts as unavailable."""
        if self.statuses[Status.ALARM]:
            return True
        return status is Status.UNAVAILABLE and bool(self.statuses[status] or self.outages)

    def _injected(self, fault: str) -> str:
        """A fault on a satellite that is out of view does nothing, which must not pass for a test."""
        number = satellite_named(fault.partition(":")[0].strip())
        absent = number is not None and SATELLITE_NAMES[number] not in self._tracked
        return f"{fault} (never in view)" if absent else fault

    def rows(self) -> list[tuple[str, str]]:
        """Labels and values; none if there was no epoch."""
        first, last = self._first, self._last
        if first is None or last is None:
            return []
        epochs = self.statuses.total()
        usable = sum(count for status, count in self.statuses.items() if status.usable)
        limits = f"HAL {last.hal_m:g} m" + (f", VAL {last.val_m:g} m" if last.val_m else "")
        chosen = (
            "the best operation that was met (auto)" if self._automatic else f"{last.operation} ({limits})"
        )
        rows = [
            ("Epochs", f"{epochs:,}, from {first.time} to {last.time}"),
            ("Availability", f"{_percent(usable, epochs)} for {chosen}"),
            *_wrapped("Operations met", self._shares(epochs)),
            ("In short", self._in_short(last.operation, usable, epochs)),
            ("Spoofing signs", _listed(self._spoofing)),
            ("Status", ", ".join(f"{s} {self.statuses[s]:,}" for s in Status if self.statuses[s])),
            ("Not usable for", _listed(self._causes)),
            ("Data stopped", f"{self.outages:,} time{'s' * (self.outages != 1)}" if self.outages else ""),
            *((name, _spread(lengths)) for name, lengths in self._lengths.items()),
            ("Errors over level", self._exceedances()),
            ("Excluded", _listed(self._excluded) or "none"),
            ("Injected faults", ", ".join(map(self._injected, last.assumptions.injected))),
            ("Broken frames", f"{sum(link.bad_frames for link in self._health.links):,}"),
            *self._advice_rows(),
        ]
        return [row for row in rows if row[1]]

    def _shares(self, epochs: int) -> list[str]:
        """From the best that was ever met, or the chosen one, downwards."""
        chosen = self._last.operation if self._last else None
        first = next(n for n, name in enumerate(RUNGS) if self._met[name] or name in (chosen, RUNGS[-1]))
        shares = (f"{name} {_percent(self._met[name], epochs)}" for name in RUNGS[first:])
        return [", ".join(share.replace(" ", "\xa0") for share in shares) + " of the epochs"]

    def _in_short(self, chosen: str, usable: int, epochs: int) -> str:
        """What to fall back on, if the chosen operation was lost for most of the run."""
        below = () if self._automatic or 2 * usable >= epochs else RUNGS[RUNGS.index(chosen) + 1 :]
        if (met := next((name for name in below if 2 * self._met[name] > epochs), None)) is None:
            return ""
        return (
            f"{operation_name(chosen)} {'mostly ' * bool(usable)}unavailable, {operation_name(met)} "
            f"available in {_percent(self._met[met], epochs)} of the epochs"
        )

    def _advice_rows(self) -> list[tuple[str, str]]:
        main = self._advised.most_common(_ADVISED)
        return _wrapped("Advice", [self._advice[code] for code, n in main if n >= _RARE * main[0][1]])

    def _exceedances(self) -> str:
        if not self._compared:
            return ""
        misleading = f", {self._misleading:,} of them while usable" if self._exceeded else ""
        return f"{self._exceeded:,} in {self._compared:,} epochs{misleading}"


def _percent(count: int, epochs: int) -> str:
    """Rounded down, so that 100 % means every epoch."""
    return f"{1000 * count // epochs / 10:.1f} %"


def _wrapped(label: str, paragraphs: list[str]) -> list[tuple[str, str]]:
    lines = [line for text in paragraphs for line in textwrap.wrap(text, _WIDTH, subsequent_indent="  ")]
    return [("" if number else label, line.replace("\xa0", " ")) for number, line in enumerate(lines)]


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{name} ({n:,} epoch{'s' * (n != 1)})" for name, n in counts.most_common(6))


def _spread(lengths: Histogram) -> str:
    if not lengths.count:
        return ""
    median, most = lengths.percentile(50), lengths.percentile(95)
    return f"median {median:.1f} m, 95 % {most:.1f} m, largest {lengths.largest:.1f} m"
