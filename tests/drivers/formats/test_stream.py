"""The decoder as a whole: mixed input, any chunking, and damage."""

import dataclasses
import io
import math
import random
from collections import Counter, defaultdict
from functools import cache

import numpy as np
import pytest
from pyubx2 import UBXReader

from drivers.formats.framer import Framer, Protocol
from drivers.formats.rtcm import encode_msm7
from drivers.formats.stream import Decoder, Stats
from drivers.gpstime import WEEK_S, GpsTime
from drivers.records import Observations
from tests.drivers.formats import streams
from tests.drivers.formats.streams import HIROSHIMA, LEGACY, ROMA, STR17, STR24, comparable, decode, log, only

OXFORD, LOSSY, OLD_UBX = "ubx-f9p-oxford-egnos.ubx", "ubx-dualfreq-5hz-lossy.ubx", "ubx-legacy-raw-msas.ubx"
SAMPLED = [STR17, STR24, ROMA, HIROSHIMA, LEGACY, OXFORD, LOSSY, OLD_UBX, "ubx-l1-static-coldstart.ubx"]


def run(chunks, near=None):
    decoder = Decoder(near)
    records = [record for chunk in chunks for record in decoder.feed(chunk)] + decoder.close()
    return comparable(records), decoder.stats


def reframed(protocol, body):
    if protocol is Protocol.RTCM:
        return streams.rtcm_frame(body)
    if protocol is Protocol.UBX:
        return streams.ubx_frame(int.from_bytes(body[:2]), body[4:])
    return streams.sentence(body.decode())


@cache
def frames_by_kind():
    kinds = defaultdict(list)
    for name in SAMPLED:
        for protocol, body in Framer().feed(log(name)[:100_000]):
            kind = {
                Protocol.RTCM: int.from_bytes(body[:2]) >> 4,
                Protocol.UBX: body[:2],
                Protocol.NMEA: body[2:5],
            }
            kinds[kind[protocol]].append((protocol, body))
    return list(kinds.values())


def mutated(rng, protocol, body):
    body, keep = bytearray(body), {Protocol.RTCM: 2, Protocol.UBX: 4, Protocol.NMEA: 6}[protocol]
    for _ in range(rng.choice([1, 1, 3, 20])):
        at = rng.randint(keep, rng.choice([keep + 24, max(len(body), keep)]))
        if protocol is Protocol.NMEA:
            body[at : at + rng.randrange(3)] = rng.choice(
                [b"", b",", b"-", b".", b"9", b"0", b"nan", b"9" * 25]
            )
        else:
            size = rng.choice([1, 1, 8])
            body[at : at + size] = rng.choice([rng.randbytes(size), b"\xff" * size, bytes(size), b"\xf0\x7f"])
    return bytes(body[: rng.randint(keep, 1023) if rng.random() < 0.2 else 1023])


def assert_finite(value):
    """Arrays may hold NaN for "not measured"; nothing else may be anything but finite."""
    if isinstance(value, np.ndarray):
        assert not np.isinf(value).any()
    elif isinstance(value, float):
        assert math.isfinite(value)
    elif isinstance(value, tuple):
        for part in value:
            assert_finite(part)
    elif dataclasses.is_dataclass(value):
        assert not isinstance(value, GpsTime) or 0 <= value.tow_s < WEEK_S
        assert_finite(tuple(getattr(value, field.name) for field in dataclasses.fields(value)))


def test_no_input():
    assert run([b""]) == ([], Stats())


@pytest.mark.parametrize("name", SAMPLED)
def test_any_chunking_gives_the_same_records_and_counts(name):
    rng, near = random.Random(name), streams.noon(name) if name in streams.DATES else None
    stream = log(name)[:40_000]
    whole = run([stream], near)
    assert len(whole[0]) > 5
    cuts = sorted(rng.randrange(len(stream)) for _ in range(300))
    assert run((stream[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True)), near) == whole
    assert run((bytes([byte]) for byte in stream[:8000]), near) == run([stream[:8000]], near)


