import asyncio
import os
import pty
import threading
from contextlib import suppress

import msgspec
import numpy as np
import pytest

import monitor
from drivers.links.background import Background
from monitor.outputs.console.summary import Histogram, Summary
from monitor.outputs.console.text import alert_line
from monitor.results import Alert, Severity, Status, TrueError
from tests.monitor.runtime.harness import short_log, started


def test_a_terminal_gets_the_live_view_and_its_cursor_back(tmp_path):
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100", "PYTHONUTF8": "1"}
    with started("run", short_log(tmp_path), "--speed", 30, stdout=theirs, env=environment) as process:
        os.close(theirs)
        screen = b""
        with suppress(OSError):  # the terminal's other end has closed
            while chunk := os.read(ours, 65536):
                screen += chunk
        assert process.wait(30) == 0
    os.close(ours)
    for words in (b"REPLAY", b"advisory only", b"m of 40 m", b"Used (", b"Availability"):
        assert words in screen
    assert screen.rfind(b"\x1b[?25h") > screen.rfind(b"\x1b[?25l")


def test_text_from_a_source_cannot_steer_the_terminal():
    fields = {"sequence": 1, "state": "raised", "code": "c", "time": None, "station": "s", "replay": True}
    assert alert_line(Alert(severity=Severity.INFO, message="a\x1b[2J\nb", **fields)).endswith("a [2J b")


def test_percentiles_match_numpy():
    values = np.random.default_rng(1).lognormal(3, 0.5, 20_000)
    histogram = Histogram()
    for value in values:
        histogram.add(value)
    for percent in (50, 95, 100):
        assert histogram.percentile(percent) == pytest.approx(np.percentile(values, percent), rel=1e-3)


def test_the_summary_counts_errors_over_either_level(tmp_path):
    *_, result = monitor.replay(short_log(tmp_path, 5))
    summary = Summary()
    for status, horizontal_m, vertical_m in (
        (Status.AVAILABLE, 9, 19),
        (Status.CAUTION, 11, 1),
        (Status.UNAVAILABLE, 1, 21),
    ):
        error = TrueError(0, 0, 0, horizontal_m, vertical_m)
        summary.publish(msgspec.structs.replace(result, status=status, hpl_m=10, vpl_m=20, error=error), [])
    rows = dict(summary.rows())
    assert rows["Errors over level"] == "2 in 3 epochs, 1 of them while usable"
    assert rows["Availability"].startswith("66.6 %")


def test_a_stalled_writer_drops_the_oldest_and_counts_them():
    written, entered, go = [], threading.Event(), threading.Event()

    def write(batch):
        entered.set()
        go.wait()
        written.extend(batch)

    async def run():
        writer = Background(write, 10)
        writer.put(0)
        await asyncio.to_thread(entered.wait)
        for number in range(1, 26):
            writer.put(number)
        assert writer.congested
        go.set()
        await writer.close()
        return writer.dropped

    assert asyncio.run(run()) == 15
    assert written == [0, *range(16, 26)]
