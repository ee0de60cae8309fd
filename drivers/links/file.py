"""Bytes from a file, from standard input or from a named pipe."""

import asyncio
import os
import stat
import threading
from collections.abc import AsyncIterator
from contextlib import suppress
from pathlib import Path

from drivers.errors import InputError

CHUNK_BYTES = 32_768


class FileLink:
    """A regular file. Reads are short and never wait, so they need no thread."""

    live = False

    def __init__(self, path: Path, size: int) -> None:
        self.name = str(path)
        self.path = path
        self.size = size
        self.offset = 0

    def read(self) -> bytes:
        """The next chunk, which is empty at the end."""
        try:
            with self.path.open("rb") as file:
                file.seek(self.offset)
                chunk = file.read(CHUNK_BYTES)
        except OSError as error:
            raise _unreadable(self.name, error) from None
        self.offset += len(chunk)
        return chunk

    async def events(self) -> AsyncIterator[bytes]:
        while chunk := self.read():
            yield chunk


class PipeLink:
    """Standard input, or a named pipe. A thread waits on it, which works for every kind of descriptor."""

    live = False

    def __init__(self, path: Path | None = None) -> None:
        self.name = "standard input" if path is None else str(path)
        self._path = path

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
    return FileLink(path, status.st_size) if stat.S_ISREG(status.st_mode) else PipeLink(path)


def _unreadable(name: str, error: OSError) -> InputError:
    return InputError(f"Cannot read {name}: {error.strerror}. Check the path and its permissions.")
