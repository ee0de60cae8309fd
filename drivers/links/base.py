"""What every source of bytes looks like, be it a file, a serial port or a caster."""

from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True, slots=True)
class LinkState:
    """A change in a link's health, with a sentence that is safe to show."""

    up: bool
    message: str
    fatal: bool = False
    """Trying again cannot help, as with a wrong password: the user must act."""
    news: bool = False
    """The link is up, and the user should see the message all the same."""


@dataclass(frozen=True, slots=True)
class Wishes:
    """What the settings ask of a receiver that is being set up."""

    gps_l5: bool = False
    sbas_prn: int | None = None


class Link(Protocol):
    """A source of bytes. A live link reconnects by itself for ever; a file ends."""

    @property
    def name(self) -> str:
        """The address without any password."""

    @property
    def live(self) -> bool:
        """Whether bytes arrive as they are measured."""

    def events(self) -> AsyncIterator[bytes | LinkState]:
        """Bytes in any chunking, and changes of health. Write it as an async generator."""
