"""One run's dealings with the store: it loads, remembers what is heard, and saves on a thread of its own."""

import asyncio
import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import msgspec

from drivers.errors import InputError
from drivers.gpstime import GpsTime
from drivers.links.background import Background
from drivers.records import Ephemeris, HealthWarning, LeapSeconds, Observations, Record, SbasMessage
from monitor.broadcast.ephemerides import Ephemerides
from monitor.broadcast.health import troubled
from monitor.runtime.roster import Roster
from monitor.runtime.source import Source
from monitor.runtime.state import folder
from monitor.runtime.state.entries import Entry, current, worth_keeping
from monitor.runtime.state.format import Line, from_lines, to_lines
from monitor.runtime.state.recall import Recall
from monitor.simulation import LABEL

_PATIENCE_S = 2.0  # with the disk, at the start and at the end
_YOUNG_S, _OFTEN_S, _SELDOM_S = 120.0, 10.0, 60.0  # most is learnt in a run's first minutes
_MOST_HEARD = 8000  # records, for aids that go on while the receiver gives no epoch
_SIMULATED = LABEL.encode()
_TOO_SLOW = "the disk is too slow"


class StateFolder(NamedTuple):
    path: Path
    default: bool = False  # every run of this user shares it, so only real data belongs in it

    @classmethod
    def named(cls, name: str | None) -> "StateFolder":
        """The user's cache folder if there is no name."""
        default = folder.default_folder()
        path = default if name is None else Path(os.path.expanduser(name))  # noqa: PTH111 (never raises)
        return cls(path, os.path.realpath(path) == os.path.realpath(default))


class _Loaded(msgspec.Struct):
    """All that the results depend on, and so what a recording holds."""

    default: bool = False
    problems: list[str] = []
    entries: list[Line] = []


class Keeper:
    """With no folder, and no recording that holds a store, it does nothing."""

    def __init__(
        self, place: StateFolder | None, sources: Roster, ephemerides: Ephemerides, *, injected: bool
    ) -> None:
        self.place = None if sources.recorded_state is not None else place
        self.loaded = sources.recorded_state
        self.error: str | None = None  # why the last save failed
        self._ephemerides = ephemerides
        # A pipe may be live. A file is not, and must give the same results the next time.
        self._saves = bool(self.place and (sources.live or sources.piped))
        self._saves &= not (injected and place is not None and place.default)
        self._recall: Recall | None = None
        self._real_only = False
        self._tails: dict[Source, bytes] = {}
        self._heard: dict[Record, GpsTime | None] = {}  # None before the first epoch
        self._doubted: dict[int, HealthWarning] = {}
        self._first: GpsTime | None = None
        self._now: GpsTime | None = None
        self._saved: GpsTime | None = None
        self._urgent = False
        self._disk: Background[Callable[[], None]] | None = None

    async def open(self) -> None:
        if self.place is not None:
            self._disk = Background(lambda jobs: jobs[-1](), 1)  # a save holds all that an earlier one did
            self.loaded = await self._load(self.place, self._disk)
        if self.loaded is not None:
            try:
                loaded = msgspec.convert(self.loaded, _Loaded)
            except msgspec.ValidationError as error:
                raise InputError(
                    f"The recording's navigation data is damaged ({error}). Its .raw files still replay."
                ) from None
            self._recall, self._real_only = (
                Recall(from_lines(loaded.entries), loaded.problems),
                loaded.default,
            )

    async def _load(self, place: StateFolder, disk: Background[Callable[[], None]]) -> dict[str, object]:
        found = [folder.Contents(None, [], [_TOO_SLOW])]

        def read() -> None:
            try:
                found.append(folder.read(place.path))
            except OSError as error:
                found.append(folder.Contents(None, [], [f"its folder cannot be read ({error.strerror})"]))

        disk.put(read)
        with suppress(TimeoutError):
            async with asyncio.timeout(_PATIENCE_S):
                await disk.drain()
        path, entries, problems = found[-1]
        if path and not (entries or problems or self._saves or place.default):
            problems = ["the folder holds none"]
        loaded: dict[str, object] = msgspec.to_builtins(_Loaded(place.default, problems, to_lines(entries)))
        return loaded

    def see(self, source: Source, data: bytes) -> None:
        """The simulator labels its streams. From then on, the default store is neither read nor written."""
        if self._real_only and not source.merged:
            window = self._tails.get(source, b"") + data
            self._tails[source] = window[-len(_SIMULATED) :]
            if _SIMULATED in window:
                self._recall, self._saves, self._real_only = None, False, False

    def before(self, source: Source, record: Record) -> list[Record]:
        """Notes a record of any source. Returns the stored records that the pipeline should learn first."""
        if self._recall is None:
            return []
        if self._saves and not isinstance(record, Observations):
            self._note(record, keep=not source.merged)  # a file can be named again
        return self._recall.before(record)

    def _note(self, record: Record, *, keep: bool) -> None:
        if isinstance(record, Ephemeris | HealthWarning) and troubled(record):
            self._urgent |= record.satellite not in self._doubted  # a crash must not lose bad news
            self._doubted[record.satellite] = HealthWarning(record.satellite, record.message)
        elif keep and worth_keeping(record):
            self._heard.pop(record, None)
            self._heard[record] = record.time if isinstance(record, SbasMessage) else self._now
            if len(self._heard) > _MOST_HEARD:
                del self._heard[next(iter(self._heard))]

    def after_epoch(self, now: GpsTime) -> None:
        if not self._saves:
            return
        self._now = now
        if self._first is None or self._saved is None:
            self._first = self._saved = now
            self._heard = {record: heard or now for record, heard in self._heard.items()}
        period_s = _OFTEN_S if abs(now - self._first) < _YOUNG_S else _SELDOM_S
        if self._urgent or abs(now - self._saved) >= period_s:
            self._save()

    def _save(self) -> None:
        if not (self._saves and self._disk and self.place and (now := self._now)):
            return
        self._saved, self._urgent = now, False
        self._doubted = {number: word for number, word in self._doubted.items() if self._unfit(word)}
        # Decoders repeat everything but the leap seconds, which they give when they change.
        entries = [
            Entry(now if heard is None or isinstance(record, LeapSeconds) else heard, record)
            for record, heard in self._heard.items()
        ]
        self._heard = {record: heard for heard, record in current(entries, now)}
        if entries := entries + [Entry(now, word) for word in self._doubted.values()]:
            self._disk.put(partial(self._write, self.place.path, entries, now))

    def _unfit(self, word: HealthWarning) -> bool:
        in_force = self._ephemerides.in_force(word.satellite, word.message)
        return bool(self._ephemerides.complaints(word.satellite) or (in_force and troubled(in_force)))

    def _write(self, path: Path, entries: list[Entry], now: GpsTime) -> None:
        try:
            folder.write(path, entries, now)
        except OSError as error:
            self.error = "it is not a folder" if path.is_file() else error.strerror or str(error)
        else:
            self.error = None

    @property
    def failure(self) -> str | None:
        """Why nothing is being kept, in a sentence."""
        error = self.error or (self._disk and self._disk.error)
        if not (error and self.place):
            return None
        return (
            f"Navigation data is not kept in {self.place.path}: {error}. Give --state another folder, or off"
        )

    async def close(self) -> None:
        if self._disk is not None:
            self._save()
            await self._disk.close(_PATIENCE_S)
            if self._saves and not self._disk.idle:
                self.error = _TOO_SLOW
