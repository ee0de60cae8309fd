"""Routes RTCM 3 messages to their decoders."""

from drivers.formats.rtcm import ephemerides, legacy, msm, station
from drivers.formats.rtcm.ephemerides import UndatedEphemeris
from drivers.formats.rtcm.epochs import Epoch, EpochAssembler
from drivers.formats.rtcm.ura import UraWatch
from drivers.formats.rtcm.weeks import Weeks
from drivers.gpstime import WEEK_S
from drivers.navigation.bits import unsigned
from drivers.records import LeapSeconds, Record

Item = Record | Epoch | UndatedEphemeris

# The width of the time tag in every observation message. The "more follows" bit comes right after it.
_TAG_BITS = {
    **dict.fromkeys(range(1001, 1005), 30),
    **dict.fromkeys(range(1009, 1013), 27),
    **{base + level: 30 for base in range(1070, 1140, 10) for level in range(1, 8)},
}
_WEEK_MS = WEEK_S * 1000


def message_number(payload: bytes) -> int:
    """0 for the empty frames that keep a link alive."""
    return int.from_bytes(payload[:2]) >> 4 if len(payload) >= 2 else 0


class RtcmDecoder:
    """Tells `weeks` what it hears about time, and leaves the dating of its items to the caller."""

    def __init__(self, weeks: Weeks) -> None:
        self._weeks = weeks
        self._epochs = EpochAssembler()
        self._legacy = legacy.LegacyDecoder()
        self._ura = UraWatch()

    def decode(self, payload: bytes) -> list[Item]:
        """Raises ValueError if the payload is malformed."""
        number = message_number(payload)
        if number in _TAG_BITS:
            return [*self._observations(number, payload)]
        if number in ephemerides.MESSAGES and (undated := ephemerides.decode_ephemeris(number, payload)):
            self._weeks.hear_ephemeris(undated.ephemeris)
            return [*self._ura.hear_ephemeris(undated)]
        if number == 1033:
            return [*self._ura.hear_receiver(payload)]
        if number in (1005, 1006) and (position := station.decode_position(payload)):
            return [position]
        if number == 1013:
            time, leap_s = station.decode_date(payload)
            if time:
                self._weeks.state(time)
            return [] if leap_s is None else [LeapSeconds(leap_s)]
        return []

    def flush(self) -> list[Item]:
        return [*self._epochs.flush()]

    def _observations(self, number: int, payload: bytes) -> list[Epoch]:
        if len(payload) < 8:
            raise ValueError(f"RTCM {number} is shorter than its header")
        header, width = int.from_bytes(payload[:8]), _TAG_BITS[number]
        tag, more = unsigned(header, 64, 24, width), bool(unsigned(header, 64, 24 + width, 1))
        if number in msm.MSM_MESSAGES:
            decode = msm.decode_msm
        elif number in legacy.BLOCK_BITS:
            decode = self._legacy.decode
        else:
            return self._epochs.add_other(number, tag, more)
        if tag > _WEEK_MS:
            raise ValueError(f"RTCM {number} holds no time of week")
        tow_ms = tag % _WEEK_MS  # an encoder that rounds its tag can reach the very end of the week
        cells = decode(number, payload)
        self._weeks.hear_epoch(tow_ms / 1000)
        return self._epochs.add(number, unsigned(header, 64, 12, 12), tow_ms, more, cells)