@pytest.mark.parametrize(
    "trailing", [b"\xd3", b"\xd3\x03\xff\x00", b"\xb5\x62\x02\x15\x00", b"$GPGGA,1", bytes(99)]
)
def test_trailing_bytes_change_no_record(trailing):
    stream = b"".join(streams.split_rtcm(log(STR24)[:20_000]))
    records, stats = run([stream, trailing])
    assert records == run([stream])[0]
    assert (stats.bytes, stats.skipped_bytes, stats.bad_frames) == (len(stream + trailing), len(trailing), 0)


def test_message_counts_equal_pyubx2():
    stream = log(OLD_UBX)[:60_000] + log(OXFORD)[:20_000]
    stream = b"".join(reframed(*frame) for frame in Framer().feed(stream)) + log(HIROSHIMA)[:9000]
    theirs = Counter()
    for raw, message in UBXReader(io.BytesIO(stream), quitonerror=0):
        name = {0xB5: "UBX ", 0xD3: "RTCM ", 0x24: "NMEA "}[raw[0]]
        theirs[name + (message.msgID if name == "NMEA " else message.identity)] += 1
    assert {"UBX RXM-RAWX", "RTCM 1077", "NMEA GGA"} < set(theirs)
    assert run([stream])[1].messages == theirs


def test_a_lossy_recording_gives_every_surviving_epoch():
    decoder = Decoder()
    assert len(only(Observations, decoder.feed(log(LOSSY)) + decoder.close())) == 158
    assert decoder.stats.skipped_bytes / decoder.stats.bytes == pytest.approx(1 / 3, abs=0.03)
    assert decoder.stats.bad_frames > 1000


def test_recordings_of_different_years_and_formats_can_be_joined():
    parts = [log(STR17)[:30_000], log(HIROSHIMA), log(OXFORD)]
    ends = [only(Observations, decode(part))[-1].time for part in parts]
    decoder = Decoder()
    for part, end in zip(parts, ends, strict=True):
        decoder.feed(part)
        decoder.flush()
        assert decoder.time == end


def test_a_receiver_that_sends_ubx_and_msm_gives_each_epoch_once():
    stream = b""
    for protocol, body in Framer().feed(log(OXFORD)[:30_000]):
        stream += (frame := reframed(protocol, body))
        for epoch in only(Observations, decode(frame)):
            stream += encode_msm7(epoch, np.ones(len(epoch.signal)))
    assert len(stream) > 33_000
    records = [record for record in decode(stream) if getattr(record, "code", "") != "other_receiver"]
    assert comparable(records) == comparable(decode(log(OXFORD)[:30_000]))


@pytest.mark.parametrize("seed", range(8))
def test_corruption_behind_valid_checksums_never_raises_or_gives_infinities(seed):
    rng = random.Random(seed)
    decoder, records = Decoder(streams.noon(STR24) if seed % 2 else None), []
    for _ in range(1500):
        protocol, body = rng.choice(rng.choice(frames_by_kind()))
        records += decoder.feed(
            reframed(protocol, mutated(rng, protocol, body) if rng.random() < 0.8 else body)
        )
    records += decoder.close()
    assert len(records) > 100
    assert decoder.stats.bad_frames > 50
    assert_finite(tuple(records))
    for epoch in only(Observations, records):
        assert len(set(zip(epoch.satellite, epoch.signal, strict=True))) == len(epoch.range_m)


def test_random_bytes_give_nothing():
    records, stats = run([random.Random(1).randbytes(1_000_000)])
    assert (records, stats.messages, stats.skipped_bytes) == ([], {}, 1_000_000)


def test_the_number_of_message_names_is_bounded():
    stats = run(streams.rtcm_frame((number << 4).to_bytes(2)) for number in range(2000, 4000))[1]
    assert (len(stats.messages), stats.messages.total()) == (1025, 2000)
