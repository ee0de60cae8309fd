"""The monitor for scripts: the results of `gnss-integrity run`, as objects."""

import asyncio
import datetime
import math
import os
from collections import deque
from collections.abc import AsyncGenerator, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import aclosing

import msgspec

from drivers.errors import InputError
from drivers.links.base import Wishes
from monitor.outputs.ageing import current
from monitor.outputs.base import Output
from monitor.results import Alert, Result
from monitor.runtime.roster import Roster
from monitor.runtime.session import Session
from monitor.runtime.state.keeper import StateFolder
from monitor.settings import Settings
from monitor.settings.files import settings_from
from monitor.truth import load_truth

Address = str | os.PathLike[str]
_BACKLOG = 200


def replay(
    *sources: Address,
    references: Address | Sequence[Address] = (),
    settings: Settings | None = None,
    date: datetime.date | None = None,
    truth: Address | tuple[float, float, float] | None = None,
) -> Generator[Result]:
    """A result for each epoch of the first source; the others add ephemerides and SBAS messages.

    `references` are GBAS reference receivers. Raises InputError, with the cause and the remedy, if the
    input is unusable.
    """
    session = _session(sources, references, settings, date, truth, replaying=True)
    if session.sources.live:
        raise InputError(f"{session.sources.receiver.name} is live. Use watch() for it.")
    inbox = _Inbox()
    batches = _batches(session, inbox)

    async def next_batch() -> list[Result]:
        return list(inbox.take()) if await anext(batches, False) else []

    # On a thread, because a notebook already runs an event loop on this one.
    loop = asyncio.new_event_loop()
    with ThreadPoolExecutor(1) as thread:
        try:
            while batch := thread.submit(loop.run_until_complete, next_batch()).result():
                yield from (result for result in batch if result.time is not None)
        finally:
            _close(loop, batches, thread)


async def watch(
    *sources: Address,
    references: Address | Sequence[Address] = (),
    settings: Settings | None = None,
    date: datetime.date | None = None,
    truth: Address | tuple[float, float, float] | None = None,
    configure: bool = False,
    state: Address | None = None,
) -> AsyncGenerator[Result]:
    """Like `replay`, for any source. Silence gives an unavailable result whose time is None.

    A consumer that falls behind a live source misses the oldest results, and gets as unavailable those
    that are older than their time to alert. `state` is a folder that keeps navigation data over a restart.
    """
    inbox = _Inbox()
    async with aclosing(
        _batches(
            _session(sources, references, settings, date, truth, configure=configure, state=state), inbox
        )
    ) as batches:
        async for _ in batches:
            for result in inbox.take():
                yield result


def _session(
    sources: Sequence[Address],
    references: Address | Sequence[Address],
    settings: Settings | None,
    date: datetime.date | None,
    truth: Address | tuple[float, float, float] | None,
    *,
    configure: bool = False,
    replaying: bool = False,
    state: Address | None = None,
) -> Session:
    if date is not None and not isinstance(date, datetime.date):
        raise InputError(f"date is {date!r}. Give a datetime.date.")
    text = ",".join(f"{value:.10f}" for value in truth) if isinstance(truth, tuple | list) else truth
    # Structs check nothing when they are made in code.
    settings = settings_from(msgspec.to_builtins(settings or Settings(), enc_hook=float), "Settings")
    wishes = Wishes(settings.ranging.gps_l5, settings.sbas.prn)
    return Session(
        Roster(
            _texts(sources),
            references=_texts(references),
            day=date,
            configure=configure,
            wishes=wishes,
            time_to_alert_s=settings.requirements().time_to_alert_s,
        ),
        settings,
        truth=None if text is None else load_truth(os.fspath(text)),
        state=None if state is None else StateFolder.named(os.fspath(state)),
        replaying=replaying,  # its loop stops while the caller works, which would look like late data
    )


def _texts(addresses: Address | Sequence[Address]) -> list[str]:
    several = [addresses] if isinstance(addresses, str | os.PathLike) else addresses
    return [os.fspath(address) for address in several]


class _Inbox(Output):
    def __init__(self) -> None:
        self.results: deque[tuple[Result, float]] = deque(maxlen=_BACKLOG)
        self.filled = asyncio.Event()
        self._emptied = asyncio.Event()

    def publish(self, result: Result, alerts: Sequence[Alert], expires_s: float = math.inf) -> None:
        self.results.append((result, expires_s))
        self.filled.set()

    @property
    def congested(self) -> bool:
        return len(self.results) > _BACKLOG // 2

    async def drain(self) -> None:
        while self.results:
            self._emptied.clear()
            await self._emptied.wait()

    def take(self) -> Generator[Result]:
        while self.results:
            yield current(*self.results.popleft())
        self._emptied.set()


async def _batches(session: Session, inbox: _Inbox) -> AsyncGenerator[bool]:
    """Runs the session, and yields whenever the inbox has results."""
    task = asyncio.create_task(session.run([inbox]))
    task.add_done_callback(lambda _: inbox.filled.set())
    try:
        while inbox.results or not task.done():
            if inbox.results:
                yield True
            else:
                inbox.filled.clear()
                await inbox.filled.wait()
        task.result()
    finally:
        session.stop()
        await asyncio.gather(task, return_exceptions=True)


def _close(
    loop: asyncio.AbstractEventLoop, batches: AsyncGenerator[bool], thread: ThreadPoolExecutor
) -> None:
    def close() -> None:
        loop.run_until_complete(batches.aclose())
        loop.run_until_complete(loop.shutdown_asyncgens())
        loop.close()

    try:
        closing = thread.submit(close)
    except RuntimeError:  # Python is exiting with the iterator unfinished, and runs no more threads
        close()
    else:
        closing.result()
