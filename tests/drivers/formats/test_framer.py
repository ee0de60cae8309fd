import random

import pytest
from pyrtcm import calc_crc24q

from drivers.formats.framer import MAX_SENTENCE, MAX_UBX_PAYLOAD, Frame, Framer, Protocol
from drivers.navigation.bits import crc24q
from tests.drivers.formats.streams import rtcm_frame, sentence, ubx_frame

GOOD = [rtcm_frame(b"\x40\x90 rtcm"), ubx_frame(0x0A04, b"ubx"), sentence("GPTXT,01,01,02,nmea")]
FALSE_SYNCS = [
    b"\xd3\x03\xff",
    b"\xb5\x62\x02\x15\xf0\x1f",
    b"\xb5\x62\x02\x15\xff\xff",
    b"$GPGGA,12",
    b"$GPGGA*",
]


def run(chunks):
    framer = Framer()
    frames = [frame for chunk in chunks for frame in framer.feed(chunk)]
    framer.close()
    return frames, framer.bad_frames, framer.skipped_bytes


@pytest.mark.parametrize("length", [0, 1, 47, 48, 49, 500, 1029, 1030, 3000])
def test_crc_equals_pyrtcm(length):
    data = random.Random(length).randbytes(length)
    assert crc24q(data) == calc_crc24q(data)


def test_protocols_mix():
    frames = [
        Frame(Protocol.RTCM, b"\x40\x90 rtcm"),
        Frame(Protocol.UBX, b"\x0a\x04\x03\x00ubx"),
        Frame(Protocol.NMEA, b"GPTXT,01,01,02,nmea"),
    ]
    assert run([b"".join(GOOD) * 2]) == (frames * 2, 0, 0)


def test_text_between_frames_is_skipped_and_is_not_a_bad_frame():
    header, json = b"ICY 200 OK\r\nPrice: $5\r\n\r\n", b'{"class":"DEVICE","path":"/dev/ttyACM0"}\r\n'
    frames, bad, skipped = run([header + json.join(GOOD)])
    assert (len(frames), bad, skipped) == (3, 0, len(header) + 2 * len(json))


@pytest.mark.parametrize("false_sync", FALSE_SYNCS)
@pytest.mark.parametrize("good", GOOD)
def test_a_false_sync_delays_nothing(false_sync, good):
    framer = Framer()
    assert framer.feed(false_sync) == []
    assert framer.feed(good.removesuffix(b"\r\n")) == Framer().feed(good) != []
    assert (framer.bad_frames, framer.skipped_bytes) == (1, len(false_sync))


@pytest.mark.parametrize("good", GOOD)
def test_a_frame_cut_anywhere_costs_no_other(good):
    for length in range(len(good) - 2):
        assert run([good[:length] + b"".join(GOOD)])[0] == run(GOOD)[0]
        assert run([*GOOD, good[:length]]) == (run(GOOD)[0], 0, length)


def test_lengths_are_capped():
    payload = bytes(range(1, 33)) * (MAX_UBX_PAYLOAD // 32)
    assert len(run([ubx_frame(0x0215, payload)])[0]) == 1
    assert run([ubx_frame(0x0215, payload + b"x")])[:2] == ([], 1)
    assert len(run([sentence("PUBX,".ljust(MAX_SENTENCE - 4, "0"))])[0]) == 1
    assert run([sentence("PUBX,".ljust(MAX_SENTENCE - 3, "0"))])[:2] == ([], 1)


def test_an_endless_line_is_not_kept():
    framer = Framer()
    framer.feed(b"$GPGGA," + b"1" * 100_000)
    assert framer.skipped_bytes > 100_000


def test_checksum_letters_may_be_lower_case():
    assert len(run([b"$GPVTG,42.46,T,,M,0.059,N,0.109,K,D*08$GPRMC,,V*1d"])[0]) == 2


@pytest.mark.parametrize("seed", range(60))
def test_damage_costs_no_good_frame_in_any_chunking(seed):
    rng = random.Random(seed)
    pieces, good = [], []
    for _ in range(40):
        payload = rng.randbytes(rng.randrange(1, 120))
        frame = rng.choice(
            [rtcm_frame(payload), ubx_frame(0x0215, payload), sentence("GPTXT," + payload.hex())]
        )
        nested = rtcm_frame(payload + frame)
        pieces += [rng.choice([b"", payload, frame[: rng.randrange(len(frame) - 4)] + b"\0", *FALSE_SYNCS])]
        pieces += [rng.choice([frame, frame, nested])]
        good.append(frame)
    stream = b"".join(pieces)
    cuts = sorted(rng.randrange(len(stream)) for _ in range(100))
    whole = run([stream])
    assert whole[0] == run(good)[0]
    assert run(stream[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True)) == whole
    if seed < 10:
        assert run(bytes([byte]) for byte in stream) == whole
