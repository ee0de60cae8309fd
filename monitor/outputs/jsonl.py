"""JSON Lines: one epoch a line."""

import io
from collections.abc import Sequence
from pathlib import Path

import msgspec

from drivers.errors import InputError
from drivers.links.background import Background, write_all
from monitor.outputs.base import Output
from monitor.results import Alert, Notice, Result, Severity

_BACKLOG = 2000  # epochs; about 15 MB


class JsonLines(Output):
    """Writes to `path`, or to standard output for "-". A live run appends, so a restart loses nothing."""

    def __init__(self, path: str, *, live: bool = False) -> None:
        self._path = path
        self._name = "standard output" if path == "-" else path
        self._live = live
        self._file: io.FileIO | None = None
        self._encoder = msgspec.json.Encoder()

    async def start(self) -> None:
        self._check_path()
        self._writer: Background[bytes] = Background(self._write, _BACKLOG)

    def _check_path(self) -> None:
        path = Path(self._path)
        try:
            if self._path != "-" and not path.is_fifo():
                path.open("ab").close()  # nothing is emptied until there is a result
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Give --jsonl another path.") from None

    def publish(self, result: Result, alerts: Sequence[Alert]) -> None:
        if result.time is not None:
            self._writer.put(self._encoder.encode(result))

    @property
    def trouble(self) -> Notice | None:
        if self._failure:
            return Notice("output_failed", Severity.CAUTION, self._failure, "jsonl")
        if self._writer.dropped and self._writer.congested:
            message = f"{self._name} takes results too slowly, so old epochs are dropped"
            return Notice("output_slow", Severity.CAUTION, message, "jsonl")
        return None

    @property
    def congested(self) -> bool:
        return self._writer.congested

    @property
    def finished(self) -> bool:
        error = self._writer.error
        return error is not None and (not self._live or (self._path == "-" and not self._failure))

    async def drain(self) -> None:
        await self._writer.drain()

    async def close(self) -> None:
        await self._writer.close()
        if self._file and self._writer.idle:
            self._file.close()
        if self._failure:
            raise InputError(self._failure)

    @property
    def dropped(self) -> int:
        return self._writer.dropped

    @property
    def _failure(self) -> str | None:
        error = self._writer.error
        if error is None or (isinstance(error, BrokenPipeError) and self._path == "-"):
            return None
        return f"Writing results to {self._name} has stopped: {getattr(error, 'strerror', None) or error}"

    def _write(self, lines: list[bytes]) -> None:
        if self._file is None:
            self._file = self._open()
        write_all(self._file, b"\n".join(lines) + b"\n")

    def _open(self) -> io.FileIO:
        if self._path == "-":
            return io.FileIO(1, "w", closefd=False)
        path = Path(self._path)
        file = io.FileIO(path, "a" if self._live else "w")
        if self._live and path.is_file() and path.stat().st_size:
            with path.open("rb") as earlier:
                earlier.seek(-1, io.SEEK_END)
                if earlier.read() != b"\n":  # the last run was killed in mid-line
                    file.write(b"\n")
        return file
