"""Recordings: every source's raw bytes, and a journal of the order in which they came.

A recording is a directory:

    recording.json          the sources, and the stored navigation data that the run began with
    000001-source0.raw      the bytes of source 0, the receiver, in part 1
    000001-journal.txt      a line for each arrival in part 1
    source2.raw             the bytes of a file that was merged by data time, and so needs no journal
"""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import UTC, datetime
from enum import Enum
from itertools import count
from pathlib import Path
from typing import BinaryIO, NamedTuple

import msgspec

from drivers.errors import InputError
from drivers.gpstime import GpsTime
from drivers.links.background import Background
from drivers.links.file import CHUNK_BYTES
from drivers.links.recorder_room import MANIFEST, Room, parts_of

PART_S = 3600.0
PART_BYTES = 64 * 2**20
RETRY_S = 2.0
_PARTS_IN_LIMIT = 16
_BACKLOG = 20_000  # arrivals; many minutes of any receiver
_TOO_SLOW = "the disk is too slow"


class Mark(Enum):
    SILENCE = "silence"
    END = "end"
    CLOCK = "clock"  # the data's time was far from the computer's


Input = bytes | GpsTime | Mark
"""All that a decoder's output depends on: bytes, a hint of the date, and pauses."""


class RecordedSource(msgspec.Struct, frozen=True):
    name: str
    near: GpsTime | None
    merged: bool  # by data time; otherwise the journal gives the order
    timeless: bool  # it has no observations, so its ephemerides come first
    reference: int | None = None


class _Manifest(msgspec.Struct, frozen=True):
    sources: list[RecordedSource]
    schema: int = 1
    state: dict[str, object] | None = None


class _Arrival(NamedTuple):
    source: int
    item: Input
    now: GpsTime | None


