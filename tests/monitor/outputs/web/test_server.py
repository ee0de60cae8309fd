import asyncio
import json
import socket
import time
from datetime import UTC, datetime
from http.client import HTTPConnection

import msgspec
import pytest
from msgspec.structs import replace
from paho.mqtt.publish import multiple

from drivers.errors import InputError
from monitor.outputs.base import Health
from monitor.outputs.mqtt.address import BrokerAddress
from monitor.outputs.payloads import StatusMessage
from monitor.outputs.web import board as board_module
from monitor.outputs.web import output as output_module
from monitor.outputs.web.board import Board, Station
from monitor.outputs.web.fleet import Fleet, Lateness
from monitor.outputs.web.output import WebOutput
from tests.monitor.runtime.harness import invoke
from tests.mosquitto import free_port, mosquitto  # noqa: F401 (a fixture)
from tests.samples import result, running


@pytest.fixture
def served():
    port = free_port()
    output = WebOutput(str(port), "default", lambda url: None)
    with running(output) as call:
        call(output.publish, result("available"), ())
        yield port, output, call


def ask(port, path="/api/station", method="GET", **headers):
    connection = HTTPConnection("127.0.0.1", port, timeout=20)
    connection.request(method, path, headers={name.replace("_", "-"): v for name, v in headers.items()})
    with connection.getresponse() as response:
        response.body = response.read()
    connection.close()
    return response


def test_it_is_read_only_on_loopback_and_closed_to_other_sites(served):
    port, output, _ = served
    assert [each.getsockname()[0] for each in output._server._listener.sockets] == ["127.0.0.1"]
    for host in (f"localhost:{port}", f"[::1]:{port}", "LOCALHOST"):
        assert ask(port, Host=host).status == 200
    assert ask(port, Origin=f"http://127.0.0.1:{port}").status == 200
    assert ask(port, "/", Sec_Fetch_Site="cross-site").status == 200  # a link from elsewhere
    for headers in (
        {"Host": f"other.example:{port}"},
        {"Host": "127.0.0.1.other.example"},
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "same-site"},
    ):
        assert ask(port, **headers).status == 403
    assert ask(port, method="POST").status == 405
    assert {ask(port, path).status for path in ("/server.py", "/..%2Fserver.py", "/../server.py")} == {404}
    assert "default-src 'self'" in ask(port, "/").headers["Content-Security-Policy"]


def test_a_client_that_never_reads_delays_no_other(served):
    port, output, call = served
    with socket.socket() as stalled:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.connect(("127.0.0.1", port))
        stalled.sendall(b"GET /api/station?full HTTP/1.1\r\nHost: localhost\r\n\r\n" * 1000)
        call(output.publish, result("alarm"), ())
        assert json.loads(ask(port).body)["station"]["latest"]["status"] == "alarm"


def test_a_status_that_ran_out_during_a_freeze_is_not_revived(served, monkeypatch):
    _, output, call = served
    expires_s = output._station.expires_s
    monkeypatch.setattr(output_module, "monotonic", lambda: expires_s + 60)
    call(output.report, Health())
    assert output._station.expires_s == expires_s


@pytest.mark.parametrize("address", ["", "eighty", "0", "70000", "localhost:", "a b:80", "٨٠"])
def test_a_wrong_address_shows_the_right_form(address):
    with pytest.raises(InputError, match=r"--web takes \[HOST:\]PORT"):
        WebOutput(address, "default", print)


def test_display_names_a_port_in_use_and_a_broker_that_refuses_it(mosquitto):  # noqa: F811
    done = invoke("display", "--mqtt", mosquitto.url, "--web", mosquitto.port)
    assert (done.exit_code, "already in use. Give --web another" in done.stderr) == (1, True)
    mosquitto.stop()
    mosquitto.start("allow_anonymous false")
    done = invoke("display", "--mqtt", mosquitto.url.replace("//", "//me:secret@"), "--web", free_port())
    assert (done.exit_code, "refuses the user name or password" in done.stderr) == (1, True)
    assert "secret" not in done.output


