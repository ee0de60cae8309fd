"""What the receiver says of its own fix and of its surroundings. The names of fields are pyubx2's."""

from datetime import datetime

from drivers.formats.ubx.complaints import complaint
from drivers.formats.ubx.measurements import receiver_time
from drivers.formats.ubx.messages import Message
from drivers.formats.ubx.parsing import parse, parse_fields, parse_once, require_length
from drivers.gpstime import GPS_EPOCH, WEEK_S, GpsTime
from drivers.records import Flag, LeapSeconds, ReceiverFix, ReceiverStatus, Record

_FIX_2D, _FIX_3D, _FIX_3D_AIDED = 2, 3, 4
_GUESSED_LEAP_SOURCES = (0, 255)  # the firmware's default, and unknown
_SHORTEST_PVT, _TIMEGPS_LENGTH = 84, 16  # generation 8 made NAV-PVT longer
_SHORTEST_SEC_SIG = {1: 12, 2: 4, 3: 4}  # by version
_RF_HEADER, _RF_BLOCK, _SHORT_RF_BLOCK = 4, 24, 20
_MOST_BANDS = 8  # an X20P has three

_LEVELS = (Flag.UNKNOWN, Flag.OK, Flag.WARNING, Flag.CRITICAL)
# An open circuit is only a warning: a passive antenna or a splitter looks like one.
_ANTENNA = {2: Flag.OK, 3: Flag.CRITICAL, 4: Flag.WARNING}


def nav_pvt(payload: bytes) -> tuple[GpsTime | None, list[Record]]:
    """The epoch's time if the receiver knows it, and its fix if it has one."""
    require_length(payload, _SHORTEST_PVT)
    pvt = parse(Message.NAV_PVT, payload)
    time = None
    if pvt.validDate and pvt.validTime:
        moment = datetime(pvt.year, pvt.month, pvt.day, pvt.hour)
        if moment < GPS_EPOCH or pvt.year > 3000 or pvt.iTOW > WEEK_S * 1000:
            raise ValueError("an impossible time")
        time = GpsTime.from_calendar(moment).nearest(pvt.iTOW / 1000)
    if pvt.fixType not in (_FIX_2D, _FIX_3D, _FIX_3D_AIDED) or not pvt.gnssFixOk or pvt.invalidLlh:
        return time, []
    if abs(pvt.lat) > 90 or abs(pvt.lon) > 180:
        raise ValueError("an impossible position")
    height_m = None if pvt.fixType == _FIX_2D else pvt.height / 1000
    return time, [ReceiverFix(time, pvt.lat, pvt.lon, height_m, (pvt.height - pvt.hMSL) / 1000)]


def nav_timegps(payload: bytes) -> tuple[GpsTime | None, list[Record]]:
    require_length(payload, _TIMEGPS_LENGTH)
    clock = parse(Message.NAV_TIMEGPS, payload)
    time = receiver_time(clock.week, clock.iTOW / 1000) if clock.towValid and clock.weekValid else None
    return time, [LeapSeconds(clock.leapS)] if clock.leapSValid else []


def nav_timels(payload: bytes) -> list[Record]:
    leap = parse_fields(Message.NAV_TIMELS, payload, srcOfCurrLs=0xFF, currLs=-1, validCurrLs=1)
    known = leap.validCurrLs and leap.srcOfCurrLs not in _GUESSED_LEAP_SOURCES
    return [LeapSeconds(leap.currLs)] if known else []


def nav_status(payload: bytes) -> list[Record]:
    status = parse_fields(Message.NAV_STATUS, payload, spoofDetState=0b11)
    return [ReceiverStatus("NAV-STATUS", spoofing=_LEVELS[status.spoofDetState])]


def mon_hw(payload: bytes) -> list[Record]:
    hardware = parse_fields(Message.MON_HW, payload, aStatus=0xFF, jammingState=0b11)
    antenna = _ANTENNA.get(hardware.aStatus, Flag.UNKNOWN)
    return [ReceiverStatus("MON-HW", jamming=_LEVELS[hardware.jammingState], antenna=antenna)]


def mon_rf(payload: bytes) -> list[Record]:
    """The worst state of any band."""
    count, payload = _full_rf_blocks(payload)
    states = [f"jammingState_{band + 1:02d}" for band in range(count)]
    antennas = [f"antStatus_{band + 1:02d}" for band in range(count)]
    wanted = dict.fromkeys(states, 0b11) | dict.fromkeys(antennas, 0xFF)
    bands = parse_fields(Message.MON_RF, payload, nBlocks=count, **wanted)
    jamming = _LEVELS[max((getattr(bands, name) for name in states), default=0)]
    flags = (_ANTENNA.get(getattr(bands, name), Flag.UNKNOWN) for name in antennas)
    antenna = max(flags, key=_LEVELS.index, default=Flag.UNKNOWN)
    return [ReceiverStatus("MON-RF", jamming=jamming, antenna=antenna)]


def _full_rf_blocks(payload: bytes) -> tuple[int, bytes]:
    """An F9R with HPS 1.30 sends shorter blocks than pyubx2 expects. The flags lead, so padding serves."""
    require_length(payload, _RF_HEADER)
    count = payload[1]
    for size in (_RF_BLOCK, _SHORT_RF_BLOCK):
        if count <= _MOST_BANDS and len(payload) == _RF_HEADER + count * size:
            blocks = (payload[start : start + size] for start in range(_RF_HEADER, len(payload), size))
            return count, payload[:_RF_HEADER] + b"".join(block.ljust(_RF_BLOCK, b"\0") for block in blocks)
    raise ValueError("the length does not match the number of bands")


def sec_sig(payload: bytes) -> list[Record]:
    version = payload[0]
    if version not in _SHORTEST_SEC_SIG:  # pyubx2 would take it for version 2
        return []
    require_length(payload, _SHORTEST_SEC_SIG[version])
    security = parse_once(Message.SEC_SIG, payload)
    jamming = _detector(security.jamDetEnabled, security.jammingState)
    spoofing = _detector(security.spfDetEnabled, security.spoofingState)
    return [ReceiverStatus("SEC-SIG", jamming=jamming, spoofing=spoofing)]


def _detector(enabled: int, state: int) -> Flag:
    return _LEVELS[min(state, 3)] if enabled else Flag.UNKNOWN


def inf(message: Message, payload: bytes) -> list[Record]:
    return complaint(parse_once(message, payload).message.encode(), error=message is Message.INF_ERROR)
