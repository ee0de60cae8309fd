"""What a simulated receiver puts out: records, UBX, RTCM 3, and its true track. All of them stream."""

import math
import struct
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from drivers.arrays import Floats
from drivers.formats import rtcm, ubx
from drivers.formats.ubx.messages import Message
from drivers.gpstime import GpsTime
from drivers.records import Ephemeris, Observations, Record, StationPosition
from drivers.signals import SIGNAL_CODES
from drivers.systems import SATELLITE_SLOTS, NavMessage, System
from monitor.simulation import LABEL
from monitor.simulation.atmosphere import BROADCAST_IONOSPHERE
from monitor.simulation.receiver import Receiver
from monitor.simulation.spoofer import Spoofer
from monitor.simulation.tracks import Parked
from monitor.truth import CSV_COLUMNS

Frames = Callable[[GpsTime], bytes]
"""Further whole frames, to follow the epoch of each whole second."""

_INF_NOTICE = 0x0402
_RTCM_REPEAT_S = 30  # for listeners that join late
_LONGEST_TEXT = 127  # what RTCM 1029 can count


class _Output(NamedTuple):
    epoch: Observations
    lock_s: Floats  # of each signal
    seconds: list[GpsTime]  # the whole ones reached since the epoch before
    heard: list[Ephemeris]
    flagged: bool | None  # for spoofing; None if the receiver says nothing of it


def records(receiver: Receiver, duration_s: float) -> Iterator[Record]:
    """For a pipeline, with no bytes between: each epoch, after any ephemerides that are new."""
    spoofer = _spoofer(receiver)
    for record in _true_records(receiver, duration_s):
        yield from spoofer.apply(record) if spoofer else [record]


def _spoofer(receiver: Receiver) -> Spoofer | None:
    return Spoofer(receiver.attack, receiver.truth, receiver.world.seed) if receiver.attack else None


def _true_records(receiver: Receiver, duration_s: float) -> Iterator[Record]:
    yield BROADCAST_IONOSPHERE
    on_air: list[Ephemeris] = []
    for epoch in receiver.observations(duration_s):
        if (latest := receiver.world.ephemerides(epoch.time)) is not on_air:
            on_air = latest
            yield from on_air
        yield epoch


def ubx_log(
    receiver: Receiver, duration_s: float, note: str = "", more: Frames | None = None
) -> Iterator[bytes]:
    """RXM-RAWX, and RXM-SFRBX on the satellites' schedule after a whole set at the start."""
    world, leap_s = receiver.world, receiver.world.start.known_leap_seconds()
    yield ubx.encode_frame(_INF_NOTICE, _label(note))
    for index, (epoch, lock_s, seconds, heard, flagged) in enumerate(_epochs(receiver, duration_s)):
        if index == 0:
            for ephemeris in heard:
                yield ubx.encode_ephemeris(ephemeris, world.start, BROADCAST_IONOSPHERE, leap_s)
        frames = [] if flagged is None else [_nav_status(epoch.time, flagged=flagged)]
        frames.append(ubx.encode_rawx(epoch, lock_s, leap_s))
        for second in seconds:
            frames += [
                ubx.encode_navigation(ephemeris, second, BROADCAST_IONOSPHERE, leap_s) for ephemeris in heard
            ]
            frames += [more(second)] if more else []
        yield b"".join(frames)


def rtcm_log(
    receiver: Receiver, duration_s: float, note: str = "", more: Frames | None = None
) -> Iterator[bytes]:
    """MSM7 with the date and the ephemerides, and 1005 if the receiver is parked."""
    start, station = receiver.world.start, receiver.number
    leap_s = start.known_leap_seconds()
    sent: set[tuple[int, NavMessage, int, float]] = set()
    for epoch, lock_s, seconds, heard, _ in _epochs(receiver, duration_s):
        frames = []
        if any(round(second - start) % _RTCM_REPEAT_S == 0 for second in seconds):
            sent.clear()
            frames.append(rtcm.encode_text(_label(note).decode(), epoch.time, leap_s, station))
            frames.append(rtcm.encode_date(epoch.time, leap_s, station))
            if isinstance(receiver.track, Parked):
                x, y, z = receiver.truth(epoch.time).tolist()
                frames.append(rtcm.encode_station(StationPosition(station, (x, y, z))))
        for ephemeris in heard:
            if (key := (ephemeris.satellite, ephemeris.message, ephemeris.issue, ephemeris.af0)) not in sent:
                sent.add(key)
                frames.append(rtcm.encode_ephemeris(ephemeris))
        frames.append(rtcm.encode_msm7(epoch, lock_s, station))
        yield b"".join([*frames, *(more(second) for second in seconds if more)])


def truth_csv(receiver: Receiver, duration_s: float) -> Iterator[bytes]:
    yield f"{','.join(CSV_COLUMNS)}\n".encode()
    for elapsed_s in receiver.schedule(duration_s):
        times = (receiver.world.start + time_s for time_s in elapsed_s.tolist())
        yield "".join(
            f"{time.week},{time.tow_s:.3f},{lat_deg:.9f},{lon_deg:.9f},{height_m:.3f}\n"
            for time, (lat_deg, lon_deg, height_m) in zip(times, receiver.track(elapsed_s), strict=True)
        ).encode()


def _epochs(receiver: Receiver, duration_s: float) -> Iterator[_Output]:
    start, spoofer = receiver.world.start, _spoofer(receiver)
    has_flag = receiver.attack is not None and receiver.attack.kind == "flag"
    locked_at_s = np.zeros((SATELLITE_SLOTS, len(SIGNAL_CODES)))
    next_second = 0
    for epoch in receiver.observations(duration_s):
        if spoofer:
            for ephemeris in receiver.world.ephemerides(epoch.time):
                spoofer.learn(ephemeris)
            epoch = spoofer.measured(epoch)
        elapsed_s = round(epoch.time - start, 3)
        locked_at_s[epoch.satellite[epoch.slip], epoch.signal[epoch.slip]] = elapsed_s
        reached = math.floor(elapsed_s)
        # Where time leaps ahead, as at the end of a replay, the seconds between were never heard.
        seconds = range(max(next_second, reached) if spoofer else next_second, reached + 1)
        next_second = seconds.stop
        heard = _heard(receiver, epoch)
        yield _Output(
            epoch,
            np.maximum(elapsed_s - locked_at_s[epoch.satellite, epoch.signal], 0.0),
            [start + s for s in seconds],
            [*map(spoofer.broadcast, heard)] if spoofer else heard,
            spoofer.flagged if spoofer and has_flag else None,
        )


def _nav_status(time: GpsTime, *, flagged: bool) -> bytes:
    """A 3D fix, with the detector's state in bits 3 and 4 of the second flags."""
    payload = struct.pack("<I4B8x", round(time.tow_s * 1000), 3, 0x0D, 0, (1 + flagged) << 3)
    return ubx.encode_frame(Message.NAV_STATUS, payload)


def _heard(receiver: Receiver, epoch: Observations) -> list[Ephemeris]:
    """The ephemerides of the satellites in view. F/NAV comes only on E5a."""
    in_view = set(epoch.satellite.tolist())
    on_e5a = any(code[0] == "5" for code in receiver.signals.get(System.GALILEO, ()))
    return [
        ephemeris
        for ephemeris in receiver.world.ephemerides(epoch.time)
        if ephemeris.satellite in in_view and (on_e5a or ephemeris.message is not NavMessage.FNAV)
    ]


def _label(note: str) -> bytes:
    return (f"{LABEL}: {note}" if note else LABEL).encode("ascii", "replace")[:_LONGEST_TEXT]
