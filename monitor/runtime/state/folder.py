"""The store on disk. Every call here may block."""

import errno
import os
import stat
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from drivers.gpstime import GpsTime
from monitor.runtime.state.entries import Entry, current
from monitor.runtime.state.format import MOST_BYTES, UnreadableError, decode, encode

# The first that is free or ours is used, so that a file of someone else's can stay where it is.
_NAMES = ("navigation.json", *(f"navigation-{number}.json" for number in range(2, 10)))
_UNFINISHED = ".gnss-integrity-"
_ABANDONED_S = 3600.0


class Contents(NamedTuple):
    path: Path | None  # where to write; None if every name is taken
    entries: list[Entry]
    problems: list[str]


def default_folder() -> Path:
    import platformdirs

    return platformdirs.user_cache_path("gnss-integrity", appauthor=False)


def read(folder: Path) -> Contents:
    problems: list[str] = []
    if not folder.is_dir():
        return Contents(folder / _NAMES[0], [], problems)
    for path in (folder / name for name in _NAMES):
        try:
            return Contents(path, _entries(path), problems)
        except FileNotFoundError:
            return Contents(path, [], problems)
        except OSError as error:
            problems.append(f"{path.name} cannot be read ({error.strerror})")
        except UnreadableError as error:
            problems.append(f"{path.name} is {error}")
            if error.ours:
                return Contents(path, [], problems)
    return Contents(None, [], problems)


def write(folder: Path, entries: list[Entry], now: GpsTime) -> None:
    """Adds to what is there, which may be another monitor's. Raises OSError."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    path, stored, _ = read(folder)
    if path is None:
        raise OSError(errno.EEXIST, "other files have all of its names")
    data = encode(current([*stored, *entries], now))
    descriptor, name = tempfile.mkstemp(".tmp", _UNFINISHED, folder)
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(descriptor)
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)
    for left in folder.glob(f"{_UNFINISHED}*.tmp"):  # by a monitor that was killed as it wrote
        with suppress(OSError):
            if time.time() - left.stat().st_mtime > _ABANDONED_S:
                left.unlink()


def _entries(path: Path) -> list[Entry]:
    status = path.lstat()
    if not stat.S_ISREG(status.st_mode) or status.st_size > MOST_BYTES:
        raise UnreadableError("not a store of this program")
    return decode(path.read_bytes())
