"""What every output looks like."""

import math
from collections.abc import Sequence

from msgspec import Struct

from monitor.results import Alert, Notice, Result

VALID_FOR_S = 2.5
"""The longest that a status may be shown. It is repeated once a second, so one repeat may be lost."""


class LinkHealth(Struct, frozen=True):
    name: str  # without any password
    role: str  # "receiver", "aid" or "reference"
    live: bool
    up: bool
    message: str | None
    bytes: int
    messages: int
    bad_frames: int


class Health(Struct, frozen=True):
    links: tuple[LinkHealth, ...] = ()
    progress: float | None = None  # of a replay, from 0 to 1
    paced: bool = False  # epochs come at a pace that a person can follow


class Output:
    """Override what you need. The plain methods run on the event loop, and must never block."""

    async def start(self) -> None:
        """Opens what it needs. Raises InputError if that cannot work."""

    def publish(self, result: Result, alerts: Sequence[Alert], expires_s: float = math.inf) -> None:
        """An epoch, or with `result.time` None the watchdog's word that there is none.

        At `expires_s`, on the monotonic clock, a live epoch is as old as its time to alert. Another result is
        published before then, so only an output that has a queue, or promises a validity, needs it.
        """

    def announce(self, alerts: Sequence[Alert]) -> None:
        """Alerts between epochs, such as a lost link."""

    def tell(self, news: str) -> None:
        """Words for the user that are no alert, such as what was set up in a receiver."""

    def reopen(self) -> None:
        """Its files may have been moved away."""

    def report(self, health: Health) -> None:
        """Called about ten times a second, with or without data."""

    @property
    def troubles(self) -> list[Notice]:
        """What is wrong with this output now. Each becomes an alert, and leaves the status alone."""
        return []

    @property
    def congested(self) -> bool:
        """A replay then awaits `drain`. A live run does not, so the queue must be bounded."""
        return False

    @property
    def finished(self) -> bool:
        """The reader has gone, and the run should end."""
        return False

    @property
    def dropped(self) -> int:
        """How many epochs a slow consumer has missed."""
        return 0

    async def drain(self) -> None:
        """Waits until everything so far has been delivered."""

    async def close(self) -> None:
        """Flushes and lets go, within a few seconds whatever happens."""
