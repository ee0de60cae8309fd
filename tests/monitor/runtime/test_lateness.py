"""Old is as bad as absent: how lateness is measured, and that every output holds the time to alert."""

import asyncio
import dataclasses
import io
import itertools
import json
import math
import os
import pty
import socket
import subprocess
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace

import monitor
from drivers.gpstime import GpsTime
from drivers.links.base import LinkState
from drivers.records import Observations
from monitor.api import _Inbox
from monitor.outputs.ageing import time_to_alert_s
from monitor.outputs.base import Health
from monitor.outputs.console.output import Console
from monitor.outputs.feeds.nmea import NmeaOutput
from monitor.outputs.jsonl import JsonLines
from monitor.outputs.web.output import WebOutput
from monitor.runtime import session as session_module
from monitor.runtime.lateness import Lateness, PipePace
from monitor.runtime.publisher import Publisher
from monitor.runtime.roster import Roster
from monitor.runtime.session import Session
from monitor.settings import Settings
from tests.monitor.runtime.harness import Receiver, epochs, started
from tests.mosquitto import free_port, mosquitto, wait_until  # noqa: F401
from tests.samples import result, running

# ruff: noqa: F811
WIDE = ("--hal", 5000, "--val", 5000)
USABLE = ("available", "caution")


def lateness(arrivals):
    """Of each pair of a time tag and the moment at which it came."""
    meter, found = Lateness(), []
    for time_s, now_s in arrivals:
        found.append(meter.of(time_s, now_s))
        meter.note(time_s, now_s)
    return found


def prompt(first, last, late_s=0.0):
    return [(second, second + late_s) for second in range(first, last)]


def test_a_source_that_goes_on_late_is_late_until_it_catches_up():
    found = lateness(
        [*prompt(0, 10), *prompt(10, 3610, 9), *((t, 3619) for t in range(3610, 3620)), (3620, 3620)]
    )
    assert max(found[:10]) == 0
    assert min(found[10:3610]) > 8.5
    assert found[-1] < 0.01


@pytest.mark.parametrize("silence_s", [5, 600, 3 * 3600])
def test_no_silence_resets_the_best_delay(silence_s):
    assert lateness(prompt(0, 10) + prompt(silence_s + 10, silence_s + 12, 9))[-1] > 7.5
    assert lateness(prompt(0, 10) + prompt(silence_s + 10, silence_s + 12))[-1] == 0


@pytest.mark.parametrize("false_s", [8, 86_400, -86_400])
@pytest.mark.parametrize("at", [0, 1, 10])
def test_one_false_tag_costs_no_other_epoch(at, false_s):
    found = lateness([(time_s + false_s * (time_s == at), now_s) for time_s, now_s in prompt(0, 30)])
    assert max(found[:at] + found[at + 1 :]) == 0


def test_a_false_tag_does_not_make_a_late_source_look_prompt():
    assert lateness([*prompt(0, 10), *prompt(10, 15, 9), (24, 24)])[-1] > 8.9


def test_tags_that_leap_ahead_and_return_are_forgiven_but_old_data_sent_again_is_not():
    ahead = [(time_s + 3600, now_s) for time_s, now_s in prompt(10, 70)]
    assert max(lateness(prompt(0, 10) + ahead + prompt(70, 80))[-9:]) == 0
    assert lateness(prompt(0, 30) + prompt(21, 25, 9))[-1] > 8.9


def test_jitter_a_drifting_clock_and_a_backlog_at_the_start_are_not_lateness():
    assert max(lateness((t, t + 0.9 * (t % 2)) for t in range(100))) < 0.91
    assert max(lateness((t, t * 1.0005) for t in range(0, 200_000, 30))) < 0.1
    assert max(lateness((t, max(t, 50)) for t in range(100))) == 0


