"""Recordings: every source's raw bytes, and a journal of the order in which they came.

A recording is a directory:

    recording.json          the sources
    000001-source0.raw      the bytes of source 0, the receiver, in part 1
    000001-journal.txt      a line for each arrival in part 1
    source2.raw             the bytes of a file that was merged by data time, and so needs no journal
"""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import UTC, datetime
from enum import Enum
from itertools import count
from pathlib import Path
from typing import BinaryIO

import msgspec

from drivers.errors import InputError
from drivers.gpstime import GpsTime
from drivers.links.background import Background, write_all
from drivers.links.file import CHUNK_BYTES

MANIFEST = "recording.json"
PART_S = 3600.0
PART_BYTES = 64 * 2**20
_BACKLOG = 20_000  # writes; many minutes of any receiver


class Mark(Enum):
    SILENCE = "silence"
    END = "end"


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


class Recorder:
    """Writes a new recording under `parent`. It stops for good at the first failure, which `error` names."""

    def __init__(self, parent: Path, sources: list[RecordedSource]) -> None:
        try:
            self.directory = _new_directory(parent)
            (self.directory / MANIFEST).write_bytes(msgspec.json.encode(_Manifest(sources)) + b"\n")
        except OSError as error:
            raise InputError(
                f"Cannot record in {parent}: {error.strerror}. Give --record a directory with room to write."
            ) from None
        self._merged = [source.merged for source in sources]
        self._part = 1
        self._part_bytes = 0
        self._part_began_s = time.monotonic()
        self._writer: Background[tuple[str, bytes]] = Background(self._write, _BACKLOG)

    @property
    def error(self) -> str | None:
        error = self._writer.error
        return None if error is None else getattr(error, "strerror", None) or str(error)

    def add(self, index: int, item: Input, now: GpsTime | None) -> None:
        """`now` is the data time. It opens each part, so that one replays after earlier ones are deleted."""
        if self._merged[index]:
            if isinstance(item, bytes):
                self._writer.put((f"source{index}.raw", item))
            return
        if self._part_bytes >= PART_BYTES or time.monotonic() - self._part_began_s >= PART_S:
            self._part, self._part_bytes, self._part_began_s = self._part + 1, 0, time.monotonic()
            if now is not None:
                self._note(f"0 resume {now.week} {now.tow_s!r}")
        if isinstance(item, bytes):
            self._part_bytes += len(item)
            self._writer.put((f"{self._part:06d}-source{index}.raw", item))
            self._note(f"{index} bytes {len(item)}")
        elif isinstance(item, GpsTime):
            self._note(f"{index} date {item.week} {item.tow_s!r}")
        else:
            self._note(f"{index} {item.value}")

    async def close(self) -> None:
        await self._writer.close()

    def _note(self, line: str) -> None:
        self._writer.put((f"{self._part:06d}-journal.txt", f"{line}\n".encode()))

    def _write(self, batch: list[tuple[str, bytes]]) -> None:
        if self._writer.dropped:
            raise OSError("the disk is too slow")
        by_name: dict[str, list[bytes]] = {}
        for name, data in batch:
            by_name.setdefault(name, []).append(data)
        # Bytes before their journal, and nothing kept in a buffer: kill -9 leaves a recording that replays.
        for name in sorted(by_name, key=lambda name: name.endswith(".txt")):
            with (self.directory / name).open("ab", buffering=0) as file:
                write_all(file, b"".join(by_name[name]))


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
        self.size = sum(file.stat().st_size for file in self.directory.glob("*-source0.raw"))

    def merged_file(self, index: int) -> Path:
        return self.directory / f"source{index}.raw"

    def arrivals(self) -> Iterator[tuple[int, Input]]:
        """What each source's decoder was given, in the order of the live run."""
        parts = sorted({file.name[:6] for file in self.directory.glob("[0-9]" * 6 + "-*")})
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
