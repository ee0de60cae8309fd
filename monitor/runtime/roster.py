"""Opens the sources that the user named, and settles their roles and dates."""

import asyncio
from collections.abc import AsyncGenerator, Iterator, Sequence
from datetime import date
from pathlib import Path

from drivers.errors import InputError, UsageError
from drivers.formats.compression import Unpacker, UnreadFormatError
from drivers.gpstime import GpsTime
from drivers.links.base import Link, LinkState, Wishes
from drivers.links.file import FileLink, PipeLink, open_file, open_files
from drivers.links.live import is_live, open_link
from drivers.links.recorder import Input, Mark, RecordedSource, Recording
from monitor.runtime.dating import LiveDate, today
from monitor.runtime.diagnosis import unreadable, unused
from monitor.runtime.series import join_series
from monitor.runtime.source import Source
from monitor.settings.gbas import MOST_REFERENCES
from monitor.settings.operations import OPERATIONS

Arrival = tuple[int, Input | LinkState]

# Longer than any pause within one epoch's messages, shorter than the pause between epochs at 1 Hz.
SILENCE_S = 0.5
_SHORTEST_TIME_TO_ALERT_S = min(operation.time_to_alert_s for operation in OPERATIONS.values())


class Roster:
    """The monitored receiver, which is `all[0]`, and the sources that aid it."""

    def __init__(
        self,
        names: Sequence[str],
        *,
        references: Sequence[str] = (),
        day: date | None = None,
        configure: bool = False,
        wishes: Wishes | None = None,
        time_to_alert_s: float = _SHORTEST_TIME_TO_ALERT_S,
    ) -> None:
        if not names:
            raise InputError("There is no source. Name a file, a serial port or a stream.")
        if [*names, *references].count("-") > 1:
            raise InputError("Standard input can be read only once. Give '-' once.")
        self.position: tuple[float, float, float] | None = None  # the last fix, for casters that ask
        self._wishes = wishes
        self._stall_s = time_to_alert_s - SILENCE_S  # how long an unfinished epoch is waited for
        self.dated_by_user = day is not None
        self._near = None if day is None else GpsTime.noon_of(day)
        self._recording = Recording(Path(names[0])) if Path(names[0]).is_dir() else None
        self.all = self._recorded(self._recording) if self._recording else []
        named = [
            source
            for index, name in enumerate(names)
            if index or not self._recording
            for source in self._open(name, configure=configure and index == 0)
        ]
        named += [source for name in references for source in self._open(name, configure=False, reference=0)]
        self.all += named
        self._dates: dict[Source, GpsTime | None] = {}
        self._aside: list[str] = []
        self._survey(named)
        self._settle()
        if len(self.references) > MOST_REFERENCES:
            raise UsageError(f"GBAS takes at most {MOST_REFERENCES} references. Leave out the furthest.")
        self._label()

    @property
    def receiver(self) -> Source:
        return self.all[0]

    @property
    def references(self) -> list[Source]:
        return [source for source in self.all if source.reference is not None]

    @property
    def live(self) -> bool:
        return self.receiver.live

    @property
    def piped(self) -> bool:
        return isinstance(self.receiver.link, PipeLink)

    @property
    def recorded_state(self) -> dict[str, object] | None:
        """What the run that made a recording had loaded from its store."""
        return self._recording.state if self._recording else None

    def files(self) -> list[Path]:
        """Every file that is read, so that no output overwrites one."""
        recorded = list(self._recording.directory.iterdir()) if self._recording else []
        return recorded + [
            part.path for s in self.all if isinstance(s.link, FileLink) for part in s.link.parts
        ]

    def progress(self) -> float | None:
        """The share of the receiver's file that has been read."""
        link = self.receiver.link
        if isinstance(link, FileLink):
            return link.offset / max(link.size, link.offset, 1)
        if self._recording:
            return min(self.receiver.decoder.stats.bytes / max(self._recording.size, 1), 1.0)
        return None

    def for_recording(self) -> list[RecordedSource]:
        """Rewinds what the survey has read, because a recording needs every byte."""
        for source in self.all:
            source.restart(source.near)
        return [RecordedSource(s.name, s.near, s.merged, s.timeless, s.reference) for s in self.all]

    async def arrivals(self) -> AsyncGenerator[Arrival]:
        """What comes from the receiver and from live links, in one order, until the receiver ends."""
        if self._recording:
            for recorded in self._recording.arrivals():
                yield recorded
            return
        queue: asyncio.Queue[Arrival | Exception] = asyncio.Queue(maxsize=2)
        pumps = [
            asyncio.create_task(_pump(index, source, queue, self._stall_s))
            for index, source in enumerate(self.all)
            if source.link is not None and not source.merged
        ]
        try:
            while (arrival := await queue.get()) != (0, Mark.END):
                if isinstance(arrival, Exception):
                    raise arrival
                yield arrival
        finally:
            for pump in pumps:
                pump.cancel()
            await asyncio.wait(pumps, timeout=1.0)

    def _open(self, name: str, *, configure: bool, reference: int | None = None) -> list[Source]:
        links: Sequence[Link] = (
            [open_link(name, configure=configure, wishes=self._wishes, position=lambda: self.position)]
            if is_live(name)
            else open_files(name)
        )
        if configure and not links[0].live:
            raise InputError(f"--configure sets up a receiver, and {name} is none. Name its port first.")
        return [Source(link.name, link, self._near, reference) for link in links]

    def _recorded(self, recording: Recording) -> list[Source]:
        sources = []
        for index, entry in enumerate(recording.sources):
            path = recording.merged_file(index)
            link = open_file(str(path)) if entry.merged and path.exists() else None
            source = Source(entry.name, link, self._near or entry.near, entry.reference)
            source.merged, source.timeless = entry.merged, entry.timeless
            if source.from_file and link is None:
                source.look_for_raw(_recorded_bytes(recording, index))
            sources.append(source)
        return sources

    def _survey(self, named: list[Source]) -> None:
        """Reads the start of each file. An archive's members that are not GNSS data are passed over."""
        archives: dict[Path, list[Source]] = {}
        for source in named:
            if not isinstance(link := source.link, FileLink) or not (link.in_archive or len(self.all) > 1):
                continue
            if link.in_archive:
                archives.setdefault(link.parts[0].path, []).append(source)
            try:
                self._dates[source] = source.survey()
                problem = unreadable(source) if source.ended and not source.held else None
            except UnreadFormatError as error:
                problem = str(error)
            if problem and link.in_archive:
                self._dates.pop(source, None)
                self.all.remove(source)
            elif problem:
                raise InputError(problem)
            else:
                self._keep(source)
        for path, members in archives.items():
            if not any(member in self._dates for member in members):
                foreign = next((f" It holds {m.decoder.foreign}" for m in members if m.decoder.foreign), "")
                raise InputError(f"{path} holds no UBX, RTCM 3, NMEA, RINEX or SBAS data.{foreign}")

    def _keep(self, source: Source) -> None:
        if not source.timeless:
            source.restart(source.near)  # or a thousand files would each hold their unpacker
            return
        if source.reference is not None and not (
            isinstance(source.link, FileLink) and source.link.in_archive
        ):
            raise InputError(_no_reference(source.name))
        source.reference = None
        if not source.decoder.stats.messages and (kinds := unused(source)):
            self._aside.append(f"{source.name} holds only {kinds}, which are not used.")

    def _settle(self) -> None:
        dates, receiver = self._dates, self.receiver
        # Ephemerides named first by mistake, or whatever an archive happens to begin with.
        archived = isinstance(receiver.link, FileLink) and receiver.link.in_archive
        if receiver.timeless or (archived and receiver.first is None):
            able = [source for source in self.all if not source.timeless and source.reference is None]
            first = min(able, key=lambda source: archived and source.first is None, default=receiver)
            self.all.sort(key=lambda source: source is not first)
        any_live = any(source.live for source in self.all)
        # An epoch's time is better evidence than an ephemeris's.
        known = [when for s in sorted(dates, key=lambda s: s.timeless) if (when := dates[s]) is not None]
        lent = known[0] if known else None
        for source in self.all:
            if source.near is not None:
                continue
            if source.live:
                source.live_date = LiveDate(lent, aid=source is not self.receiver)
            elif source.doubtful or dates.get(source) is None:
                source.restart(lent or (today() if any_live else None))
                if source in dates and not source.timeless and source.near is not None:
                    source.survey()
                    source.restart(source.near)
        self.all = join_series(self.all)
        for source in self.all:
            if source.link is not None and not source.merged:
                may_stall = source.live or (any_live and isinstance(source.link, PipeLink))
                source.merged = source is not self.receiver and not may_stall

    def _label(self) -> None:
        """Numbers the references, and says whose each remark is."""
        for index, source in enumerate(self.references):
            source.reference, source.label = index, f"reference {index + 1}"
        for source in self.all[1:]:
            source.label = source.label or (Path(source.name).name if source.from_file else source.name)
            source.held = [source.labelled(record) for record in source.held]
        self.receiver.aside = self._aside


