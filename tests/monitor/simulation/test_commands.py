"""`simulate`, `demo`, and the logs in replay_logs."""

import json
import re
import shlex
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress

import numpy as np
import pytest
from click.testing import CliRunner

from monitor import replay
from monitor.cli import main
from monitor.simulation.files import write_logs
from monitor.simulation.plans import Log, Plan
from monitor.simulation.scenarios import parked
from tests.mosquitto import free_port
from tests.support import ROOT

LOGS = ROOT / "replay_logs"
README = (LOGS / "README.md").read_text()
ROWS = re.findall(r"^\| `(\S+)` \|[^|]+\| (\d+) \| (\w+) \| (\w+) \|$", README, re.MULTILINE)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def simulate(arguments):
    return CliRunner().invoke(main, ["simulate", *shlex.split(arguments)])


def demo(arguments):
    command = [sys.executable, "-m", "monitor", "demo", *arguments.split(), "--web", str(free_port())]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)


def test_the_readme_lists_every_replay_log():
    assert len(ROWS) >= 4
    assert all(path.name in README for path in LOGS.iterdir() if path.suffix in (".ubx", ".rtcm3"))
    assert sum(path.stat().st_size for path in LOGS.iterdir()) < 5e6


@pytest.mark.parametrize(("name", "epochs", "excluded", "last"), ROWS)
def test_replay_logs_replay_as_their_readme_says(tmp_path, name, epochs, excluded, last):
    truth = (LOGS / name).with_suffix(".truth.csv")
    results = list(replay(LOGS / name, truth=truth))
    assert b"SIMULATED" in (LOGS / name).read_bytes()[:100]
    assert (len(results), results[-1].status) == (int(epochs), last)
    assert {satellite for result in results for satellite in result.excluded} == {excluded} - {"none"}
    assert all(result.status.usable for result in results[10:])
    assert all(r.error.horizontal_m < r.hpl_m and r.error.vertical_m < r.vpl_m for r in results)

    # The last bits of a range depend on the platform's sine, so a few bytes may differ.
    assert simulate(re.search(rf"simulate (\S+ -o {re.escape(name)}.*)", README)[1]).exit_code == 0
    made, kept = (np.fromfile(folder / name, np.uint8) for folder in (tmp_path, LOGS))
    assert len(made) == len(kept)
    assert np.mean(made != kept) < 0.1
    made, kept = (np.loadtxt(folder / truth.name, delimiter=",", skiprows=1) for folder in (tmp_path, LOGS))
    assert made == pytest.approx(kept, rel=1e-8)


def test_options_reach_the_log(tmp_path):
    options = "--format rtcm --duration 2 --rate 5 --site=-35.3,149,800 --start 2017-01-01T09:00:00+09:00"
    assert simulate(f"parked -o a.bin {options}").exit_code == 0
    results = list(replay("a.bin", truth="a.truth.csv"))
    assert (tmp_path / "a.bin").read_bytes()[0] == 0xD3
    assert [r.time for r in results] == [f"2017-01-01T00:00:{k / 5:06.3f}Z" for k in range(10)]
    assert results[0].position.lat_deg == pytest.approx(-35.3, abs=1e-4)
    assert results[0].error.vertical_m < 10


def test_standard_output_gets_the_same_bytes_and_the_seed_changes_them(tmp_path):
    piped = [simulate(f"parked -o - --duration 2 --seed {seed}").stdout_bytes for seed in (0, 1)]
    assert not list(tmp_path.iterdir())
    simulate("parked -o a.UBX --duration 2")
    assert piped[0] == (tmp_path / "a.UBX").read_bytes()
    assert piped[0][-1000:] != piped[1][-1000:]


def test_a_file_that_was_not_named_is_replaced_only_by_force(tmp_path):
    (truth := tmp_path / "a.truth.csv").write_text("my survey")
    refused = simulate("parked -o a.ubx --duration 2")
    assert (refused.exit_code, truth.read_text(), (tmp_path / "a.ubx").exists()) == (1, "my survey", False)
    assert "--force" in refused.stderr
    assert simulate("parked -o a.ubx --duration 2 --force").exit_code == 0
    assert simulate("parked -o a.rtcm3 --duration 2").exit_code == 0  # the track is the same
    assert simulate("parked -o a.ubx --duration 1").exit_code == 1


def test_further_logs_go_beside_the_first(tmp_path):
    (first,) = parked(Plan())
    written = write_logs([first, Log(first.receiver, "base", "rtcm")], tmp_path / "a.ubx", "ubx", 1, "")
    assert [(path.name, path.read_bytes()[0]) for path in written] == [
        ("a.ubx", 0xB5),
        ("a-base.rtcm3", 0xD3),
        ("a.truth.csv", ord("g")),
    ]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("flying -o a.ubx", "approach-fault"),
        ("parked -o a.log", "--format"),
        ("parked -o missing/a.ubx", "Cannot write"),
        ("parked -o a.ubx --rate 11", "1<=x<=10"),
        ("parked -o a.ubx --duration nan", "positive"),
        ("parked -o a.ubx --duration 1e12", "365 days"),
        ("parked -o a.ubx --start tomorrow", "2025-06-02T20:00:00Z"),
        ("parked -o a.ubx --start 1985-01-01", "from 2000"),
        ("parked -o a.ubx --site 95,0,0", "LAT,LON,HEIGHT"),
        ("parked -o a.ubx --site 45,0,90000", "height"),
        ("parked -o a.ubx --inject G20", "a step or a ramp"),
        ("parked -o a.ubx --inject G31:step=9", "G20"),
        ("parked -o a.ubx --inject G20:step=9,start=300", "--duration"),
    ],
)
def test_bad_input_names_its_remedy_and_writes_nothing(tmp_path, arguments, words):
    result = simulate(arguments)
    assert result.exit_code in (1, 2)
    assert words in result.stderr
    assert not list(tmp_path.iterdir())


def test_demo_shows_the_exclusion_through_mqtt_when_the_usual_port_is_taken(tmp_path):
    with ExitStack() as stack:
        with suppress(OSError):  # then it is taken already
            stack.enter_context(socket.create_server(("127.0.0.1", 1883)))
        done = demo("--duration 20 --speed 100 --jsonl - --station n123")
    results = [json.loads(line) for line in done.stdout.splitlines()]
    assert done.returncode == 0
    assert [result["excluded"] for result in results] == [[]] * 8 + [["G20"]] * 12
    assert len(re.findall(r"MQTT gnss/n123/alert +raised +satellite_excluded G20", done.stderr)) == 1
    assert re.search(r"received ([1-9]\d*) of \1 alerts", done.stderr)
    assert ":1883 " not in done.stderr
    assert not list(tmp_path.iterdir())


def test_demo_says_so_when_a_named_broker_is_not_there():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        done = demo(f"--duration 5 --mqtt mqtt://127.0.0.1:{closed.getsockname()[1]}")
    assert done.returncode == 1
    assert "Cannot reach the MQTT broker" in done.stderr
