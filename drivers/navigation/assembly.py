"""Gathers all satellites' checked pages into ephemerides, warnings, ionosphere models and leap seconds."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field

from drivers.gpstime import DAY_S, WEEK_S, GpsTime, full_week
from drivers.navigation import d1, fnav, galileo_ionosphere, inav, lnav
from drivers.navigation.accuracy import accuracy_m
from drivers.navigation.d1_assembly import D1Collector
from drivers.navigation.ephemeris import from_values
from drivers.navigation.layout import Page, Values
from drivers.records import HealthWarning, LeapSeconds, Record
from drivers.systems import PER_SYSTEM, NavMessage, System, constellation_of, system_of

# Issue numbers come round again within hours, and I/NAV's health word has none. This leaves a weak signal
# three tries at each page of the slowest message.
MAX_PAGE_AGE_S = 3 * fnav.SUBFRAME_S

_NEEDED = {
    NavMessage.LNAV: lnav.EPHEMERIS_PAGES,
    NavMessage.INAV: inav.EPHEMERIS_PAGES,
    NavMessage.FNAV: fnav.EPHEMERIS_PAGES,
}
_PAGE_S = {NavMessage.LNAV: lnav.SUBFRAME_S, NavMessage.INAV: inav.PAGE_S, NavMessage.FNAV: fnav.PAGE_S}


@dataclass(slots=True)
class _Collection:
    """What one satellite has sent of one message since its last whole set."""

    pages: dict[int, tuple[float | None, Values]] = field(default_factory=dict)  # with time of week received
    alert: bool = False


class Assembler:
    """Gives an Ephemeris each time that all of its pages have been received anew."""

    def __init__(self) -> None:
        self.near: GpsTime | None = None  # good enough to resolve short weeks
        self.now: GpsTime | None = None  # good to a second or two
        self._receiver_keeps_time = False
        self._tow_s: float | None = None
        self._collections: dict[tuple[int, NavMessage], _Collection] = defaultdict(_Collection)
        self._awaiting_week: dict[int, Values] = {}
        self._beidou: dict[int, D1Collector] = {}

    @property
    def waiting(self) -> int:
        return len(self._awaiting_week)

    def tick(self, now: GpsTime) -> None:
        """Take the receiver's time, which from here on outranks the times in pages."""
        self._receiver_keeps_time = True
        self._advance(now)

    def add(self, satellite: int, page: Page) -> list[Record]:
        """Raises ValueError for a page or a set that contradicts itself."""
        values = page.values
        if values.get("prn", satellite % PER_SYSTEM) != satellite % PER_SYSTEM:
            self._collections.pop((satellite, page.message), None)
            raise ValueError("a page names another satellite than the one tracked")
        if values.get("tow_s", 0) >= WEEK_S:
            raise ValueError("a page's time lies outside the week")
        self._read_time(page)
        records: list[Record] = []
        if _forbids_use(satellite, page):
            self._awaiting_week.pop(satellite, None)
            records.append(HealthWarning(satellite, page.message))
        elif model := _ionosphere(satellite, page):
            records.append(model)
        if (leap_s := self._leap_seconds(values)) is not None:
            records.append(LeapSeconds(leap_s))
        if whole := self._collect(satellite, page):
            if page.message is NavMessage.LNAV and self.near is None:
                self._awaiting_week[satellite] = whole
            else:
                records += self._ephemeris(satellite, page.message, whole)
        return records

    def add_piece(self, satellite: int, piece: d1.Piece) -> list[Record]:
        """The same for BeiDou, whose parity is too weak for one subframe to set the time."""
        if satellite not in self._beidou:
            self._beidou[satellite] = D1Collector(satellite)
        collector = self._beidou[satellite]
        before, records = collector.ended, collector.add(piece)
        if not self._receiver_keeps_time and collector.ended is not None and collector.ended != before:
            self._advance(collector.ended)
        return records

    def release(self) -> list[Record]:
        """The LNAV ephemerides that were whole before the week was known, once it is."""
        if self.near is None or not self._awaiting_week:
            return []
        waiting, self._awaiting_week = self._awaiting_week, {}
        return [
            record
            for satellite, values in waiting.items()
            for record in self._ephemeris(satellite, NavMessage.LNAV, values)
        ]

    def _advance(self, now: GpsTime) -> None:
        if self.now is not None and abs(now - self.now) > MAX_PAGE_AGE_S:
            for collection in self._collections.values():
                collection.pages.clear()
        self.near = self.now = now
        self._tow_s = now.tow_s

    def _read_time(self, page: Page) -> None:
        if self._receiver_keeps_time or "tow_s" not in page.values:
            return
        self._tow_s = page.values["tow_s"]
        if start := self._start(page.message, page.values):
            self._advance(start + _PAGE_S[page.message])

    def _start(self, message: NavMessage, values: Values) -> GpsTime | None:
        """When a page that states its week began."""
        if "week" not in values:
            return None
        week, tow_s = int(values["week"]), float(values["tow_s"])
        if message is not NavMessage.LNAV:  # twelve bits last until 2078
            return GpsTime(week + System.GALILEO.row.first_week, tow_s)
        return None if self.near is None else GpsTime(full_week(week, 1024, self.near.week), tow_s)

    def _collect(self, satellite: int, page: Page) -> Values | None:
        """The values of a whole set, if this page completes one."""
        key, needed = (satellite, page.message), _NEEDED[page.message]
        collection = self._collections[key]
        # An alert on any page taints the set under way, so that older pages cannot lift the warning.
        collection.alert |= bool(page.values.get("alert"))
        if page.number not in needed:
            return None
        collection.pages[page.number] = (self._tow_s, page.values)
        pages = [values for _, (tow_s, values) in sorted(collection.pages.items()) if self._is_fresh(tow_s)]
        if len(pages) < len(needed) or len({values["issue"] for values in pages if "issue" in values}) > 1:
            return None
        del self._collections[key]
        whole = {name: value for values in pages for name, value in values.items()}
        dated = next(values for values in pages if "week" in values)  # a week goes with its own page's time
        return whole | dated | {"alert": collection.alert}

    def _is_fresh(self, tow_s: float | None) -> bool:
        if tow_s is None or self._tow_s is None:
            return False
        return abs((self._tow_s - tow_s + WEEK_S / 2) % WEEK_S - WEEK_S / 2) <= MAX_PAGE_AGE_S

    def _ephemeris(self, satellite: int, message: NavMessage, values: Values) -> list[Record]:
        if start := self._start(message, values):
            with suppress(ValueError):
                return [from_values(satellite, message, values, start)]
        return [HealthWarning(satellite, message)]  # it broadcasts nonsense

    def _leap_seconds(self, values: Values) -> int | None:
        """The present count. Satellites go on announcing a leap second for hours after it."""
        if "leap_s" not in values:
            return None
        if values["leap_s"] == values["next_leap_s"]:
            return int(values["leap_s"])
        if self.now is None:
            return None
        week = full_week(int(values["leap_week"]), 256, self.now.week)
        leap = GpsTime(week, 0.0) + (values["leap_day"] * DAY_S + values["next_leap_s"])
        return int(values["next_leap_s" if self.now >= leap else "leap_s"])


def _ionosphere(satellite: int, page: Page) -> Record | None:
    """QZSS sends regional coefficients in the page that holds GPS's, and those are not used."""
    model = lnav.klobuchar_of(page) or galileo_ionosphere.model_of(page)
    return model if model and model.system is system_of(satellite) else None


def _forbids_use(satellite: int, page: Page) -> bool:
    values = page.values
    unbounded = "accuracy_index" in values and accuracy_m(page.message, int(values["accuracy_index"])) is None
    health = int(values.get("health", 0)) & ~constellation_of(satellite).ignored_health
    return bool(unbounded or values.get("alert") or health)
