"""Brokers that are slow, refuse us or are shared, and Windows' event loop as far as Linux can stand in."""

import ssl
import subprocess
import sys
import time

import pytest
from msgspec.structs import replace

from drivers.errors import InputError
from monitor.outputs.base import Health
from monitor.outputs.mqtt.address import BrokerAddress
from monitor.outputs.mqtt.output import MqttOutput
from monitor.results import Notice, Severity
from monitor.status.alerts import AlertLog
from tests.monitor.outputs.mqtt.relay import Relay
from tests.monitor.runtime.harness import invoke, short_log
from tests.mosquitto import free_port, mosquitto, wait_until  # noqa: F401
from tests.samples import result, running
from tests.support import program

# ruff: noqa: F811
LIKE_WINDOWS = """
import asyncio
from monitor.cli import main

class Loop(asyncio.SelectorEventLoop):
    def add_reader(self, *_):
        raise NotImplementedError
    add_writer = remove_reader = remove_writer = add_reader

class Policy(asyncio.DefaultEventLoopPolicy):
    new_event_loop = staticmethod(Loop)

asyncio.set_event_loop_policy(Policy())
main()
"""


def live(url):
    return MqttOutput(BrokerAddress.parse(url), "default", live=True)


def troubles(output, call):
    call(output.report, Health())
    return {notice.code: notice.message for notice in output.troubles}


def test_alerts_wait_for_no_answer_and_statuses_do_not_pile_up(mosquitto):
    subscriber, good = mosquitto.subscribe(), result("available")
    notices = [Notice("satellite_excluded", Severity.CAUTION, "", f"G{prn:02}") for prn in range(1, 11)]
    with Relay(mosquitto.port) as relay, running(output := live(relay.url)) as call:
        call(output.publish, good, ())
        wait_until(lambda: subscriber.status() and not output._sender._flying)
        relay.answering.clear()
        for second in range(50):
            output._due_s = 0.0  # as if a second had passed
            call(output.publish, replace(good, gps_tow_s=second), ())
        call(output.announce, AlertLog().update(replace(good, notices=notices)))
        wait_until(lambda: len(subscriber.on("alert")) == 10 and "output_slow" in troubles(output, call))
        assert len(subscriber.on("epoch")) < 10
        relay.answering.set()
        wait_until(lambda: subscriber.on("status")[-1]["gps_tow_s"] == 49)
    assert len(subscriber.on("status")) < 10
    assert [alert["sequence"] for alert in subscriber.on("alert")] == list(range(1, 11))


def test_what_runs_out_on_the_way_to_a_slow_broker_is_not_sent_as_usable(mosquitto):
    subscriber = mosquitto.subscribe()
    with Relay(mosquitto.port, 0.4) as relay, running(output := live(relay.url)) as call:
        call(output.publish, result("alarm"), ())
        wait_until(lambda: subscriber.on("epoch"))
        call(output.publish, result("available"), (), time.monotonic() + 0.3)
        wait_until(lambda: subscriber.status() != "alarm" and output.dropped)
    assert subscriber.on("status")[1]["reasons"] == ["data_late"]
    assert [epoch["status"] for epoch in subscriber.on("epoch")] == ["alarm"]


def test_alerts_that_were_on_their_way_when_the_connection_broke_are_sent_again(mosquitto):
    subscriber, one = mosquitto.subscribe(), result("caution")
    alerts = AlertLog().update(one)
    with Relay(mosquitto.port) as relay, running(output := live(relay.url)) as call:
        call(output.publish, one, ())
        wait_until(subscriber.status)
        relay.answering.clear()
        call(output.announce, alerts)
        wait_until(lambda: len(subscriber.on("alert")) == len(alerts))
        relay._sockets[1].shutdown(2)
        relay.answering.set()
        wait_until(lambda: len(subscriber.on("alert")) == 2 * len(alerts))


