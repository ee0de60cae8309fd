"""Writes files so that a failure leaves what was there before."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from drivers.errors import InputError


def beside(path: Path, purpose: str) -> Path:
    """A new name in the same folder, and so on the same disk, with the same suffix."""
    return path.with_name(f".{path.stem[:40]}.{purpose}-{os.urandom(4).hex()}{path.suffix[:10]}")


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """Where to write. It takes the place of `path` only if the block succeeds."""
    try:
        if path.exists() and not path.is_file():  # a pipe or a device has nothing to lose
            yield path
            return
        target = Path(os.path.realpath(path))
        if target.exists():
            target.open("ab").close()  # a read-only file is not ours to replace
        draft = beside(target, "draft")
        try:
            yield draft
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            with suppress(OSError):
                draft.unlink()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}. Give another path.") from None


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    with draft_of(path) as draft, draft.open("wb") as file:
        yield file
