"""The log on standard error: a line for each event, and a limit on how often one repeats."""

import logging
from collections.abc import Callable
from time import monotonic

from drivers.errors import without_passwords

LINES, PERIOD_S = 5, 600.0
_LONGEST_LINE = 1000


class OneLine(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        cause = f" ({record.exc_info[1]!r})" if record.exc_info else ""
        words = without_passwords(f"{record.getMessage()}{cause}"[: 4 * _LONGEST_LINE])[:_LONGEST_LINE]
        words = "".join(character if character.isprintable() else " " for character in words)
        return f"{record.levelname.capitalize()}: {words}{getattr(record, 'repeats', '')}"


class Repeats(logging.Filter):
    """Lets through a few lines from each place in the code in each period, and counts the rest."""

    def __init__(self, clock: Callable[[], float] = monotonic) -> None:
        super().__init__()
        self._clock = clock
        self._places: dict[tuple[str, int], tuple[float, int]] = {}  # when the period began, and its lines

    def filter(self, record: logging.LogRecord) -> bool:
        place, now_s = (record.pathname, record.lineno), self._clock()
        began_s, count = self._places.get(place, (now_s, 0))
        if now_s - began_s >= PERIOD_S:
            if count > LINES:
                record.repeats = f" [{count - LINES:,} like it were left out]"
            began_s, count = now_s, 0
        self._places[place] = began_s, count + 1
        if count + 1 == LINES:
            record.repeats = f" [more like it are left out for up to {PERIOD_S / 60:g} minutes]"
        return count < LINES
