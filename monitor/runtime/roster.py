"""Opens the sources that the user named, and settles their roles and dates."""

import asyncio
from collections.abc import AsyncGenerator, Sequence
from datetime import date
from pathlib import Path

from drivers.errors import InputError, UsageError
from drivers.gpstime import GpsTime
from drivers.links.base import Link, LinkState, Wishes
from drivers.links.file import FileLink, PipeLink, open_file
from drivers.links.live import is_live, open_link
from drivers.links.recorder import Input, Mark, RecordedSource, Recording
from monitor.runtime.dating import LiveDate, today
from monitor.runtime.diagnosis import unreadable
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
        self._near = None if day is None else GpsTime.noon_of(day)
        self._recording = Recording(Path(names[0])) if Path(names[0]).is_dir() else None
        self.all = self._recorded(self._recording) if self._recording else []
        recorded = len(self.all)
        for index, name in enumerate(names):
            if index or not self._recording:
                self.all.append(self._open(name, configure=configure and index == 0))
        if len(self.references) + len(references) > MOST_REFERENCES:
            raise UsageError(f"GBAS takes at most {MOST_REFERENCES} references. Leave out the furthest.")
        for index, name in enumerate(references, start=len(self.references)):
            self.all.append(self._open(name, configure=False, reference=index))
        self._settle(self.all[recorded:])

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

    def files(self) -> list[Path]:
        """Every file that is read, so that no output overwrites one."""
        recorded = list(self._recording.directory.iterdir()) if self._recording else []
        return recorded + [source.link.path for source in self.all if isinstance(source.link, FileLink)]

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

    def _open(self, name: str, *, configure: bool, reference: int | None = None) -> Source:
        link: Link = (
            open_link(name, configure=configure, wishes=self._wishes, position=lambda: self.position)
            if is_live(name)
            else open_file(name)
        )
        if configure and not link.live:
            raise InputError(f"--configure sets up a receiver, and {link.name} is none. Name its port first.")
        return Source(link.name, link, self._near, reference)

    def _recorded(self, recording: Recording) -> list[Source]:
        sources = []
        for index, entry in enumerate(recording.sources):
            path = recording.merged_file(index)
            link = open_file(str(path)) if entry.merged and path.exists() else None
            source = Source(entry.name, link, self._near or entry.near, entry.reference)
            source.merged, source.timeless = entry.merged, entry.timeless
            sources.append(source)
        return sources

    def _settle(self, named: list[Source]) -> None:
        files = [source for source in named if isinstance(source.link, FileLink) and len(self.all) > 1]
        dates = {source: source.survey() for source in files}
        for source in files:
            if source.ended and not source.held and (problem := unreadable(source)):
                raise InputError(problem)
            if source.reference is not None and source.timeless:
                raise InputError(
                    f"{source.name} has no measurements, so it is no reference. Give a base station's log to "
                    "--reference, and name ephemerides after the receiver."
                )
        if self.receiver.timeless:  # ephemerides, named first by mistake
            first = next((s for s in self.all if not s.timeless and s.reference is None), self.receiver)
            self.all.sort(key=lambda source: source is not first)
        any_live = any(source.live for source in self.all)
        # An epoch's time is better evidence than an ephemeris's.
        known = [when for s in sorted(files, key=lambda s: s.timeless) if (when := dates[s]) is not None]
        lent = known[0] if known else None
        for source in self.all:
            if source.near is not None:
                continue
            if source.live:
                source.live_date = LiveDate(lent, aid=source is not self.receiver)
            elif source.doubtful or dates.get(source) is None:
                source.restart(lent or (today() if any_live else None))
        for source in named:
            may_stall = source.live or (any_live and isinstance(source.link, PipeLink))
            source.merged = source is not self.receiver and not may_stall


async def _pump(
    index: int, source: Source, queue: asyncio.Queue[Arrival | Exception], stall_s: float
) -> None:
    assert source.link is not None
    pause: asyncio.Task[None] | None = None

    async def mark_silence() -> None:
        for wait_s in (SILENCE_S, stall_s - SILENCE_S):
            await asyncio.sleep(wait_s)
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
        await queue.put((index, Mark.END))
    except Exception as error:
        # The monitor outlives a live aid, but not its receiver.
        lost = source.live and index > 0
        await queue.put((index, LinkState(False, str(error), fatal=True)) if lost else error)
    finally:
        if pause:
            pause.cancel()
