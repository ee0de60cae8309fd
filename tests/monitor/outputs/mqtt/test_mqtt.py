import subprocess

import pytest

from monitor.outputs.mqtt import output as mqtt
from tests.monitor.runtime.harness import invoke, lines, short_log, started
from tests.mosquitto import Subscriber, free_port, listening, mosquitto, wait_until  # noqa: F401
from tests.support import data, program

# ruff: noqa: F811


def test_a_subscriber_sees_the_real_fault_at_roma_raised_and_cleared(mosquitto, tmp_path):
    subscriber = mosquitto.subscribe()
    logs = data("logs/rtcm-roma-msm5.rtcm3"), data("logs/rtcm-roma-eph-ssr.rtcm3")
    outcome = invoke("run", *logs, "--mqtt", mosquitto.url, "--station", "roma", "--jsonl", tmp_path / "out")
    assert outcome.exit_code == 0
    wait_until(lambda: subscriber.status("roma") == "offline")

    alerts = subscriber.on("alert", "roma")
    raised, cleared = (a for a in alerts if (a["code"], a["subject"]) == ("satellite_excluded", "G02"))
    assert (raised["state"], cleared["state"]) == ("raised", "cleared")
    # The fault lasts from 20:15:00 to 20:30:00 in GPS time, which is 18 s ahead of UTC.
    assert "2026-02-06T20:14:42" <= raised["time"] <= "2026-02-06T20:14:48.000Z"
    assert cleared["time"] > "2026-02-06T20:29:42"
    assert [alert["sequence"] for alert in alerts] == list(range(1, len(alerts) + 1))
    assert subscriber.on("epoch", "roma") == lines(tmp_path / "out")
    assert any("G02" in status["excluded"] for status in subscriber.on("status", "roma"))


def test_tls_and_passwords(mosquitto, tmp_path, monkeypatch):
    key, certificate, passwords = tmp_path / "key.pem", tmp_path / "cert.pem", tmp_path / "passwords"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -days 2"
    names = ("-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate)
    subprocess.run([program("openssl"), *request.split(), *names], check=True, capture_output=True)
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", passwords, "pilot", "s3/cret"], check=True)
    mosquitto.stop()
    mosquitto.start(f"certfile {certificate}", f"keyfile {key}", f"password_file {passwords}")
    subscriber = mosquitto.subscribe(login=("pilot", "s3/cret"), ca_file=certificate)
    log, host, trust = short_log(tmp_path, 5), f"127.0.0.1:{mosquitto.port}", ("--mqtt-ca", certificate)

    for options, code, words in (
        ((f"mqtts://pilot:s3%2Fcret@{host}",), 1, "--mqtt-ca"),
        ((f"mqtts://pilot:s3wrong@{host}", *trust), 1, "refuses the user name or password"),
        ((f"mqtts://pilot:s3/cret@{host}", *trust), 2, "%2F"),
    ):
        outcome = invoke("run", log, "--mqtt", *options)
        assert outcome.exit_code == code
        assert words in outcome.stderr
        assert "s3" not in outcome.output

    assert invoke("run", log, "--mqtt", f"mqtts://pilot:s3%2Fcret@{host}", *trust).exit_code == 0
    monkeypatch.setenv("GNSS_INTEGRITY_MQTT_USER", "pilot")
    monkeypatch.setenv("GNSS_INTEGRITY_MQTT_PASSWORD", "s3/cret")
    assert invoke("run", log, "--mqtt", f"mqtts://{host}", *trust).exit_code == 0
    wait_until(lambda: len(subscriber.on("epoch")) == 10)


def test_websockets(mosquitto, tmp_path):
    port = free_port()
    mosquitto.stop()
    mosquitto.start(
        "allow_anonymous true", f"listener {port} 127.0.0.1", "protocol websockets", "socket_domain ipv4"
    )
    subscriber = mosquitto.subscribe()
    assert invoke("run", short_log(tmp_path, 5), "--mqtt", f"ws://127.0.0.1:{port}").exit_code == 0
    wait_until(lambda: len(subscriber.on("epoch")) == 5 and subscriber.status() == "offline")


def test_a_replay_does_not_claim_success_without_its_broker(tmp_path, monkeypatch):
    monkeypatch.setattr(mqtt, "PATIENCE_S", 0.2)
    outcome = invoke("run", short_log(tmp_path, 5), "--mqtt", f"mqtt://127.0.0.1:{free_port()}")
    assert outcome.exit_code == 1
    assert "Cannot reach the MQTT broker" in outcome.stderr


def test_the_embedded_broker_serves_a_subscriber_to_the_last_word(tmp_path):
    port = free_port()
    with started("run", short_log(tmp_path, 150), "--mqtt", f"embedded:{port}", "--speed", 10) as process:
        wait_until(lambda: listening(port))
        subscriber = Subscriber(port)
        wait_until(lambda: subscriber.on("epoch"))
        process.terminate()
        out, err = process.communicate(timeout=30)
    subscriber.close()
    assert (process.returncode, err, subscriber.status()) == (0, b"", "offline")
    assert b"before the end of the data" in out


def test_the_embedded_broker_names_a_port_in_use(mosquitto, tmp_path):
    outcome = invoke("run", short_log(tmp_path, 5), "--mqtt", f"embedded:{mosquitto.port}")
    assert outcome.exit_code == 1
    assert mosquitto.url in outcome.stderr


@pytest.mark.parametrize("name", ["a/b", "#", "a+", "$SYS", "", "a\n", "..", "x" * 65])
def test_a_station_cannot_leave_its_topic(name, tmp_path):
    outcome = invoke("run", short_log(tmp_path, 5), "--station", name)
    assert outcome.exit_code == 2
    assert "station name" in outcome.stderr
