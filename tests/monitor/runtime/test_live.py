"""The real command, a live source and a real Mosquitto, while things break."""

import fcntl
import os
import resource
import signal
import subprocess
import time
from datetime import datetime
from itertools import islice

import pytest

from drivers.links.recorder import RETRY_S
from tests.monitor.runtime.harness import (
    MSM,
    Receiver,
    as_replayed,
    epochs,
    invoke,
    lines,
    rtcm_frames,
    rtcm_type,
    short_log,
    started,
)
from tests.mosquitto import mosquitto, wait_until  # noqa: F401

# ruff: noqa: F811
EASY = ("--operation", "npa")


def events(subscriber, code):
    return [alert["state"] for alert in subscriber.on("alert") if alert["code"] == code]


def test_silence_turns_the_retained_status_unavailable_and_kill_turns_it_offline(mosquitto, tmp_path):
    subscriber, live = mosquitto.subscribe(), tmp_path / "live.jsonl"
    options = (*EASY, "--mqtt", mosquitto.url, "--record", tmp_path / "raw", "--jsonl", live)
    with Receiver() as receiver, started("run", receiver.url, *options) as process:
        receiver.send(epochs()[:20])
        wait_until(lambda: len(subscriber.on("epoch")) == 20 and subscriber.status() == "available")
        last_epoch_s = max(at_s for topic, _, _, at_s in subscriber.messages if topic.endswith("epoch"))
        wait_until(lambda: subscriber.status() == "unavailable")
        assert time.monotonic() - last_epoch_s < 3.0  # the promise itself: 2 s plus one interval

        late = mosquitto.subscribe()
        _, status, retained, _ = wait_until(lambda: late.messages)[0]
        assert retained
        assert (status["reasons"], status["time"], status["hpl_m"]) == (["no_data"], None, None)
        assert status["valid_for_s"] > 1
        assert abs(datetime.fromisoformat(status["sent_at"]).timestamp() - time.time()) < 30
        wait_until(lambda: len(late.on("status")) >= 2)  # it is repeated without data

        receiver.hang_up()
        receiver.send(epochs()[20:30])
        wait_until(lambda: len(lines(live)) == 30 and subscriber.status() == "available")
        wait_until(lambda: events(subscriber, "link_down") == ["raised", "cleared"])
        assert events(subscriber, "no_data")[-2:] == ["raised", "cleared"]

        process.kill()
        wait_until(lambda: subscriber.status() == "offline")

    assert not any(result["replay"] for result in lines(live))
    assert invoke("run", tmp_path / "raw", *EASY, "--jsonl", tmp_path / "again.jsonl").exit_code == 0
    assert lines(tmp_path / "again.jsonl") == as_replayed(lines(live))
    invoke("run", short_log(tmp_path), *EASY, "--jsonl", tmp_path / "file.jsonl")
    # Only a live run, and its recording, know that the log is years older than this computer's clock.
    timeless = [
        r | {"notices": [n for n in r["notices"] if n["code"] != "clock_disagrees"]} for r in lines(live)
    ]
    assert lines(tmp_path / "file.jsonl") == as_replayed(timeless)


