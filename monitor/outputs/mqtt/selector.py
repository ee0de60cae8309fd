"""aiomqtt needs an event loop that watches sockets. Windows' own does not, and serial ports need that one."""

import asyncio
import math
import socket
import threading
from collections.abc import Callable, Coroutine, Sequence
from typing import Any, TypeVar

from monitor.outputs.base import Health, Output
from monitor.results import Alert, Notice, Result

Answer = TypeVar("Answer")


class SelectorLoop:
    """The running loop if it can watch sockets, and otherwise one that can, on a thread of its own."""

    def __init__(self) -> None:
        self._own = None if _watches_sockets(asyncio.get_running_loop()) else asyncio.SelectorEventLoop()
        if self._own:
            threading.Thread(target=_turn, args=(self._own,), name="mqtt", daemon=True).start()

    def call(self, function: Callable[..., None], *arguments: Any) -> None:
        if self._own:
            self._own.call_soon_threadsafe(function, *arguments)
        else:
            function(*arguments)

    async def run(self, work: Coroutine[Any, Any, Answer]) -> Answer:
        return await (
            asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, self._own)) if self._own else work
        )

    def close(self) -> None:
        if self._own:
            self._own.call_soon_threadsafe(self._own.stop)


def _watches_sockets(loop: asyncio.AbstractEventLoop) -> bool:
    with socket.socket() as probe:
        try:
            loop.remove_reader(probe.fileno())
            loop.add_reader(probe.fileno(), int)
            loop.remove_reader(probe.fileno())
        except (NotImplementedError, AttributeError):
            return False
    return True


def _turn(loop: asyncio.AbstractEventLoop) -> None:
    with asyncio.Runner(loop_factory=lambda: loop):  # which ends the tasks that are left
        loop.run_forever()


class OnSelectorLoop(Output):
    """Runs an output on a SelectorLoop. Its properties are read from outside, so they must change nothing."""

    def __init__(self, output: Output) -> None:
        self._output = output

    async def start(self) -> None:
        self._loop = SelectorLoop()
        try:
            await self._loop.run(self._output.start())
        except BaseException:
            self._loop.close()
            raise

    def publish(self, result: Result, alerts: Sequence[Alert], expires_s: float = math.inf) -> None:
        self._loop.call(self._output.publish, result, alerts, expires_s)

    def announce(self, alerts: Sequence[Alert]) -> None:
        self._loop.call(self._output.announce, alerts)

    def report(self, health: Health) -> None:
        self._loop.call(self._output.report, health)

    @property
    def troubles(self) -> list[Notice]:
        return self._output.troubles

    @property
    def congested(self) -> bool:
        return self._output.congested

    @property
    def dropped(self) -> int:
        return self._output.dropped

    async def drain(self) -> None:
        await self._loop.run(self._output.drain())

    async def close(self) -> None:
        try:
            await self._loop.run(self._output.close())
        finally:
            self._loop.close()
