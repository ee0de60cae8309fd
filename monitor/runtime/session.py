"""One run of the monitor: arrivals go through the pipeline, and results to the outputs."""

import asyncio
import math
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack, aclosing
from dataclasses import replace
from pathlib import Path
from time import monotonic

from drivers.arrays import Floats
from drivers.errors import InputError, UsageError, without_passwords
from drivers.gpstime import WEEK_S, GpsTime
from drivers.links.base import LinkState
from drivers.links.file import PipeLink
from drivers.links.recorder import Input, Mark, Recorder
from drivers.records import Ephemeris, Observations, ReceiverFix, Record, SkyView
from monitor.outputs.ageing import time_to_alert_s
from monitor.outputs.base import Health, Output
from monitor.pipeline import Pipeline
from monitor.results import Notice, Result, Severity
from monitor.runtime.clock_check import ClockCheck
from monitor.runtime.clocks import Pacer, Watchdog
from monitor.runtime.conditions import conditions, link_health, why_silent
from monitor.runtime.diagnosis import Seen, diagnose
from monitor.runtime.hints import Hints
from monitor.runtime.lateness import Lateness, PipePace
from monitor.runtime.merge import Merger
from monitor.runtime.publisher import Publisher
from monitor.runtime.roster import Roster
from monitor.runtime.source import Source, typical
from monitor.runtime.state.keeper import Keeper, StateFolder
from monitor.settings import Settings

_TICK_S = 0.1
_WITHDRAW_S = 0.2  # before its time to alert: a tick, and as long again to reach the outputs
_TURN_S = 0.02  # a fast replay lets the outputs and signals have the event loop this often
_LIVE_TURNS = 16  # enough for the outputs to send one epoch before the next, when a backlog arrives at once
_WAITING = Notice("no_data", Severity.WARNING, "Waiting for the first epoch")


