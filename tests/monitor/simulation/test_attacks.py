"""Attacks, as `simulate` and `demo` put them into bytes."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from monitor import replay
from monitor.cli import main
from tests.mosquitto import free_port
from validation.attacks import signs


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def simulate(attack, name="a.ubx", seconds=30):
    arguments = ["simulate", "parked", "-o", name, "--duration", str(seconds), "--spoof", attack]
    return CliRunner().invoke(main, arguments)


@pytest.mark.parametrize("name", ["a.ubx", "a.rtcm3"])
@pytest.mark.parametrize(
    ("attack", "code", "error_m"),
    [
        ("jump:start=15,size=500", "position_jump", 500),
        ("jump:start=15,size=5000,outage=5", "position_jump", 5000),
        ("repeater:start=15", "position_jump", 1000),
        ("drag:start=15,size=10", "position_drift", 140),
        ("matched-drag:start=15,size=10", None, 140),
        ("transmitter:start=0", "signals_too_alike", 100_000),
        ("replay:start=15,size=12", "time_step", 0),
    ],
)
def test_a_log_shows_its_attack(attack, code, error_m, name):
    assert simulate(attack, name).exit_code == 0
    last = list(replay(name, truth="a.truth.csv"))[-1]
    assert list(signs(last)) == [code] * bool(code)
    assert last.error.horizontal_m == pytest.approx(error_m, abs=5, rel=1e-3)


@pytest.mark.parametrize("name", ["a.ubx", "a.rtcm3"])
def test_forged_ephemerides_go_out_under_the_same_issue(name):
    assert simulate("ephemerides:start=15", name, seconds=75).exit_code == 0
    last = list(replay(name, truth="a.truth.csv"))[-1]
    assert "navigation_data_changed" in signs(last)
    assert not last.status.usable


def test_the_flag_is_up_in_one_message():
    assert simulate("flag:start=15").exit_code == 0
    assert ["spoofing" in signs(result) for result in replay("a.ubx")] == [False] * 15 + [True] * 15


@pytest.mark.parametrize(
    ("attack", "words"),
    [
        ("leap", "begin with one of jump"),
        ("jump:size=nan", "is not understood"),
        ("jump:size=0", "would change nothing"),
        ("jump:size=2000000", "at most 1000000"),
        ("jump", "before the attack"),
        ("jump:start=5,only=C", "not among the --systems"),
        ("replay:start=5", "a later start"),
        ("flag:start=5,only=G", "only one constellation"),
        ("flag:start=5", "RTCM has no spoofing flag"),
    ],
)
def test_an_attack_that_cannot_be_shown_is_refused(attack, words):
    outcome = simulate(attack, "a.rtcm3")
    assert outcome.exit_code != 0
    assert words in outcome.stderr
    assert not Path("a.rtcm3").exists()


def test_the_demo_flies_an_attack():
    options = (
        f"--duration 30 --speed 100 --spoof jump:start=15 --mqtt embedded:{free_port()} --jsonl out.jsonl"
    )
    command = [sys.executable, "-m", "monitor", "demo", *options.split(), "--web", str(free_port())]
    outcome = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    assert "After 15 s a spoofer moves the position by 1,000 m." in outcome.stdout
    assert "The position jumped" in outcome.stdout
    assert "position_jump" in json.loads(Path("out.jsonl").read_text().splitlines()[-1])["reasons"]
