"""Bytes in, records out, for any mix of UBX, RTCM 3 and NMEA. No I/O and no clock."""

from collections import Counter, deque
from dataclasses import dataclass, field

from drivers.formats.following import Follower
from drivers.formats.framer import Frame, Framer, Protocol
from drivers.formats.nmea import NmeaDecoder, sentence_name
from drivers.formats.rtcm.decoder import Item, RtcmDecoder, message_number, unread_kind
from drivers.formats.rtcm.ephemerides import UndatedEphemeris
from drivers.formats.rtcm.epochs import Epoch
from drivers.formats.rtcm.weeks import Weeks
from drivers.formats.ubx import UbxDecoder, message_name
from drivers.gpstime import GpsTime
from drivers.records import LeapSeconds, Observations, ReceiverFix, Record

MAX_WAITING = 7200  # records held back for want of a week: two hours at 1 Hz
_MAX_NAMES = 1024  # kinds of message counted by name; a busy receiver sends a few dozen
_AFTER_THE_LEAP_TABLE = GpsTime(9999, 0.0)
RAW_MESSAGES = (0x0210, 0x0215)  # RXM-RAW and RXM-RAWX


@dataclass(slots=True)
class Stats:
    """The two counts "without week" are of records that overflowed, or still waited at the end of input."""

    bytes: int = 0
    messages: Counter[str] = field(default_factory=Counter)
    bad_frames: int = 0
    skipped_bytes: int = 0
    epochs_without_week: int = 0
    ephemerides_without_week: int = 0
    other_epochs: Counter[int] = field(default_factory=Counter)  # of RTCM stations that are not followed
    dropped: Counter[str] = field(default_factory=Counter)  # RTCM messages, by the code of the remark
    unused: Counter[str] = field(default_factory=Counter)  # sound data of kinds that are not read


class Decoder:
    """Gives the same records however the bytes are cut into chunks, and never raises on bad ones."""

    def __init__(self, near: GpsTime | None = None, follower: Follower | None = None) -> None:
        self._follower = follower or Follower(changes=True)
        self.stats = Stats(other_epochs=self._follower.unused)
        self.time: GpsTime | None = None  # of the latest epoch
        self._framer = Framer()
        self._weeks = Weeks()
        self._rtcm = RtcmDecoder(self._weeks, self._follower.hear_station, self.stats.dropped)
        self._ubx = UbxDecoder()
        self._nmea = NmeaDecoder()
        self._waiting: deque[Item] = deque()
        self._overflowed: Counter[type] = Counter()
        self._malformed = 0
        if near is not None:
            self.hint(near)

    @property
    def waiting(self) -> int:
        """How many records are held back until the week is known."""
        return len(self._waiting) + self._ubx.waiting

    def hint(self, near: GpsTime) -> None:
        """Offers a time within three days of the data's. What waited for it comes with the next call."""
        self._weeks.hint(near)
        if self.time is None:
            self._ubx.hint(near)
            self._nmea.near = self._nmea.near if self._nmea.stated else near

    def feed(self, data: bytes) -> list[Record]:
        records = self._release([*self._ubx.release()])
        for frame in self._framer.feed(data):
            try:
                items = self._decode(frame)
            except ValueError:
                self._malformed += 1
            else:
                if items or self._waiting:
                    records += self._release(items)
        self.stats.bytes += len(data)
        self._update_stats(self._overflowed)
        return records

    def flush(self, *, patient: bool = False) -> list[Record]:
        """Closes an open RTCM epoch, after a silence on a live link. An unfinished frame is kept.

        If `patient`, an epoch that still lacks some of its usual messages stays open.
        """
        records = self._release(self._rtcm.pause() if patient else self._rtcm.flush())
        self._update_stats(self._overflowed)
        return records

    def close(self) -> list[Record]:
        """Ends the input. What still lacks a week is counted, and comes from another close() after a hint."""
        self._framer.close()
        records = self._release([*self._rtcm.flush(), *self._nmea.close(), *self._ubx.release()])
        self._waiting += self._follower.close()
        for _ in range(len(self._waiting)):
            item = self._waiting.popleft()
            if (dated := self._dated(item)) is None:
                self._waiting.append(item)
            else:
                records += dated
        self._update_stats(self._overflowed + Counter(map(type, self._waiting)))
        self.stats.ephemerides_without_week += self._ubx.waiting
        return records

    def _decode(self, frame: Frame) -> list[Item]:
        protocol, body = frame
        if protocol is Protocol.RTCM:
            if not body:
                return []  # casters send empty frames to keep the link alive
            self._count(f"RTCM {(number := message_number(body))}")
            if (kind := unread_kind(number)) is not None:
                self.stats.unused[kind] += 1
            return self._rtcm.decode(body)
        if protocol is Protocol.UBX:
            return [*self._decode_ubx(int.from_bytes(body[:2]), body[4:])]
        self._count(f"NMEA {sentence_name(body)}")
        earlier = self._nmea.stated
        records = self._nmea.decode(body)
        if self._nmea.stated and self._nmea.stated is not earlier:
            self._weeks.state(self._nmea.stated)
            self._ubx.hint(self._nmea.stated)
        return [*records]

    def _decode_ubx(self, message: int, payload: bytes) -> list[Record]:
        self._count(message_name(message))
        if payload and message in RAW_MESSAGES:
            self._follower.hear_raw()
        records = self._ubx.decode(message, payload)
        for record in records:
            if isinstance(record, Observations | ReceiverFix) and record.time:
                self._weeks.state(record.time)
                self._nmea.near = record.time
        return records

    def _release(self, items: list[Item]) -> list[Record]:
        """Queues the items, and gives out the queue as far as it can be dated."""
        self._waiting += self._follower.sift(items)
        records: list[Record] = []
        while self._waiting:
            dated = self._dated(self._waiting[0])
            if dated is None and len(self._waiting) <= MAX_WAITING:
                break
            item = self._waiting.popleft()
            if dated is None:
                self._overflowed[type(item)] += 1
            else:
                records += dated
        return records

    def _dated(self, item: Item) -> list[Record] | None:
        """None if the item needs a week that is not known yet."""
        if isinstance(item, Epoch):
            if (time := self._weeks.epoch_time(item.tow_s)) is None:
                return None
            self.time = self._nmea.near = time
            self._ubx.hint(time)
            return [*self._weeks.take_remarks(), item.at(time)]
        if isinstance(item, UndatedEphemeris):
            toe = self._weeks.toe(item.ephemeris)
            return None if toe is None else [item.at(toe)]
        if isinstance(item, Observations):
            self.time = item.time
        elif isinstance(item, LeapSeconds):
            near, stated = self._nmea.near or _AFTER_THE_LEAP_TABLE, item.gps_minus_utc_s
            self._nmea.leap_s = stated if near.leap_seconds(stated) == stated else None
        return [item]

    def _count(self, name: str) -> None:
        messages = self.stats.messages
        messages[name if name in messages or len(messages) < _MAX_NAMES else "other"] += 1

    def _update_stats(self, without_week: Counter[type]) -> None:
        self.stats.bad_frames = self._framer.bad_frames + self._malformed
        self.stats.skipped_bytes = self._framer.skipped_bytes
        self.stats.epochs_without_week = without_week[Epoch]
        self.stats.ephemerides_without_week = without_week[UndatedEphemeris]
