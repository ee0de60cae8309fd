"""The members of a zip archive, read in place."""

import copy
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from drivers.errors import InputError
from drivers.formats.compression import MAX_BURST_BYTES, MAX_RATIO

MAX_MEMBERS = 4096  # half a year of hourly files
_READ_BYTES = 4096  # zipfile expands all that it reads of an LZMA member at once
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, ValueError, OSError)


class Member:
    def __init__(self, path: Path, archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> None:
        shown = "".join(character if character.isprintable() else "?" for character in info.filename[-200:])
        self.name, self.path = f"{path}/{shown}", path
        self._archive, self._info = archive, copy.copy(info)
        if info.compress_type == zipfile.ZIP_BZIP2:
            # zipfile sets no limit on what bzip2 expands to, so the decoder gets it as a .bz2 file.
            self._info.compress_type, self._info.file_size = zipfile.ZIP_STORED, info.compress_size
            del self._info.CRC
        self.size = self._info.file_size

    def chunks(self, size: int) -> Iterator[bytes]:
        if self._info.flag_bits & 1:
            raise InputError(f"{self.name} is encrypted. Unpack it first, with `unzip`.")
        try:
            with self._archive.open(self._info) as file:
                while chunk := file.read(
                    _READ_BYTES if self._info.compress_type == zipfile.ZIP_LZMA else size
                ):
                    yield chunk
        except (NotImplementedError, MemoryError):
            raise InputError(f"{self.name} is packed in a rare way. Unpack it first, with `7z x`.") from None
        except _DAMAGE:
            raise InputError(f"{self.name} is damaged. Fetch the archive again.") from None


def members(path: Path, size: int) -> list[Member]:
    """In the archive's order, without the folders. They share one descriptor."""
    try:
        archive = zipfile.ZipFile(path)
    except (*_DAMAGE, NotImplementedError):
        raise InputError(f"{path} is a damaged or unfinished zip archive. Fetch it again.") from None
    infos = [info for info in archive.infolist() if info.file_size]
    if len(infos) > MAX_MEMBERS:
        raise InputError(f"{path} holds over {MAX_MEMBERS:,} files. Unpack it, and name those of one run.")
    if sum(info.file_size for info in infos) > MAX_RATIO * size + MAX_BURST_BYTES:
        raise InputError(
            f"{path} expands more than {MAX_RATIO} times, which receiver data does not. "
            "Check it, and unpack it first if it is sound."
        )
    return [Member(path, archive, info) for info in infos]
