"""The live view on a terminal: alerts scroll by above a panel that is redrawn in place."""

from typing import TextIO

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from monitor.outputs.base import Health
from monitor.outputs.console.text import alert_line, metres, place, printable
from monitor.outputs.wording import is_spoofing, ladder
from monitor.results import Alert, Result, Satellite, Severity, Status

_COLOURS = {
    Status.AVAILABLE: "green",
    Status.CAUTION: "yellow",
    Status.UNAVAILABLE: "red",
    Status.ALARM: "bright_red",
}
_SEVERITY_COLOURS = {
    Severity.INFO: "cyan",
    Severity.CAUTION: "yellow",
    Severity.WARNING: "red",
    Severity.ALARM: "bold bright_red",
}
_BAR = 24


class View:
    def __init__(self, stream: TextIO) -> None:
        self._console = Console(file=stream, highlight=False, markup=False, emoji=False)
        # Transient: the last status must not stay on the screen when the monitor has gone.
        self._live = Live(
            console=self._console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )

    def log(self, items: list[Alert | str]) -> None:
        lines = [Text(item) if isinstance(item, str) else _alert(item) for item in items]
        if lines:
            self._console.print(Text("\n").join(lines))

    def draw(self, result: Result, health: Health) -> None:
        self._live.start()
        self._live.update(panel(result, health) if health.paced else _progress(result, health), refresh=True)

    def close(self) -> None:
        self._live.stop()


def _alert(alert: Alert) -> Text:
    return Text(alert_line(alert), _SEVERITY_COLOURS[alert.severity] if alert.state == "raised" else "dim")


def panel(result: Result, health: Health) -> Panel:
    colour = _COLOURS[result.status]
    headline = Text.assemble(
        (f" {result.status.upper() if result.time else 'NO DATA'} ", f"bold reverse {colour}"),
        f"  {result.operation} by {result.service}  {result.time or ''}",
        ("  SPOOFING SUSPECTED" if any(map(is_spoofing, result.notices)) else "", "bold bright_red"),
        ("  REPLAY" if result.replay else "", "bold magenta"),
        ("  INJECTED FAULT" if result.assumptions.injected else "", "bold magenta"),
    )
    notices = [Text(printable(n.message), _SEVERITY_COLOURS[n.severity]) for n in result.notices[:4]]
    if words := ladder(result):
        notices.insert(0, Text(words, "bold"))
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="dim", no_wrap=True)
    for label, value in _rows(result, health):
        grid.add_row(label, value)
    title = Text(f"{result.station} (advisory only)")
    return Panel(Group(headline, *notices, "", grid), title=title, title_align="left", border_style=colour)


def _rows(result: Result, health: Health) -> list[tuple[str, RenderableType]]:
    rows: list[tuple[str, RenderableType]] = [("HPL", _level(result.hpl_m, result.hal_m))]
    if result.val_m is not None:
        rows.append(("VPL", _level(result.vpl_m, result.val_m)))
    rows += [("" if n else "Advice", printable(one.message)) for n, one in enumerate(result.advice[:3])]
    if risk := result.risk:
        rows.append(("Risk", f"{risk.total:.1e} in {risk.period_s:g} s, of a budget of {risk.budget:g}"))
    if result.position:
        rows.append(("Position", place(result.position)))
    elif result.receiver.position:
        rows.append(("Receiver's fix", f"{place(result.receiver.position)} (not monitored)"))
    if error := result.error:
        rows.append(
            ("True error", f"{error.horizontal_m:.1f} m horizontal, {error.vertical_m:.1f} m vertical")
        )
    for name, service in (result.services or {}).items():
        levels = f"  HPL {metres(service.hpl_m)}  VPL {metres(service.vpl_m)}"
        rows.append((name, Text.assemble((service.status.value, _COLOURS[service.status]), levels)))
    for label, used in (("Used", True), ("Not used", False)):
        if names := [_satellite(s, result.excluded) for s in result.satellites if s.used is used]:
            rows.append((f"{label} ({len(names)})", Text(" ").join(names)))
    for link in health.links:
        state = f"{link.messages:,} messages, {link.bad_frames:,} broken" if link.up else link.message
        words = printable(f"{link.name}: {state or 'connecting'}")
        rows.append((link.role.capitalize(), Text(words, "" if link.up else "red")))
    return rows


def _satellite(satellite: Satellite, excluded: list[str]) -> Text:
    if satellite.id in excluded:
        return Text(f"{satellite.id}(excluded)", "bold red")
    return Text(printable(satellite.id), "" if satellite.used else "dim")


def _level(level_m: float | None, limit_m: float) -> Text:
    if level_m is None:
        return Text.assemble(("·" * _BAR, "dim"), f"  none; the limit is {limit_m:g} m")
    filled = round(_BAR * min(level_m / limit_m, 1.0))
    return Text.assemble(
        ("█" * filled, "green" if level_m <= limit_m else "red"),
        ("·" * (_BAR - filled), "dim"),
        f"  {level_m:.1f} m of {limit_m:g} m",
    )


def _progress(result: Result, health: Health) -> Table:
    share = health.progress or 0.0
    line = Table.grid(padding=(0, 2))
    line.add_row(
        ProgressBar(total=1.0, completed=share, width=30),
        f"{share:4.0%}",
        result.time or "",
        Text(ladder(result) or result.status.value, _COLOURS[result.status]),
    )
    return line
