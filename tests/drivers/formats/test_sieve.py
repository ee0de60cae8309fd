"""Passing over false syncs at once finds the same frames as checking each of them."""

import random

import pytest

from drivers.formats import framer
from drivers.formats.framer import Framer
from tests.drivers.formats.streams import rtcm_frame, sentence, ubx_frame

FALSE = [b"\xd3\x03", b"\xd3\x00", b"\xb5\x62\x02\x15\x40\x00", b"\xb5\x62\x01", b"$GPGG", b"$GPGGA,1*00"]


def found(stream, size):
    each = Framer()
    frames = [frame for at in range(0, len(stream), size) for frame in each.feed(stream[at : at + size])]
    return frames, each.bad_frames, each.skipped_bytes


@pytest.mark.parametrize("seed", range(3))
def test_true_frames_among_false_syncs(seed, monkeypatch):
    rng, stream = random.Random(seed), b""
    for count in range(45):
        stream += b"".join(rng.choice(FALSE) + rng.randbytes(rng.randrange(2)) for _ in range(300))
        payload = rng.randbytes(rng.randrange(200))
        stream += (rtcm_frame(payload), ubx_frame(0x0215, payload), sentence(f"GPTXT,{count}"))[count % 3]
    quick = [found(stream, size) for size in (len(stream), 5000)]
    monkeypatch.setattr(framer, "_LONG_RUN", 10**9)
    assert quick == [found(stream, len(stream))] * 2
    assert len(quick[0][0]) >= 45


@pytest.mark.parametrize("false", FALSE)
def test_few_false_syncs_are_checked_one_by_one(false, monkeypatch):
    checked, check = [], framer._checked
    monkeypatch.setattr(framer, "_checked", lambda *place: checked.append(1) or check(*place))
    assert Framer().feed(false * 50_000 + rtcm_frame(b"end"))[-1].body == b"end"
    assert len(checked) < 5000
