"""Finds out which receiver it is."""

import re
from dataclasses import dataclass
from typing import Any

from drivers.errors import printable
from drivers.links.ublox import commands
from drivers.links.ublox.dialogue import TRIES, Dialogue, NoAnswerError, RefusedError, Steps

_FIRST_WITH_KEYS = 27  # the protocol version that brought CFG-VALSET, with generation 9
_GENERATION_8, _GENERATION_20 = "00080000", "000B0000"
_BEFORE_GENERATION_8 = ("00040001", "00040005", "00040007", "00070000")


@dataclass(frozen=True, slots=True)
class Model:
    name: str
    hardware: str
    has_keys: bool  # set up with CFG-VALSET, and not CFG-MSG

    @property
    def slowest_baud(self) -> int:
        """For 1 Hz, without GLONASS and the long NMEA sentences.

        RAWX takes 32 bytes a signal, and the rest about 1.2 kB/s. That is 2.2 kB/s with the 32 signals of an
        M8, 3 kB/s with the 55 of an F9, and 4.2 kB/s with the 95 of an X20.
        """
        return 57600 if self.hardware == _GENERATION_20 else 38400


def identify(dialogue: Dialogue) -> Steps[Model]:
    version = yield from dialogue.poll(commands.poll("MON-VER"), 1)
    if version is None:
        yield from dialogue.order_each(commands.allow_ubx_output(), 1)
        version = yield from dialogue.poll(commands.poll("MON-VER"), TRIES - 1)
    if version is None or not _text(version.hwVersion):
        raise NoAnswerError("the receiver did not tell its model")
    model = _read(version)
    if model.hardware in _BEFORE_GENERATION_8:
        raise RefusedError(
            f"the {model.name} is older than the M8 and cannot be set up. If it has RXM-RAW and "
            "RXM-SFRB, turn them on with u-center and leave out --configure"
        )
    return model


def _read(version: Any) -> Model:
    hardware = _text(version.hwVersion)
    lines = "\n".join(_text(text) for name, text in vars(version).items() if name.startswith("extension"))
    name = re.search(r"MOD=(.+)", lines) or re.search(r"FWVER=(.+)", lines)
    protocol = re.search(r"PROTVER[= ](\d+)", lines)
    has_keys = int(protocol[1]) >= _FIRST_WITH_KEYS if protocol else hardware != _GENERATION_8
    return Model(f"u-blox {name[1] if name else hardware}", hardware, has_keys)


def _text(field: bytes) -> str:
    return printable(field.partition(b"\0")[0])
