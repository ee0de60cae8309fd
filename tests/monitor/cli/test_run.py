import random
import subprocess
import sys
import time

import pytest

from monitor.outputs import jsonl
from tests.monitor.runtime.harness import STR24_TRUTH, invoke, lines, short_log, started
from tests.support import data


def test_a_real_log_gives_lines_and_a_summary(tmp_path):
    out = tmp_path / "out.jsonl"
    outcome = invoke("run", short_log(tmp_path), "--truth", STR24_TRUTH, "--operation", "NPA", "--jsonl", out)
    assert outcome.exit_code == 0
    results = lines(out)
    assert len(results) == 30
    assert (results[-1]["status"], results[-1]["operation"], results[-1]["replay"]) == (
        "available",
        "npa",
        True,
    )
    assert results[-1]["error"]["horizontal_m"] < 5
    assert "Errors over level  0 in" in outcome.stdout


@pytest.mark.parametrize(
    ("names", "cause", "remedy"),
    [
        (["nmea-only.nmea"], "no raw measurements", "RXM-RAWX"),
        (["rinex-kamakura-rover.obs"], "ranges but no ephemerides", "navigation file"),
        (["ubx-x20p-sfrbx-only.ubx"], "navigation data but no", "observations first"),
        (["rtcm-legacy-1004.rtcm3"], "which week", "--date"),
        (["rinex-kamakura-rover.obs", "ubx-x20p-sfrbx-only.ubx"], "No ephemerides fit", "same day"),
    ],
)
def test_a_log_that_lacks_something_says_what(names, cause, remedy, tmp_path):
    for name in names:
        (tmp_path / name).write_bytes(data(f"logs/{name}").read_bytes()[:100_000])
    outcome = invoke("run", *(tmp_path / name for name in names))
    assert outcome.exit_code == 1
    (message,) = outcome.stderr.splitlines()
    assert cause in message
    assert remedy in message
    assert " AVAILABLE" not in outcome.stdout


@pytest.mark.parametrize("command", ["run", "inspect"])
@pytest.mark.parametrize("second", [False, True])
@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "is empty"), (random.Random(1).randbytes(50_000), "holds no UBX"), (None, "Cannot read")],
    ids=["empty", "noise", "missing"],
)
def test_a_file_that_is_no_log_is_named(command, second, content, cause, tmp_path):
    if content is not None:
        (tmp_path / "bad").write_bytes(content)
    outcome = invoke(command, *[short_log(tmp_path, 5)] * second, tmp_path / "bad")
    assert outcome.exit_code == 1
    assert cause in outcome.stderr
    assert str(tmp_path / "bad") in outcome.stderr


@pytest.mark.parametrize(("service", "remedy"), [("sbas", "Add a source"), ("gbas", "--reference")])
def test_a_service_without_its_input_says_so(service, remedy, tmp_path):
    outcome = invoke("run", short_log(tmp_path), "--service", service)
    assert outcome.exit_code == {"sbas": 1, "gbas": 2}[service]
    assert remedy in outcome.stderr


@pytest.mark.parametrize(
    "options",
    ["--truth 35.3,149", "--inject G20:stp=20", "--station a/b", "--web abc", "--nmea foo://x", "--mqtt http://x",
     "--reference-position 1,2,3"],
)  # fmt: skip
def test_an_option_that_cannot_be_understood_is_wrong_usage(options, tmp_path):
    assert invoke("run", short_log(tmp_path), *options.split()).exit_code == 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("run", "me:s3cret@127.0.0.1/M"), "A live source is written as"),
        (("predict", "ntrip://me:s3cret@127.0.0.1/M", "--site", "1,2,3"), "me:***@127.0.0.1"),
    ],
)
def test_an_address_taken_for_a_file_does_not_show_its_password(arguments, words):
    outcome = invoke(*arguments)
    assert outcome.exit_code == 1
    assert words in outcome.stderr and "s3cret" not in outcome.stderr


