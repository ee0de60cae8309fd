"""Results and alerts as lines of plain text."""

import textwrap
from collections.abc import Sequence

from monitor.outputs.wording import ladder
from monitor.results import Alert, Position, Result

_NO_TIME = "-" * 24
_LINE = 110


def printable(text: str) -> str:
    """Words from a receiver or a caster must not steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def metres(value_m: float | None) -> str:
    return "-" if value_m is None else f"{value_m:.1f} m"


def place(position: Position) -> str:
    return f"{position.lat_deg:.7f}, {position.lon_deg:.7f}, {position.height_m:.1f} m"


def status_line(result: Result) -> str:
    parts = [
        result.time or _NO_TIME,
        f"{result.status.upper():11}",
        f"{result.operation} by {result.service}",
    ]
    if words := ladder(result):
        parts.append(words)
    if result.hpl_m is not None:
        parts += [f"HPL {metres(result.hpl_m)}", f"VPL {metres(result.vpl_m)}"]
    if result.position is None and result.receiver.position is not None:
        parts.append(f"receiver's own fix {place(result.receiver.position)}")
    if result.satellites:
        used = sum(satellite.used for satellite in result.satellites)
        parts.append(f"{used} of {len(result.satellites)} satellites")
    if result.reasons:
        parts.append(", ".join(result.reasons))
    return "  ".join(parts)


def alert_line(alert: Alert) -> str:
    what = f"{alert.code} {alert.subject}" if alert.subject else alert.code
    words = f": {alert.message}" if alert.state == "raised" else ""
    return printable(f"{alert.time or _NO_TIME}  {alert.state:11}  {what}{words}")


def table(rows: Sequence[tuple[str, str]], *, wrap: bool = False) -> str:
    """Labels and values in two columns. A no-break space keeps words together."""
    width = max((len(label) for label, _ in rows), default=0) + 2
    lines = []
    for label, value in rows:
        pieces = textwrap.wrap(value, _LINE - width, break_long_words=False, break_on_hyphens=False)
        for number, piece in enumerate(pieces if wrap else [value]):
            lines.append(printable(f"{'' if number else label:{width}}{piece}"))
    return "\n".join(lines)