class Recorder:
    """Writes a new recording under `parent`, in which all recordings together stay within `limit` bytes.

    While it cannot write, `error` names the cause and arrivals are lost. It resumes in a new part.
    """

    def __init__(
        self,
        parent: Path,
        sources: list[RecordedSource],
        limit: int | None = None,
        state: dict[str, object] | None = None,
    ) -> None:
        self._manifest = msgspec.json.encode(_Manifest(sources, state=state)) + b"\n"
        try:
            self._room = Room(parent, limit)
            self._room.take(len(self._manifest))
            self.directory = _new_directory(parent)
            (self.directory / MANIFEST).write_bytes(self._manifest)
        except OSError as error:
            raise InputError(
                f"Cannot record in {parent}: {error.strerror}. Give --record a directory with room to write."
            ) from None
        self.error: str | None = None
        self.last_error: str | None = None  # which stays, because the recording has a gap
        self._merged = [source.merged for source in sources]
        self._part_limit = PART_BYTES if limit is None else min(PART_BYTES, limit // _PARTS_IN_LIMIT)
        self._part = 1
        self._part_bytes = self._dropped = 0
        self._part_began_s = self._retry_s = time.monotonic()
        self._unwritten: dict[str, bytearray] = defaultdict(bytearray)  # by the name of the file
        self._writer: Background[_Arrival] = Background(self._write, _BACKLOG)

    @property
    def congested(self) -> bool:
        return self._writer.congested

    def add(self, index: int, item: Input, now: GpsTime | None) -> None:
        """`now` is the data time. It opens each part, so that one replays after earlier ones are deleted."""
        self._writer.put(_Arrival(index, item, now))
        if self._writer.dropped > self._dropped:
            self.error = self.last_error = _TOO_SLOW

    async def drain(self) -> None:
        await self._writer.drain()

    async def close(self) -> None:
        await self._writer.close()
        if self._writer.dropped or self._writer.error:
            self.last_error = str(self._writer.error or _TOO_SLOW)

    def _write(self, batch: list[_Arrival]) -> None:
        self._dropped = self._writer.dropped
        for source, item, _ in batch:
            # A file is of no use with a gap in it, so its bytes wait for the disk.
            if self._merged[source] and isinstance(item, bytes):
                waiting = self._unwritten[f"source{source}.raw"]
                waiting += item if len(waiting) < PART_BYTES else b""
        if self.error and time.monotonic() < self._retry_s:
            return
        try:
            if self.error:
                self._resume(batch[0].now)
            for arrival in batch:
                if not self._merged[arrival.source]:
                    self._journal(arrival)
            self._flush()
            self.error = None
        except OSError as error:
            self.error = self.last_error = error.strerror or str(error)
            self._retry_s = time.monotonic() + RETRY_S
            for name in [name for name in self._unwritten if not name.startswith("source")]:
                del self._unwritten[name]

    def _resume(self, now: GpsTime | None) -> None:
        """The part that failed may end in mid-line, and the directory may have been deleted to make room."""
        manifest = self.directory / MANIFEST
        if not manifest.exists() or not manifest.stat().st_size:
            self.directory.mkdir(parents=True, exist_ok=True)
            manifest.write_bytes(self._manifest)
        for path in self.directory.glob(f"{self._part:06d}-*"):
            if not path.stat().st_size:  # or each try on a full disk would leave one
                path.unlink()
        self._room.count_again()
        self._next_part(None)
        for source, merged in enumerate(self._merged):
            if now is not None and not merged:  # the gap may have lasted for weeks
                self._note(f"{source} date {now.week} {now.tow_s!r}")

    def _next_part(self, now: GpsTime | None) -> None:
        self._room.finished(self.directory, self._part)
        self._part, self._part_bytes, self._part_began_s = self._part + 1, 0, time.monotonic()
        if now is not None:
            self._note(f"0 resume {now.week} {now.tow_s!r}")

    def _journal(self, arrival: _Arrival) -> None:
        source, item, now = arrival
        if self._part_bytes >= self._part_limit or time.monotonic() - self._part_began_s >= PART_S:
            self._flush()
            self._next_part(now)
        if isinstance(item, bytes):
            self._part_bytes += len(item)
            self._unwritten[f"{self._part:06d}-source{source}.raw"] += item
            self._note(f"{source} bytes {len(item)}")
        elif isinstance(item, GpsTime):
            self._note(f"{source} date {item.week} {item.tow_s!r}")
        else:
            self._note(f"{source} {item.value}")

    def _note(self, line: str) -> None:
        self._unwritten[f"{self._part:06d}-journal.txt"] += f"{line}\n".encode()

    def _flush(self) -> None:
        # Bytes before their journal, and nothing kept in a buffer: kill -9 leaves a recording that replays.
        for name in sorted(self._unwritten, key=lambda name: name.endswith(".txt")):
            data = self._unwritten[name]
            self._room.take(len(data))
            with (self.directory / name).open("ab", buffering=0) as file:
                while data:
                    del data[: file.write(data) or 0]
            del self._unwritten[name]


def _new_directory(parent: Path) -> Path:
    parent.mkdir(parents=True, exist_ok=True)
    stamp = datetime.now(UTC).strftime("%Y%m%dT%H%M%SZ")
    attempts = count(2)
    directory = parent / stamp
    while True:
        try:
            directory.mkdir()
        except FileExistsError:
            directory = parent / f"{stamp}-{next(attempts)}"
        else:
            return directory


class Recording:
    """A recording to replay: its own directory, or the one that was given to --record if it holds one."""

    def __init__(self, path: Path) -> None:
        self.directory = _find(path)
        try:
            manifest = msgspec.json.decode((self.directory / MANIFEST).read_bytes(), type=_Manifest)
        except (OSError, msgspec.DecodeError) as error:
            raise self._damaged(f"{MANIFEST}: {error}") from None
        if manifest.schema != 1 or not manifest.sources or manifest.sources[0].merged:
            raise self._damaged(f"this version does not understand its {MANIFEST}")
        self.sources = manifest.sources
        # Parts that were deleted may have taken back what the store said.
        self.state = manifest.state if 1 in parts_of(self.directory) or manifest.state is None else {}
        self.size = sum(file.stat().st_size for file in self.directory.glob("*-source0.raw"))

    def merged_file(self, index: int) -> Path:
        return self.directory / f"source{index}.raw"

    def arrivals(self) -> Iterator[tuple[int, Input]]:
        """What each source's decoder was given, in the order of the live run."""
        parts = [f"{part:06d}" for part in parts_of(self.directory)]
        try:
            for part in parts:
                with ExitStack() as stack:
                    files: dict[int, BinaryIO] = {
                        index: stack.enter_context(path.open("rb"))
                        for index in range(len(self.sources))
                        if (path := self.directory / f"{part}-source{index}.raw").exists()
                    }
                    yield from self._journal(part, files, first=part == parts[0])
                    for index, file in files.items():  # what a sudden end kept out of the journal
                        while chunk := file.read(CHUNK_BYTES):
                            yield index, chunk
        except OSError as error:
            raise self._damaged(str(error)) from None

    def _journal(self, part: str, files: dict[int, BinaryIO], *, first: bool) -> Iterator[tuple[int, Input]]:
        path = self.directory / f"{part}-journal.txt"
        if not path.exists():
            return
        journalled = [index for index, source in enumerate(self.sources) if not source.merged]
        with path.open(encoding="latin-1") as lines:
            for line in lines:
                if not line.endswith("\n"):
                    return
                try:
                    number, kind, *values = line.split()
                    index = journalled[journalled.index(int(number))]
                    if kind == "bytes":
                        if index in files:
                            yield index, files[index].read(min(int(values[0]), PART_BYTES))
                    elif kind == "date":
                        yield index, GpsTime(int(values[0]), float(values[1]))
                    elif kind != "resume":
                        yield index, Mark(kind)
                    elif first:
                        yield from ((each, GpsTime(int(values[0]), float(values[1]))) for each in journalled)
                except (ValueError, IndexError):
                    raise self._damaged(f"{path.name} has the line {line[:40]!r}") from None

    def _damaged(self, what: str) -> InputError:
        return InputError(
            f"The recording {self.directory} is damaged ({what}). Its .raw files still replay as plain logs."
        )


def _find(path: Path) -> Path:
    if (path / MANIFEST).exists():
        return path
    found = sorted(manifest.parent for manifest in path.glob(f"*/{MANIFEST}"))
    if not found:
        raise InputError(f"{path} is a directory, and not a recording. Name the files in it.")
    if len(found) > 1:
        raise InputError(f"{path} holds {len(found)} recordings. Name one, such as the newest: {found[-1]}")
    return found[0]
