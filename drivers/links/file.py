"""Bytes from a file, from standard input or from a named pipe."""

import asyncio
import os
import re
import stat
import sys
import threading
from collections.abc import AsyncIterator, Iterator
from contextlib import nullcontext, suppress
from itertools import chain
from pathlib import Path

from drivers.errors import InputError
from drivers.formats.compression import HEAD_BYTES, Z_MAGIC, ZIP_MAGIC, Unpacker
from drivers.formats.text import Narrower
from drivers.links.archive import Member, members

CHUNK_BYTES = 32_768
STANDARD_INPUT = "standard input"


class File:
    """Holds no descriptor between reads, since a run may name thousands of files."""

    def __init__(self, path: Path, size: int) -> None:
        self.name, self.path, self.size = str(path), path, size

    def chunks(self, size: int) -> Iterator[bytes]:
        offset = 0
        while True:
            try:
                with self.path.open("rb") as file:
                    file.seek(offset)
                    chunk = file.read(size)
            except OSError as error:
                raise _unreadable(self.name, error) from None
            if not chunk:
                return
            offset += len(chunk)
            yield chunk


class FileLink:
    """A regular file or a zip's member, or several in a row. Reads are short, so they need no thread."""

    live = False

    def __init__(self, parts: list[File | Member]) -> None:
        self.parts = parts
        self.name = parts[0].name + (f" and {len(parts) - 1} more" if parts[1:] else "")
        self.size = sum(part.size for part in parts)
        self.rewind()

    @property
    def in_archive(self) -> bool:
        return isinstance(self.parts[0], Member)

    def rewind(self) -> None:
        self.offset = 0
        self._chunks = self._all_chunks()

    def read(self) -> bytes:
        """The next chunk, which is empty at the end."""
        return next(self._chunks, b"")

    def plain(self) -> Iterator[bytes]:
        """The whole content, unpacked, apart from the reading that is under way."""
        for part in self.parts:
            yield from _plain(part.name, part.chunks(CHUNK_BYTES))

    def _all_chunks(self) -> Iterator[bytes]:
        """A decoder unpacks only the start of its stream, and would take a whole .Z file in one step."""
        for part in self.parts:
            as_it_is = len(self.parts) == 1 and not next(part.chunks(HEAD_BYTES), b"").startswith(Z_MAGIC)
            yield from self._counted(part) if as_it_is else _plain(part.name, self._counted(part))

    def _counted(self, part: File | Member) -> Iterator[bytes]:
        for chunk in part.chunks(CHUNK_BYTES):
            self.offset += len(chunk)
            yield chunk

    async def events(self) -> AsyncIterator[bytes]:
        while chunk := self.read():
            yield chunk


class PipeLink:
    """Standard input, or a named pipe. A thread waits on it, which works for every kind of descriptor."""

    live = False

    def __init__(self, path: Path | None = None) -> None:
        self.name = STANDARD_INPUT if path is None else str(path)
        self._path = path

    def read_all(self) -> Iterator[bytes]:
        """For a caller that has nothing else to do meanwhile."""
        try:
            with nullcontext(sys.stdin.buffer) if self._path is None else self._path.open("rb") as file:
                while chunk := file.read(CHUNK_BYTES):
                    yield chunk
        except OSError as error:
            raise _unreadable(self.name, error) from None

    async def events(self) -> AsyncIterator[bytes]:
        loop = asyncio.get_running_loop()
        chunks: asyncio.Queue[bytes | OSError] = asyncio.Queue()
        room = threading.Semaphore(4)

        def pump() -> None:
            with suppress(RuntimeError):  # the loop has closed
                try:
                    descriptor = 0 if self._path is None else os.open(self._path, os.O_RDONLY)
                    while room.acquire() and (chunk := os.read(descriptor, CHUNK_BYTES)):
                        loop.call_soon_threadsafe(chunks.put_nowait, chunk)
                    if self._path is not None:
                        os.close(descriptor)
                    loop.call_soon_threadsafe(chunks.put_nowait, b"")
                except OSError as error:
                    loop.call_soon_threadsafe(chunks.put_nowait, error)

        threading.Thread(target=pump, name="pipe", daemon=True).start()
        while item := await chunks.get():
            if isinstance(item, OSError):
                raise _unreadable(self.name, item)
            room.release()
            yield item


def is_series(name: str) -> bool:
    """Whether this is the name of a link to several files."""
    return re.search(r" and \d+ more$", name) is not None


def _plain(name: str, chunks: Iterator[bytes]) -> Iterator[bytes]:
    unpacker, narrower = Unpacker(), Narrower()
    for chunk in chain(chunks, [None]):
        try:
            pieces = unpacker.close() if chunk is None else unpacker.feed(chunk)
            yield from filter(None, map(narrower.feed, pieces))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    yield from filter(None, [narrower.close()])


def open_files(source: str) -> list[FileLink | PipeLink]:
    """Like `open_file`, but a zip archive gives a link for each of its members."""
    link = open_file(source)
    if isinstance(link, FileLink) and next(link.parts[0].chunks(HEAD_BYTES), b"") == ZIP_MAGIC:
        return [FileLink([member]) for member in members(link.parts[0].path, link.size)] or [link]
    return [link]


def open_file(source: str) -> FileLink | PipeLink:
    """The link for a path, or for "-"."""
    if source == "-":
        return PipeLink()
    path = Path(source).expanduser()
    try:
        status = path.stat()
    except OSError as error:
        raise _unreadable(source, error) from None
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{source} is a directory, and not a recording. Name the files in it.")
    return FileLink([File(path, status.st_size)]) if stat.S_ISREG(status.st_mode) else PipeLink(path)


def _unreadable(name: str, error: OSError) -> InputError:
    return InputError(f"Cannot read {name}: {error.strerror}. Check the path and its permissions.")