def test_one_settings_file_serves_run_and_predict(tmp_path):
    (config := tmp_path / "all.toml").write_text('site = [47, 19, 190]\nmask = 10\noperation = "npa"\n')
    assert "for npa" in invoke("run", short_log(tmp_path), "--config", config).stdout
    predicted = invoke(
        "predict", "--config", config, "--date", "2026-03-01", "--duration", "60", "--jsonl", "-"
    )
    assert '"time":"2026-03-01T00:00:00.000Z"' in predicted.stdout


def test_a_fault_on_a_satellite_out_of_view_is_pointed_out(tmp_path):
    outcome = invoke("run", short_log(tmp_path), "--inject", "g5:step=9", "--inject", "G14:step=1")
    assert "g5:step=9 (never in view), G14:step=1\n" in outcome.stdout


def test_a_date_resolves_the_week(tmp_path):
    outcome = invoke("run", data("logs/rtcm-legacy-1004.rtcm3"), "--date", "2009-12-18")
    assert outcome.exit_code == 0
    assert "from 2009-12-18T23:06:45" in outcome.stdout


def test_a_second_log_is_not_passed_over_in_silence(tmp_path):
    log = short_log(tmp_path, 5)
    assert "Only one receiver is monitored" in invoke("run", log, log).stdout


def test_exit_codes(tmp_path):
    log = short_log(tmp_path, 5)
    assert invoke("run", log, "--hal", 1, "--fail-on", "unavailable").exit_code == 3
    assert invoke("run", log, "--hal", 1, "--fail-on", "alarm").exit_code == 0
    assert invoke("run", log, "--inject", "nonsense").exit_code == 2
    assert invoke("run", log, "--configure").exit_code == 1
    assert invoke("run", log, "--speed", "nan").exit_code == 2
    assert invoke("run").exit_code == 2


def test_results_never_overwrite_an_input_or_earlier_results_for_nothing(tmp_path):
    log, other = short_log(tmp_path, 5), tmp_path / "other.ubx"
    before = log.read_bytes()
    (tmp_path / "link").symlink_to(log)
    other.write_bytes(before)
    assert "also an input" in invoke("run", log, "--jsonl", tmp_path / "link").stderr
    assert "other than results" in invoke("run", "--jsonl", other, log).stderr
    assert log.read_bytes() == other.read_bytes() == before

    invoke("run", log, "--jsonl", tmp_path / "out")
    (tmp_path / "empty").touch()
    assert invoke("run", tmp_path / "empty", "--jsonl", tmp_path / "out").exit_code == 1
    assert len(lines(tmp_path / "out")) == 5


def test_a_full_disk_fails_a_replay(tmp_path):
    outcome = invoke("run", short_log(tmp_path, 5), "--jsonl", "/dev/full")
    assert outcome.exit_code == 1
    assert "No space left" in outcome.stderr


def test_a_replay_waits_for_a_slow_output(tmp_path, monkeypatch):
    write_all = jsonl.write_all
    monkeypatch.setattr(jsonl, "_BACKLOG", 4)
    monkeypatch.setattr(jsonl, "write_all", lambda *arguments: (time.sleep(0.03), write_all(*arguments)))
    invoke("run", short_log(tmp_path), "--jsonl", tmp_path / "out")
    assert len(lines(tmp_path / "out")) == 30


@pytest.mark.parametrize("options", [(), ("--jsonl", "-")])
def test_a_closed_pipe_is_quiet(options):
    with started("run", data("logs/rtcm-str24-msm4-weekroll.rtcm3"), "--speed", 1, *options) as process:
        process.stdout.close()
        assert process.wait(30) == 0
        assert b"Error" not in process.stderr.read()


def test_an_internal_error_shows_no_traceback(tmp_path, monkeypatch):
    monkeypatch.setattr("monitor.pipeline.Pipeline.receive", lambda *_: 1 / 0)
    outcome = invoke("run", short_log(tmp_path, 5))
    assert outcome.exit_code == 1
    assert outcome.stderr.startswith("Error: Internal error: ZeroDivisionError")


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "monitor", "run", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "scipy", "rich", "aiomqtt", "amqtt", "aiohttp", "asyncio"}
