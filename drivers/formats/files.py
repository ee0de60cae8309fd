"""Recognises a source's format by its content: compression, formats made of lines, and receivers' frames."""

import re
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import NamedTuple

from drivers.errors import InputError
from drivers.formats import foreign, rinex, sbas_text
from drivers.formats.compression import HEAD_BYTES, Unpacker, UnreadFormatError, refuse_archive
from drivers.formats.following import Follower
from drivers.formats.stream import Decoder, Stats
from drivers.formats.text import LineReader, LineSplitter, Narrower, Tally
from drivers.gpstime import GpsTime
from drivers.records import Observations, Record


class LineFormat(NamedTuple):
    first_line: re.Pattern[bytes]  # matches from the line's first column, over _LOOK_BACK bytes at most
    reader: Callable[[Tally], LineReader]
    word: bytes = b""  # in every first line, and quicker to look for


# Where two match the same text, the earlier wins.
LINE_FORMATS = (
    LineFormat(sbas_text.RINEX_FIRST_LINE, sbas_text.SbasTextReader, b"RINEX"),
    LineFormat(rinex.FIRST_LINE, rinex.RinexReader, b"RINEX"),
    LineFormat(sbas_text.EMS_FIRST_LINE, sbas_text.SbasTextReader),
    LineFormat(sbas_text.SBS_FIRST_LINE, sbas_text.SbasTextReader),
)

_LOOK_BACK = 160
MAX_LEAD_BYTES = 16 * 2**20  # before the first message
# The start of a UBX or RTCM frame. Its control character keeps it from occurring in text.
_FRAME_START = re.compile("\xb5\x62[\x01\x02\x05]|\xd3[\x00-\x03]")


class FileDecoder:
    """A Decoder that also unpacks, and reads RINEX. It raises InputError for what it must refuse.

    Bytes go straight to the Decoder until a line format's first line is seen, so live frames never wait.
    """

    def __init__(self, near: GpsTime | None = None, follower: Follower | None = None) -> None:
        self.time: GpsTime | None = None  # of the latest epoch
        self._unpacker = Unpacker()
        self._narrower = Narrower()
        self._frames = Decoder(near, follower)
        self._reader: LineReader | None = None
        self._splitter = LineSplitter()
        self.head = b""  # the start of the source, unpacked
        self._recent = b""  # what the Decoder was last given
        self._line_stats = Stats()
        self._bytes = self._unpacked_bytes = 0
        self._error: InputError | None = None

    @property
    def stats(self) -> Stats:
        """The counts so far. `bytes` is of the source as it is, before any unpacking."""
        frames, lines = self._frames.stats, self._line_stats
        return replace(
            frames,
            bytes=self._bytes,
            messages=frames.messages + lines.messages,
            unused=frames.unused + lines.unused,
            bad_frames=frames.bad_frames + lines.bad_frames,
            skipped_bytes=frames.skipped_bytes + lines.skipped_bytes,
        )

    @property
    def waiting(self) -> int:
        """How many records are held back until the week is known."""
        return self._frames.waiting

    @property
    def foreign(self) -> str | None:
        """The format that the source seems to be in, if it is one that is not read, and the remedy."""
        return foreign.foreign_format(self.head)

    def hint(self, near: GpsTime) -> None:
        """Offers a time within three days of the data's. What waited for it comes with the next call."""
        self._frames.hint(near)

    def feed(self, data: bytes) -> list[Record]:
        self._bytes += len(data)
        return self._gather(self._feed(data))

    def flush(self, *, patient: bool = False) -> list[Record]:
        """Closes an open RTCM epoch. For live links, after a silence."""
        return self._gather(iter([self._frames.flush(patient=patient)]))

    def close(self) -> list[Record]:
        """Ends the input. What still lacks a week comes from another close() after a hint."""
        return self._gather(self._close())

    def _gather(self, batches: Iterator[list[Record]]) -> list[Record]:
        """Records that precede a fault in the input are given first; the next call raises."""
        if self._error:
            raise self._error
        records: list[Record] = []
        try:
            for batch in batches:
                records += batch
                epochs = (record.time for record in reversed(batch) if isinstance(record, Observations))
                self.time = next(epochs, self.time)
        except InputError as error:
            self._error = error
            if not records:
                raise
        return records

    def _feed(self, data: bytes) -> Iterator[list[Record]]:
        yield from self._take(self._unpacker.feed(data))
        yield self._frames.feed(b"")  # whatever a hint has released

    def _take(self, pieces: Iterator[bytes]) -> Iterator[list[Record]]:
        for piece in map(self._narrower.feed, pieces):
            if (known := len(self.head)) < foreign.HEAD_BYTES:
                self.head += piece[: foreign.HEAD_BYTES - known]
                if known < HEAD_BYTES:
                    refuse_archive(self.head)
            yield from self._route(piece)
            self._unpacked_bytes += len(piece)
            lines = self._line_stats
            if self._unpacked_bytes > MAX_LEAD_BYTES and not (
                self._frames.stats.messages or lines.messages or lines.unused
            ):
                raise UnreadFormatError(
                    f"it is {self.foreign}"
                    if self.foreign
                    else f"its first {MAX_LEAD_BYTES >> 20} MB hold no UBX, RTCM 3, NMEA, RINEX or SBAS "
                    "data: check that it is the receiver's log"
                )

    def _close(self) -> Iterator[list[Record]]:
        yield from self._take(self._unpacker.close())
        yield from self._route(self._narrower.close())
        bad_frames = self.stats.bad_frames
        if self._reader is not None:
            yield self._end_lines(self._reader)
        yield self._frames.close()
        if self._unpacker.cut and self.stats.bad_frames == bad_frames:  # count one cut once
            self._line_stats.bad_frames += 1

    def _route(self, data: bytes) -> Iterator[list[Record]]:
        while data:
            if self._reader is None:
                data = yield from self._read_frames(data)
            else:
                data = yield from self._read_lines(self._reader, data)

    def _read_frames(self, data: bytes) -> Generator[list[Record], None, bytes]:
        """Returns what is left if a line format begins."""
        window = self._recent + data
        kinds = (kind for kind in LINE_FORMATS if kind.word in window)
        found = [(match, kind) for kind in kinds if (match := kind.first_line.search(window))]
        if not found:
            self._recent = window[-_LOOK_BACK:]
            yield self._frames.feed(data)
            return b""
        match, kind = min(found, key=lambda pair: pair[0].end())
        yield self._frames.feed(window[len(self._recent) : match.end()])
        yield self._frames.close()
        self._line_stats.skipped_bytes -= len(match[0])  # the Decoder took them for noise
        self._recent, self._reader = b"", kind.reader(self._line_stats)
        return window[match.start() :]

    def _read_lines(self, reader: LineReader, data: bytes) -> Generator[list[Record], None, bytes]:
        """Returns what is left if frames begin."""
        text = self._splitter.take_back(2) + data.decode("latin-1")
        frame = _FRAME_START.search(text)
        end = frame.start() if frame else len(text)
        for line in self._splitter.feed(text[:end]):
            if records := reader.read(line):
                yield records
        if frame:
            yield self._end_lines(reader)
            if self.time is not None:
                self._frames.hint(self.time)
        return text[end:].encode("latin-1")

    def _end_lines(self, reader: LineReader) -> list[Record]:
        rest = self._splitter.rest
        self._reader, self._splitter = None, LineSplitter()
        return reader.close(rest.rstrip("\x1a\0"))  # DOS's end-of-file mark, or padding
