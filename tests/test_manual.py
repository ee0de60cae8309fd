"""The manual's links resolve, and the commands of the README and the guide run.

Each command runs word for word, in a folder where receiver.ubx is a simulated log, with these exceptions:

- A device, a host or a port is replaced by a stand-in that the test made, on a pseudo-terminal or loopback.
- The demo is given such ports too, and a shorter and faster approach.
- `make` gets the environment of this test in place of installing one, and `make test` only shows its version.
- The lines for uv would install from the network, so they are only checked against pyproject.toml and parsed.

The commands on the reference pages are only parsed, by the real command line.
"""

import json
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
import tomllib
from contextlib import ExitStack, contextmanager, suppress
from http.client import HTTPConnection

import click
import pytest

from monitor.cli import main
from tests.drivers.links import ublox
from tests.drivers.links.rigs import Terminal, background
from tests.monitor.runtime.harness import invoke, started
from tests.mosquitto import free_port, mosquitto, wait_until  # noqa: F401 (a fixture)
from tests.support import ROOT, program

PROGRAM, DEVICE = "gnss-integrity", "/dev/ttyACM0"
GUIDES = [ROOT / "README.md", ROOT / "docs/guide.md"]
PAGES = [GUIDES[0], *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("replay_logs/**/README.md"))]
WITH_ADDRESS = ("--web", "--mqtt", "--nmea", "--gdl90")


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def blocks(pages):
    """The lines of the indented blocks. A list item's own lines are indented by less."""
    text = "\n".join(map(prose, pages)).replace("\\\n", " ")
    return list(dict.fromkeys(re.findall(r"(?m)^ {4,}(\S.*?)(?: +#.*| &)?$", text)))


WRITTEN = blocks(GUIDES)
MAKE = [line for line in WRITTEN if line.startswith("make ")]
LIVE = [line for line in WRITTEN if DEVICE in line]
DISPLAY = [line for line in WRITTEN if line.startswith(f"{PROGRAM} display")]
ON_FILES = [line for line in WRITTEN if line not in MAKE + LIVE + DISPLAY]


def arguments_of(line, stand_ins):
    """`stand_ins` replaces the device, and the value of each option that is an address."""
    name, *words = shlex.split(line)
    assert name == PROGRAM
    replaced = []
    for before, word in zip([name, *words], words, strict=False):
        if before in WITH_ADDRESS:
            replaced.append(stand_ins[before])
        elif word.startswith("/") or "://" in word:
            replaced.append(stand_ins[word])
        else:
            replaced.append(word)
    return replaced


def parse(words):
    command, context = main, None
    while isinstance(command, click.Group):
        context = click.Context(command, parent=context)
        command, words = command.get_command(context, words[0]), words[1:]
        assert command is not None
    return command.make_context(command.name, words, parent=context).params


def fetch(port, path):
    connection = HTTPConnection("127.0.0.1", port, timeout=10)
    try:
        connection.request("GET", path)
        return connection.getresponse().read().decode()
    except OSError:
        return ""
    finally:
        connection.close()


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    path = tmp_path_factory.mktemp("manual") / "receiver.ubx"
    assert invoke("simulate", "parked", "--duration", 30, "-o", path).exit_code == 0
    return path


@pytest.fixture
def folder(log, tmp_path, monkeypatch):
    (tmp_path / log.name).symlink_to(log)
    (tmp_path / "replay_logs").symlink_to(ROOT / "replay_logs")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    return tmp_path


@contextmanager
def until_interrupted(arguments):
    with started(*arguments) as process:
        yield
        process.send_signal(signal.SIGINT)
        _, complaint = process.communicate(timeout=30)
        assert process.returncode == 0, complaint


def playing(log, terminal):
    def serve(stop):
        terminal.wait_until_opened(stop)
        terminal.write(log.read_bytes(), stop)

    return background(serve)


def test_each_kind_of_command_is_found():
    assert MAKE == ["make demo", "make test"]
    assert LIVE and DISPLAY and ON_FILES