def _no_reference(name: str) -> str:
    return (
        f"{name} has no measurements, so it is no reference. Give a base station's log to "
        "--reference, and name ephemerides after the receiver."
    )


def _recorded_bytes(recording: Recording, index: int) -> Iterator[bytes]:
    unpacker = Unpacker()
    for number, item in recording.arrivals():
        if number == index and isinstance(item, bytes):
            yield from unpacker.feed(item)


async def _pump(
    index: int, source: Source, queue: asyncio.Queue[Arrival | Exception], stall_s: float
) -> None:
    assert source.link is not None
    pause: asyncio.Task[None] | None = None

    async def mark_silence() -> None:
        for wait_s in (SILENCE_S, stall_s - SILENCE_S):
            await asyncio.sleep(wait_s)
            await queue.put((index, Mark.SILENCE))

    async def release() -> None:
        """A file's last epochs are held back, and must come before any error at its end."""
        if source.from_file:
            await queue.put((index, Mark.SILENCE))

    try:
        async for event in source.link.events():
            heard = source.live and isinstance(event, bytes)
            if heard and pause:
                pause.cancel()
            await queue.put((index, event))
            if source.live_date and (near := source.live_date.after(event)):
                await queue.put((index, near))
            if heard:
                pause = asyncio.create_task(mark_silence())
        await release()
        await queue.put((index, Mark.END))
    except Exception as error:
        await release()
        # The monitor outlives a live aid, but not its receiver.
        lost = source.live and index > 0
        await queue.put((index, LinkState(False, str(error), fatal=True)) if lost else error)
    finally:
        if pause:
            pause.cancel()
