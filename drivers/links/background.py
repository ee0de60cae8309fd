"""Blocking writes on a thread of their own, so that a stalled disk, pipe or terminal delays nothing."""

import asyncio
import threading
from collections import deque
from collections.abc import Callable
from typing import BinaryIO, Generic, TypeVar

Item = TypeVar("Item")
_BATCH = 256


class Background(Generic[Item]):
    """Hands items to `write` in order, in batches. Past `limit`, the oldest are dropped and counted."""

    def __init__(self, write: Callable[[list[Item]], None], limit: int) -> None:
        self.dropped = 0
        self.error: Exception | None = None  # the failure that ended the writing
        self._write = write
        self._limit = limit
        self._items: deque[Item] = deque(maxlen=limit)
        self._wake = threading.Event()
        self._wake_due = False
        self._busy = False
        self._closed = False
        threading.Thread(target=self._work, name="writer", daemon=True).start()

    @property
    def congested(self) -> bool:
        return self.error is None and len(self._items) > self._limit // 2

    @property
    def idle(self) -> bool:
        return self.error is not None or not (self._items or self._busy)

    def put(self, item: Item) -> None:
        if self.error is not None:
            return
        self.dropped += len(self._items) == self._limit
        self._items.append(item)
        if not self._wake_due:
            # Once for each turn of the event loop: a fast replay must not switch threads every epoch.
            self._wake_due = True
            asyncio.get_running_loop().call_soon(self._wake_up)

    async def drain(self) -> None:
        while not self.idle:  # noqa: ASYNC110 (the state belongs to another thread)
            await asyncio.sleep(0.002)

    async def close(self, patience_s: float = 2.0) -> None:
        try:
            async with asyncio.timeout(patience_s):
                await self.drain()
        except TimeoutError:
            self.dropped += len(self._items)
            self._items.clear()
        self._closed = True
        self._wake.set()

    def _wake_up(self) -> None:
        self._wake_due = False
        self._wake.set()

    def _work(self) -> None:
        while self._wake.wait() and not self._closed:
            self._wake.clear()
            self._busy = True
            try:
                while self._items:
                    self._write([self._items.popleft() for _ in range(min(len(self._items), _BATCH))])
            except Exception as error:
                self.error = error
                return
            self._busy = False
            if self._closed:
                return


def write_all(file: BinaryIO, data: bytes) -> None:
    """An unbuffered file may take only a part at a time."""
    view = memoryview(data)
    while view:
        view = view[file.write(view) or 0 :]
