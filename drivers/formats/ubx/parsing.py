"""Reads UBX payloads through pyubx2, which is imported when the first one turns up."""

from functools import lru_cache
from typing import Any


def parse(message: int, payload: bytes) -> Any:
    """pyubx2's message, with an attribute for each field. Raises ValueError if it cannot be read."""
    from pyubx2 import GET, UBXMessage

    try:
        return UBXMessage(*divmod(message, 256), GET, payload=payload)
    except Exception as error:  # its exceptions share no base, and it lets some built-in ones through
        raise ValueError(f"pyubx2 cannot read the payload: {error}") from error


def parse_fields(message: int, payload: bytes, **all_ones: int) -> Any:
    """Reads the named fields alone, each given with all its bits set. The others read as zero.

    Clocks and noise levels make every status message differ from the last. Without them nearly all are
    repeats, which need no parsing.
    """
    mask = _mask(message, **all_ones)
    require_length(payload, len(mask))
    kept = int.from_bytes(payload[: len(mask)]) & int.from_bytes(mask)
    return parse_once(message, kept.to_bytes(len(mask)))


parse_once = lru_cache(maxsize=256)(parse)


def require_length(payload: bytes, least: int) -> None:
    """pyubx2 would read the missing fields as zero."""
    if len(payload) < least:
        raise ValueError("the payload has the wrong length")


@lru_cache(maxsize=32)
def _mask(message: int, **all_ones: int) -> bytes:
    from pyubx2 import GET, UBXMessage

    return bytes(UBXMessage(*divmod(message, 256), GET, **all_ones).payload)
