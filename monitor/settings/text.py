"""Reads the small files that people type or save, once, before the first epoch."""

from pathlib import Path

from drivers.errors import InputError
from drivers.formats.text import decode_text

MAX_BYTES = 2**20


def read_text(path: Path, kind: str) -> str:
    """In any encoding that an editor is likely to save. `kind` says in errors what the file should be."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path of the {kind}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is over 1 MB, so it is no {kind}. Check the path.")
    return decode_text(data)
