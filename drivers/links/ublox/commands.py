"""The frames for a receiver. pyubx2 builds them, and the names of keys and fields are its own."""

from collections.abc import Iterable, Mapping
from typing import Any

PORTS = ("UART1", "UART2", "USB")
_RAM = 1  # as a mask of layers to write
_RAM_LAYER = 0  # as the layer to read


def poll(name: str) -> bytes:
    from pyubx2 import POLL, UBXMessage

    return bytes(UBXMessage(name[:3], name, POLL).serialize())


def command(name: str, **fields: Any) -> bytes:
    """A command of generation 8. Fields that are not named are zero."""
    from pyubx2 import SET, UBXMessage

    return bytes(UBXMessage("CFG", name, SET, **fields).serialize())


def set_keys(values: Mapping[str, int | bytes]) -> bytes:
    """A command of generation 9 and later, which is refused whole for one key that the model lacks."""
    from pyubx2 import UBXMessage

    pairs = [(f"CFG_{key}", value) for key, value in values.items()]
    return bytes(UBXMessage.config_set(_RAM, 0, pairs).serialize())


def get_keys(keys: Iterable[str | int]) -> bytes:
    from pyubx2 import UBXMessage

    named = [f"CFG_{key}" if isinstance(key, str) else key for key in keys]
    return bytes(UBXMessage.config_poll(_RAM_LAYER, 0, named).serialize())


def allow_ubx_output() -> list[bytes]:
    """UART2 comes with UBX output off, and so do some boards' other ports."""
    return [set_keys({f"{port}OUTPROT_UBX": 1}) for port in PORTS]


def rate_by_key(name: str, port: str, rate: int) -> bytes:
    """Has a message such as "RXM-RAWX" or "GSV" sent once in so many epochs, or never for 0."""
    key = f"UBX_{name.replace('-', '_')}" if "-" in name else f"NMEA_ID_{name}"
    return set_keys({f"MSGOUT_{key}_{port}": rate})


def rate_here(name: str, rate: int) -> bytes:
    """The same for generation 8. The short form of CFG-MSG applies to the port that it arrives on."""
    from pyubx2 import UBX_MSGIDS

    identity = next(identity for identity, known in UBX_MSGIDS.items() if known == name)
    return command("CFG-MSG", payload=identity + bytes([rate]))