class Session:
    def __init__(
        self,
        sources: Roster,
        settings: Settings,
        *,
        truth: Callable[[GpsTime], Floats | None] | None = None,
        speed: float | None = None,
        record: Path | None = None,
        record_limit: int | None = None,
        duration_s: float | None = None,
        state: StateFolder | None = None,
        replaying: bool = False,
    ) -> None:
        """With `replaying`, a pipe is taken for a recording whatever its pace."""
        if speed is not None and sources.live:
            raise InputError("--speed paces a recording, and a live receiver has its own pace. Leave it out.")
        self.sources = sources
        self.stopped = False  # before the data ended
        self._pipeline = Pipeline(settings, replay=not sources.live, truth=truth)
        self._expect_references(settings)
        self.keeper = Keeper(state, sources, self._pipeline.store.ephemerides, injected=bool(settings.inject))
        self.hints = Hints(settings)
        self._pacer = None if speed is None else Pacer(speed)
        self._watchdog = Watchdog(monotonic(), speed or 1.0)
        self._watched = sources.live or sources.piped or speed is not None
        self._timed = sources.live or (sources.piped and speed is None and not replaying)  # it can be late
        self._lateness, self._pipe = Lateness(), PipePace()
        self._clock = ClockCheck() if sources.live and not sources.dated_by_user else None
        self._last_time: GpsTime | None = None
        self._withdraw_s = math.inf
        self._publisher = Publisher(())
        self._record, self._record_limit = record, record_limit
        self.recorder: Recorder | None = None
        self._duration_s = math.inf if duration_s is None else duration_s
        self._first_s: float | None = None
        self._piped_toes: deque[GpsTime] = deque(maxlen=100)
        self._seen = Seen()
        self._results = 0
        self._turn_ends_s = 0.0
        self._held_up = False
        self._taking = asyncio.Lock()
        self._stop = asyncio.Event()

    def _expect_references(self, settings: Settings) -> None:
        references, positions = len(self.sources.references), len(settings.gbas.reference_positions)
        if settings.service == "gbas" and not references:
            raise UsageError("GBAS needs a reference receiver. Name its log or stream with --reference.")
        if positions > references and (references or settings.service == "auto"):
            raise UsageError(
                f"There are {positions} reference positions, but {references} --reference. Give one for each."
            )
        for index in range(references):  # an empty record, so that one that stays silent is missed
            self._pipeline.reference(index, SkyView(()))

    def stop(self) -> None:
        """Ends `run` soon, with the files flushed and the last word published."""
        self._stop.set()

    def reopen(self) -> None:
        """Has the outputs open their files again by name."""
        self._publisher.reopen()

    async def run(self, outputs: Sequence[Output]) -> None:
        """Raises InputError if the input is unusable or an output fails, after closing the outputs."""
        self._publisher = Publisher(outputs)
        async with AsyncExitStack() as stack:
            for output in outputs:
                await output.start()
                stack.push_async_callback(output.close)
            stack.push_async_callback(self.keeper.close)
            await self.keeper.open()
            if self._record is not None:
                self.recorder = Recorder(
                    self._record, self.sources.for_recording(), self._record_limit, self.keeper.loaded
                )
                stack.push_async_callback(self.recorder.close)
            self._merger = Merger([source for source in self.sources.all if source.merged], self._decode)
            self._watchdog.excuse(monotonic())
            if self._watched:
                self._publisher.begin(self._pipeline.without_data(_WAITING))
            await self._work_until_stopped()
            self._report()
        if not self.stopped and (problem := self._problem()):
            raise InputError(problem)

    def health(self) -> Health:
        links = tuple(link_health(each, monitored=each is self.sources.receiver) for each in self.sources.all)
        return Health(links, self.sources.progress(), paced=self._watched)

    async def _work_until_stopped(self) -> None:
        work = asyncio.create_task(self._work())
        stop = asyncio.create_task(self._stop.wait())
        tasks: list[asyncio.Task[object]] = [work, stop, asyncio.create_task(self._tick())]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            if self.sources.live:  # what is in the recording must also be in the results
                await self._taking.acquire()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
        for task in done:
            task.result()
        self.stopped = work not in done
        if self.stopped and self.sources.live:
            await self._finish()  # as the replay of its recording will

    async def _work(self) -> None:
        await self._merge(-math.inf)
        receiver = self.sources.receiver
        held, receiver.held = receiver.held, []
        if receiver.near is None and (near := typical(self._piped_toes)):  # a pipe cannot be surveyed
            held += self._decode(receiver, near)
        await self._take(receiver, held)
        async with aclosing(self.sources.arrivals()) as arrivals:
            idle_from_s = monotonic()
            async for index, item in arrivals:
                self._pipe.waited(monotonic() - idle_from_s)
                source = self.sources.all[index]
                if isinstance(item, LinkState):
                    self._link_changed(source, item)
                else:
                    async with self._taking:
                        await self._take(source, self._decode(source, item))
                        if source is receiver and self._clock and self._clock.due(self._last_time):
                            await self._take(source, self._decode(source, Mark.CLOCK))  # so it is recorded
                if self._duration_s < 0:
                    break
                if not self.sources.live:
                    await self._share()
                idle_from_s = monotonic()
        await self._finish()
        if self.sources.live and self._duration_s >= 0:
            raise InputError(f"{receiver.name}: {receiver.state.message if receiver.state else 'it ended'}")
        self._watched = False
        await self._publisher.drain()

    async def _finish(self) -> None:
        for source in reversed(self.sources.all):
            if not source.merged:
                await self._take(source, source.decode(Mark.END))

    def _decode(self, source: Source, item: Input) -> list[Record]:
        if self.recorder:
            self.recorder.add(self.sources.all.index(source), item, self.sources.receiver.decoder.time)
        if isinstance(item, bytes):
            self.keeper.see(source, item)
        return source.decode(item)

    async def _take(self, source: Source, records: list[Record]) -> None:
        if source is not self.sources.receiver:
            for record in records:
                self._aid(source, record)
            return
        for record in records:
            if self._duration_s < 0:
                return
            if isinstance(record, Observations):
                if not self._seen.epochs:
                    self._merger.lend(record.time)
                self._seen.epochs += 1
                self._last_time = record.time
                if self._merger:
                    await self._merge(record.time.seconds)
                if hint := self.hints.news(record):
                    self._publisher.tell(hint)
            elif isinstance(record, ReceiverFix):
                self._seen.fixes += 1
            self._recall(source, record)
            await self._receive(record)
            if isinstance(record, Observations):
                self.keeper.after_epoch(record.time)

    def _recall(self, source: Source, record: Record) -> None:
        for stored in self.keeper.before(source, record):
            self._pipeline.aid(stored)

    async def _receive(self, record: Record) -> None:
        # The clock is read only now, so that every wait in our own queues counts.
        now_s = monotonic()
        time_s = record.time.seconds if self._timed and isinstance(record, Observations) else None
        real_time = self._real_time()
        late_s = self._lateness.of(time_s, now_s) if time_s is not None and real_time else 0.0
        if (result := self._pipeline.receive(record, late_s)) is None:
            return
        expires_s = math.inf
        if time_s is not None:
            self._lateness.note(time_s, now_s)
            self._pipe.note(time_s, now_s, self._watchdog.interval_s)
            expires_s = now_s - late_s + time_to_alert_s(result)
        self._withdraw_s = (
            expires_s - _WITHDRAW_S if result.status.usable or result.operations_met else math.inf
        )
        await self._deliver(result, expires_s if real_time else math.inf)

    async def _merge(self, time_s: float) -> None:
        async for source, record in self._merger.until(time_s):
            self._aid(source, record)

    def _aid(self, source: Source, record: Record) -> None:
        if isinstance(record, Ephemeris) and isinstance(source.link, PipeLink):
            self._piped_toes.append(record.toe)
        if not isinstance(record, Observations):  # only the receiver's epochs tell the time
            self._recall(source, record)
        if source.reference is None:
            self._pipeline.aid(record)
        else:
            self._pipeline.reference(source.reference, record)

    async def _deliver(self, result: Result, expires_s: float) -> None:
        time_s = (result.gps_week or 0) * WEEK_S + (result.gps_tow_s or 0.0)
        if self._first_s is None:
            self._first_s = time_s
        if time_s - self._first_s >= self._duration_s:
            self._duration_s = -1.0
            return
        if self._pacer and (delay_s := self._pacer.delay_s(time_s, monotonic())) > 0:
            await asyncio.sleep(delay_s)
        self._results += 1
        self._seen.positions += result.position is not None
        self._seen.without_ephemerides += "no_ephemerides" in result.reasons
        if "no_sbas_messages" in result.reasons:
            self._seen.without_sbas += 1
        if place := result.position or result.receiver.position:
            self.sources.position = (place.lat_deg, place.lon_deg, place.height_m)
        self._watchdog.feed(time_s, monotonic())
        self._publisher.epoch(result, expires_s)
        await self._share()

    async def _share(self) -> None:
        """A replay waits for slow outputs, and now and then lets other tasks run. Live data never waits."""
        if self.sources.live:
            for _ in range(_LIVE_TURNS):
                await asyncio.sleep(0)
            return
        if (
            self._publisher.congested or (self.recorder and self.recorder.congested)
        ) and not self._real_time():
            self._held_up = True
            await self._publisher.drain()
            if self.recorder:
                await self.recorder.drain()
            self._withdraw_s = math.inf
            self._held_up = False
            self._watchdog.excuse(monotonic())
        if monotonic() > self._turn_ends_s:
            await asyncio.sleep(0)
            self._turn_ends_s = monotonic() + _TURN_S

    def _real_time(self) -> bool:
        return self.sources.live or (self._timed and self._pipe.real_time)

    def _link_changed(self, source: Source, state: LinkState) -> None:
        source.state = state = replace(state, message=without_passwords(state.message))
        if state.news:
            self._publisher.tell(f"{source.name}: {state.message}")
        if state.fatal and source is self.sources.receiver and not self._results:
            raise InputError(f"{source.name}: {state.message}")
        self._report()

    async def _tick(self) -> None:
        while not self._publisher.finished:
            self._report()
            await asyncio.sleep(_TICK_S)

    def _watch(self) -> None:
        now_s = monotonic()
        if (
            self._watched
            and not self._held_up
            and (self._watchdog.overdue(now_s) or now_s >= self._withdraw_s)
        ):
            cause = why_silent(self.sources.receiver, had_results=self._results > 0) or self._problem()
            notice = Notice("no_data", Severity.WARNING, cause or _WAITING.message)
            if notice != self._publisher.silence:
                self._publisher.silent(self._pipeline.without_data(notice), notice)

    def _problem(self) -> str | None:
        return diagnose(self.sources.receiver, self._seen, self._pipeline.store.ephemerides.count)

    def _report(self) -> None:
        self._watch()  # first, so that no output repeats a status that has run out
        behind = self._real_time() and self._lateness.behind
        self._publisher.report(
            self.health(), conditions(self.sources, self.recorder, self.keeper.failure, behind=behind)
        )
