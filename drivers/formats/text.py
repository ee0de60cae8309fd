"""Text as people and editors save it: with a byte-order mark, as UTF-16, in Latin-1, with any line end."""

import codecs
import io
import re
import string
from collections import Counter
from typing import Protocol

from drivers.errors import InputError
from drivers.records import Record

# The longest line that RINEX allows is 15,987 characters. Real ones stay under 1,000.
MAX_LINE_LENGTH = 16_384

_MARK_BYTES = 4
_PROOF_BYTES = 32
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


class Tally(Protocol):
    """Where a reader counts what it has read."""

    messages: Counter[str]
    unused: Counter[str]  # sound data of kinds that are not read
    bad_frames: int


class LineReader(Protocol):
    """The reader of a format made of lines."""

    def read(self, line: str) -> list[Record]:
        """Take one line, without its line end."""

    def close(self, rest: str) -> list[Record]:
        """End the file. `rest` follows the last line end, and may have been cut anywhere."""


def evident_encoding(head: bytes) -> str | None:
    """The encoding that the first four bytes show: by a mark, or by the zeros that UTF-16 puts in ASCII."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    zeros = "".join("x" if byte else "0" for byte in head[:_MARK_BYTES])
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(zeros)


def decode_text(data: bytes) -> str:
    """A small file's text, with "\\n" for every line end. Bytes that are not UTF-8 are read as Latin-1."""
    encoding = evident_encoding(data)
    if encoding is None or encoding == "utf-8-sig":
        text = _mostly_utf8(data.removeprefix(codecs.BOM_UTF8))
    else:
        text = data.decode(encoding, errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _mostly_utf8(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        text = io.StringIO()
    # Line by line, so that one Latin-1 comment does not garble the UTF-8 around it.
    for line in re.finditer(rb"[\r\n]*[^\r\n]*", data):
        try:
            text.write(line[0].decode())
        except UnicodeDecodeError:
            text.write(line[0].decode("latin-1"))
    return text.getvalue()


class Narrower:
    """Turns a stream of UTF-16 or UTF-32 text into one byte a character. Other streams pass unchanged.

    Binary data can begin like such text, so the first characters must also be plain ASCII.
    """

    def __init__(self) -> None:
        self._head: bytes | None = b""  # None once decided
        self._decoder: codecs.IncrementalDecoder | None = None

    def feed(self, data: bytes) -> bytes:
        if self._head is not None:
            data = self._head = self._head + data
            if len(data) < _MARK_BYTES:
                return b""
            encoding = evident_encoding(data)
            if encoding == "utf-8-sig":
                data = data.removeprefix(codecs.BOM_UTF8)
            elif encoding and _is_plain(data[:_PROOF_BYTES], encoding):
                if len(data) < _PROOF_BYTES:
                    return b""
                self._decoder = codecs.getincrementaldecoder(encoding)("replace")
            self._head = None
        return self._decoder.decode(data).encode("latin-1", "replace") if self._decoder else data

    def close(self) -> bytes:
        head, self._head = self._head, None
        return head or b""


def _is_plain(head: bytes, encoding: str) -> bool:
    text = codecs.getincrementaldecoder(encoding)("replace").decode(head)
    return all(character in string.printable for character in text)


class LineSplitter:
    """Cuts text that arrives in pieces into lines, which may end in LF, CR LF or CR."""

    def __init__(self) -> None:
        self.rest = ""
        self._after_return = False

    def take_back(self, count: int) -> str:
        """Remove the last characters of the unfinished line, to be fed again."""
        self.rest, taken = self.rest[:-count], self.rest[-count:]
        return taken

    def feed(self, text: str) -> list[str]:
        if not text:
            return []
        ends_in_return = text.endswith("\r")
        if self._after_return:
            text = text.removeprefix("\n")
        self._after_return = ends_in_return
        lines = (self.rest + text.replace("\r\n", "\n").replace("\r", "\n")).split("\n")
        if max(map(len, lines)) > MAX_LINE_LENGTH:
            raise InputError(
                f"a line is longer than {MAX_LINE_LENGTH:,} characters, so the file is damaged: "
                "fetch or export it again"
            )
        self.rest = lines.pop()
        return lines
