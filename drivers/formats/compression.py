"""Undoes gzip as bytes arrive, and refuses the archives that cannot be read as a stream."""

import re
import zlib
from collections.abc import Iterator

from drivers.errors import InputError

# Receiver data shrinks to between a half and a twentieth. Deflate itself can reach a thousandth.
MAX_RATIO = 100
MAX_BURST_BYTES = 2_000_000  # how far the output may run ahead of that ratio

_GZIP_MAGIC = b"\x1f\x8b\x08"
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
_SLICE_BYTES = 1024  # which expand to a megabyte at most
_ARCHIVES = (
    (rb"\x1f\x8b\x08", "gzip inside gzip", "gzip -d"),
    (rb"\x1f\x9d[\x89-\x90]", "Unix compress (.Z)", "gzip -d"),
    (rb"PK\x03\x04", "zip", "unzip"),
    (rb"BZh[1-9]", "bzip2", "bzip2 -d"),
    (rb"\xfd7zX", "xz", "xz -d"),
    (rb"\x28\xb5\x2f\xfd", "Zstandard", "zstd -d"),
    (rb"7z\xbc\xaf", "7-Zip", "7z x"),
    (rb"Rar!", "RAR", "unrar x"),
)


def refuse_archive(head: bytes) -> None:
    """Raises InputError if these first bytes, four or more, begin an archive."""
    for magic, name, command in _ARCHIVES:
        if re.match(magic, head):
            raise InputError(f"the file is packed with {name}: unpack it first, for example with `{command}`")


def unpacked(data: bytes, limit: int) -> bytes:
    """The start of a file that may be gzip, cut soon after `limit` bytes."""
    whole = bytearray()
    for piece in Gunzip().feed(data):
        whole += piece
        if len(whole) > limit:
            break
    refuse_archive(bytes(whole[:4]))
    return bytes(whole)


class Gunzip:
    """Unpacks any gzip members at the start of a stream. Whatever else follows passes unchanged."""

    def __init__(self) -> None:
        self._member: zlib._Decompress | None = None
        self._undecided = b""
        self._plain = False
        self._after_member = False
        self._allowance = MAX_BURST_BYTES

    def feed(self, data: bytes) -> Iterator[bytes]:
        if self._plain:
            yield data
            return
        for start in range(0, len(data), _SLICE_BYTES):
            yield from self._unpack(data[start : start + _SLICE_BYTES])

    def close(self) -> bool:
        """Whether the input ended inside a member."""
        member, self._member = self._member, None
        return member is not None

    def _unpack(self, data: bytes) -> Iterator[bytes]:
        self._allowance = min(self._allowance + MAX_RATIO * len(data), MAX_BURST_BYTES)
        while data and not self._plain:
            if self._member is None:
                data = self._decide(data)
                continue
            yield self._inflate(self._member, data)
            data = self._member.unused_data
            if self._member.eof:
                self._member, self._after_member = None, True
        yield data

    def _decide(self, data: bytes) -> bytes:
        """Look at what comes between members, and give back the bytes that are ready for use."""
        data, self._undecided = self._undecided + data, b""
        if self._after_member:
            data = data.lstrip(b"\0")  # padding to a block's end
        if data.startswith(_GZIP_MAGIC):
            self._member = zlib.decompressobj(_GZIP_WINDOW)
        elif _GZIP_MAGIC.startswith(data):
            data, self._undecided = b"", data
        else:
            self._plain = True
        return data

    def _inflate(self, member: "zlib._Decompress", data: bytes) -> bytes:
        try:
            inflated = member.decompress(data)
        except zlib.error:
            raise InputError("the gzip data is damaged: fetch the file again") from None
        self._allowance -= len(inflated)
        if self._allowance < 0:
            raise InputError(
                f"the gzip data expands more than {MAX_RATIO} times, which receiver data does not: "
                "check the file, and unpack it first if it is sound"
            )
        return inflated