def test_a_pipe_is_in_real_time_only_if_it_keeps_us_waiting_and_then_stays_so():
    def real_time(steps):
        pace, now_s = PipePace(), 0.0
        for time_s, (waited_s, worked_s) in enumerate(steps):
            pace.waited(waited_s)
            now_s += waited_s + worked_s
            pace.note(time_s, now_s, 1.0)
        return pace.real_time

    assert not real_time([(0.0, 0.002)] * 50 + [(3.0, 0.002)] + [(0.0, 1.0)] * 9)
    assert real_time([(0.0, 0.002)] * 50 + [(0.9, 0.1)] * 3 + [(0.0, 1.5)] * 100)


def test_a_source_that_stalls_and_goes_on_late_is_not_usable_until_it_has_caught_up(mosquitto):
    """A link and a pipe side by side, so that the nine seconds are spent once."""
    subscriber, pieces, stations = mosquitto.subscribe(), iter(epochs()), ("link", "pipe")

    def options(station):
        return (*WIDE, "--mqtt", mosquitto.url, "--station", station)

    with (
        Receiver() as receiver,
        started("run", receiver.url, *options("link")),
        started("run", "-", *options("pipe"), stdin=subprocess.PIPE) as piped,
    ):

        def send(count, pause_s=0.0):
            for _ in range(count):
                receiver.send([piece := next(pieces)])
                piped.stdin.write(piece)
                piped.stdin.flush()
                time.sleep(pause_s)

        def all_are(*words):
            return all(subscriber.status(station) in words for station in stations)

        wait_until(lambda: all_are("unavailable"))
        send(10)
        wait_until(lambda: all_are(*USABLE))
        send(3, 1.0)
        time.sleep(9.0)
        wait_until(lambda: all_are("unavailable"))
        before = len(subscriber.messages)
        send(3, 1.0)
        wait_until(lambda: all(len(subscriber.on("epoch", station)) == 16 for station in stations))
        while_late = subscriber.messages[before:]
        send(40)
        wait_until(lambda: all_are(*USABLE))
    assert not [payload for _, payload, *_ in while_late if payload.get("status") in USABLE]
    for station in stations:
        assert all("data_late" in epoch["reasons"] for epoch in subscriber.on("epoch", station)[13:16])
        timed = [
            s for s in subscriber.on("status", station) if s["status"] in USABLE and s["age_s"] is not None
        ]
        assert max(status["age_s"] + status["valid_for_s"] for status in timed) <= 6.001


def test_a_usable_status_is_withdrawn_at_its_own_operations_time_to_alert(monkeypatch):
    """Between epochs that are 30 s apart, long before the next is overdue."""
    clock, inbox = SimpleNamespace(now_s=0.0), _Inbox()
    monkeypatch.setattr(session_module, "monotonic", lambda: clock.now_s)
    monkeypatch.setattr("monitor.outputs.ageing.monotonic", lambda: clock.now_s)
    record = Observations(GpsTime(2000, 0.0), *[np.empty(0)] * 8)

    async def play(session):
        session._publisher = Publisher([inbox])
        for step, (operation, allowed_s) in enumerate(
            (("enroute", 30), ("enroute", 30), ("cat3", 2.5), ("lpv", 6))
        ):
            one = replace(result("available"), operation=operation, gps_tow_s=30.0 * step, val_m=None)
            monkeypatch.setattr(session._pipeline, "receive", lambda *_, one=one: one)
            clock.now_s = 30.0 * step
            await session._receive(dataclasses.replace(record, time=record.time + clock.now_s))
            for after_s, usable in ((allowed_s - 0.3, True), (allowed_s - 0.1, operation == "enroute")):
                clock.now_s = 30.0 * step + after_s
                if step > 1:
                    session._report()
                    assert inbox.results[-1][0].status.usable == usable

    result("available")
    with Receiver() as receiver:
        asyncio.run(play(Session(Roster([receiver.url]), Settings())))


def test_a_vertical_limit_of_ones_own_brings_the_time_to_alert_of_an_approach():
    assert [
        time_to_alert_s(replace(result("available"), operation="npa", val_m=v)) for v in (None, 50.0)
    ] == [10, 6]