def test_a_broker_that_is_down_at_first_and_restarts_during_a_fault_loses_no_alert(mosquitto, tmp_path):
    subscriber, live = mosquitto.subscribe(), tmp_path / "live.jsonl"
    (tmp_path / "quick.toml").write_text("[alerts]\nhold_out_s = 5\nprobation_s = 5\n")
    invoke("run", short_log(tmp_path), "--jsonl", tmp_path / "sky.jsonl")
    victim = max(lines(tmp_path / "sky.jsonl")[-1]["satellites"], key=lambda s: s["used"] and s["el_deg"])[
        "id"
    ]
    options = (
        *EASY,
        "--config",
        tmp_path / "quick.toml",
        "--inject",
        f"{victim}:step=200,start=25,duration=10",
    )
    mosquitto.stop()
    with (
        Receiver() as receiver,
        started("run", receiver.url, *options, "--mqtt", mosquitto.url, "--jsonl", live) as process,
    ):
        receiver.send(epochs()[:20])
        wait_until(lambda: len(lines(live)) == 20)
        mosquitto.start()
        wait_until(lambda: "cleared" in events(subscriber, "output_failed"))

        mosquitto.stop()
        receiver.send(epochs()[20:70])
        wait_until(lambda: len(lines(live)) == 70)
        before = len(subscriber.messages)
        mosquitto.start()
        wait_until(lambda: "cleared" in events(subscriber, "satellite_excluded"))
        process.send_signal(signal.SIGTERM)
        assert process.wait(30) == 0
        wait_until(lambda: subscriber.status() == "offline" and subscriber.on("status")[-1]["sent_at"])

    fault = [alert for alert in subscriber.on("alert") if alert["subject"] == victim]
    assert [a["state"] for a in fault if a["code"] == "satellite_excluded"] == ["raised", "cleared"]
    sequence = list(dict.fromkeys(alert["sequence"] for alert in subscriber.on("alert")))  # QoS 1 may repeat
    assert sequence == list(range(1, len(sequence) + 1))
    since = [(topic, payload) for topic, payload, *_ in subscriber.messages[before:]]
    present = next(
        n
        for n, (_, p) in enumerate(since)
        if p.get("sent_at") and p["time"] in (None, lines(live)[-1]["time"])
    )
    assert present < [payload for _, payload in since].index(fault[0])


def test_a_stalled_reader_delays_nothing_and_sigint_still_ends_the_run(mosquitto):
    subscriber = mosquitto.subscribe()
    unread, stalled = os.pipe()
    fcntl.fcntl(stalled, fcntl.F_SETPIPE_SZ, 4096)
    options = ("--jsonl", "-", "--mqtt", mosquitto.url)
    with (
        Receiver() as receiver,
        started("run", receiver.url, *options, stdout=stalled, stderr=stalled) as process,
    ):
        receiver.send(epochs()[:60])
        wait_until(lambda: len(subscriber.on("epoch")) == 60)
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0
    wait_until(lambda: subscriber.status() == "offline")
    os.close(unread)
    os.close(stalled)


def test_a_frozen_broker_delays_nothing(mosquitto, tmp_path):
    subscriber, live = mosquitto.subscribe(), tmp_path / "live.jsonl"
    with Receiver() as receiver, started("run", receiver.url, "--mqtt", mosquitto.url, "--jsonl", live):
        wait_until(subscriber.status)
        mosquitto.process.send_signal(signal.SIGSTOP)
        receiver.send(epochs()[:40])
        wait_until(lambda: len(lines(live)) == 40)
        mosquitto.process.send_signal(signal.SIGCONT)
        wait_until(
            lambda: any(status["time"] == lines(live)[-1]["time"] for status in subscriber.on("status"))
        )


def test_a_full_disk_pauses_the_recording_and_the_results_but_not_the_monitoring(mosquitto, tmp_path):
    subscriber, live, raw = mosquitto.subscribe(), tmp_path / "live.jsonl", tmp_path / "raw"
    options = ("--mqtt", mosquitto.url, "--record", raw, "--jsonl", live)
    with Receiver() as receiver, started("run", receiver.url, *options) as process:
        receiver.send(epochs()[:2])
        wait_until(lambda: len(lines(live)) == 2)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        receiver.send(epochs()[2:20])
        wait_until(lambda: events(subscriber, "recording_failed") == ["raised"])
        wait_until(lambda: len(subscriber.on("epoch")) == 20 and events(subscriber, "output_failed"))
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        time.sleep(RETRY_S)
        receiver.send(epochs()[20:30])
        wait_until(lambda: events(subscriber, "recording_failed") == ["raised", "cleared"])
        wait_until(lambda: len(subscriber.on("epoch")) == 30)
        process.terminate()
        assert b"Cannot write results" in process.communicate(timeout=30)[1]
    assert process.returncode == 1
    assert lines(live)[-1] == subscriber.on("epoch")[-1]
    invoke("run", raw, "--jsonl", tmp_path / "again.jsonl")
    assert [r["time"] for r in lines(tmp_path / "again.jsonl")[-9:]] == [r["time"] for r in lines(live)[-9:]]


