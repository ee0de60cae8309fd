"""Alerts through a round trip of 1.3 s to Mosquitto: python -m benchmarks.slow_broker [BYTES_PER_S]

A simulated receiver sends at 1 Hz for 45 s. One satellite fails at the start, and another after 40 s.
"""

import socket
import sys
import time
from dataclasses import replace
from pathlib import Path
from subprocess import DEVNULL
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.latency import _sky
from drivers.formats.ubx import encode_ephemeris, encode_rawx
from tests.monitor.outputs.mqtt.relay import Relay
from tests.monitor.runtime.harness import started
from tests.mosquitto import Mosquitto, wait_until

ROUND_TRIP_S, DURATION_S, FAULTS_S = 1.3, 45, (5, 40)


def _play(connection):
    """When each epoch was sent, by its time in results."""
    receiver = _sky()
    faults = tuple(
        replace(fault, start_s=at_s) for fault, at_s in zip(receiver.faults, FAULTS_S, strict=True)
    )
    receiver = replace(receiver, rate_hz=1, faults=faults)
    world, sent_s, epochs = receiver.world, {}, list(receiver.observations(DURATION_S))
    connection.sendall(
        b"".join(encode_ephemeris(e, world.start, None, 18) for e in world.ephemerides(world.start))
    )
    first_s = time.monotonic()
    for index, epoch in enumerate(epochs):
        time.sleep(max(first_s + index - time.monotonic(), 0))
        sent_s[epoch.time.utc_text(18)] = time.monotonic()
        connection.sendall(encode_rawx(epoch, np.full(len(epoch.signal), 64.5), 18))
    time.sleep(ROUND_TRIP_S)
    return sent_s


def main(bytes_per_s=None):
    with TemporaryDirectory() as folder, socket.create_server(("127.0.0.1", 0)) as server:
        broker, source = Mosquitto(Path(folder)), f"tcp://127.0.0.1:{server.getsockname()[1]}"
        try:
            broker.start()
            subscriber = broker.subscribe()
            with (
                Relay(broker.port, ROUND_TRIP_S, bytes_per_s=bytes_per_s) as relay,
                started("run", source, "--state", "off", "--mqtt", relay.url, stdout=DEVNULL),
            ):
                wait_until(subscriber.status)
                sent_s = _play(server.accept()[0])
        finally:
            broker.close()
    for topic, alert, _, at_s in subscriber.messages:
        if topic.endswith("/alert") and (alert["code"], alert["state"]) == ("satellite_excluded", "raised"):
            epoch_s = sent_s[alert["time"]]
            running_s = epoch_s - min(sent_s.values())
            print(f"after {running_s:.0f} s: the alert on {alert['subject']} took {at_s - epoch_s:.2f} s")
    codes = sorted({alert["code"] for alert in subscriber.on("alert") if alert["subject"] == "mqtt"})
    print(f"{len(subscriber.on('epoch'))} of {len(sent_s)} epochs arrived; alerts about MQTT: {codes}")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
