"""SBAS messages as text: ESA's EMS, RINEX-B and RTKLIB's .sbs. Each frame's preamble settles its second."""

import re
from dataclasses import dataclass
from datetime import datetime

from drivers.errors import InputError
from drivers.formats.text import Tally
from drivers.gpstime import GpsTime
from drivers.navigation.sbas_decode import message_type
from drivers.navigation.sbas_frame import FRAME_BITS, PRNS, frame_crc, is_sound, start_time
from drivers.records import Record, SbasMessage

_DATE = r"(\d{4}|\d\d?)" + r"[ \t]+(\d\d?)" * 4 + r"[ \t]+(\d\d?(?:\.\d*)?)"
_HEX = "[0-9A-Fa-f]"
# A newer EMS has the band and the length before the type.
_EMS = rf"(1\d\d)[ \t]+{_DATE}[ \t]+(?:(\w\w)[ \t]+\w{{1,4}}[ \t]+)?(\d\d?)[ \t]+"
_SBS = r"([12]\d{3})[ \t]+(\d{1,6}(?:\.\d*)?)[ \t]+(1\d\d)[ \t]+(\d\d?)[ \t]*:[ \t]*"
_EMS_LINE = re.compile(rf"{_EMS}({_HEX}{{64}}){_HEX}*")
_SBS_LINE = re.compile(rf"{_SBS}({_HEX}{{58}}){_HEX}*")
_RINEX_EPOCH = re.compile(rf"(1\d\d) +{_DATE} +(L\d) +\d+ +\d+ +\w+")

EMS_FIRST_LINE = re.compile(f"{_EMS}{_HEX}{{16}}".encode())
SBS_FIRST_LINE = re.compile(f"{_SBS}{_HEX}{{16}}".encode())
RINEX_FIRST_LINE = re.compile(b"[ 0-9.]{9} {11}B[ -~]{39}RINEX VERSION / TYPE")

_FRAME_DIGITS = 64
_L5 = "L5 SBAS frames"
_L5_PREAMBLES = (0x5, 0xC, 0x6, 0x9, 0x3, 0xA)  # four bits, and then the type
_LEAST_STUCK = 10  # so that a short stall of the tags costs only its own frames


@dataclass(slots=True)
class _Last:
    tag: GpsTime
    message: SbasMessage
    stuck: bool = False


class SbasTextReader:
    """Reads any of the three formats, line by line."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._in_header = False
        self._epoch: re.Match[str] | None = None  # of the RINEX-B record being read
        self._kind: int | None = None
        self._digits = ""
        self._last: dict[int, _Last] = {}
        self._held: list[Record] = []  # until the tags are seen to advance
        self._advances = self._stuck = 0

    def read(self, line: str) -> list[Record]:
        text = line.strip().removeprefix("\xef\xbb\xbf")
        if self._in_header or text.endswith("RINEX VERSION / TYPE"):
            self._in_header = not text.endswith("END OF HEADER")
        elif text and not text.startswith(("#", "%")):
            try:
                self._read_record(text)
            except (ValueError, OverflowError):
                self._tally.bad_frames += 1
        return self._release() if self._advances else []

    def close(self, rest: str) -> list[Record]:
        records = self.read(rest)
        self._tally.bad_frames += self._epoch is not None
        if self._stuck and not self._advances:
            raise self._useless_tags()
        return records + self._release()

    def _release(self) -> list[Record]:
        records, self._held = self._held, []
        return records

    def _read_record(self, text: str) -> None:
        if match := _EMS_LINE.fullmatch(text):
            prn, *date, band, kind, digits = match.groups()
            if band is not None and "5" in band:
                self._tally.unused[_L5] += 1
            else:  # the tag is the second of the last bit
                self._take("EMS", int(prn), _calendar(date) + -1, int(kind), int(digits, 16) >> 6)
        elif match := _SBS_LINE.fullmatch(text):
            week, tow_s, prn, kind, digits = match.groups()
            tag = GpsTime(int(week), 0.0) + float(tow_s)  # within a second of the first bit, by receiver
            self._take("SBS", int(prn), tag, int(kind), _with_crc(int(digits, 16)))
        elif match := _RINEX_EPOCH.fullmatch(text):
            self._tally.bad_frames += self._epoch is not None
            self._epoch, self._kind, self._digits = match, None, ""
        else:
            self._read_rinex_bytes(text.split())

    def _read_rinex_bytes(self, words: list[str]) -> None:
        if self._epoch is None:
            raise ValueError("not an SBAS record")
        if self._kind is None:
            self._kind = int(words.pop(0))
        self._digits += "".join(words)
        if len(self._digits) >= _FRAME_DIGITS:  # a receiver's own parity may follow
            (prn, *date, band), self._epoch = self._epoch.groups(), None
            if band == "L1":
                frame = int(self._digits[:_FRAME_DIGITS], 16) >> 6
                self._take("RINEX-B", int(prn), _calendar(date), self._kind, frame)
            else:
                self._tally.unused[_L5] += 1

    def _take(self, form: str, prn: int, tag: GpsTime, kind: int, frame: int) -> None:
        if prn not in PRNS:  # QZSS sends another service in the same frames
            return
        if not is_sound(frame) or message_type(frame) != kind:
            if frame >> FRAME_BITS - 4 in _L5_PREAMBLES and frame >> FRAME_BITS - 10 & 63 == kind:
                self._tally.unused[_L5] += 1
                return
            raise ValueError("not an SBAS frame")
        message, last = SbasMessage(prn, start_time(frame, tag), frame), self._last.get(prn)
        if last is not None and tag == last.tag:
            if message == last.message:
                return
            # Rounding can give two frames in a row one tag. Anything more, and the clock has stopped.
            last.stuck |= message.time - last.message.time != 1
            if last.stuck:
                self._stuck += 1
                if self._stuck >= max(self._advances, _LEAST_STUCK):
                    raise self._useless_tags()
                raise ValueError("no time for this frame")
        elif last is not None:
            self._advances += 1
        self._last[prn] = _Last(tag, message)
        self._tally.messages[f"{form} SBAS"] += 1
        self._held.append(message)

    def _useless_tags(self) -> InputError:
        return InputError(
            "the time tags of the SBAS messages stand still while the messages go on, so the messages "
            "cannot be timed. The receiver was probably logged without raw measurements (UBX-RXM-RAWX): "
            "record again with them, or use an EMS file for that hour"
        )


def _calendar(fields: list[str]) -> GpsTime:
    year, month, day, hour, minute = map(int, fields[:5])
    year += 0 if year > 99 else 2000 if year < 80 else 1900
    return GpsTime.from_calendar(datetime(year, month, day, hour, minute)) + float(fields[5])


def _with_crc(bits: int) -> int:
    """From 226 bits and six more, which are zeros or the top of the CRC."""
    frame = bits >> 6 << 24
    crc = frame_crc(frame)
    if bits & 63 not in (0, crc >> 18):
        raise ValueError("the start of the CRC is wrong")
    return frame | crc
