"""Too many clients, too many stations and too much data."""

import json
import resource
import socket
import time
from contextlib import ExitStack, suppress

import msgspec
import pytest
from paho.mqtt.publish import multiple

from monitor.outputs.feeds import nmea_ports
from monitor.outputs.feeds.nmea import NmeaOutput
from monitor.outputs.payloads import StatusMessage
from monitor.outputs.web import doorkeeper
from monitor.outputs.web.board import Board
from monitor.outputs.web.fleet import Fleet
from monitor.outputs.web.output import WebOutput
from tests.monitor.outputs.web.test_server import ask
from tests.monitor.runtime.harness import Receiver, epochs, started
from tests.mosquitto import free_port, listening, mosquitto, wait_until  # noqa: F401 (a fixture)
from tests.samples import result, running

# ruff: noqa: F811
HALF_A_REQUEST = b"GET /api/station HTTP/1.1\r\nHost: loc"


def connect(port):
    return socket.create_connection(("127.0.0.1", port), timeout=20)


def under_a_crowd(folder, epochs_after, pause_s):
    """The bytes sent and recorded, the seconds that /metrics took at the end, and the log."""
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    port, pieces = free_port(), epochs()[: 5 + epochs_after]
    with (
        Receiver() as receiver,
        started("run", receiver.url, "--web", port, "--record", folder) as process,
        ExitStack() as crowd,
    ):
        resource.prlimit(process.pid, resource.RLIMIT_NOFILE, (1024, 1024))
        receiver.send(pieces[:5])
        for count in range(1200):
            with suppress(ConnectionError):
                crowd.enter_context(connect(port)).sendall(HALF_A_REQUEST)
            if count % 50 == 0:
                assert ask(port).status == 200  # a real visitor, in the thick of it
        for piece in pieces[5:]:
            receiver.send([piece])
            time.sleep(pause_s)
        began_s = time.monotonic()
        assert b"gnss_integrity_usable" in ask(port, "/metrics").body
        answer_s, sent = time.monotonic() - began_s, b"".join(pieces)
        (raw,) = wait_until(lambda: list(folder.glob("*/*.raw")))
        wait_until(lambda: raw.stat().st_size >= len(sent))
        process.terminate()
        log = process.communicate(timeout=30)[1]
    assert process.returncode == 0
    return sent, raw.read_bytes(), answer_s, log


def test_half_sent_requests_starve_neither_the_recording_nor_a_visitor(tmp_path):
    sent, recorded, _, log = under_a_crowd(tmp_path, epochs_after=10, pause_s=0.0)
    assert recorded == sent
    assert log.count(b"\n") == 1  # the page's address


def test_a_request_has_a_time_and_a_size(monkeypatch):
    port = free_port()
    with running(WebOutput(str(port), "default", lambda url: None)):
        with connect(port) as large:
            large.sendall(HALF_A_REQUEST + (b"\r\nA: " + b"a" * 4000) * 17)
            assert large.recv(200).startswith(b"HTTP/1.1 413")
        monkeypatch.setattr(doorkeeper, "FIRST_REQUEST_S", 0.1)
        with connect(port) as slow, suppress(ConnectionError):
            slow.sendall(HALF_A_REQUEST)
            assert slow.recv(200) == b""


def test_a_crowd_of_nmea_readers_displaces_neither_the_first_nor_a_visitor(monkeypatch):
    monkeypatch.setattr(nmea_ports, "MOST_READERS", 8)
    port = free_port()
    output = NmeaOutput(f"tcp://127.0.0.1:{port}")
    with running(output) as call, ExitStack() as stack:
        readers = []
        for _ in range(30):
            readers.append(stack.enter_context(connect(port)))
            wait_until(lambda: call(ports_of, output)[-1:] == [readers[-1].getsockname()[1]])
        assert len(call(ports_of, output)) == 8
        call(output.publish, result("available"), ())
        assert readers[0].recv(6) == readers[-1].recv(6) == b"$GNRMC"


def ports_of(output):
    return [reader.get_extra_info("peername")[1] for reader in output._port._readers]


@pytest.mark.parametrize("lie", [{"hpl_m": 41.0}, {"vpl_m": None}, {"hal_m": None}])
def test_a_level_over_its_limit_is_never_shown_as_available(lie):
    fleet = Fleet(None, board := Board(fleet=True))
    for name, changes in (("true", {}), ("false", lie)):
        status = msgspec.structs.replace(StatusMessage.of(result("available"), ()), **changes)
        fleet._take(f"gnss/{name}/status", msgspec.json.encode(status), False)
    assert [station.status.status for station in board.stations.values()] == ["available", "unavailable"]


def test_display_keeps_a_real_station_through_a_flood_and_refuses_what_is_too_large(mosquitto):
    port, status = free_port(), StatusMessage.of(result("available"), ())

    def publish(messages):
        multiple([(f"gnss/{name}", payload, 1) for name, payload in messages], "127.0.0.1", mosquitto.port)

    def shown():
        return json.loads(ask(port, "/api/stations").body)

    def names_after_one_from(name):
        publish([(f"{name}/status", msgspec.json.encode(status))])
        return [station["name"] for station in shown()["stations"]]

    with started("display", "--mqtt", mosquitto.url, "--web", port) as process:
        resource.prlimit(process.pid, resource.RLIMIT_DATA, (600 << 20,) * 2)
        wait_until(lambda: listening(port) and names_after_one_from("real"))
        time.sleep(1.1)
        names_after_one_from("real")
        publish(
            [("big/status", bytes(100_000)), ("huge/status", bytes(20 << 20)), (f"{'n' * 300}/status", b"{}")]
        )
        publish((f"flood{number}/status", b'{"status": "offline"}') for number in range(5000))
        wait_until(lambda: "last" in names_after_one_from("last"))
        names, warning = names_after_one_from("last"), shown()["warning"]
        process.terminate()
        log = process.communicate(timeout=30)[1].decode()
    assert (len(names), names[0], "some are not shown" in warning) == (2000, "real", True)
    for words in ("over the limit of 65,536 bytes", "over 256 characters", "more than 2,000 station names"):
        assert log.count(words) == 1
