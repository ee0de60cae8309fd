"""A real Mosquitto on a free loopback port, and a subscriber to it.

from tests.mosquitto import mosquitto  # noqa: F401 (a fixture)
"""

import getpass
import json
import socket
import subprocess
import threading
import time

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.support import program


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, timeout_s=20.0):
    """The condition's first true value. The time-out is generous, and only ends a test that has failed."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "timed out"
        time.sleep(0.01)
    return value


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Subscriber:
    """Keeps every message under gnss/. Its session outlasts a restart of a broker that persists."""

    def __init__(self, port, *, login=None, ca_file=None):
        self.messages = []  # topic, payload, retained, time.monotonic() of arrival
        subscribed = threading.Event()
        self._client = Client(CallbackAPIVersion.VERSION2, f"test-{id(self)}", clean_session=False)
        self._client.on_connect = lambda client, *_: client.subscribe("gnss/#", qos=1)
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.on_message = lambda _, __, message: self.messages.append(
            (message.topic, json.loads(message.payload), message.retain, time.monotonic())
        )
        self._client.reconnect_delay_set(0.1, 0.2)
        if login:
            self._client.username_pw_set(*login)
        if ca_file:
            self._client.tls_set(str(ca_file))
        self._client.connect("127.0.0.1", port)
        self._client.loop_start()
        assert subscribed.wait(30)

    def on(self, name, station="default"):
        """The payloads so far of one topic."""
        return [payload for topic, payload, *_ in list(self.messages) if topic == f"gnss/{station}/{name}"]

    def status(self, station="default"):
        """The latest status word."""
        return next((payload["status"] for payload in reversed(self.on("status", station))), None)

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()


class Mosquitto:
    def __init__(self, folder):
        self.folder = folder
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process = None
        self._subscribers = []

    def start(self, *lines):
        """`lines` of configuration replace anonymous access."""
        config = self.folder / "mosquitto.conf"
        common = (
            f"user {getpass.getuser()}",
            "persistence true",
            f"persistence_location {self.folder}/",
            "max_queued_messages 0",
            f"listener {self.port} 127.0.0.1",
        )
        config.write_text("\n".join([*common, *(lines or ["allow_anonymous true"])]) + "\n")
        self.process = subprocess.Popen(
            [program("mosquitto"), "-c", config], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        wait_until(lambda: self.process.poll() is not None or listening(self.port))
        assert self.process.poll() is None, "Mosquitto did not start"

    def stop(self):
        self.process.terminate()
        self.process.wait(30)

    def subscribe(self, **options):
        self._subscribers.append(Subscriber(self.port, **options))
        return self._subscribers[-1]

    def close(self):
        for subscriber in self._subscribers:
            subscriber.close()
        if self.process:
            self.process.kill()
            self.process.wait()


@pytest.fixture
def mosquitto(tmp_path_factory):
    broker = Mosquitto(tmp_path_factory.mktemp("mosquitto"))
    try:
        broker.start()
        yield broker
    finally:
        broker.close()
