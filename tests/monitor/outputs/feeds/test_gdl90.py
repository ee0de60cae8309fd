import math
import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from monitor.outputs.feeds import gdl90_messages as messages
from monitor.outputs.feeds.gdl90 import Gdl90Output
from monitor.results import Accuracy, Position, Velocity
from tests.monitor.runtime.harness import invoke
from tests.samples import result
from tests.support import ROOT

KNOT_M_S = 1852 / 3600


def unframe(frames):
    """Messages by their id, checked bit by bit as the specification describes."""
    found = {}
    for frame in frames:
        before, escaped, after = frame.split(b"\x7e")
        assert before == after == b""
        first, *rest = escaped.split(b"\x7d")
        body = first + b"".join(bytes([part[0] ^ 0x20]) + part[1:] for part in rest)
        check = 0
        for byte in body[:-2]:
            for bit in range(7, -1, -1):
                check = (check << 1 & 0xFFFF | byte >> bit & 1) ^ (0x1021 if check & 0x8000 else 0)
        assert check == body[-2] | body[-1] << 8
        found[body[0]] = body[:-2]
    return found


def test_the_heartbeat_of_the_specification():
    assert messages.frame(bytes.fromhex("008141DBD00802")).hex() == "7e008141dbd00802b38b7e"


def test_the_report_of_the_specification():
    """Section 3.5.2, less the address, the pressure altitude and the emitter, which we do not know."""
    example = bytes.fromhex("1400AB45491FEF15A889780F09A907B00120014E3832355620202000")
    diagonal_m_s = 123 * KNOT_M_S / math.sqrt(2)
    one = replace(
        result("available"),
        station="n825v",
        position=Position(44.90707, -122.99487, 0.0),
        velocity=Velocity(diagonal_m_s, diagonal_m_s, 64 * 0.3048 / 60),
        hpl_m=20.0,
        vpl_m=30.0,
        accuracy=Accuracy(8.0, 8.0, 10.0, 8.0, 8.0, 0.0, 1.0),
    )
    ours = messages.ownship(one, one.position)
    assert (ours[5:11], ours[13:18], ours[19:]) == (example[5:11], example[13:18], example[19:])
    assert ours[11:13] == b"\xff\xf9"


@given(st.binary(min_size=2, max_size=40) | st.just(b"\x7e\x7d\x7d\x5e"))
def test_any_message_survives_framing(message):
    assert unframe([messages.frame(message)]) == {message[0]: message}


@given(
    st.floats(-90, 90), st.floats(-180, 180), st.floats(-400, 40_000), st.floats(1, 600), st.floats(0, 360),
    st.floats(-100, 100), st.text(),
)  # fmt: skip
def test_round_trip(lat_deg, lon_deg, height_m, speed_m_s, track_deg, up_m_s, station):
    track_rad = math.radians(track_deg)
    velocity = Velocity(speed_m_s * math.sin(track_rad), speed_m_s * math.cos(track_rad), up_m_s)
    place, time = Position(lat_deg, lon_deg, height_m), "2026-01-01T23:59:58.999Z"
    one = replace(result("available"), position=place, velocity=velocity, station=station, time=time)
    found = unframe(Gdl90Output("127.0.0.1").encode(one))
    assert {name: len(body) for name, body in found.items()} == {0: 7, 101: 39, 10: 28, 11: 5}
    beat, own = found[0], found[10]
    assert (beat[1], (beat[2] >> 7 << 16) + beat[4] * 256 + beat[3]) == (0x81, 86_399)
    for field, angle_deg in ((own[5:8], lat_deg), (own[8:11], lon_deg)):
        assert abs(math.remainder(int.from_bytes(field, signed=True) * 180 / 2**23 - angle_deg, 360)) < 1.1e-5
    assert int.from_bytes(own[14:16]) >> 4 == pytest.approx(speed_m_s / KNOT_M_S, abs=0.501)
    climb = (int.from_bytes(own[15:17]) & 0xFFF ^ 0x800) - 0x800
    assert climb * 64 * 0.3048 / 60 == pytest.approx(up_m_s, abs=0.163)
    assert abs(math.remainder(own[17] * 360 / 256 - track_deg, 360)) < 0.71
    assert int.from_bytes(found[11][1:3], signed=True) * 5 * 0.3048 == pytest.approx(height_m, abs=0.763)
    assert found[101][-4:] == bytes(4)  # the height is above the ellipsoid


@pytest.mark.parametrize(
    ("hpl_m", "vpl_m", "expected"),
    [
        (7.4, 10.9, 11), (7.5, 10.9, 10), (7.4, 11.0, 10), (24.0, 40.0, 9), (5.0, None, 8), (185.3, 1.0, 7),
        (1200.0, 1.0, 5), (37_000.0, None, 1), (37_040.0, None, 0), (None, None, 0),
    ],
)  # fmt: skip
def test_nic(hpl_m, vpl_m, expected):
    assert messages.nic(hpl_m, vpl_m) == expected


@pytest.mark.parametrize(
    ("major_m", "up_m", "expected"), [(1.2, 2.0, 11), (1.3, 2.0, 10), (1.2, 30.0, 8), (1e5, 1, 0)]
)
def test_nacp(major_m, up_m, expected):
    assert messages.nacp(Accuracy(1.0, 1.0, up_m, major_m, 1.0, 0.0, 1.0)) == expected


@pytest.mark.parametrize("status", ["unavailable", "alarm"])
def test_an_unusable_fix_is_withdrawn_within_the_same_second(status):
    output, good = Gdl90Output("127.0.0.1"), result("available")
    output.encode(good)
    assert 0 not in unframe(output.encode(good))
    found = unframe(output.encode(replace(result(status), time=good.time)))
    assert (found[0][1] >> 7, set(found)) == (0, {0, 101})  # no report at 0° N 0° E


def test_run_sends_each_epochs_categories_and_ends_with_no_fix(tmp_path):
    log = tmp_path / "short.ubx"
    log.write_bytes((ROOT / "replay_logs/parked.ubx").read_bytes()[:20_000])
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(20)
        assert invoke("run", log, "--gdl90", f"127.0.0.1:{listener.getsockname()[1]}").exit_code == 0
        heard = [listener.recv(2000)]
        while unframe(heard[-1:]).get(0, b"111")[2] & 1:  # until a heartbeat has no time
            heard.append(listener.recv(2000))
        last_word = unframe([heard[-1], listener.recv(2000)])
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.recv(2000)
    assert unframe(heard)[10][13] >> 4 >= 9
    assert last_word[0][1] >> 7 == 0
    assert b"REPLAY" in last_word[101]