def test_sighup_reopens_the_results(tmp_path):
    live, moved, pieces = tmp_path / "live.jsonl", tmp_path / "live.1", iter(epochs())
    with Receiver() as receiver, started("run", receiver.url, "--jsonl", live) as process:
        receiver.send(islice(pieces, 5))
        wait_until(lambda: len(lines(live)) == 5)
        live.rename(moved)
        process.send_signal(signal.SIGHUP)
        while not lines(live):
            receiver.send([next(pieces)])
            time.sleep(0.1)
        process.terminate()
        assert process.wait(30) == 0
    times = [result["gps_tow_s"] for result in lines(moved) + lines(live)]
    assert times == [times[0] + step for step in range(len(times))]


def test_data_that_falls_behind_raises_an_alert(mosquitto):
    subscriber, pieces = mosquitto.subscribe(), iter(epochs())
    with Receiver() as receiver, started("run", receiver.url, *EASY, "--mqtt", mosquitto.url):
        for piece in islice(pieces, 20):
            receiver.send([piece])
            time.sleep(1.8)
            if events(subscriber, "data_late"):
                break
        receiver.send(pieces)
        wait_until(lambda: events(subscriber, "data_late") == ["raised", "cleared"])


def test_the_watchdog_covers_a_pipe_and_stays_out_of_the_results(mosquitto, tmp_path):
    subscriber, piped = mosquitto.subscribe(), tmp_path / "piped.jsonl"
    options = (*EASY, "--mqtt", mosquitto.url, "--jsonl", piped)
    with started("run", "-", *options, stdin=subprocess.PIPE) as process:
        process.stdin.write(b"".join(epochs()[:20]) + epochs()[20][:500])
        process.stdin.flush()
        wait_until(lambda: subscriber.status() == "available")
        wait_until(lambda: subscriber.status() == "unavailable")
        process.communicate(epochs()[20][500:] + b"".join(epochs()[21:30]), timeout=30)
    assert process.returncode == 0
    invoke("run", short_log(tmp_path), *EASY, "--jsonl", tmp_path / "file.jsonl")
    assert piped.read_bytes() == (tmp_path / "file.jsonl").read_bytes()


def test_a_recording_keeps_the_order_between_two_live_links(tmp_path):
    def only(wanted, pieces):
        return [frame for frame in rtcm_frames(b"".join(pieces)) if rtcm_type(frame) in wanted]

    live, recorded = tmp_path / "live.jsonl", lambda: sum(p.stat().st_size for p in tmp_path.glob("*/*1.raw"))
    options = ("--date", "2018-07-14", "--record", tmp_path, "--jsonl", live)
    with Receiver() as ranges, Receiver() as aid, started("run", ranges.url, aid.url, *options) as process:
        ranges.send(only(MSM, epochs()[:10]))
        wait_until(lambda: len(lines(live)) == 10)
        ephemerides = only((1019, 1045), epochs()[:30])
        aid.send(ephemerides)
        wait_until(lambda: recorded() == sum(map(len, ephemerides)))
        ranges.send(only(MSM, epochs()[10:20]))
        wait_until(lambda: len(lines(live)) == 20)
        process.terminate()
        assert process.wait(30) == 0
    assert [result["position"] is not None for result in lines(live)] == [False] * 10 + [True] * 10
    invoke("run", tmp_path, "--jsonl", tmp_path / "again.jsonl")
    assert lines(tmp_path / "again.jsonl") == as_replayed(lines(live))


@pytest.mark.parametrize("option", [("--speed", "2"), ("--record", "/dev/null/raw")])
def test_options_that_cannot_work_are_refused_at_the_start(option):
    with Receiver() as receiver:
        outcome = invoke("run", receiver.url, *option)
    assert outcome.exit_code == 1
    assert option[0] in outcome.stderr
