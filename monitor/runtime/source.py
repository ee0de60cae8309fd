"""One source: its link, its decoder, and what is known of it."""

import logging
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import replace

from drivers.errors import InputError
from drivers.formats.files import FileDecoder
from drivers.formats.following import Follower, holds_raw
from drivers.gpstime import GpsTime
from drivers.links.base import Link, LinkState
from drivers.links.file import STANDARD_INPUT, FileLink, is_series
from drivers.links.live import is_live
from drivers.links.recorder import Input, Mark
from drivers.records import Ephemeris, Observations, Record, Remark, SbasMessage, StationPosition
from monitor.runtime.clock_check import DISAGREES
from monitor.runtime.dating import LiveDate
from monitor.runtime.tags import TagFilter

_log = logging.getLogger(__name__)
# A file with this many records and neither an epoch nor an ephemeris is a long stream of something else.
_SURVEY_RECORDS = 20_000
_SURVEY_WAITING = 600  # one with this many that lack a week is given the date of another


def _at_week_end(toe: GpsTime) -> bool:
    """Such an ephemeris is first sent in the week before, and encoders write either week's number."""
    return toe.tow_s <= 2 * 3600


def typical(toes: Collection[GpsTime]) -> GpsTime | None:
    """The date of a set of ephemerides: the median, because receivers keep some for weeks."""
    ordered = sorted([toe for toe in toes if not _at_week_end(toe)] or toes)
    return ordered[len(ordered) // 2] if ordered else None


class Source:
    decoder: FileDecoder
    held: list[Record]  # decoded by the survey, and not used yet
    _tags: TagFilter
    _follower: Follower

    def __init__(
        self, name: str, link: Link | None, near: GpsTime | None = None, reference: int | None = None
    ) -> None:
        self.name = name
        self.link = link  # None when a recording's journal supplies the bytes
        self.reference = reference  # which GBAS reference receiver it is
        self.merged = False  # read as the receiver's time demands, and not as it arrives
        self.timeless = False  # a file without observations, whose ephemerides serve the whole replay
        self.doubtful = False  # some of its ephemerides may be a week out until it is given a date
        self.live_date: LiveDate | None = None
        self.state: LinkState | None = None
        self.label: str | None = None  # for its remarks, where it is not the receiver
        self.aside: list[str] = []  # what the receiver's aids hold that is not used
        # What the survey finds at the start of a file:
        self.first: Observations | None = None
        self.place: tuple[float, float, float] | None = None
        self.head = b""
        # A file can be read ahead, and its recording must replay in the same way.
        self.from_file = isinstance(link, FileLink) or (
            link is None and name != STANDARD_INPUT and not is_live(name)
        )
        self._raw = False
        self.near = near
        self.ended = self._paused = False
        self.restart(near)
        if isinstance(link, FileLink):
            self.look_for_raw(link.plain())

    def look_for_raw(self, pieces: Iterable[bytes]) -> None:
        with suppress(InputError):  # the replay will come to it
            self._raw = holds_raw(pieces)
        self.restart(self.near)

    @property
    def live(self) -> bool:
        return self.link is not None and self.link.live

    def decode(self, item: Input) -> list[Record]:
        if self.ended:
            return []
        if item is Mark.CLOCK:
            return [DISAGREES]
        records = self._decode(item)
        if self.from_file:
            records = self._tags.feed(records) + (self._tags.flush() if isinstance(item, Mark) else [])
        return records if self.label is None else [self.labelled(record) for record in records]

    def labelled(self, record: Record) -> Record:
        if not isinstance(record, Remark) or self.label is None:
            return record
        subject = f"{self.label}, {record.subject}" if record.subject else self.label
        return replace(record, message=f"{self.label}: {record.message}", subject=subject)

    def _decode(self, item: Input) -> list[Record]:
        try:
            if isinstance(item, bytes):
                self._paused = False
                return self.decoder.feed(item)
            if isinstance(item, GpsTime):
                self.decoder.hint(item)
                return self.decoder.feed(b"")
            if item is Mark.SILENCE:
                patient, self._paused = not self._paused, True  # a second mark ends the wait
                return self.decoder.flush(patient=patient)
            self.ended = True
            return self.decoder.close()
        except Exception as error:
            if not self.live:
                if isinstance(error, InputError):
                    if isinstance(item, bytes) and (held := self._tags.flush()):
                        return held  # the decoder raises it again at the next call
                    raise type(error)(f"{self.name}: {error}") from None
                raise
            _log.error("%s could not be decoded, and decoding starts afresh: %s", self.name, error)
            self.decoder = FileDecoder(self.decoder.time or self.near, self._follower)
            return []

    def survey(self) -> GpsTime | None:
        """Reads a file up to its first epoch, to learn whether it has any. Returns its date, if known."""
        assert isinstance(self.link, FileLink)
        times: list[GpsTime] = []
        ephemerides = False
        while not self.ended and (ephemerides or len(self.held) < _SURVEY_RECORDS):
            records = self.decode(self.link.read() or Mark.END)
            self.held += records
            self.head = self.decoder.head
            for record in records:
                if isinstance(record, Observations):
                    self.first = record
                    self.place = next((r.ecef_m for r in records if isinstance(r, StationPosition)), None)
                    return record.time
                if isinstance(record, Ephemeris):
                    ephemerides = True
                    times.append(record.toe)
                elif isinstance(record, SbasMessage):
                    times.append(record.time)
            if self.decoder.waiting > _SURVEY_WAITING or self.decoder.stats.epochs_without_week:
                return None
        self.timeless = self.ended
        self.doubtful = any(map(_at_week_end, times))
        return typical(times)

    def restart(self, near: GpsTime | None) -> None:
        """Forgets the survey's reading, to decode from the beginning with this date."""
        if isinstance(self.link, FileLink):
            self.link.rewind()
        self.near, self.ended, self._paused = near, False, False
        self._follower = Follower(changes=self.reference is not None, raw=self._raw)
        self._tags = TagFilter(overlaps=is_series(self.name))
        self.decoder = FileDecoder(near, self._follower)
        self.held = []