def test_lateness_ignores_the_clocks_offset_and_forgets_a_step():
    def stamp(seconds):
        return datetime.fromtimestamp(2e9 + seconds, UTC).isoformat()

    lateness = Lateness()
    assert [lateness.of(stamp(sent), now) for sent, now in ((0, 50), (1, 51), (2, 56), (6, 56))] == [
        0,
        0,
        4,
        0,
    ]
    assert [lateness.of(stamp(n - 3600), 50 + n) for n in range(7, 12)] == [3600] * 4 + [0]
    assert lateness.of(None, 70) == lateness.of("soon", 70) == float("inf")


def test_statuses_that_waited_in_a_buffer_arrive_expired(mosquitto):  # noqa: F811
    board, status = Board(fleet=True), StatusMessage.of(result("available"), ())
    status.sent_at, status.valid_for_s = "2001-01-01T00:00:00Z", 0.5

    def publish(name):
        multiple([(f"gnss/{name}/status", msgspec.json.encode(status), 1)], "127.0.0.1", mosquitto.port)

    async def arrival(name):
        while name not in board.stations:  # noqa: ASYNC110
            await asyncio.sleep(0.001)
        return board.stations[name].expires_s

    async def watch():
        fleet = Fleet(BrokerAddress.parse(mosquitto.url), board)
        watching = asyncio.create_task(fleet.watch())
        while not fleet._ever_connected:  # noqa: ASYNC110
            await asyncio.sleep(0.001)
        publish("held")
        sent_s = time.monotonic()
        time.sleep(0.6)  # noqa: ASYNC251 (the display is frozen)
        assert await arrival("held") < sent_s + 0.5
        await asyncio.sleep(0.5)
        publish("prompt")
        assert await arrival("prompt") > sent_s + 1.0
        watching.cancel()
        await asyncio.wait([watching])

    asyncio.run(asyncio.wait_for(watch(), 30))


def test_an_old_epoch_is_not_shown_beside_a_newer_status():
    station, epoch = Station("a"), result("available")
    station.take_epoch(epoch, 0.0)
    cases = ((epoch, 30.0, True), (replace(epoch, time="later"), 1.0, True))
    for one, now_s, shown in (
        *cases,
        (replace(epoch, time="later"), 30.0, False),
        (result("alarm"), 0.1, False),
    ):
        station.take_status(StatusMessage.of(one, ()), 100.0)
        assert (station.view(now_s, full=True)["epoch"] is not None) == shown


def test_history_keeps_the_worst_of_each_second_and_restarts_with_the_data():
    station, good = Station("a"), replace(result("available"), gps_tow_s=100.0)
    for one in (good, replace(result("alarm"), gps_tow_s=100.2, gps_week=good.gps_week), good):
        station.take_epoch(one, 0.0)
    assert [(point.rank, point.vpl_m) for point in station.view(0.0, full=True)["history"]] == [
        (3, good.vpl_m)
    ]
    station.take_epoch(replace(good, gps_tow_s=50.0), 0.0)
    assert [point.rank for point in station.view(0.0, full=True)["history"]] == [0]


def test_a_flood_of_names_displaces_no_settled_station_and_is_reported(monkeypatch):
    monkeypatch.setattr(board_module, "MAX_STATIONS", 3)
    board = Board(fleet=True)
    for name, now_s in (("real", 0), ("real", 1), *((f"x{n}", 2) for n in range(50)), ("new", 3), ("new", 4)):
        board.station(name, now_s)
    assert (list(board.stations), board.dropped) == (["real", "x49", "new"], 49)
    assert "some are not shown" in board.warning(5)
    assert board.warning(100) is None
    board.station("x49", 5)
    assert board.station("no room", 6) is None
    assert board.station("a day later", 90_000) is not None
    assert "real" not in board.stations
