import re
import threading

import pytest

from tests.monitor.runtime.harness import Receiver, epochs, invoke, lines
from tests.support import data


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("ubx-f9p-oxford-egnos.ubx", ["RXM-RAWX × 114", "PRN 123", "ARAIM yes", "SBAS yes", "2021-10-24"]),
        ("ubx-dualfreq-5hz-lossy.ubx", ["Advice The link loses data"]),
        ("ubx-l1-static-coldstart.ubx", ["Advice On one frequency"]),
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


def opening(name, folder, size):
    (path := folder / name).write_bytes(data(f"logs/{name}").read_bytes()[:size])
    return path


@pytest.mark.parametrize("command", ["run", "inspect"])
def test_only_a_receiver_that_needs_gps_l5_is_told_of_it(command, tmp_path):
    l1_l5 = opening("rtcm-l1l5-msm7-coldstart.rtcm3", tmp_path, 150_000)
    assert "Add --gps-l5" in " ".join(invoke(command, l1_l5).output.split())
    assert "--gps-l5" not in invoke(command, l1_l5, "--gps-l5").output
    assert (
        "--gps-l5" not in invoke(command, opening("rtcm-str17-msm7-weekroll.rtcm3", tmp_path, 80_000)).output
    )


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("rtcm-l1l5-msm7-coldstart.rtcm3", []),
        ("rtcm-l1l5-msm7-coldstart.rtcm3", ["--gps-l5"]),
        ("rtcm-str24-msm4-weekroll.rtcm3", []),  # E18 is unhealthy
        ("ubx-f9p-oxford-egnos.ubx", []),
    ],
)
def test_inspect_counts_the_satellites_that_run_can_use(name, options, tmp_path):
    log = opening(name, tmp_path, 150_000)
    assert invoke("run", log, *options, "--service", "araim", "--jsonl", tmp_path / "out").exit_code == 0
    used = [
        s
        for result in lines(tmp_path / "out")
        for s in result["satellites"]
        if s["used"] or s["reason"] in ("below_mask", "alone_on_its_signals")
    ]
    said = re.search(
        r"ARAIM yes: (.*?) healthy .*?, (\d+) of", " ".join(invoke("inspect", log, *options).stdout.split())
    )
    assert sum(map(int, re.findall(r"\d+", said[1]))) == len({s["id"] for s in used})
    assert int(said[2]) == len({s["id"] for s in used if "+" in s["signals"]})
