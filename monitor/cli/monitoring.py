"""Runs sources with outputs, for every command that monitors."""

import asyncio
import gc
import os
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import click
from click.core import ParameterSource

from drivers.errors import InputError, UsageError
from drivers.links.base import Wishes
from drivers.links.recorder_room import MANIFEST
from monitor.cli.options import Options, config_path, settings_of
from monitor.cli.wiring import build_outputs
from monitor.outputs.base import Output
from monitor.outputs.console.output import Console
from monitor.outputs.console.summary import Summary
from monitor.outputs.console.text import table
from monitor.results import Status
from monitor.runtime.roster import Roster
from monitor.runtime.session import Session
from monitor.runtime.state.keeper import StateFolder
from monitor.truth import load_truth

EXIT_FAIL_ON = 3
_SIZE = re.compile(r"([0-9]{1,18}(?:\.[0-9]+)?) ?([kmgt]?)(i?)b?", re.IGNORECASE)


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
        time_to_alert_s=settings.requirements().time_to_alert_s,
    )
    inputs = [*sources.files(), *(Path(path) for path in (truth, config_path(), "/dev/stdin") if path)]
    session = Session(
        sources,
        settings,
        truth=load_truth(truth) if truth else None,
        speed=options.get("speed"),
        record=Path(record).expanduser() if record else None,
        record_limit=record_limit(options, sources.files()),
        duration_s=options.get("duration"),
        state=state_folder(options.get("state"), live=sources.live),
    )
    outputs = [*build_outputs(options, settings, live=sources.live, inputs=inputs), *more_outputs]
    console = Console(console_stream(options), alone=not outputs and not record)
    return run_session(session, [console, *outputs], console, options)


def state_folder(named: str | None, *, live: bool) -> StateFolder | None:
    if named is not None and not named.strip():
        raise UsageError("--state takes a directory, or off.")
    # One settings file serves live runs and replays, so only the command line asks for a replay's store.
    typed = click.get_current_context().get_parameter_source("state") is ParameterSource.COMMANDLINE
    if (named or "").lower() == "off" or not (live or typed):
        return None
    return StateFolder.named(named)


def record_limit(options: Options, inputs: Sequence[Path]) -> int | None:
    """In bytes."""
    if (text := options.get("record_limit")) is None:
        return None
    if not options.get("record"):
        raise UsageError("--record-limit limits --record. Give --record a directory.")
    size = _SIZE.fullmatch(text.strip())
    limit = size and int(
        float(size[1]) * (1024 if size[3] else 1000) ** " kmgt".index(size[2].lower() or " ")
    )
    if not limit or limit < 10**6:
        raise UsageError(
            f"--record-limit takes a size of 1MB or more, such as 500MB or 20GB, and not {text!r}."
        )
    folder = Path(options["record"]).expanduser().resolve()
    if any(path.resolve().parent.parent == folder and path.with_name(MANIFEST).exists() for path in inputs):
        raise InputError(
            f"--record-limit could delete the recording that is read from {folder}. Record elsewhere."
        )
    return limit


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
        with on_signals(session.stop, session.reopen):
            await session.run([summary, *outputs])

    gc.freeze()  # or a full collection walks every imported module, and holds up an epoch for 20 ms
    gc.set_threshold(20_000)
    try:
        asyncio.run(run())
    finally:
        gc.unfreeze()
    others = [output for output in outputs if output is not console]
    reader_left = any(output.finished for output in others)
    if not reader_left and (rows := summary.rows()):
        rows += _remarks(session, summary, others, options.get("truth")) + more_rows()
        console.say(f"\n{table(rows)}", patience_s=1.0 if session.stopped else None)
    if session.recorder and (failure := session.recorder.last_error):
        raise InputError(f"The recording in {session.recorder.directory} is not complete: {failure}.")
    if (level := options.get("fail_on")) and summary.reached(Status(level)):
        raise click.exceptions.Exit(EXIT_FAIL_ON)
    return summary


@contextmanager
def on_signals(stop: Callable[[], None], reopen: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Has the running loop call `stop` on SIGINT and SIGTERM, and `reopen` on SIGHUP.

    A second signal to stop ends the process at once.
    """
    terminals = [descriptor for descriptor in (1, 2) if os.isatty(descriptor)]
    loop = asyncio.get_running_loop()

    def handle(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        loop.call_soon_threadsafe(stop)

    def hang_up(number: int, _: object) -> None:
        # The same signal says that our terminal has closed, and then nobody could stop the monitor.
        loop.call_soon_threadsafe(reopen if all(map(os.isatty, terminals)) else stop)

    handlers = {signal.SIGINT: handle, signal.SIGTERM: handle}
    if hasattr(signal, "SIGHUP"):
        handlers[signal.SIGHUP] = hang_up
    on_main_thread = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, each) for number, each in handlers.items() if on_main_thread}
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
        advice = "Only one receiver is monitored: these are another's, or overlap its log in time"
        rows.append(("Ranges not used", f"{names}. {advice}"))
    if dropped := sum(output.dropped for output in outputs):
        rows.append(("Dropped", f"{dropped:,} epochs, for outputs that could not take them"))
    if session.recorder:
        failure = f" (cut short: {session.recorder.last_error})" if session.recorder.last_error else ""
        rows.append(("Recording", f"{session.recorder.directory}{failure}"))
    if session.keeper.failure:
        rows.append(("State", session.keeper.failure))
    if session.hints.l5:
        rows.append(("GPS L5", session.hints.l5))
    if session.stopped and not session.sources.live:
        rows.append(("Stopped", "before the end of the data"))
    return rows
