"""Sets up a u-blox receiver, and again whenever its raw output stops.

It only looks at the bytes as they go by, so set-up costs no data.
"""

from collections.abc import Callable
from time import monotonic

from drivers.formats.framer import Framer, Protocol
from drivers.formats.ubx.messages import Message
from drivers.links.base import LinkState, Wishes
from drivers.links.ublox.dialogue import Dialogue, Line, NoAnswerError, RefusedError, Steps
from drivers.links.ublox.plan import set_up

_RAWX = Message.RXM_RAWX.to_bytes(2)


class SetUp:
    def __init__(
        self, write: Callable[[bytes], None], patience_s: float, wishes: Wishes, line: Line | None = None
    ) -> None:
        self._dialogue = Dialogue(write, line)
        self._patience_s = patience_s
        self._wishes = wishes
        self._framer = Framer()
        self._raw_at: float | None = None
        self._heard = False
        self._said: LinkState | None = None
        self._steps = self._keep_set_up()

    def feed(self, data: bytes) -> LinkState | None:
        """Takes what was read, or nothing when time has passed, and gives any news."""
        if data and not self._heard:  # the link has just said that it is up, over whatever we said
            self._heard, self._said = True, None
        for protocol, body in self._framer.feed(data):
            if protocol is Protocol.UBX:
                self._dialogue.hear(body[:2], body[4:])
                if body[:2] == _RAWX:
                    self._raw_at = monotonic()
        state = next(self._steps, None)
        if state is None or state == self._said:
            return None
        self._said = state
        return state

    def _keep_set_up(self) -> Steps[None]:
        missing = None
        while True:
            try:
                state = yield from set_up(self._dialogue, self._wishes)
            except RefusedError as refusal:
                yield LinkState(False, str(refusal))
                return
            except NoAnswerError as error:
                problem = f"not set up: {error}. Is it a u-blox, and can this link send to it?"
                working = LinkState(True, f"raw data arrives, but the receiver is {problem}", news=True)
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
            yield working if self._recent(self._raw_at) else waiting

    def _recent(self, moment: float | None) -> bool:
        return moment is not None and monotonic() - moment < self._patience_s
