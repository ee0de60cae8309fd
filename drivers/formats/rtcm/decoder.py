"""Routes RTCM 3 messages to their decoders."""

from collections import Counter
from collections.abc import Callable

from drivers.formats.rtcm import ephemerides, legacy, msm, station
from drivers.formats.rtcm.ephemerides import UndatedEphemeris
from drivers.formats.rtcm.epochs import Epoch, EpochAssembler
from drivers.formats.rtcm.ura import UraWatch
from drivers.formats.rtcm.weeks import Weeks
from drivers.gpstime import WEEK_S
from drivers.navigation.bits import unsigned
from drivers.records import HealthWarning, LeapSeconds, Record

Item = Record | Epoch | UndatedEphemeris

# The width of the time tag in every observation message. The "more follows" bit comes right after it.
_TAG_BITS = {
    **dict.fromkeys(range(1001, 1005), 30),
    **dict.fromkeys(range(1009, 1013), 27),
    **{base + level: 30 for base in range(1070, 1140, 10) for level in range(1, 8)},
}
_WEEK_MS = WEEK_S * 1000
_BEHIND_MS = {number: 1000 * system.row.behind_gps_s for number, (system, _) in msm.MSM_MESSAGES.items()}
_MOST_STATIONS = 16  # whose epochs are assembled at once


def message_number(payload: bytes) -> int:
    """0 for the empty frames that keep a link alive."""
    return int.from_bytes(payload[:2]) >> 4 if len(payload) >= 2 else 0


_UNREAD = {
    **{base + level: f"RTCM MSM{level}" for base in msm.MSM_BASE.values() for level in (1, 2, 3)},
    **{number: f"RTCM {number}" for number in (1001, 1003)},
    1020: "GLONASS ephemerides",
    1041: "NavIC ephemerides",
}


def unread_kind(number: int) -> str | None:
    """The name of a message that a user may take for the ranges or the ephemerides that are needed."""
    return _UNREAD.get(number)


def _gps_tow_ms(number: int, tag: int) -> int:
    behind_ms = _BEHIND_MS.get(number, 0)
    # In the 14 s between the ends of the two weeks, some encoders let BeiDou's tag go below zero.
    tow_ms = (tag + behind_ms) % (1 << _TAG_BITS[number])
    if tow_ms > _WEEK_MS + behind_ms:  # an encoder that rounds its tag can reach the very end of the week
        raise ValueError(f"RTCM {number} holds no time of week")
    return tow_ms % _WEEK_MS


class RtcmDecoder:
    """Tells `weeks` what it hears about time, and leaves the dating of its items to the caller."""

    def __init__(self, weeks: Weeks, hear_station: Callable[[int], None], dropped: Counter[str]) -> None:
        self._weeks, self._hear_station, self._dropped = weeks, hear_station, dropped
        self._stations: dict[int, tuple[EpochAssembler, legacy.LegacyDecoder]] = {}
        self._ura = UraWatch()

    def decode(self, payload: bytes) -> list[Item]:
        """Raises ValueError if the payload is malformed."""
        number = message_number(payload)
        if number in _TAG_BITS:
            return self._observations(number, payload)
        if number in ephemerides.MESSAGES:
            return self._ephemeris(number, payload)
        if number == 1033:
            return [*self._ura.hear_receiver(station.decode_receiver_type(payload))]
        if number == 1029 and (remark := station.decode_text(payload)):
            return [remark]
        if number in (1005, 1006) and (position := station.decode_position(payload)):
            return [position]
        if number == 1013:
            time, leap_s = station.decode_date(payload)
            if time:
                self._weeks.state(time)
            return [] if leap_s is None else [LeapSeconds(leap_s)]
        return []

    def pause(self) -> list[Item]:
        return [epoch for epochs, _ in self._stations.values() for epoch in epochs.pause()]

    def flush(self) -> list[Item]:
        return [epoch for epochs, _ in self._stations.values() for epoch in epochs.flush()]

    def _ephemeris(self, number: int, payload: bytes) -> list[Item]:
        undated = ephemerides.decode_ephemeris(number, payload)
        if undated is None:
            return []
        if isinstance(undated, HealthWarning):
            return [undated]
        self._weeks.hear_ephemeris(undated.ephemeris)
        return [*self._ura.hear_ephemeris(undated)]

    def _observations(self, number: int, payload: bytes) -> list[Item]:
        if len(payload) < 8:
            raise ValueError(f"RTCM {number} is shorter than its header")
        header, width = int.from_bytes(payload[:8]), _TAG_BITS[number]
        tag, more = unsigned(header, 64, 24, width), bool(unsigned(header, 64, 24 + width, 1))
        sender = unsigned(header, 64, 12, 12)
        known = self._stations.get(sender)
        if number not in msm.MSM_MESSAGES and number not in legacy.BLOCK_BITS:
            return [*known[0].add_other(number, tag, more)] if known else []
        tow_ms = _gps_tow_ms(number, tag)
        epochs, old = known or (EpochAssembler(sender, self._dropped), legacy.LegacyDecoder())
        cells = (msm.decode_msm if number in msm.MSM_MESSAGES else old.decode)(number, payload)
        if known is None:
            if len(self._stations) == _MOST_STATIONS:
                self._stations.popitem()  # the newest, so that the first is kept
            self._stations[sender] = epochs, old
            self._hear_station(sender)
        self._weeks.hear_epoch(tow_ms / 1000)
        return [*epochs.add(number, tow_ms, more, cells)]
