"""What every study command does: start workers, show progress, and save the findings."""

import multiprocessing
import os
import signal
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from drivers.errors import InputError
from drivers.formats.text import decode_text
from monitor.cli.options import Options, group
from monitor.files import draft_of

if TYPE_CHECKING:
    from monitor.analysis.studies.base import Findings, Workers

LARGEST_TABLE = 512 << 20  # bytes: some ten million rows

work_options = group(
    click.option(
        "-o",
        "--output",
        metavar="DIR",
        type=click.Path(path_type=Path, file_okay=False),
        help="Where tables and figures go.  [default: study-NAME]",
    ),
    click.option(
        "--jobs", metavar="N", type=click.IntRange(1, 1024), help="Processes.  [default: one a core]"
    ),
)


def read_text(path: Path) -> str:
    try:
        with path.expanduser().open("rb") as file:
            data = file.read(LARGEST_TABLE + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(data) > LARGEST_TABLE:
        raise InputError(
            f"{path} is over the limit of {LARGEST_TABLE >> 20} MB for a table. Give fewer rows."
        )
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or an archive. Save the sheet as CSV.")
    return decode_text(data)


def _folder(options: Options) -> Path:
    folder: Path = options["output"] or Path(f"study-{click.get_current_context().info_name}")
    return folder.expanduser()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def workers_of(options: Options) -> Iterator["Workers"]:
    from rich.console import Console
    from rich.progress import Progress

    from monitor.analysis.studies.base import Workers

    folder = _folder(options).absolute()
    existing = next(path for path in (folder, *folder.parents) if path.exists())
    if not (existing.is_dir() and os.access(existing, os.W_OK)):
        raise InputError(f"Cannot write in {folder}. Give --output another folder.")
    jobs, console = options["jobs"] or _cores(), Console(stderr=True)
    # Spawned, because a fork would copy the progress bar's locks. Ctrl-C is the parent's to handle.
    pool = ProcessPoolExecutor(
        jobs, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN)
    )
    others = set(multiprocessing.active_children())
    with pool, Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(str(click.get_current_context().info_name), total=None)
        try:
            yield Workers(
                pool if jobs > 1 else None,
                lambda done, total: bar.update(task, completed=done, total=total),
                cancels=False,
            )
        except BaseException:  # or the pool would first finish the chunks that it has begun
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


def save(findings: "Findings", options: Options, inputs: Sequence[str] = ()) -> None:
    """Prints the tables first, so that a full disk loses no result."""
    for table in findings.tables:
        if table.shown:
            click.echo(table.text() + "\n")
    folder = _folder(options)
    texts = {f"{table.name}.csv": table.csv_text() for table in findings.tables} | findings.files
    names = [*texts, *(f"{name}.png" for name in findings.figures)]
    given = {Path(name).expanduser().resolve() for name in inputs}
    if clashes := [name for name in names if (folder / name).resolve() in given]:
        raise InputError(
            f"{folder / clashes[0]} is an input, and would be overwritten. Give --output another folder."
        )
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as drafts:  # none replaces an earlier file until all are written
        for name, text in texts.items():
            drafts.enter_context(draft_of(folder / name)).write_text(text, encoding="utf-8")
        for name, draw in findings.figures.items():
            draw().savefig(drafts.enter_context(draft_of(folder / f"{name}.png")), dpi=110)
    click.echo(f"Wrote {', '.join(names)} in {folder}")
