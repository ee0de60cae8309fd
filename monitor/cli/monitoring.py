"""Runs sources with outputs, for every command that monitors."""

import asyncio
import gc
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import click

from drivers.links.base import Wishes
from monitor.cli.options import Options, config_path, settings_of
from monitor.cli.wiring import build_outputs
from monitor.outputs.base import Output
from monitor.outputs.console.output import Console
from monitor.outputs.console.summary import Summary
from monitor.outputs.console.text import table
from monitor.results import Status
from monitor.runtime.roster import Roster
from monitor.runtime.session import Session
from monitor.truth import load_truth

EXIT_FAIL_ON = 3


def run_sources(names: Sequence[str], options: Options, *, more_outputs: Sequence[Output] = ()) -> Summary:
    """Monitors until the data ends or a signal comes, prints the summary, and exits with 3 for --fail-on.

    `options` are those of the groups in `monitor.cli.options`, and `duration` in seconds of data time.
    Any may be missing.
    """
    settings = settings_of(options)
    truth, day, record = options.get("truth"), options.get("date"), options.get("record")
    sources = Roster(
        names,
        references=options.get("reference") or (),
        day=day.date() if day else None,
        configure=bool(options.get("configure")),
        wishes=Wishes(settings.ranging.gps_l5, settings.sbas.prn),
    )
    session = Session(
        sources,
        settings,
        truth=load_truth(truth) if truth else None,
        speed=options.get("speed"),
        record=Path(record).expanduser() if record else None,
        duration_s=options.get("duration"),
    )
    inputs = [*sources.files(), *(Path(path) for path in (truth, config_path(), "/dev/stdin") if path)]
    outputs = [*build_outputs(options, settings, live=sources.live, inputs=inputs), *more_outputs]
    console = Console(console_stream(options), alone=not outputs and not record)
    return run_session(session, [console, *outputs], console, options)


def console_stream(options: Options) -> TextIO:
    return sys.stderr if options.get("jsonl") == "-" else sys.stdout


def run_session(
    session: Session,
    outputs: Sequence[Output],
    console: Console,
    options: Options,
    more_rows: Callable[[], list[tuple[str, str]]] = list,
) -> Summary:
    """`console`, which is one of `outputs`, gets the closing summary, with `more_rows` at its end."""
    summary = Summary()

    async def run() -> None:
        with on_signals(session.stop):
            await session.run([summary, *outputs])

    gc.freeze()  # or a full collection walks every imported module, and holds up an epoch for 20 ms
    try:
        asyncio.run(run())
    finally:
        gc.unfreeze()
    others = [output for output in outputs if output is not console]
    reader_left = any(output.finished for output in others)
    if not reader_left and (rows := summary.rows()):
        rows += _remarks(session, summary, others, options.get("truth")) + more_rows()
        console.say(f"\n{table(rows)}", patience_s=1.0 if session.stopped else None)
    if (level := options.get("fail_on")) and summary.reached(Status(level)):
        raise click.exceptions.Exit(EXIT_FAIL_ON)
    return summary


@contextmanager
def on_signals(stop: Callable[[], None]) -> Iterator[None]:
    """Has the running loop call `stop` on SIGINT and SIGTERM. A second signal ends the process at once."""
    loop = asyncio.get_running_loop()

    def handle(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        loop.call_soon_threadsafe(stop)

    on_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if on_main_thread else ()
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _remarks(
    session: Session, summary: Summary, outputs: Sequence[Output], truth: str | None
) -> list[tuple[str, str]]:
    rows = []
    if truth and not summary.errors_known:
        rows.append(("True error", "none: no position falls within the times of --truth"))
    aids = [source for source in session.sources.all[1:] if source.merged and source.reference is None]
    if names := ", ".join(source.name for source in aids if source.decoder.time is not None):
        advice = "Only the first source is monitored; pipe one receiver's logs through cat to `run -`"
        rows.append(("Ranges not used", f"{names}. {advice}"))
    if dropped := sum(output.dropped for output in outputs):
        rows.append(("Dropped", f"{dropped:,} epochs, for outputs that could not take them"))
    if session.recorder:
        failure = f" (cut short: {session.recorder.error})" if session.recorder.error else ""
        rows.append(("Recording", f"{session.recorder.directory}{failure}"))
    if session.stopped and not session.sources.live:
        rows.append(("Stopped", "before the end of the data"))
    return rows
