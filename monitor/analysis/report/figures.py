"""The report's figures, as SVG. Their size does not grow with the length of the run."""

import io
import warnings
from collections import Counter
from collections.abc import Callable
from datetime import UTC
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from drivers.arrays import Bools, Floats
from drivers.gpstime import DAY_S
from monitor.analysis.report.log import STATUSES, Log
from monitor.analysis.report.sky import CELL_AZ_DEG, CELL_EL_DEG
from monitor.outputs.console.text import printable

_INK, _DIM, _RULE = "#111a23", "#55626f", "#d8dee5"
_LEVEL, _ERROR = "#1662c4", "#8a3fb8"
_GREEN, _AMBER, _RED, _DARK_RED = "#0b7a3b", "#ffb81c", "#e0443e", "#8c0d12"
_FAULTS = ("#c4161c", "#111a23", "#0c8a8f", "#b86e00", "#c2389b", "#55626f")
_STYLE: Any = {
    "font.size": 9.5, "font.family": "sans-serif", "font.sans-serif": ["Arial", "Helvetica", "DejaVu Sans"],
    "svg.fonttype": "none", "svg.hashsalt": "report", "text.parse_math": False,
    "date.converter": "concise",
    "text.color": _INK, "axes.labelcolor": _DIM, "xtick.color": _DIM, "ytick.color": _DIM,
    "axes.edgecolor": _RULE, "axes.spines.top": False, "axes.spines.right": False, "axes.axisbelow": True,
    "axes.grid": True, "grid.color": _RULE, "grid.linewidth": 0.6,
    "xtick.major.size": 0, "ytick.major.size": 0,
    "axes.titlelocation": "left", "axes.titlesize": 10.5, "axes.titleweight": "bold", "axes.titlepad": 5,
    "legend.frameon": False, "legend.borderaxespad": 0, "legend.borderpad": 0.2, "legend.handlelength": 1.6,
}  # fmt: skip
_BINS = 1200  # along the time axis; each keeps its least and its greatest value
_PAIRS = (
    ("Horizontal", "HPL", "HAL", "hpl_m", "hal_m", "horizontal_m"),
    ("Vertical", "VPL", "VAL", "vpl_m", "val_m", "vertical_m"),
)


def render(draw: Callable[[Log], Figure | None], log: Log) -> bytes | None:
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser's fonts draw the text
        if (figure := draw(log)) is None:
            return None
        buffer = io.BytesIO()
        figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return buffer.getvalue()


