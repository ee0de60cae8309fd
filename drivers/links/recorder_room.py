"""Keeps the recordings in one directory within a limit, by deleting their oldest parts and nothing else."""

import errno
import re
from collections import deque
from contextlib import suppress
from pathlib import Path

MANIFEST = "recording.json"
_RECORDING = re.compile(r"(\d{8}T\d{6}Z)(?:-(\d+))?")  # one that was renamed is meant to be kept
_PART = re.compile(r"(\d{6,})-(?:source\d+\.raw|journal\.txt)")
_WHOLE = re.compile(rf"source\d+\.raw|{re.escape(MANIFEST)}")


def parts_of(directory: Path) -> dict[int, list[Path]]:
    """The files of each part, in order."""
    parts: dict[int, list[Path]] = {}
    for path in directory.glob("*-*"):
        if match := _PART.fullmatch(path.name):
            parts.setdefault(int(match[1]), []).append(path)
    return dict(sorted(parts.items()))


class Room:
    def __init__(self, parent: Path, limit: int | None) -> None:
        self._parent, self._limit = parent, limit
        self._deletable: deque[list[Path]] = deque()  # oldest first
        self._used = 0
        if limit is not None:
            for directory in self._recordings():
                self._deletable += [*parts_of(directory).values(), _whole_files(directory)]
            self.count_again()

    def count_again(self) -> None:
        if self._limit is not None:
            groups = (
                files
                for each in self._recordings()
                for files in (*parts_of(each).values(), _whole_files(each))
            )
            self._used = sum(map(_size, groups))

    def finished(self, directory: Path, part: int) -> None:
        if self._limit is not None and (files := list(directory.glob(f"{part:06d}-*"))):
            self._deletable.append([path for path in files if _PART.fullmatch(path.name)])

    def take(self, size: int) -> None:
        """Makes room for this many bytes, or raises OSError."""
        while self._limit is not None and self._used + size > self._limit:
            if not self._deletable:
                raise OSError(errno.EDQUOT, "--record-limit is too small for the sources that are files")
            files = self._deletable.popleft()
            if (freed := _size(files)) == 0:  # someone else has deleted it
                self.count_again()
            self._used -= freed
            for path in files:
                path.unlink(missing_ok=True)
                if path.name == MANIFEST:
                    with suppress(OSError):  # the user keeps something else in it
                        path.parent.rmdir()
        self._used += size

    def _recordings(self) -> list[Path]:
        found = [
            (match[1], int(match[2] or 0), manifest.parent)
            for manifest in self._parent.glob(f"*/{MANIFEST}")
            if (match := _RECORDING.fullmatch(manifest.parent.name)) and not manifest.parent.is_symlink()
        ]
        return [directory for *_, directory in sorted(found)]


def _whole_files(directory: Path) -> list[Path]:
    """Those that belong to no part, with the manifest last."""
    return sorted((path for path in directory.iterdir() if _WHOLE.fullmatch(path.name)), reverse=True)


def _size(files: list[Path]) -> int:
    return sum(path.stat().st_size for path in files if path.exists())