@pytest.mark.parametrize("version_5", [True, False])
def test_two_monitors_under_one_name_each_say_so(mosquitto, version_5):
    subscriber = mosquitto.subscribe()
    with Relay(mosquitto.port, version_5=version_5) as relay, running(first := live(relay.url)) as call:
        for count, status in enumerate(("available", "alarm") * 4, start=1):
            call(first.publish, result(status), ())
            wait_until(lambda count=count: len(subscriber.on("status")) == count)
        assert set(troubles(first, call)) <= {"output_slow"}
        with running(second := live(relay.url)) as other:
            other(second.publish, result("caution"), ())
            wait_until(lambda: "station_name_shared" in troubles(first, call))
            wait_until(lambda: troubles(first, call) and "station_name_shared" in troubles(second, other))


def test_a_refused_publish_is_reported_and_fails_the_run(mosquitto, tmp_path):
    (tmp_path / "acl").write_text("topic read gnss/#\ntopic write gnss/allowed/#\ntopic write gnss/+/alert\n")
    mosquitto.stop()
    mosquitto.start("allow_anonymous true", f"acl_file {tmp_path / 'acl'}")
    log = short_log(tmp_path, 5)
    assert invoke("run", log, "--mqtt", mosquitto.url, "--station", "allowed").exit_code == 0
    outcome = invoke("run", log, "--mqtt", mosquitto.url)
    assert outcome.exit_code == 1
    assert "refuses messages on gnss/default/status (Not authorized)" in outcome.stderr

    subscriber, one = mosquitto.subscribe(), result("caution")
    with pytest.raises(InputError, match="Not authorized"), running(output := live(mosquitto.url)) as call:
        call(output.publish, one, AlertLog().update(one))
        wait_until(lambda: subscriber.on("alert"))  # the topic that is allowed still gets through
        wait_until(lambda: "refuses messages" in troubles(output, call).get("output_failed", ""))

    with Relay(mosquitto.port, version_5=False) as relay, running(output := live(relay.url)) as call:

        def noticed():
            for status in ("available", "alarm"):
                call(output.publish, result(status), ())
            return "may be refusing" in troubles(output, call).get("output_failed", "")

        wait_until(noticed)


def test_a_certificates_real_fault_is_named(mosquitto, tmp_path, monkeypatch):
    def openssl(words):
        subprocess.run([program("openssl"), *words.split()], check=True, capture_output=True, cwd=tmp_path)

    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    for name in ("ca", "other"):  # with no key usage, which strict checking demands
        openssl(f"req -x509 {key} -subj /CN={name} -days 2 -keyout {name}.key -out {name}.crt")
    openssl(f"req {key} -subj /CN=localhost -keyout broker.key -out broker.csr")
    openssl("x509 -req -in broker.csr -CA ca.crt -CAkey ca.key -CAcreateserial -days 2 -out broker.crt")
    mosquitto.stop()
    mosquitto.start(
        "allow_anonymous true", f"certfile {tmp_path}/broker.crt", f"keyfile {tmp_path}/broker.key"
    )

    def as_in_python_3_13(usual=ssl.create_default_context, **options):
        context = usual(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    for host, authority, code, words in (
        ("localhost", "ca", 0, ""),
        ("127.0.0.1", "ca", 1, "IP address mismatch"),
        ("localhost", "other", 1, "other.crt is the authority that signed it"),
    ):
        options = ("--mqtt", f"mqtts://{host}:{mosquitto.port}", "--mqtt-ca", tmp_path / f"{authority}.crt")
        outcome = invoke("run", short_log(tmp_path, 5), *options)
        assert (outcome.exit_code, words in outcome.stderr, "--mqtt-ca" in outcome.stderr) == (
            code,
            True,
            False,
        )


def test_mqtt_works_beside_a_loop_that_cannot_watch_sockets(mosquitto, tmp_path):
    def run(*arguments):
        command = [sys.executable, "-c", LIKE_WINDOWS, *map(str, arguments)]
        return subprocess.run(command, capture_output=True, timeout=60, check=True).stdout.decode()

    subscriber = mosquitto.subscribe()
    run("run", short_log(tmp_path, 20), "--mqtt", mosquitto.url)
    wait_until(lambda: len(subscriber.on("epoch")) == 20 and subscriber.status() == "offline")
    shown = run(
        "demo", "--duration", 20, "--speed", 50, "--mqtt", f"embedded:{free_port()}", "--web", free_port()
    )
    assert "MQTT gnss/default/alert" in shown