class _Clock:
    """The time axis, in the days since 1970 that matplotlib counts in."""

    def __init__(self, log: Log) -> None:
        self._log, first = log, log.epochs[0]
        self._start_s, self._start = first["time_s"], first["utc_s"] / DAY_S
        self._bin_s = log.duration_s / _BINS
        self.limits = self._start, self._start + log.duration_s / DAY_S
        self._gaps_s = (log.epochs["time_s"] + log.held_s)[log.gap_s > self._bin_s]

    def days(self, time_s: Floats) -> Floats:
        return np.asarray(self._start + (time_s - self._start_s) / DAY_S)

    def curve(self, time_s: Floats, values: Floats) -> tuple[Floats, Floats]:
        """Thinned without losing a peak, and broken where the data is."""
        firsts = np.flatnonzero(np.diff((time_s - self._start_s) // self._bin_s, prepend=-np.inf))
        extremes = np.column_stack([np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)])
        time_s = np.append(time_s[firsts].repeat(2), self._gaps_s)
        order = np.argsort(time_s, kind="stable")
        return self.days(time_s[order]), np.append(extremes, np.full(len(self._gaps_s), np.nan))[order]

    def spans(self, start_s: Floats, length_s: Floats) -> list[tuple[float, float]]:
        """Joined where they touch, and never too thin to see."""
        edges = np.zeros(_BINS + 2)
        first = np.clip((start_s - self._start_s) // self._bin_s, 0, _BINS - 1).astype(int)
        last = np.ceil((start_s + length_s - self._start_s) / self._bin_s - 1e-6).astype(int)
        np.add.at(edges, first, 1)
        np.add.at(edges, np.clip(last, first + 2, _BINS + 1), -1)
        changes = np.flatnonzero(np.diff(np.cumsum(edges) > 0, prepend=False))
        ends = self.days(self._start_s + changes * self._bin_s).reshape(-1, 2)
        return [(begin, end - begin) for begin, end in ends.tolist()]

    def spans_of(self, chosen: Bools) -> list[tuple[float, float]]:
        return self.spans(self._log.epochs["time_s"][chosen], self._log.held_s[chosen])


def timeline(log: Log) -> Figure:
    """Status, exclusions, levels, errors and risk, over one time axis."""
    epochs, clock = log.epochs, _Clock(log)
    pairs = [
        pair for pair in _PAIRS if np.isfinite(epochs[pair[3]]).any() or np.isfinite(epochs[pair[5]]).any()
    ]
    risky = (epochs["risk"] > 0).any() and (epochs["budget"] > 0).any()
    heights = [0.42, *[1.35] * bool(log.exclusions), *[1.6] * len(pairs), *[1.0] * bool(risky)]
    figure = Figure(figsize=(10.5, sum(heights) + 0.3 * len(heights) + 0.4), layout="constrained")
    rows = list(figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0])
    rows[-1].xaxis_date(UTC)
    rows[-1].set(xlim=(clock.limits[0], max(clock.limits[1], clock.limits[0] + 5 / DAY_S)), xlabel="UTC")

    _status(rows.pop(0), log, clock)
    if log.exclusions:
        excluded_s = np.concatenate([spell.time_s for spell in log.exclusions])
        shaded = clock.spans_of(np.isin(epochs["time_s"], excluded_s))
        for axes in rows:
            axes.broken_barh(shaded, (0, 1), transform=axes.get_xaxis_transform(), fc=_AMBER, alpha=0.16)
        _exclusions(rows.pop(0), log, clock)
    for pair in pairs:
        _levels(rows.pop(0), log, clock, pair)
    if risky:
        _risk(rows.pop(0), log, clock)
    return figure


def _heading(axes: Axes, title: str, handles: list[Any]) -> None:
    axes.set_title(title)
    if handles:
        axes.legend(handles=handles, ncols=len(handles), loc="lower right", bbox_to_anchor=(1, 1))


def _status(axes: Axes, log: Log, clock: _Clock) -> None:
    """Worse is taller, and is drawn last."""
    silent = log.gap_s > 0
    gaps = clock.spans((log.epochs["time_s"] + log.held_s)[silent], log.gap_s[silent])
    by_rank = [clock.spans_of(log.epochs["rank"] == rank) for rank in range(len(STATUSES))]
    layers = list(
        zip(STATUSES, by_rank, (_GREEN, _AMBER, _RED, _DARK_RED), (0.3, 0.55, 0.8, 1.0), strict=True)
    )
    layers.insert(2, ("no data", gaps, "#8b98a5", 0.8))
    for _, spans, colour, height in layers:
        axes.broken_barh(spans, (0, height), fc=colour)
    axes.set(ylim=(0, 1), yticks=[])
    _heading(axes, "Status", [Patch(fc=colour, label=name) for name, spans, colour, _ in layers if spans])


def _exclusions(axes: Axes, log: Log, clock: _Clock) -> None:
    counts = Counter[str]()
    for spell in log.exclusions:
        counts[spell.satellite] += len(spell.time_s)
    time_s, handles = log.epochs["time_s"], []
    for (name, _), colour in zip(counts.most_common(), _FAULTS, strict=False):
        residual_m = np.full(len(time_s), np.nan)
        for spell in log.exclusions:
            if spell.satellite == name:
                residual_m[np.searchsorted(time_s, spell.time_s)] = spell.residual_m
        curve = clock.curve(time_s, residual_m)
        handles += axes.plot(*curve, color=colour, lw=1.6, solid_capstyle="round", label=printable(name[:8]))
    axes.axhline(0, color=_DIM, lw=0.6)
    axes.margins(y=0.15)
    if len(counts) > len(_FAULTS):
        axes.set_ylabel(f"{len(_FAULTS)} of {len(counts)} satellites")
    _heading(axes, "Range error while excluded, m", handles)


def _levels(axes: Axes, log: Log, clock: _Clock, pair: tuple[str, ...]) -> None:
    title, level, limit, *columns = pair
    level_m, limit_m, error_m = (log.epochs[column] for column in columns)
    top_m = _reach_m(level_m, limit_m, error_m)
    curves = (
        (level, level_m, _LEVEL, "-"),
        ("true error", error_m, _ERROR, "-"),
        (limit, limit_m, _INK, "--"),
    )
    handles: list[Any] = [
        axes.plot(*clock.curve(log.epochs["time_s"], values_m), style, color=colour, lw=1.2, label=label)[0]
        for label, values_m, colour, style in curves
        if (values_m <= top_m).any()
    ]
    if (beyond := (worst_m := np.fmax(level_m, error_m)) > top_m).any():
        axes.broken_barh(clock.spans_of(beyond), (0.95 * top_m, 0.05 * top_m), fc=_RED, zorder=3)
        handles.append(Patch(fc=_RED, label=f"off the scale, up to {np.ceil(worst_m[beyond].max()):,.0f} m"))
    axes.set_ylim(0, top_m)
    _heading(axes, f"{title}, m", handles)


def _reach_m(level_m: Floats, limit_m: Floats, error_m: Floats) -> float:
    """The limit is in view unless it would flatten the rest, and a wild value does not flatten the limit."""
    largest_m = float(np.nanmax(np.concatenate([level_m, error_m, [1.0]])))
    limit = float(np.nanmax(np.append(limit_m, 0.0)))
    if not 0 < limit < 6 * largest_m:
        return 1.1 * largest_m
    typical_m = float(np.nanmedian(level_m)) if np.isfinite(level_m).any() else 0.0
    return min(max(1.05 * largest_m, 1.25 * limit), max(1.6 * limit, 1.5 * typical_m))


def _risk(axes: Axes, log: Log, clock: _Clock) -> None:
    centre = round(float(np.log10(np.nanmax(log.epochs["budget"]))))
    handles = []
    for name, colour, style in (("risk", _LEVEL, "-"), ("budget", _INK, "--")):
        exponent = np.log10(np.maximum(log.epochs[name], 10.0 ** (centre - 4)))
        handles += axes.plot(
            *clock.curve(log.epochs["time_s"], exponent), style, color=colour, lw=1.2, label=name
        )
    top = max(centre + 2, int(np.ceil(np.log10(np.clip(np.nanmax(log.epochs["risk"]), 1e-30, 1)))))
    exponents = range(centre - 4, top + 1, 2 if top == centre + 2 else 3)
    axes.set_yticks(exponents, [f"{'≤' * (n == exponents[0])}1e{n}" for n in exponents])
    axes.set_ylim(centre - 4.2, top + 0.2)
    _heading(axes, "Integrity risk", handles)


def stanford(log: Log) -> Figure | None:
    epochs = log.epochs
    pairs = [
        pair for pair in _PAIRS if np.isfinite(epochs[pair[3]] + epochs[pair[4]] + epochs[pair[5]]).any()
    ]
    if not pairs:
        return None
    figure = Figure(figsize=(10.5, 4.5), layout="constrained")
    for axes, (title, level, limit, *columns) in zip(figure.subplots(1, 2), pairs, strict=False):
        values_m = np.array([epochs[column] for column in columns])
        values_m, unit = values_m[:, np.isfinite(values_m).all(axis=0)], "m"
        if np.ptp(values_m[1]) > 0:  # limits that change can share a diagram only as ratios
            values_m, unit = values_m / np.maximum(values_m[1], 1e-3), f"as a share of {limit}"
        _stanford(axes, *values_m)
        axes.set(title=f"{title}, against {limit}", xlabel=f"True error, {unit}", ylabel=f"{level}, {unit}")
    if len(pairs) == 1:
        figure.axes[1].set_axis_off()
    return figure


def _stanford(axes: Axes, level_m: Floats, limit_m: Floats, error_m: Floats) -> None:
    limit = max(float(np.median(limit_m)), 1e-3)
    top = max(1.6 * limit, 1.2 * float(np.median(level_m)))
    bounded, offered, harmless = error_m <= level_m, level_m <= limit_m, error_m <= limit_m
    regions = (
        ("Normal", bounded & offered, [(0, 0), (limit, limit), (0, limit)], "#fff"),
        ("Unavailable", bounded & ~offered, [(0, limit), (limit, limit), (top, top), (0, top)], "#eef1f4"),
        ("Misleading", ~bounded & offered & harmless, [(0, 0), (limit, 0), (limit, limit)], "#fff1cf"),
        ("Hazardous", offered & ~harmless, [(limit, 0), (top, 0), (top, limit), (limit, limit)], "#fbdcda"),
        (
            "Unavailable,\nmisleading",
            ~bounded & ~offered,
            [(limit, limit), (top, limit), (top, top)],
            "#fff1cf",
        ),
    )
    for name, inside, corners, colour in regions:
        x, y = np.transpose(corners)
        axes.fill(x, y, fc=colour, ec=_DIM, lw=0.7)
        text = f"{name}\n{inside.sum():,}"
        axes.text(x.mean() + 0.02 * top, y.mean() - 0.02 * top, text, ha="center", va="center", fontsize=8.5)
    edges = np.linspace(0, top, 101)
    counts, _, _ = np.histogram2d(level_m.clip(0, top), error_m.clip(0, top), (edges, edges))
    image = axes.imshow(
        np.ma.masked_equal(counts, 0),
        LinearSegmentedColormap.from_list("epochs", ["#5aa7f0", _LEVEL, "#071d3d"]),
        LogNorm(1, max(counts.max(), 10)),
        interpolation="none", origin="lower", extent=(0, top, 0, top), zorder=2,
    )  # fmt: skip
    bar = axes.figure.colorbar(image, label="Epochs", shrink=0.7, aspect=25, format="{x:,.0f}")
    bar.minorticks_off()
    axes.grid(False)


def _dome() -> tuple[Figure, Any]:
    figure = Figure(figsize=(5, 5.2), layout="constrained")
    axes: Any = figure.add_subplot(
        projection="polar", theta_direction=-1, theta_offset=np.pi / 2, rlim=(0, 90)
    )
    axes.set_rgrids((30, 60), ("60°", "30°"), angle=2)
    axes.set_thetagrids(range(0, 360, 90), tuple("NESW"))
    return figure, axes


def bad_ranges(log: Log) -> Figure | None:
    if not log.sky.ranges:
        return None
    figure, axes = _dome()
    grades = {0.05: ("under 5 %", "#dbe9f9"), 0.2: ("to 20 %", "#ffd978"), 0.5: ("to 50 %", "#f0803c")}
    grades[np.inf] = ("more", _DARK_RED)
    for (az_deg, el_deg), count in log.sky.ranges.items():
        colour = next(c for most, (_, c) in grades.items() if log.sky.bad[az_deg, el_deg] < most * count)
        place = np.radians(az_deg), CELL_EL_DEG, np.radians(CELL_AZ_DEG), 90 - el_deg - CELL_EL_DEG
        axes.bar(*place, align="edge", color=colour, ec="#fff", lw=0.8)
    axes.set_axisbelow(False)
    handles = [Patch(fc=colour, label=words) for words, colour in grades.values()]
    figure.legend(handles=handles, ncols=4, loc="outside lower center")
    return figure


def sky(log: Log) -> Figure | None:
    if not log.sky.tracks:
        return None
    figure, axes = _dome()
    az_deg, el_deg, kind = np.concatenate([np.array(track) for track in log.sky.tracks.values()]).T
    kinds = (("unused", "#b4bec8", "o", 2.5), ("used", _LEVEL, "o", 2.5), ("excluded", _FAULTS[0], "D", 5))
    crowded = len(kind) > 10_000
    for number, (_, colour, marker, size) in enumerate(kinds):
        place = np.radians(az_deg[kind == number]), 90 - el_deg[kind == number]
        axes.plot(*place, marker, color=colour, ms=size / (2.5 if crowded else 1), mew=0, rasterized=True)
    for name, track in list(log.sky.tracks.items())[:200]:
        faulty = [point for point in track if point[2] == 2]
        if faulty or not crowded:
            azimuth_deg, elevation_deg, _ = (faulty or track)[-1]
            style = {"color": _FAULTS[0], "weight": "bold", "size": 11} if faulty else {"size": 8}
            place = np.radians(azimuth_deg), 90 - elevation_deg
            axes.annotate(printable(name[:8]), place, (4, 3), textcoords="offset points", **style)
    handles = [
        Line2D([], [], ls="", marker=marker, color=colour, label=name) for name, colour, marker, _ in kinds
    ]
    figure.legend(handles=handles, ncols=3, loc="outside lower center")
    return figure
