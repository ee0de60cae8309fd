"""Writes a scenario's logs and its true track, and overwrites only what the user named."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from drivers.errors import InputError
from monitor.files import replacing
from monitor.simulation.plans import Log
from monitor.simulation.writers import truth_csv

_FORMAT_OF_SUFFIX = {".ubx": "ubx", ".rtcm3": "rtcm", ".rtcm": "rtcm", ".rtc": "rtcm"}
_SUFFIX_OF_FORMAT = {"ubx": ".ubx", "rtcm": ".rtcm3"}

Content = Callable[[], Iterator[bytes]]


def format_of(path: Path) -> str:
    if (name := _FORMAT_OF_SUFFIX.get(path.suffix.lower())) is None:
        raise InputError(f"The name {path} shows no format. End it in .ubx or .rtcm3, or give --format.")
    return name


def write_logs(
    logs: list[Log], path: Path, wanted_format: str, duration_s: float, note: str, *, force: bool = False
) -> list[Path]:
    """The first log goes to `path`. The others and the truth go beside it, and their paths come last."""
    first, *others = logs
    beside: dict[Path, Content] = {}
    for log in others:
        name = f"{path.stem}-{log.name}{_SUFFIX_OF_FORMAT[log.format or wanted_format]}"
        beside[path.with_name(name)] = partial(log.chunks, wanted_format, duration_s, note)
    beside[path.with_name(f"{path.stem}.truth.csv")] = partial(truth_csv, first.receiver, duration_s)
    if path.exists() and not path.is_file():  # a pipe or a device has no place beside it
        beside = {}

    for other, content in beside.items():
        if other.exists() and not force and not _holds(other, content):
            raise InputError(f"{other} exists and would change. Give another name, or --force to replace it.")
    contents: dict[Path, Content] = {path: partial(first.chunks, wanted_format, duration_s, note), **beside}
    with ExitStack() as drafts:  # none takes its place until all are whole, so a log keeps its own truth
        for target, content in contents.items():
            file = drafts.enter_context(replacing(target))
            file.writelines(content())
            file.flush()
    return list(contents)


def _holds(path: Path, content: Content) -> bool:
    with path.open("rb") as file:
        return all(file.read(len(chunk)) == chunk for chunk in content()) and not file.read(1)
