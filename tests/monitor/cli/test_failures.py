"""Writes that fail, inputs past their limits, Ctrl-C and a log that repeats."""

import gzip
import logging
import os
import re
import resource
import signal
import subprocess
from pathlib import Path

import pytest

from monitor.analysis.report import log as report_log
from monitor.cli import workers
from monitor.outputs.console.log import LINES, PERIOD_S, OneLine, Repeats
from tests.monitor.analysis.report.test_report import lines as story
from tests.monitor.analysis.report.test_report import text
from tests.monitor.runtime.harness import COMMAND, invoke, short_log, started
from tests.mosquitto import wait_until

PREDICT = ("predict", "--site", "50,8,100", "--duration", "1h")


def capped(*arguments, file_bytes=resource.RLIM_INFINITY, **options):
    def cap():
        resource.setrlimit(resource.RLIMIT_FSIZE, (file_bytes, file_bytes))
        resource.setrlimit(resource.RLIMIT_DATA, (800 << 20,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (30, 30))

    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    # A cache that Python or matplotlib wrote under the cap would be cut short.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], preexec_fn=cap, env=environment, timeout=120, **options
    )


@pytest.mark.parametrize(
    ("arguments", "name", "earlier"),
    [
        (("report", "results.jsonl", "-o"), "page.html", "<earlier>"),
        (("run", "short.rtcm3", "--jsonl"), "out.jsonl", "{earlier}"),
        ((*PREDICT, "--jsonl"), "out.jsonl", "{earlier}"),
        ((*PREDICT, "-o"), "out.png", "earlier"),
    ],
)
def test_a_failed_write_fails_and_leaves_the_earlier_file(tmp_path, arguments, name, earlier):
    import matplotlib.font_manager  # noqa: F401 (builds its cache, which could not be written under the cap)

    short_log(tmp_path, 5)
    (tmp_path / "results.jsonl").write_bytes(text(story("aaua")))
    (tmp_path / name).write_text(earlier)
    before = sorted(tmp_path.iterdir())
    done = capped(*arguments, name, file_bytes=4000, cwd=tmp_path)
    assert (done.returncode, b"File too large" in done.stderr, name.encode() in done.stderr) == (
        1,
        True,
        True,
    )
    assert ((tmp_path / name).read_text(), sorted(tmp_path.iterdir())) == (earlier, before)


def test_a_replaced_file_keeps_its_permissions_and_its_link_and_leaves_nothing_beside_it(tmp_path):
    log, real, link = short_log(tmp_path, 5), tmp_path / "real.jsonl", tmp_path / "link.jsonl"
    link.symlink_to(real)
    for arguments in (("run", log), PREDICT):
        real.write_text("{earlier}")
        real.chmod(0o600)
        assert invoke(*arguments, "--jsonl", link).exit_code == 0
        assert (link.is_symlink(), real.stat().st_mode & 0o777, "schema" in real.read_text()) == (
            True,
            0o600,
            True,
        )
        assert set(tmp_path.iterdir()) == {log, real, link}


@pytest.mark.parametrize("arguments", [("run", "short.rtcm3"), (*PREDICT, "--jsonl", "-")])
def test_a_full_standard_output_fails(tmp_path, arguments):
    short_log(tmp_path, 5)
    with Path("/dev/full").open("w") as full:
        done = capped(*arguments, stdout=full, cwd=tmp_path)
    assert (done.returncode, done.stderr.count(b"No space left")) == (1, 1)


def test_a_recording_with_a_gap_fails(tmp_path):
    done = capped("run", short_log(tmp_path), "--record", tmp_path / "raw", file_bytes=4000)
    assert (done.returncode, b"is not complete: File too large" in done.stderr) == (1, True)


def test_report_reads_a_pipe(tmp_path):
    done = capped("report", "-", input=gzip.compress(text(story("aaua"))), cwd=tmp_path)
    assert b"Wrote report.html and report.json: 4 epochs" in done.stdout


