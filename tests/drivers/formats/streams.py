"""Builds and takes apart byte streams, with pyrtcm's and pyubx2's checksums instead of ours."""

import dataclasses
import io
from datetime import date
from functools import cache, reduce
from operator import xor

import numpy as np
from pyrtcm import RTCMReader, calc_crc24q
from pyubx2 import calc_checksum

from drivers.formats.stream import Decoder
from drivers.gpstime import GpsTime
from drivers.records import Observations
from drivers.signals import SIGNAL_NUMBERS, WAVELENGTH_M
from drivers.systems import satellite_named
from tests.support import data

STR17 = "rtcm-str17-msm7-weekroll.rtcm3"
STR24 = "rtcm-str24-msm4-weekroll.rtcm3"
ROMA = "rtcm-roma-msm5.rtcm3"
ROMA_EPHEMERIDES = "rtcm-roma-eph-ssr.rtcm3"
LEGACY = "rtcm-legacy-1004.rtcm3"
HIROSHIMA = "rtcm-hiroshima-msm7-60s.rtcm3"
SWITCH = "rtcm-station-switch.rtcm3"
DATES = {
    STR17: date(2018, 7, 14),
    STR24: date(2018, 7, 14),
    ROMA: date(2026, 2, 6),
    ROMA_EPHEMERIDES: date(2026, 2, 6),
    LEGACY: date(2009, 12, 18),
    HIROSHIMA: date(2022, 12, 13),
    SWITCH: date(2018, 5, 23),
}


def log(name):
    return data(f"logs/{name}").read_bytes()


def noon(name):
    return GpsTime.noon_of(DATES[name])


def decode(stream, near=None):
    decoder = Decoder(near)
    return decoder.feed(stream) + decoder.close()


@cache
def decoded(name):
    return decode(log(name), noon(name))


def only(kind, records):
    return [record for record in records if isinstance(record, kind)]


def comparable(records):
    """Observations compare by identity, so stand in their contents."""
    return [
        [np.asarray(value).tobytes() if isinstance(value, np.ndarray) else value for value in _values(record)]
        for record in records
    ]


def _values(record):
    return [getattr(record, field.name) for field in dataclasses.fields(record)]


def split_rtcm(stream):
    """The frames of a stream that has no damage after its first frame."""
    start, frames = 0, []
    while start < len(stream):
        end = start + 6 + int.from_bytes(stream[start + 1 : start + 3])
        whole = stream[start] == 0xD3 and end <= min(len(stream), start + 1029)
        if whole and (frames or calc_crc24q(stream[start:end]) == 0):
            frames.append(stream[start:end])
            start = end
        else:
            start += 1
    return frames


def number_of(frame):
    return int.from_bytes(frame[3:5]) >> 4


def pyrtcm_messages(stream):
    return [message for _, message in RTCMReader(io.BytesIO(stream), quitonerror=2)]


def rtcm_frame(payload):
    head = b"\xd3" + len(payload).to_bytes(2) + payload
    return head + calc_crc24q(head).to_bytes(3)


def ubx_frame(message, payload):
    body = message.to_bytes(2) + len(payload).to_bytes(2, "little") + payload
    return b"\xb5\x62" + body + calc_checksum(body)


def sentence(text):
    return b"$%s*%02X\r\n" % (text.encode(), reduce(xor, text.encode()))


def with_field(frame, start, width, value):
    """The RTCM frame with one field of its payload replaced."""
    size = len(frame) - 6
    shift, mask = 8 * size - start - width, (1 << width) - 1
    bits = int.from_bytes(frame[3:-3]) & ~(mask << shift) | (value & mask) << shift
    return rtcm_frame(bits.to_bytes(size))


def observations(time, names=("G05 1C", "E11 1C"), seed=0):
    """Plausible measurements of the named signals."""
    random, count = np.random.default_rng(seed), len(names)
    satellite = np.array([satellite_named(name[:3]) for name in names], dtype=np.int64)
    signal = np.array([SIGNAL_NUMBERS[name[4:]] for name in names], dtype=np.int64)
    range_m = random.uniform(2e7, 2.8e7, 256)[satellite] + random.uniform(-20, 20, count)
    rate_m_s = random.uniform(-900, 900, 256)[satellite] + random.uniform(-0.1, 0.1, count)
    return Observations(
        time,
        satellite,
        signal,
        range_m,
        (range_m + random.uniform(-500, 500, count)) / WAVELENGTH_M[signal],
        -rate_m_s / WAVELENGTH_M[signal],
        random.uniform(20, 55, count),
        np.zeros(count, dtype=bool),
        np.zeros(count, dtype=bool),
    )
