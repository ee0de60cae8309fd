"""Undoes gzip, bzip2, xz and Unix compress as bytes arrive, and names the archives that are not read."""

import bz2
import io
import lzma
import math
import re
import zlib
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

from drivers.errors import InputError

# Receiver data shrinks to between a half and a twentieth. Deflate itself can reach a thousandth.
MAX_RATIO = 100
MAX_BURST_BYTES = 2_000_000  # how far the output may run ahead of that ratio
MAX_Z_BYTES = 256 * 2**20  # ncompress cannot pause, so a .Z file is unpacked whole
HEAD_BYTES = 4
ZIP_MAGIC, Z_MAGIC = b"PK\x03\x04", b"\x1f\x9d"

_SLICE_BYTES = 1024  # which deflate expands to a megabyte at most
_PIECE_BYTES = 65_536
_XZ_MEMORY_BYTES = 128 * 2**20  # twice what `xz -9` needs
_ARCHIVES = (
    (rb"\x1f\x8b\x08|\x1f\x9d[\x89-\x90]|BZh[1-9]|\xfd7zX", "one compression inside another", "7z x"),
    (rb"PK\x03\x04", "zip, which is read only from a plain file that is named as a source", "unzip"),
    (rb"\x28\xb5\x2f\xfd", "Zstandard", "zstd -d"),
    (rb"7z\xbc\xaf", "7-Zip", "7z x"),
    (rb"Rar!", "RAR", "unrar x"),
)


class UnreadFormatError(InputError):
    """The file is sound, but of a kind that is not read."""


class _Member(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def needs_input(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, max_length: int) -> bytes: ...


class _Gzip:
    """zlib with the manners of the other two."""

    needs_input = True

    def __init__(self) -> None:
        self._zlib = zlib.decompressobj(16 + zlib.MAX_WBITS)
        self.eof, self.unused_data = False, b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        piece = self._zlib.decompress(data)  # a slice is short enough to need no limit
        self.eof, self.unused_data = self._zlib.eof, self._zlib.unused_data
        return piece


class _Method(NamedTuple):
    name: str
    magic: bytes
    member: Callable[[], _Member] | None  # None for the one that is unpacked whole
    block_bytes: int = MAX_BURST_BYTES  # the most that it gives out at once, for input taken earlier


_METHODS = (
    _Method("gzip", b"\x1f\x8b\x08", _Gzip),
    *(_Method("bzip2", b"BZh%d" % level, bz2.BZ2Decompressor, 50_000_000) for level in range(1, 10)),
    _Method("xz", b"\xfd7zX", lambda: lzma.LZMADecompressor(memlimit=_XZ_MEMORY_BYTES)),
    *(_Method("compress (.Z)", Z_MAGIC + bytes([0x80 + bits]), None) for bits in range(9, 17)),
)


def refuse_archive(head: bytes) -> None:
    """Raises InputError if these first bytes, four or more, begin an archive."""
    for magic, name, command in _ARCHIVES:
        if re.match(magic, head):
            raise UnreadFormatError(
                f"the file is packed with {name}: unpack it first, for example with `{command}`"
            )


def unpacked(data: bytes, limit: int) -> bytes:
    """The start of a file that may be compressed, cut soon after `limit` bytes."""
    whole, unpacker = io.BytesIO(), Unpacker(math.inf)
    for pieces in (unpacker.feed(data), unpacker.close()):
        while whole.tell() <= limit and (piece := next(pieces, None)) is not None:
            whole.write(piece)
    refuse_archive((start := whole.getvalue())[:HEAD_BYTES])
    return start


class Unpacker:
    """Unpacks any compressed members at the start of a stream. Whatever else follows passes unchanged."""

    def __init__(self, burst_bytes: float = MAX_BURST_BYTES) -> None:
        self.cut = False  # the input ended inside a member
        self._method = _METHODS[0]
        self._member: _Member | None = None
        self._whole: io.BytesIO | None = None
        self._undecided = b""
        self._plain = self._after_member = False
        self._allowance = self._burst_bytes = burst_bytes

    def feed(self, data: bytes) -> Iterator[bytes]:
        for start in range(0, len(data), _SLICE_BYTES):
            if self._plain:
                yield data[start:]
                return
            yield from self._unpack(data[start : start + _SLICE_BYTES])

    def close(self) -> Iterator[bytes]:
        self.cut, self._member = self._member is not None, None
        rest, self._undecided = self._undecided, b""
        whole, self._whole = self._whole, None
        if whole is not None:
            yield from self._uncompress(whole)
        yield rest

    def _unpack(self, data: bytes) -> Iterator[bytes]:
        most = max(self._burst_bytes, self._method.block_bytes)
        self._allowance = min(self._allowance + MAX_RATIO * len(data), most)
        while data and not self._plain:
            if self._whole is not None:
                if self._whole.tell() > MAX_Z_BYTES:
                    raise _too_large()
                self._whole.write(data)
                return
            if (member := self._member) is None:
                data = self._decide(data)
                continue
            yield self._expand(member, data)
            while not (member.eof or member.needs_input):
                yield self._expand(member, b"")
            data = member.unused_data
            if member.eof:
                self._member, self._after_member = None, True
        yield data

    def _decide(self, data: bytes) -> bytes:
        """Look at what comes between members, and give back the bytes that are ready for use."""
        data, self._undecided = self._undecided + data, b""
        if self._after_member:
            data = data.lstrip(b"\0")  # padding to a block's end
        if method := next((method for method in _METHODS if data.startswith(method.magic)), None):
            self._method = method
            self._member, self._whole = (method.member(), None) if method.member else (None, io.BytesIO())
        elif any(method.magic.startswith(data) for method in _METHODS):
            data, self._undecided = b"", data
        else:
            self._plain = True
        return data

    def _expand(self, member: _Member, data: bytes) -> bytes:
        try:
            piece = member.decompress(data, _PIECE_BYTES)
        except (zlib.error, lzma.LZMAError, OSError) as error:
            if "limit" in str(error):
                raise InputError(
                    f"the xz data needs over {_XZ_MEMORY_BYTES >> 20} MB of memory: "
                    "unpack it first, with `xz -d`"
                ) from None
            raise self._damaged() from None
        self._allowance -= len(piece)
        if self._allowance < 0:
            raise self._too_dense()
        return piece

    def _uncompress(self, packed: io.BytesIO) -> Iterator[bytes]:
        import ncompress

        room = MAX_RATIO * packed.tell() + self._burst_bytes
        plain = _Capped(
            int(min(room, MAX_Z_BYTES)), self._too_dense() if room < MAX_Z_BYTES else _too_large()
        )
        packed.seek(0)
        try:
            ncompress.decompress(packed, plain)
        except ValueError:
            raise self._damaged() from None
        plain.seek(0)
        while piece := plain.read(_PIECE_BYTES):
            yield piece

    def _damaged(self) -> InputError:
        return InputError(f"the {self._method.name} data is damaged: fetch the file again")

    def _too_dense(self) -> InputError:
        return InputError(
            f"the {self._method.name} data expands more than {MAX_RATIO} times, which receiver data "
            "does not: check the file, and unpack it first if it is sound"
        )


def _too_large() -> InputError:
    return InputError(f"the .Z file holds over {MAX_Z_BYTES >> 20} MB: unpack it first, with `gzip -d`")


class _Capped(io.BytesIO):
    def __init__(self, room: int, refusal: InputError) -> None:
        super().__init__()
        self._room, self._refusal = room, refusal

    def write(self, data: bytes) -> int:  # type: ignore[override]
        if self.tell() + len(data) > self._room:
            raise self._refusal
        return super().write(data)
