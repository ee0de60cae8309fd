"""Reads RTCM payloads through pyrtcm, which is imported when the first one turns up."""

from functools import lru_cache
from typing import Any


def parse(payload: bytes) -> Any:
    """pyrtcm's message, with an attribute for each data field. Raises ValueError if it cannot be read."""
    from pyrtcm import RTCMMessage

    try:
        return RTCMMessage(payload)
    except Exception as error:  # its exceptions share no base
        raise ValueError(f"pyrtcm cannot read the payload: {error}") from error


parse_once = lru_cache(maxsize=64)(parse)


def text_of(message: Any, field: str) -> str:
    """pyrtcm takes each byte for a character, and for some fields gives each an attribute of its own."""
    characters = "".join(value for name, value in vars(message).items() if name.startswith(field))
    return characters.encode("latin-1").decode(errors="replace")