def test_watch_gives_a_result_that_has_waited_as_unavailable_by_every_service():
    inbox, good = _Inbox(), result("available")
    good = replace(good, services={"araim": good})
    for left_s in (-0.1, 60):
        inbox.publish(good, (), time.monotonic() + left_s)
    old, fresh = inbox.take()
    assert (old.status, old.reasons, old.services["araim"].status) == (
        "unavailable",
        ["data_late"],
        "unavailable",
    )
    assert fresh is good


def test_the_page_is_not_renewed_past_the_time_to_alert():
    output, expires_s = WebOutput(str(free_port()), "default", print), time.monotonic() + 1.0
    output.publish(result("available"), (), expires_s)
    output.report(Health())
    assert output._station.expires_s == expires_s


def test_lines_that_waited_for_their_reader_are_not_usable(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    good, screen = result("available"), io.StringIO()
    with running(output := JsonLines(str(path), live=True)) as call:
        for left_s in (0.05, 60):
            call(output.publish, good, (), time.monotonic() + left_s)
        time.sleep(0.1)
        with path.open() as reader:
            assert [json.loads(reader.readline())["status"] for _ in "ab"] == ["unavailable", "available"]
    with running(console := Console(screen)) as call:
        call(console.publish, good, (), time.monotonic())
    assert "UNAVAILABLE" in screen.getvalue()


def test_a_serial_line_that_is_too_slow_sends_no_fix_and_says_so():
    ours, theirs = pty.openpty()
    with running(output := NmeaOutput(f"serial://{os.ttyname(theirs)}?baud=1200", 0.0)) as call:
        call(output.publish, result("available"), (), time.monotonic() + 2.5)
        assert "too slow" in wait_until(lambda: output.troubles)[0].message
    assert os.read(ours, 100).startswith(b"$GNRMC,,V")
    os.close(ours)
    os.close(theirs)


def test_a_tcp_reader_that_is_behind_gets_no_queue_of_live_fixes():
    port = free_port()
    with (
        running(output := NmeaOutput(f"tcp://127.0.0.1:{port}")) as call,
        socket.create_connection(("127.0.0.1", port)),
    ):
        (reader,) = wait_until(lambda: list(output._port._readers))
        call(output.publish, result("available"), (), time.monotonic() + 6)
        timeout_ms = reader.get_extra_info("socket").getsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT)
        assert 0 < timeout_ms <= 6000
        while output._port._readers:
            call(output._port.send, [bytes(20_000)], time.monotonic() + 6)
            assert call(reader.get_write_buffer_size) <= 20_000


def test_replay_judges_a_pipe_at_its_own_time_however_slowly_it_comes(tmp_path, monkeypatch):
    os.mkfifo(path := tmp_path / "pipe")
    threading.Thread(target=path.write_bytes, args=(b"".join(epochs()[:60]),), daemon=True).start()
    clock = itertools.count(0.0, 10.0)
    monkeypatch.setattr(session_module, "monotonic", lambda: next(clock))
    assert ["data_late" in one.reasons for one in monitor.replay(path)] == [False] * 60


def test_a_links_news_reaches_the_console_and_no_password_reaches_an_alert():
    screen = io.StringIO()
    with Receiver() as receiver, running(console := Console(screen)) as call:
        session = Session(Roster([receiver.url]), Settings())
        session._publisher = Publisher([console])
        call(session._publisher.epoch, result("available"), math.inf)
        for state in (
            LinkState(True, "receiving data"),
            LinkState(True, "set up, without SBAS", news=True),
            LinkState(False, "it offers only ntrip://me:secret@caster/MOUNT"),
        ):
            call(session._link_changed, session.sources.receiver, state)
    text = screen.getvalue()
    assert f"{receiver.url}: set up, without SBAS" in text
    assert ("link_down" in text, "secret" in text, "receiving data" in text) == (True, False, False)