def test_the_commands_on_files_run_in_their_order(folder):
    printed = ""
    for line in ON_FILES:
        outcome = invoke(*arguments_of(line, {}))
        assert outcome.exit_code == 0, (line, outcome.output)
        printed += outcome.stdout
    assert "G20 is excluded" in printed
    assert json.loads((folder / "results.jsonl").read_text().splitlines()[-1])["status"] == "available"
    assert "<html" in (folder / "results.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("line", LIVE)
def test_a_command_for_a_receiver_runs(line, folder, log, request):
    web, nmea, receiver = free_port(), free_port(), ublox.Receiver("ZED-F9P")
    with ExitStack() as stack:
        terminal = stack.enter_context(Terminal(folder / "ttyACM0"))
        tablet = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        tablet.bind(("127.0.0.1", 0))
        tablet.settimeout(30)
        stand_ins = {
            DEVICE: f"serial://{terminal.path}",
            "--web": web,
            "--nmea": f"tcp://127.0.0.1:{nmea}",
            "--gdl90": f"127.0.0.1:{tablet.getsockname()[1]}",
        }
        if "--mqtt" in line:
            broker = request.getfixturevalue("mosquitto")
            stand_ins["--mqtt"], subscriber = broker.url, broker.subscribe()
        far_end = ublox.on_terminal(receiver, terminal) if "--configure" in line else playing(log, terminal)
        stack.enter_context(far_end)
        with until_interrupted(arguments_of(line, stand_ins)):
            assert wait_until(lambda: terminal.opened)
            if "--configure" in line:
                assert wait_until(lambda: receiver.sends(ublox.RAWX) and receiver.sends(ublox.SFRBX))
            elif "--web" in line:
                assert wait_until(lambda: re.search(r"epochs_total\S+ [1-9]", fetch(web, "/metrics")))
            if "--web" in line:
                assert wait_until(lambda: "<html" in fetch(web, "/"))
            if "--gdl90" in line:
                assert tablet.recv(1024).startswith(b"\x7e")
            if "--nmea" in line:
                with socket.create_connection(("127.0.0.1", nmea), timeout=30) as plotter:
                    assert plotter.recv(1024).startswith(b"$")
            if "--mqtt" in line:
                assert wait_until(lambda: subscriber.on("epoch", "roof"))


@pytest.mark.parametrize("line", DISPLAY)
def test_the_fleet_view_shows_a_station(line, folder, mosquitto):  # noqa: F811
    web = free_port()
    assert invoke("run", "receiver.ubx", "--mqtt", mosquitto.url, "--station", "roof").exit_code == 0
    with until_interrupted(arguments_of(line, {"--mqtt": mosquitto.url, "--web": web})):
        assert wait_until(lambda: 'station="roof"' in fetch(web, "/metrics"))


@pytest.mark.parametrize(("line", "words"), [("make demo", "is excluded"), ("make test", "pytest")])
def test_a_make_target_runs(line, words, folder):
    (folder / "bin").mkdir()
    for name, module in {"pip": "this", PROGRAM: "monitor", "pytest": "pytest"}.items():
        (folder / "bin" / name).write_text(
            f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m {module} "$@"\n'
        )
        (folder / "bin" / name).chmod(0o755)
    for name in ("installed", "installed-dev"):
        (folder / name).touch()
    more = (
        f"--duration 60 --speed 1000 --web {free_port()} --mqtt embedded:{free_port()}"
        if "demo" in line
        else "--version"
    )
    command = [program("make"), "--silent", *line.split()[1:], f"VENV={folder}", f"ARGS={more}"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=120, check=True)
    assert words in done.stdout + done.stderr


def test_the_lines_for_uv_name_what_the_project_has():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    found = re.findall(r"`(?:uv run|uvx --from \S+) (?:--extra (\S+) )?([^`]+)`", prose(GUIDES[0]))
    assert len(found) == 3
    for extra, line in found:
        name, *words = line.split()
        if extra:
            assert any(each.startswith(name) for each in project["optional-dependencies"][extra])
        else:
            assert name in project["scripts"]
            assert parse(words)


@pytest.mark.parametrize("line", [line for line in blocks(PAGES) if line.startswith(PROGRAM)])
def test_every_command_in_the_manual_parses(line, folder):
    words = shlex.split(line)[1:]
    for word in words:
        if re.fullmatch(r"\w[\w-]*\.[a-z]\w+", word):
            with suppress(FileExistsError):
                (folder / word).touch(exist_ok=False)
    assert parse(words)


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.+)$", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_resolves(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


def test_the_readme_lists_every_page():
    assert [
        page.name for page in ROOT.glob("docs/*.md") if f"(docs/{page.name}" not in prose(GUIDES[0])
    ] == []
