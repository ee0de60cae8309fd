"""Questions to a receiver and their answers, picked out of the bytes as they go by."""

from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from dataclasses import dataclass
from time import monotonic
from typing import Any, TypeVar

from drivers.formats.ubx.parsing import parse
from drivers.links.base import LinkState

ANSWER_S = 1.2  # u-blox promises an acknowledgement within a second
TRIES = 3
BACKLOG_BITS = 40_000  # a transmit buffer of some 4 kB, behind which an answer waits on a swamped line

_ACK, _NAK = b"\x05\x01", b"\x05\x00"

T = TypeVar("T")
Steps = Generator[LinkState | None, None, T]
"""A dialogue that yields whenever it waits for more bytes or has news, and returns a T."""


class NoAnswerError(Exception):
    """Worth another try later."""


class RefusedError(Exception):
    """This receiver will never do it."""


@dataclass(slots=True)
class Line:
    """Our end of a serial line. Set-up changes the rate here, and the link follows before it reads again."""

    baud: int
    stated: bool = False  # by the user


class Dialogue:
    def __init__(self, write: Callable[[bytes], None], line: Line | None) -> None:
        self.line = line  # None where the rate is not ours to change, as behind TCP
        self._write = write
        self._asked = b""  # the class and id of the open question
        self._accepted: bool | None = None
        self._reply: Any = None

    def hear(self, message: bytes, payload: bytes) -> None:
        """Takes any UBX message, by its class and id."""
        if not payload or not self._asked:
            return
        with suppress(ValueError):  # a broken answer is no answer
            if message == self._asked:
                self._reply = parse(int.from_bytes(message), payload)
            elif message in (_ACK, _NAK):
                answer = parse(int.from_bytes(message), payload)
                if bytes([answer.clsID, answer.msgID]) == self._asked and self._accepted is None:
                    self._accepted = message == _ACK

    def poll(self, frame: bytes, tries: int = TRIES) -> Steps[Any]:
        """pyubx2's reading of the reply, or None if the receiver refuses or says nothing."""
        # A CFG reply is followed by an acknowledgement, which the next command must not take for its own.
        acknowledged = frame[2] == 0x06
        yield from self._ask(
            frame, tries, lambda: self._accepted is not None or (self._reply is not None and not acknowledged)
        )
        return self._reply

    def order(self, frame: bytes, tries: int = TRIES, wait_s: float | None = None) -> Steps[bool | None]:
        """Whether the receiver took the command, or None if it did not say."""
        yield from self._ask(frame, tries, lambda: self._accepted is not None, wait_s)
        return self._accepted

    def order_each(self, frames: Iterable[bytes], tries: int = TRIES) -> Steps[bool | None]:
        """Sends them all. True if any was taken, and False only if all were refused."""
        answers = set()
        for frame in frames:
            answers.add((yield from self.order(frame, tries)))
        return True if True in answers else None if None in answers else False

    def pause(self, seconds: float) -> Steps[None]:
        deadline = monotonic() + seconds
        yield None
        while monotonic() < deadline:
            yield None

    def _ask(
        self, frame: bytes, tries: int, answered: Callable[[], bool], wait_s: float | None = None
    ) -> Steps[None]:
        self._asked, self._accepted, self._reply = frame[2:4], None, None
        wait_s = wait_s or ANSWER_S + (BACKLOG_BITS / self.line.baud if self.line else 0.0)
        for attempt in range(tries):
            self._write(frame)
            deadline = monotonic() + wait_s
            # An acknowledgement names only the kind of message. After a repeat, wait the whole time, so
            # that a second one is not taken for the answer to the next command.
            while monotonic() < deadline and (attempt or not answered()):
                yield None
            if answered() or self._reply is not None:
                break
        self._asked = b""
