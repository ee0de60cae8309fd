"""Lets a compiled kernel stand in for a Python function that runs in every epoch.

The Python function says what is right. Its kernel gives the same answer for an ordinary epoch, and returns
NotImplemented for any other, before it has changed anything. docs/design.md says how both are kept alike.
"""

import os
import zlib
from collections.abc import Callable
from functools import cache, wraps
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

SWITCH = "GNSS_INTEGRITY_KERNELS"  # "off" builds none, and uses none
PACKAGES = ("drivers", "monitor")  # each has a folder `kernels`

_Arguments = ParamSpec("_Arguments")
_Answer = TypeVar("_Answer")


def wanted() -> bool:
    return os.environ.get(SWITCH, "").lower() != "off"


def sources(package: str) -> list[Path]:
    return sorted(Path(__file__).parents[1].glob(f"{package}/kernels/*.p[xy][dix]"))


@cache
def home(package: str) -> str:
    """The package of the built kernels. It is named after their sources, so a stale build is never found."""
    checksum = zlib.crc32(b"".join(path.read_bytes() for path in sources(package)))
    return f"{package}.kernels.built_{checksum:08x}"


def in_use() -> bool:
    return wanted() and all(find_spec(home(package)) for package in PACKAGES)


def _load(package: str, name: str) -> Callable[..., Any] | None:
    module, _, function = name.partition(".")
    try:
        return getattr(import_module(f"{home(package)}.{module}"), function) if wanted() else None
    except ImportError:
        return None


def _decline(*_: object, **__: object) -> Any:
    return NotImplemented


class Pair:
    """A function and its kernel. That is loaded at the first call, since it imports the function's file."""

    def __init__(self, function: Callable[..., Any], name: str) -> None:
        self.function, self.name = function, name
        self.kernel: Callable[..., Any] = self._first_call

    def load(self) -> Callable[..., Any] | None:
        return _load(self.function.__module__.partition(".")[0], self.name)

    def _first_call(self, *arguments: object, **named: object) -> Any:
        self.kernel = self.load() or _decline
        return self.kernel(*arguments, **named)


PAIRS: list[Pair] = []


def kernel(name: str) -> Callable[[Callable[_Arguments, _Answer]], Callable[_Arguments, _Answer]]:
    """`name` is "file.function" in the folder `kernels` of the function's own package."""

    def decorate(function: Callable[_Arguments, _Answer]) -> Callable[_Arguments, _Answer]:
        PAIRS.append(pair := Pair(function, name))

        @wraps(function)
        def call(*arguments: _Arguments.args, **named: _Arguments.kwargs) -> _Answer:
            answer: _Answer = pair.kernel(*arguments, **named)
            return function(*arguments, **named) if answer is NotImplemented else answer

        return call

    return decorate
