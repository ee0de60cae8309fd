"""Reads manifest.toml: where each recording comes from, and what cannot be remade."""

from pathlib import Path
from urllib.parse import quote

import msgspec

_QUARTERS = [(hour, minute) for hour in range(24) for minute in range(0, 60, 15)]


class File(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    name: str
    path: str
    sha256: str
    recipe: str = "copy"
    origin_sha256: str | None = None
    records_sha256: str | None = None
    size: int | None = None
    quarters: tuple[tuple[str, str], ...] = ()
    inferred: bool = False

    def paths(self) -> list[str]:
        if not self.quarters:
            return [self.path]
        return [
            self.path.format(hour=hour, letter=chr(ord("a") + hour), minute=minute)
            for hour, minute in _QUARTERS
            if any(first <= f"{hour:02}:{minute:02}" <= last for first, last in self.quarters)
        ]

    def download_sha256(self) -> str | None:
        """None where we kept only a changed copy of the download."""
        return self.sha256 if self.recipe in ("copy", "gzip") else self.origin_sha256


class Source(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    repository: str
    commit: str
    licence: str
    files: tuple[File, ...]

    def url(self, origin: str, path: str) -> str:
        return f"{origin.rstrip('/')}/{self.repository}/{self.commit}/{quote(path)}"


class Manifest(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    sources: tuple[Source, ...]
    not_remade: dict[str, str] = {}

    def files(self) -> dict[str, tuple[Source, File]]:
        return {file.name: (source, file) for source in self.sources for file in source.files}


MANIFEST = msgspec.toml.decode(Path(__file__).with_suffix(".toml").read_bytes(), type=Manifest)
