"""A prediction in brief: its outage windows, and its course over time as text and as a figure."""

import math
from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from monitor.results import Result
from monitor.settings.operations import Operation

_ROWS = 24
_ROW_LENGTHS_S = (1, 5, 10, 30, 60, 300, 600, 1800, 3600, 7200, 21_600, 43_200, 86_400, 7 * 86_400)
_CELLS = 30


class Moment(NamedTuple):
    """What is kept of one result. A level that does not exist is infinite."""

    utc: datetime
    usable: bool
    hpl_m: float
    vpl_m: float
    risk: float
    used: int
    critical: tuple[str, ...]
    reasons: tuple[str, ...]

    @classmethod
    def of(cls, result: Result) -> "Moment":
        return cls(
            datetime.fromisoformat(str(result.time)).replace(tzinfo=None),
            result.status.usable,
            math.inf if result.hpl_m is None else result.hpl_m,
            math.inf if result.vpl_m is None else result.vpl_m,
            result.risk.total if result.risk else math.inf,
            sum(satellite.used for satellite in result.satellites),
            tuple(satellite.id for satellite in result.satellites if satellite.critical),
            tuple(reason for reason in result.reasons if reason != "old_almanac"),
        )


class Outage(NamedTuple):
    start: datetime  # the first unavailable epoch
    end: datetime  # the first available one, or the end of the prediction
    reasons: list[str]  # commonest first


def outages(moments: Sequence[Moment], step_s: float) -> list[Outage]:
    runs = (list(run) for usable, run in groupby(moments, lambda moment: moment.usable) if not usable)
    return [
        Outage(
            run[0].utc,
            run[-1].utc + timedelta(seconds=step_s),
            [code for code, _ in Counter(code for moment in run for code in moment.reasons).most_common()],
        )
        for run in runs
    ]


def _worst(values: list[float], form: str) -> str:
    return "-" if max(values) == math.inf else format(max(values), form)


def _strip(moments: Sequence[Moment], cells: int) -> str:
    """A cell is marked if any of its epochs is, so that no outage is too short to see."""
    size = math.ceil(cells / _CELLS)
    parts = (moments[first : first + size] for first in range(0, len(moments), size))
    return "".join(
        "X" if not all(m.usable for m in part) else "c" if any(m.critical for m in part) else "."
        for part in parts
    )


def course_text(moments: Sequence[Moment], step_s: float) -> str:
    """The worst values of each stretch of time, beside a strip that draws it."""
    total_s = len(moments) * step_s
    row_s = next((s for s in _ROW_LENGTHS_S if s * _ROWS >= total_s), total_s / _ROWS)
    size = max(math.ceil(row_s / step_s), 1)
    width = math.ceil(size / math.ceil(size / _CELLS))
    lines = [f"{'From (UTC)':19}  {'':{width}}  Satellites   HPL m   VPL m     Risk  Critical"]
    for first in range(0, len(moments), size):
        row = moments[first : first + size]
        fewest, most = min(m.used for m in row), max(m.used for m in row)
        lines.append(
            f"{row[0].utc:%Y-%m-%d %H:%M:%S}  {_strip(row, size):{width}}  "
            f"{fewest if fewest == most else f'{fewest} to {most}':>10}  "
            f"{_worst([m.hpl_m for m in row], '.1f'):>6}  {_worst([m.vpl_m for m in row], '.1f'):>6}  "
            f"{_worst([m.risk for m in row], '.1e'):>7}  "
            + " ".join(sorted({name for m in row for name in m.critical}))
        )
    lines.append("Each row has its worst values.  . available   c with a critical satellite   X outage")
    return "\n".join(line.rstrip() for line in lines)


def outages_text(moments: Sequence[Moment], step_s: float) -> str:
    windows, usable = outages(moments, step_s), sum(moment.usable for moment in moments)
    share = math.floor(usable * 10_000 / len(moments)) / 100  # down, so that 100 means always
    head = f"Available at {usable:,} of {len(moments):,} epochs ({share:g} %). "
    if not windows:
        return head + "No outage."
    lines = [
        head + f"{len(windows)} outage{'s' * (len(windows) > 1)} (UTC), with edges good to {step_s:g} s:"
    ]
    lines += [
        f"  {start:%Y-%m-%d %H:%M:%S} to {end:%Y-%m-%d %H:%M:%S}  {end - start!s:>8}  {', '.join(reasons)}"
        for start, end, reasons in windows
    ]
    return "\n".join(lines)


def draw(moments: Sequence[Moment], step_s: float, operation: Operation, title: str, path: Path) -> None:
    """Levels, risk and satellites over time, with the outages shaded."""
    import numpy as np
    from matplotlib.dates import ConciseDateFormatter
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 7.5), layout="constrained")
    levels, risk, satellites = panels = figure.subplots(3, sharex=True, height_ratios=(3, 2, 2))
    times = np.array([moment.utc for moment in moments], dtype="datetime64[ms]")
    for name, values_m, limit_m, colour in (
        ("H", [moment.hpl_m for moment in moments], operation.hal_m, "tab:blue"),
        ("V", [moment.vpl_m for moment in moments], operation.val_m, "tab:orange"),
    ):
        if limit_m is not None:
            levels.plot(times, values_m, color=colour, label=f"{name}PL")
            levels.axhline(limit_m, color=colour, linestyle="--", label=f"{name}AL")
    levels.set(ylabel="metres", title=title)
    levels.set_ylim(bottom=0)
    # A risk far under any budget is drawn at the panel's floor.
    risk.semilogy(
        times, np.maximum([moment.risk for moment in moments], 1e-12), color="tab:purple", label="risk"
    )
    risk.set(ylabel="probability", ylim=(5e-13, 1))
    satellites.step(times, [moment.used for moment in moments], where="post", color="tab:green", label="used")
    satellites.step(times, [len(m.critical) for m in moments], where="post", color="black", label="critical")
    satellites.set(ylabel="satellites", xlabel="UTC")
    satellites.yaxis.get_major_locator().set_params(integer=True)
    satellites.xaxis.set_major_formatter(ConciseDateFormatter(satellites.xaxis.get_major_locator()))  # type: ignore[no-untyped-call, unused-ignore]
    risk.axhline(operation.risk_budget, color="tab:purple", linestyle="--", label="budget")
    for panel in panels:
        for index, (start, end, _) in enumerate(outages(moments, step_s)):
            panel.axvspan(start, end, color="tab:red", alpha=0.25, label=None if index else "outage")
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1))
    figure.savefig(path)
