"""Sets up a u-blox receiver, and again whenever its raw output stops.

It only looks at the bytes as they go by, so set-up costs no data.
"""

from collections.abc import Callable, Generator
from time import monotonic
from typing import TypeVar

from drivers.formats.framer import Framer, Protocol
from drivers.formats.ubx.messages import Message
from drivers.links import ublox
from drivers.links.base import LinkState

ANSWER_S = 1.2  # u-blox promises an acknowledgement within a second
TRIES = 3

_ACK, _NAK, _MON_VER, _CFG_PRT = b"\x05\x01", b"\x05\x00", b"\x0a\x04", b"\x06\x00"
_RAWX = Message.RXM_RAWX.to_bytes(2)
_OVERFLOW = b"txbuf alloc"  # in a TXT sentence or an INF-ERROR, when the receiver drops output
_FASTER = "use USB, or set the receiver's port to 115200 baud or more"

T = TypeVar("T")
Steps = Generator[LinkState | None, None, T]
"""A dialogue that yields whenever it waits for more bytes or has news, and returns a T."""


class SetUp:
    def __init__(self, write: Callable[[bytes], None], patience_s: float, baud: int | None = None) -> None:
        self._write = write
        self._patience_s = patience_s
        self._baud = baud
        self._framer = Framer()
        self._answers: dict[bytes, bytes] = {}  # by the class and id of what was asked
        self._raw_at: float | None = None
        self._overflow_at: float | None = None
        self._heard = False
        self._said: LinkState | None = None
        self._steps = self._keep_set_up()

    def feed(self, data: bytes) -> LinkState | None:
        """Takes what was read, or nothing when time has passed, and gives any news."""
        if data and not self._heard:  # the link has just said that it is up, over whatever we said
            self._heard, self._said = True, None
        for protocol, body in self._framer.feed(data):
            if protocol is Protocol.UBX:
                self._note(body)
            if _OVERFLOW in body:
                self._overflow_at = monotonic()
        state = next(self._steps, None)
        if state is None or state == self._said:
            return None
        self._said = state
        return state

    def _note(self, body: bytes) -> None:
        message, payload = body[:2], body[4:]
        if message == _RAWX:
            self._raw_at = monotonic()
        elif message in (_ACK, _NAK):
            self._answers.setdefault(payload[:2], message)
        elif (message == _MON_VER and len(payload) >= 40) or (message == _CFG_PRT and len(payload) == 20):
            self._answers[message] = payload

    def _keep_set_up(self) -> Steps[None]:
        missing = None
        while True:
            try:
                state = yield from self._set_up()
            except _RefusedError as refusal:
                yield LinkState(False, str(refusal))
                return
            except _NoAnswerError as error:
                problem = f"not set up: {error}. Is it a u-blox, and can this link send to it?"
                working = LinkState(True, f"raw data arrives, but the receiver is {problem}")
                yield from self._watch(LinkState(False, problem), working)
            else:
                yield from self._watch(missing or state, state)
                if state.up:
                    missing = LinkState(False, "no raw data, although it was turned on: setting up again")
                    yield missing

    def _watch(self, waiting: LinkState, working: LinkState) -> Steps[None]:
        """Until raw data has stayed away, as it does after a restart behind a port that stays open."""
        started = monotonic()
        while self._recent(started) or self._recent(self._raw_at):
            if self._recent(self._overflow_at):
                yield LinkState(False, f"the line is too slow and the receiver drops messages: {_FASTER}")
            else:
                yield working if self._recent(self._raw_at) else waiting

    def _recent(self, moment: float | None) -> bool:
        return moment is not None and monotonic() - moment < self._patience_s

    def _set_up(self) -> Steps[LinkState]:
        model = yield from self._identify()
        port, baud = yield from self._find_port()
        left_off = []
        for command in ublox.commands(model, port):
            answer = yield from self._ask(command.frame, TRIES if command.needed else 1)
            if answer == _ACK:
                continue
            if not command.needed:
                left_off.append(command.purpose)
            elif answer is None:
                raise _NoAnswerError(f"the {model.name} did not acknowledge {command.purpose}")
            else:
                raise _RefusedError(
                    f"the {model.name} has no raw output (it refused {command.purpose}). Integrity needs "
                    "raw measurements, which models such as the M8T, M8P, F9P, F9T and X20P give"
                )
        if baud and baud < model.slowest_baud:
            return LinkState(
                False, f"{baud} baud is too slow for the raw output of a {model.name}: {_FASTER}"
            )
        without = f", without {', '.join(left_off)}" if left_off else ""
        return LinkState(True, f"{model.name} set up for raw output{without}")

    def _identify(self) -> Steps[ublox.Model]:
        version = yield from self._ask(ublox.poll("MON-VER"), 1)
        if version is None:
            yield from self._ask(ublox.allow_ubx_output(), 1)
            version = yield from self._ask(ublox.poll("MON-VER"), TRIES - 1)
        if version is None or version in (_ACK, _NAK):
            raise _NoAnswerError("the receiver did not tell its model")
        model = ublox.read_model(version)
        if model.too_old:
            raise _RefusedError(
                f"the {model.name} is older than the M8 and cannot be set up. If it has RXM-RAW and "
                "RXM-SFRB, turn them on with u-center and leave out --configure"
            )
        return model

    def _find_port(self) -> Steps[tuple[str | None, int | None]]:
        """Which of its ports we are on, and the baud rate if that limits it. The newest do not say."""
        answer = yield from self._ask(ublox.poll("CFG-PRT"), 1)
        if answer is None or answer in (_ACK, _NAK):
            return None, self._baud
        port = ublox.PORT_NAMES.get(answer[0])
        return port, int.from_bytes(answer[8:12], "little") if port in ("UART1", "UART2") else None

    def _ask(self, frame: bytes, tries: int) -> Steps[bytes | None]:
        """The payload of the reply, or ACK or NAK, or None."""
        asked = frame[2:4]
        self._answers.clear()
        for attempt in range(tries):
            self._write(frame)
            deadline = monotonic() + ANSWER_S
            # An acknowledgement names only the kind of message. After a repeat, wait the whole time, so
            # that a second one is not taken for the answer to the next command.
            while monotonic() < deadline and (attempt or asked not in self._answers):
                yield None
            if asked in self._answers:
                break
        return self._answers.get(asked)


class _NoAnswerError(Exception):
    """Worth another try later."""


class _RefusedError(Exception):
    """This receiver will never do it."""
