"""Finds out which of the receiver's ports we are on, and makes it fast enough for raw output."""

from dataclasses import dataclass, field, replace
from typing import Any

from drivers.links.ublox import commands
from drivers.links.ublox.dialogue import TRIES, Dialogue, Line, NoAnswerError, Steps
from drivers.links.ublox.model import Model

FAST_BAUD = 115200  # twice what an X20P sends with its factory NMEA, and within any adapter's reach
SWITCH_S = 0.3  # for a command to leave at the old rate; its acknowledgement may be lost in the change

_UARTS = ("UART1", "UART2")
_BY_PORT_ID = {1: "UART1", 2: "UART2", 3: "USB"}  # in CFG-PRT
_BY_OUTPUT_PORT = {2: "UART1", 3: "UART2", 4: "USB"}  # in MON-COMMS


@dataclass(frozen=True, slots=True)
class Port:
    name: str | None = None  # None if the receiver does not say
    baud: int | None = None  # known of a UART only: USB ignores the rate
    raised_from: int | None = None
    settings: Any = field(default=None, compare=False)  # the reply to CFG-PRT

    @property
    def names(self) -> tuple[str, ...]:
        """The ports that it may be."""
        return (self.name,) if self.name else commands.PORTS

    @property
    def slow(self) -> bool:
        return self.baud is not None and self.baud < FAST_BAUD

    def __str__(self) -> str:
        rate = f" at {self.baud} baud" if self.baud else ""
        raised = f" (raised from {self.raised_from})" if self.raised_from else ""
        return f"{self.name or 'every port'}{rate}{raised}"


def find_port(dialogue: Dialogue, model: Model) -> Steps[Port]:
    """Generations 8 and 9 answer CFG-PRT. The newest firmware names the port in MON-COMMS instead."""
    settings = yield from dialogue.poll(commands.poll("CFG-PRT"), TRIES - 1)
    if settings is not None:
        name = _BY_PORT_ID.get(settings.portID)
        return Port(name, settings.baudRate if name in _UARTS else None, settings=settings)
    ports = (yield from dialogue.poll(commands.poll("MON-COMMS"), 1)) if model.has_keys else None
    name = _BY_OUTPUT_PORT.get(getattr(ports, "outputPort", 0))
    return Port(name, (yield from _baud_of(dialogue, name)) if name and name in _UARTS else None)


def speed_up(dialogue: Dialogue, model: Model, port: Port, line: Line) -> Steps[Port]:
    """Raises both ends to FAST_BAUD. A rate that the user stated stands if raw output can fit it at all."""
    if port.name == "USB" or line.baud >= FAST_BAUD or not (model.has_keys or port.name):
        return port
    if port.baud not in (None, line.baud):  # a bridge lies between, which would not follow
        return port
    if line.stated and line.baud >= model.slowest_baud:
        return port
    slow_baud = line.baud
    if port.baud is None and (yield from _answers_at(dialogue, line, FAST_BAUD, 1)):
        return port  # it ignores the rate, as USB does
    for name in [port.name] if port.name else _UARTS:
        if (yield from _raise(dialogue, model, replace(port, name=name), line, slow_baud)):
            return Port(name, FAST_BAUD, slow_baud)
    if not (yield from _answers_at(dialogue, line, slow_baud, TRIES)):
        raise NoAnswerError(f"the {model.name} went silent when it was asked for {FAST_BAUD} baud")
    return replace(port, baud=slow_baud)


def _raise(dialogue: Dialogue, model: Model, port: Port, line: Line, slow_baud: int) -> Steps[bool]:
    """Tries one UART, and leaves it as it was if we turn out to be on another."""
    yield from _switch(dialogue, line, slow_baud)
    known = port.baud is not None
    if not known and (yield from _baud_of(dialogue, str(port.name))) not in (None, slow_baud):
        return False
    if (yield from dialogue.order(_set_baud(model, port, FAST_BAUD), 1, SWITCH_S)) is False:
        return False
    if (yield from _answers_at(dialogue, line, FAST_BAUD, TRIES if known else TRIES - 1)):
        return True
    yield from _switch(dialogue, line, slow_baud)
    yield from dialogue.order(_set_baud(model, port, slow_baud), 1)
    return False


def _set_baud(model: Model, port: Port, baud: int) -> bytes:
    if model.has_keys:
        return commands.set_keys({f"{port.name}_BAUDRATE": baud})
    # CFG-PRT sets the whole port, so the rest is sent back as it was read.
    kept = {name: value for name, value in vars(port.settings).items() if not name.startswith("_")}
    return commands.command("CFG-PRT", **kept | {"baudRate": baud})


def _baud_of(dialogue: Dialogue, uart: str) -> Steps[int | None]:
    values = yield from dialogue.poll(commands.get_keys([f"{uart}_BAUDRATE"]), 1)
    return getattr(values, f"CFG_{uart}_BAUDRATE", None)


def _answers_at(dialogue: Dialogue, line: Line, baud: int, tries: int) -> Steps[bool]:
    yield from _switch(dialogue, line, baud)
    return (yield from dialogue.poll(commands.poll("MON-VER"), tries)) is not None


def _switch(dialogue: Dialogue, line: Line, baud: int) -> Steps[None]:
    if line.baud != baud:
        line.baud = baud
        yield from dialogue.pause(SWITCH_S)
