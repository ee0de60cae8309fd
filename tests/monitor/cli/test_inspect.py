import threading

import pytest

from tests.monitor.runtime.harness import Receiver, epochs, invoke
from tests.support import data


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("ubx-f9p-oxford-egnos.ubx", ["RXM-RAWX × 114", "PRN 123", "ARAIM yes", "SBAS yes", "2021-10-24"]),
        ("nmea-only.nmea", ["Receiver's fix 35.8729", "Sky G18", "ARAIM no: integrity needs raw"]),
        ("rtcm-legacy-1004.rtcm3", ["unknown week", "--date", "1C on 9", "35.87298885, 138.38966547"]),
        ("ubx-x20p-sfrbx-only.ubx", ["LNAV for", "Name it after the receiver's log"]),
    ],
)
def test_real_logs(name, expected):
    outcome = invoke("inspect", data(f"logs/{name}"))
    assert outcome.exit_code == 0
    for words in expected:
        assert words in " ".join(outcome.stdout.split())


def test_gaps_and_broken_frames_are_counted(tmp_path):
    pieces = epochs()[:10] + epochs()[16:30]
    pieces[15] = b"\xd3\x00\x04\x3e\xd0\x00\x00bad" + pieces[15]
    (tmp_path / "log").write_bytes(b"".join(pieces))
    text = " ".join(invoke("inspect", tmp_path / "log").stdout.split())
    assert "Epochs 24, every 1 s" in text
    assert "Gaps 1; the longest is 7 s" in text
    assert "Broken frames 1;" in text


def test_a_live_source_is_heard_for_a_while():
    with Receiver() as receiver:
        threading.Thread(target=receiver.send, args=(epochs()[:10],)).start()
        outcome = invoke("inspect", receiver.url, "--duration", 1)
    assert "Epochs 10, every 1 s" in " ".join(outcome.stdout.split())