@pytest.mark.parametrize(
    ("piece", "words"),
    [
        (b"\0", b"200 times its size"),
        (b"\n", b"100,000 lines"),
        (text(story("a")).replace(b"}", b" " * 3000 + b"}"), b"200 times its size"),
    ],
    ids=["zeros", "newlines", "results"],
)
def test_a_gzip_of_ten_gigabytes_is_refused(tmp_path, piece, words):
    (tmp_path / "r.gz").write_bytes(gzip.compress(piece * (10**7 // len(piece))) * 1000)
    done = capped("report", tmp_path / "r.gz")
    assert (done.returncode, words in done.stderr) == (1, True)


def test_an_endless_pipe_too_many_epochs_and_too_large_a_table_are_refused(tmp_path, monkeypatch):
    with Path("/dev/zero").open("rb") as zeros:
        assert b"no result within the limit" in capped("report", "-", stdin=zeros, cwd=tmp_path).stderr
    monkeypatch.setattr(report_log, "MOST_EPOCHS", 3)
    monkeypatch.setattr(workers, "LARGEST_TABLE", 100)
    (path := tmp_path / "r.jsonl").write_bytes(text(story("aaua")))
    assert "limit of 3 epochs" in invoke("report", path).stderr
    assert "over the limit" in invoke("study", "troposphere", "--residuals", path, "-o", tmp_path).stderr


def test_ctrl_c_ends_a_study_without_finishing_its_chunks(tmp_path):
    def ready():
        """The two workers and Python's resource tracker, once each ignores Ctrl-C."""
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        masks = [
            re.search(r"SigIgn:\s*(\w+)", Path(f"/proc/{pid}/status").read_text())[1] for pid in children
        ]
        return children if sum(int(mask, 16) >> signal.SIGINT - 1 & 1 for mask in masks) == 3 else []

    with started("study", "raim", "--jobs", 2, "-o", tmp_path) as process:
        running = [
            pid for pid in wait_until(ready) if b"spawn_main" in Path(f"/proc/{pid}/cmdline").read_bytes()
        ]
        before_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        process.send_signal(signal.SIGINT)
        assert (process.wait(60), process.stderr.read()) == (130, b"Interrupted.\n")
    assert (
        sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before_s < 10
    )  # of work, and not of waiting
    assert not any(Path(f"/proc/{pid}").exists() for pid in running)


def test_ctrl_c_ends_a_prediction_and_leaves_the_earlier_file(tmp_path):
    (path := tmp_path / "out.jsonl").write_text("{earlier}")
    with started(*PREDICT[:3], "--duration", "1d", "--step", 5, "--jsonl", path) as process:
        wait_until(lambda: any(draft.stat().st_size for draft in tmp_path.glob(".out*")))
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "{earlier}")


def test_a_line_that_repeats_is_limited_and_counted():
    now_s = 0.0
    repeats, shown = Repeats(lambda: now_s), []

    def log(line):
        record = logging.LogRecord(
            "any", logging.ERROR, "file", line, "tcp://me:secret@host\nfailed", (), None
        )
        shown.extend([OneLine().format(record)] if repeats.filter(record) else [])

    for _ in range(1000):
        log(1)
    log(2)
    now_s = PERIOD_S
    log(1)
    assert (len(shown), shown[0]) == (LINES + 2, "Error: tcp://me:***@host failed")
    assert "995 like it were left out" in shown[-1]


@pytest.mark.parametrize("size", ["lots", "-1GB", "20", "1e9", "5 PB"])
def test_a_record_limit_that_is_no_size_is_refused(tmp_path, size):
    outcome = invoke("run", short_log(tmp_path, 5), "--record", tmp_path / "raw", "--record-limit", size)
    assert (outcome.exit_code, "such as 500MB" in outcome.stderr) == (2, True)


def test_a_record_limit_deletes_an_earlier_run_but_never_the_one_that_is_read(tmp_path):
    raw, log = tmp_path / "raw", short_log(tmp_path, 5)
    assert invoke("run", log, "--record", raw).exit_code == 0
    (first,) = raw.iterdir()
    (first / "000002-source0.raw").write_bytes(bytes(2**20))
    assert "could delete" in invoke("run", first, "--record", raw, "--record-limit", "1MB").stderr
    assert invoke("run", log, "--record", raw, "--record-limit", "2 mib").exit_code == 0
    assert (first / "000002-source0.raw").exists()
    assert invoke("run", log, "--record", raw, "--record-limit", "1MB").exit_code == 0
    assert not (first / "000002-source0.raw").exists()
