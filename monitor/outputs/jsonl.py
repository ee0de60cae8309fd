"""JSON Lines: one epoch a line."""

import io
import math
import os
import shutil
import stat
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import msgspec

from drivers.errors import InputError
from drivers.links.background import Background, write_all
from monitor.files import beside
from monitor.outputs.ageing import current
from monitor.outputs.base import Output
from monitor.results import Alert, Notice, Result, Severity

_BACKLOG = 2000  # epochs; about 15 MB

Line = bytes | tuple[Result, float]  # one that can grow old is encoded when its turn comes


class JsonLines(Output):
    """Writes to `path`, or to standard output for "-". A live run appends, so a restart loses nothing."""

    def __init__(self, path: str, *, live: bool = False) -> None:
        self._path = path
        self._name = "standard output" if path == "-" else path
        self._live = self._appends = live
        self._file: io.FileIO | None = None
        self._earlier: tuple[Path, Path] | None = None  # the replaced file: where it waits, and its place
        self._reopen = False
        self._error: OSError | None = None  # of a live file, which is tried again with each epoch
        self._last_error: OSError | None = None
        self._unwritten = 0
        self._encode = msgspec.json.Encoder().encode

    async def start(self) -> None:
        self._check_path()
        self._writer: Background[Line] = Background(self._write, _BACKLOG)

    def _check_path(self) -> None:
        path = Path(self._path)
        try:
            if self._path != "-" and not path.is_fifo():
                path.open("ab").close()  # nothing is emptied until there is a result
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Give --jsonl another path.") from None

    def publish(self, result: Result, alerts: Sequence[Alert], expires_s: float = math.inf) -> None:
        if result.time is not None:
            self._writer.put(self._encode(result) if expires_s == math.inf else (result, expires_s))

    def reopen(self) -> None:
        self._reopen = self._path != "-" and not Path(self._path).is_fifo()

    @property
    def troubles(self) -> list[Notice]:
        if failure := self._failure(self._writer.error or self._error):
            return [Notice("output_failed", Severity.CAUTION, failure, "jsonl")]
        if self._writer.dropped and self._writer.congested:
            message = f"{self._name} takes results too slowly, so old epochs are dropped"
            return [Notice("output_slow", Severity.CAUTION, message, "jsonl")]
        return []

    @property
    def congested(self) -> bool:
        return self._writer.congested

    @property
    def finished(self) -> bool:
        error = self._writer.error
        return error is not None and (not self._live or not self._failure(error))

    async def drain(self) -> None:
        await self._writer.drain()

    async def close(self) -> None:
        await self._writer.close()
        if self._file and self._writer.idle:
            self._file.close()
        failure = self._failure(self._writer.error or self._last_error)
        if self._earlier and failure:
            self._earlier[0].replace(self._earlier[1])
        elif self._earlier:
            self._earlier[0].unlink(missing_ok=True)
        if failure:
            raise InputError(failure)

    @property
    def dropped(self) -> int:
        return self._writer.dropped + self._unwritten

    def _failure(self, error: Exception | None) -> str | None:
        if error is None or (isinstance(error, BrokenPipeError) and self._path == "-"):
            return None
        return f"Cannot write results to {self._name}: {getattr(error, 'strerror', None) or error}"

    def _write(self, lines: list[Line]) -> None:
        try:
            self._write_to(self._opened(), lines)
            self._error = None
        except OSError as error:
            if not self._live or self._path == "-" or isinstance(error, BrokenPipeError):
                raise
            self._error = self._last_error = error
            self._unwritten += len(lines)
            self._reopen = True

    def _write_to(self, file: io.FileIO, lines: list[Line]) -> None:
        """A file is the record of each epoch. Anything else has a reader, who takes a line for news."""
        if stat.S_ISREG(os.fstat(file.fileno()).st_mode) or all(isinstance(each, bytes) for each in lines):
            texts = [each if isinstance(each, bytes) else self._encode(each[0]) for each in lines]
            write_all(file, b"\n".join(texts) + b"\n")
            return
        for line in lines:
            write_all(file, (line if isinstance(line, bytes) else self._encode(current(*line))) + b"\n")

    def _opened(self) -> io.FileIO:
        if self._reopen:
            self._reopen, file, self._file = False, self._file, None
            if file:
                file.close()
        if self._file is None:
            self._file = (
                io.FileIO(1, "w", closefd=False) if self._path == "-" else self._open(Path(self._path))
            )
            self._appends = True
        return self._file

    def _open(self, path: Path) -> io.FileIO:
        holds_results = path.is_file() and path.stat().st_size > 0
        if holds_results and not self._appends:
            self._set_aside(Path(os.path.realpath(path)))
        file = io.FileIO(path, "a" if self._appends else "w")
        if holds_results and self._appends:
            with path.open("rb") as earlier:
                earlier.seek(-1, io.SEEK_END)
                if earlier.read() != b"\n":  # the last write was cut in mid-line
                    file.write(b"\n")
        return file

    def _set_aside(self, path: Path) -> None:
        """The new results can be followed under their own name, and the old come back if writing fails."""
        with suppress(PermissionError):  # the file may be written, but not its folder
            self._earlier = path.replace(beside(path, "earlier")), path
            path.touch()
            shutil.copymode(*self._earlier)
