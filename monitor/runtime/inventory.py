"""What a source holds, counted without solving anything."""

import asyncio
from collections import Counter, defaultdict
from contextlib import aclosing

from drivers.errors import InputError
from drivers.gpstime import GpsTime
from drivers.links.base import LinkState
from drivers.links.file import FileLink
from drivers.links.recorder import Mark
from drivers.records import (
    Ephemeris,
    GalileoIonosphere,
    Klobuchar,
    Observations,
    ReceiverFix,
    Record,
    Remark,
    SbasMessage,
    SkyView,
    StationPosition,
)
from drivers.systems import NavMessage, System, constellation_of, satellite_named, system_of
from monitor.broadcast.ephemerides import Ephemerides, plausible, validity_s
from monitor.ranging.selection import objection
from monitor.runtime.hints import bands_of, unasked
from monitor.runtime.roster import Roster
from monitor.runtime.source import Source
from monitor.settings import Settings

_ANY_WEEK = GpsTime(2200, 302_400.0)
_MOST_REMARKS = 12
_GAP_FACTOR = 1.5  # of the usual interval


class Inventory:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.dated = True  # False if only the times of week are real
        self.epochs = 0
        self.first: GpsTime | None = None
        self.last: GpsTime | None = None
        self.tracked: set[tuple[int, int]] = set()  # satellite and signal
        self.ephemerides: defaultdict[NavMessage, set[int]] = defaultdict(set)
        self.sets: set[Ephemeris] = set()
        self.sbas: Counter[int] = Counter()
        self.ionosphere: set[System] = set()  # whose coefficients were heard
        self.station: StationPosition | None = None
        self.fix: ReceiverFix | None = None
        self.fixes = 0
        self.fix_span: tuple[GpsTime, GpsTime] | None = None
        self.sky: SkyView | None = None
        self.remarks: dict[tuple[str, str | None], str] = {}  # the first blemishes, and the last of the rest
        self._steps_s: Counter[float] = Counter()

    @property
    def interval_s(self) -> float | None:
        return next((step_s for step_s, _ in self._steps_s.most_common() if step_s > 0), None)

    @property
    def gaps_s(self) -> Counter[float]:
        """How often each step longer than usual came."""
        usual_s = self.interval_s or 0.0
        return Counter({step_s: n for step_s, n in self._steps_s.items() if step_s > _GAP_FACTOR * usual_s})

    @property
    def steps_back(self) -> int:
        return sum(count for step_s, count in self._steps_s.items() if step_s < 0)

    def add(self, records: list[Record]) -> None:
        for record in records:
            match record:
                case Observations():
                    self._add_epoch(record)
                case Ephemeris():
                    self.ephemerides[record.message].add(record.satellite)
                    self.sets.add(record)
                case SbasMessage():
                    self.sbas[record.prn] += 1
                case Klobuchar() | GalileoIonosphere():
                    self.ionosphere.add(record.system)
                case StationPosition():
                    self.station = record
                case ReceiverFix():
                    self.fix, self.fixes = record, self.fixes + 1
                    if record.time:
                        self.fix_span = (self.fix_span[0] if self.fix_span else record.time, record.time)
                case SkyView():
                    self.sky = record
                case Remark():
                    key = record.code, record.message if record.code == "file_blemish" else record.subject
                    if key in self.remarks or len(self.remarks) < _MOST_REMARKS:
                        self.remarks[key] = record.message

    def _add_epoch(self, epoch: Observations) -> None:
        if self.last is not None:
            self._steps_s[round(epoch.time - self.last, 2)] += 1
        self.epochs += 1
        self.first, self.last = self.first or epoch.time, epoch.time
        self.tracked.update(zip(epoch.satellite.tolist(), epoch.signal.tolist(), strict=True))


def fitting(inventories: list[Inventory]) -> list[Ephemeris]:
    """The ephemerides, of any source, that are valid at some time between the receiver's epochs."""
    receiver = inventories[0]
    if receiver.first is None or receiver.last is None:
        return []
    start_s, end_s = sorted((receiver.first.seconds, receiver.last.seconds))
    sets = (ephemeris for inventory in inventories for ephemeris in inventory.sets if plausible(ephemeris))
    return [each for each in sets if validity_s(each)[0] <= end_s and start_s <= validity_s(each)[1]]


def usable_bands(inventories: list[Inventory], settings: Settings) -> dict[int, set[str]]:
    """By satellite: the bands that `run` can use at some time, if the satellite is above the mask."""
    tracked, ignored = bands_of(inventories[0].tracked), set(map(satellite_named, settings.ranging.ignore))
    usable, no_other_word = defaultdict(set), Ephemerides()
    for ephemeris in fitting(inventories):
        satellite, row = ephemeris.satellite, constellation_of(ephemeris.satellite)
        bands = (
            set()
            if satellite in ignored or not settings.ranging.uses(system_of(satellite))
            else tracked.get(satellite, set())
        )
        for band in bands if settings.ranging.gps_l5 else unasked(satellite, bands):
            if ephemeris.message in row.bands[band].delays and not objection(no_other_word, ephemeris, band):
                usable[satellite].add(band)
    return usable


async def take_inventory(sources: Roster, listen_s: float | None, stop: asyncio.Event) -> list[Inventory]:
    """Reads files whole, and live sources for `listen_s` or until `stop` is set."""
    inventories = [Inventory(source) for source in sources.all]
    for inventory in inventories:
        inventory.add(inventory.source.held)
    tasks: list[asyncio.Task[object]] = [
        asyncio.create_task(_listen(sources, inventories)),
        asyncio.create_task(stop.wait()),
    ]
    done, _ = await asyncio.wait(tasks, timeout=listen_s, return_when=asyncio.FIRST_COMPLETED)
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks)
    for task in done:
        task.result()
    for index, source in enumerate(sources.all):
        await _read_rest(inventories[index], whole=source.merged and not stop.is_set())
        if source.decoder.waiting and isinstance(source.link, FileLink) and not stop.is_set():
            # Any week will do to list the signals and the gaps.
            source.restart(_ANY_WEEK)
            inventories[index] = Inventory(source)
            inventories[index].dated = False
            await _read_rest(inventories[index], whole=True)
    return inventories


async def _listen(sources: Roster, inventories: list[Inventory]) -> None:
    async with aclosing(sources.arrivals()) as arrivals:
        async for index, item in arrivals:
            source = sources.all[index]
            if not isinstance(item, LinkState):
                inventories[index].add(source.decode(item))
            elif item.fatal:
                raise InputError(f"{source.name}: {item.message}")
            else:
                source.state = item


async def _read_rest(inventory: Inventory, *, whole: bool) -> None:
    source = inventory.source
    if whole and source.link is not None:
        async for event in source.link.events():
            if isinstance(event, bytes):
                inventory.add(source.decode(event))
    inventory.add(source.decode(Mark.END))
