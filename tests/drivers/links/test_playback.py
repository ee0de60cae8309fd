"""A real log, played through every kind of link, gives the frames and the results of the file."""

import json
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path

import pytest

from tests.drivers.links import rigs
from tests.drivers.links.rigs import (
    SENTENCE,
    Terminal,
    background,
    frames,
    free_port,
    hold,
    listen,
    server,
    wait_for,
)
from tests.support import data, program

UBX, RTCM = "logs/ubx-f9p-oxford-egnos.ubx", "logs/rtcm-hiroshima-msm7-60s.rtcm3"
LAST = b"$GPTXT,01,01,02,END*02\r\n"


class Player:
    """Repeats a harmless sentence until it is heard at the far end, since relays drop what nobody takes."""

    def __init__(self, log):
        self.log = log
        self.heard = threading.Event()
        self.ended = False

    def play(self, send):
        while not self.heard.wait(0.02):
            send(SENTENCE)
        for piece in rigs.pieces(b"" if self.ended else self.log):
            send(piece)
            time.sleep(0.001)
        while not self.ended:
            send(LAST)
            time.sleep(0.02)

    def end(self):
        self.ended = True
        self.heard.set()


@contextmanager
def running(*command):
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        yield
    finally:
        process.kill()
        process.wait()


def pseudo_terminal(stack, player, folder):
    def play(stop):
        terminal.wait_until_opened(stop)
        player.play(lambda piece: terminal.write(piece, stop))

    terminal = stack.enter_context(Terminal(folder / "gps"))
    stack.enter_context(background(play))
    return str(terminal.path)


def tcp(stack, player, folder):
    port = stack.enter_context(server(lambda peer: (player.play(peer.sendall), hold(peer))))
    return f"tcp://127.0.0.1:{port}"


def own_caster(stack, player, head, wrap):
    def serve(peer):
        if "Authorization: Basic bWU6cEBzcw==\r\n" in rigs.read_request(peer):
            peer.sendall(head)
            player.play(lambda piece: peer.sendall(wrap(piece)))
            hold(peer)

    return f"ntrip://me:p%40ss@127.0.0.1:{stack.enter_context(server(serve))}/ROOF"


def ntrip_1(stack, player, folder):
    return own_caster(stack, player, b"ICY 200 OK\r\n", bytes) + "?version=1"


def ntrip_2(stack, player, folder):
    return own_caster(stack, player, b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n", rigs.chunk)


def str2str(stack, player, folder, output="tcpcli://127.0.0.1:{}", greet=None):
    """As a server it would listen on every interface, so it calls us, and we pass on what it sends."""
    listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
    listener.settimeout(rigs.PATIENCE_S)
    source, target = tcp(stack, player, folder).replace("tcp", "tcpcli"), listener.getsockname()[1]

    def forward(peer):
        with listener.accept()[0] as upstream:
            if greet:
                greet(upstream, peer)
            while piece := upstream.recv(65536):
                peer.sendall(piece)

    port = stack.enter_context(server(forward))
    stack.enter_context(running(program("str2str"), "-in", source, "-out", output.format(target)))
    return f"tcp://127.0.0.1:{port}"


def str2str_through_a_caster(stack, player, folder):
    def greet(upstream, client):
        assert rigs.read_request(upstream).startswith("SOURCE pass ")
        assert rigs.read_request(client).startswith("GET /ROOF ")
        for peer in (upstream, client):
            peer.sendall(b"ICY 200 OK\r\n")

    url = str2str(stack, player, folder, "ntrips://:pass@127.0.0.1:{}/ROOF", greet)
    return url.replace("tcp://", "ntrip://me:pass@") + "/ROOF"


def gpsd(stack, player, folder):
    source, port = tcp(stack, player, folder), free_port()
    stack.enter_context(running(program("gpsd"), "-N", "-n", "-b", "-S", str(port), source))
    return f"gpsd://127.0.0.1:{port}"


WAYS = [pseudo_terminal, tcp, ntrip_1, ntrip_2, str2str, str2str_through_a_caster, gpsd]


@pytest.mark.parametrize("log", [UBX, RTCM])
@pytest.mark.parametrize("way", WAYS)
def test_a_link_gives_the_frames_of_the_file(way, log, tmp_path):
    recorded = data(log).read_bytes()
    expected, player = frames(recorded), Player(recorded)

    def until(heard):
        if SENTENCE in heard.data[:200]:
            player.heard.set()
        return LAST in heard.data[-5000:]

    with ExitStack() as stack:
        url = way(stack, player, tmp_path)
        stack.callback(player.end)
        heard = listen(url, until)
    if way is gpsd:  # it drops messages without a payload, and this log holds a poll
        expected = [frame for frame in expected if len(frame.body) > 4]
    assert frames(heard.data.replace(SENTENCE, b"").partition(LAST)[0]) == expected


def monitor(source, *options, console=subprocess.DEVNULL):
    command = [Path(sys.executable).with_name("gnss-integrity"), "run", source, "--jsonl", "-", *options]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=console)


def take(process, count):
    return [json.loads(line) for line in islice(process.stdout, count)]


@pytest.fixture(scope="module")
def replayed():
    with monitor(data(UBX)) as process:
        results = [json.loads(line) for line in process.stdout]
    assert process.returncode == 0 and any(result["vpl_m"] for result in results)
    return results


@pytest.mark.parametrize("way", WAYS)
def test_a_live_run_gives_the_results_of_the_file(way, replayed, tmp_path):
    player = Player(data(UBX).read_bytes())
    with ExitStack() as stack:
        url = way(stack, player, tmp_path)
        stack.callback(player.end)
        process = stack.enter_context(monitor(url, "--record", tmp_path / "record", "--date", "2021-10-24"))
        stack.callback(process.kill)
        stack.enter_context(background(lambda stop: stop.wait(rigs.PATIENCE_S) or process.kill()))
        wait_for(lambda: any(file.stat().st_size for file in tmp_path.glob("record/*/*.raw")))
        player.heard.set()
        live = take(process, len(replayed))
    assert live == [result | {"replay": False} for result in replayed]


def test_the_monitor_carries_on_when_an_unplugged_port_returns(replayed, tmp_path):
    log = data(UBX).read_bytes()
    cut = log.index(b"\xb5\x62\x02\x15", len(log) // 2)  # at the start of an epoch
    before = sum(frame.body.startswith(b"\x02\x15") for frame in frames(log[:cut]))
    console, terminal = tmp_path / "console", Terminal(tmp_path / "gps")

    def playing(terminal, part):
        return background(lambda stop: (terminal.wait_until_opened(stop), terminal.write(part, stop)))

    with ExitStack() as stack:
        process = stack.enter_context(monitor(terminal.path, console=stack.enter_context(console.open("w"))))
        stack.callback(process.kill)
        stack.enter_context(background(lambda stop: stop.wait(rigs.PATIENCE_S) or process.kill()))
        with terminal, playing(terminal, log[:cut]):
            live = take(process, before)
        wait_for(lambda: "no such port" in console.read_text())
        with Terminal(terminal.path) as again, playing(again, log[cut:]):
            live += take(process, len(replayed) - before)
    assert [result["gps_tow_s"] for result in live] == [result["gps_tow_s"] for result in replayed]
    assert live[-1]["position"] == pytest.approx(replayed[-1]["position"])
