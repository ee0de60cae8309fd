"""From an epoch's last byte to a Mosquitto subscriber, at 20 Hz: python -m benchmarks.latency

A simulated receiver on loopback TCP sends 35 satellites on two frequencies. Two of them fail in turn.
"""

import socket
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path
from subprocess import DEVNULL
from tempfile import TemporaryDirectory

import numpy as np

from drivers.formats.ubx import encode_ephemeris, encode_rawx
from drivers.systems import System
from monitor.simulation import constellation
from monitor.simulation.faults import Fault
from monitor.simulation.plans import Plan
from monitor.simulation.receiver import Receiver
from monitor.simulation.tracks import Parked
from monitor.simulation.world import World
from tests.monitor.runtime.harness import started
from tests.mosquitto import Mosquitto, wait_until

RATE_HZ, DURATION_S, SATELLITES = 20, 120, 35


def _sky():
    """A receiver in Tokyo, where all four systems serve, whose mask leaves it SATELLITES. Two will fail."""
    world = World(Plan().start, slots=constellation.slots_of(System))
    for mask_deg in np.arange(5.1, 45, 0.5):
        receiver = Receiver(world, Parked((35.55, 139.78, 40.0)), rate_hz=RATE_HZ, mask_deg=mask_deg)
        seen = list(Counter(next(receiver.observations(1)).satellite.tolist()))
        if len(seen) == SATELLITES:
            faults = (Fault(seen[0], step_m=300, start_s=60), Fault(seen[12], step_m=300, start_s=90))
            return replace(receiver, faults=faults)
    raise RuntimeError(f"no mask leaves {SATELLITES} satellites")


def _play(connection, receiver):
    """When each epoch's last byte was sent, by its time of week."""
    world, sent_s = receiver.world, {}
    epochs = list(receiver.observations(DURATION_S))
    frames = [encode_rawx(epoch, np.full(len(epoch.signal), 64.5), 18) for epoch in epochs]
    connection.sendall(
        b"".join(encode_ephemeris(e, world.start, None, 18) for e in world.ephemerides(world.start))
    )
    first_s = time.monotonic() + 0.5
    for index, (epoch, frame) in enumerate(zip(epochs, frames, strict=True)):
        time.sleep(max(first_s + index / RATE_HZ - time.monotonic(), 0))
        sent_s[round(epoch.time.tow_s, 2)] = time.monotonic()
        connection.sendall(frame)
    return sent_s


def main():
    receiver = _sky()
    with TemporaryDirectory() as folder, socket.create_server(("127.0.0.1", 0)) as server:
        broker = Mosquitto(Path(folder))
        try:
            broker.start("allow_anonymous true", "set_tcp_nodelay true")
            subscriber = broker.subscribe()
            with started(
                "run",
                f"tcp://127.0.0.1:{server.getsockname()[1]}",
                "--state",
                folder,
                "--mqtt",
                broker.url,
                stdout=DEVNULL,
            ):
                connection, _ = server.accept()
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                wait_until(subscriber.status)
                sent_s = _play(connection, receiver)
                wait_until(lambda: len(subscriber.on("epoch")) == len(sent_s))
        finally:
            broker.close()
    arrivals = [(result, at_s) for topic, result, _, at_s in subscriber.messages if topic.endswith("/epoch")]
    delays_ms = np.array([1000 * (at_s - sent_s[round(result["gps_tow_s"], 2)]) for result, at_s in arrivals])
    excluding = np.array([bool(result["excluded"]) for result, _ in arrivals])
    counts = Counter(len(result["satellites"]) for result, _ in arrivals)
    median, high = np.percentile(delays_ms, [50, 99])
    used = Counter(sum(each["used"] for each in result["satellites"]) for result, _ in arrivals)
    print(f"{len(arrivals)} epochs, by satellites: {dict(counts)}, and by those used: {dict(used)}")
    print(f"median {median:.1f} ms, 99th percentile {high:.1f} ms, largest {delays_ms.max():.1f} ms")
    print(f"with {arrivals[-1][0]['excluded']} or fewer out: largest {delays_ms[excluding].max():.1f} ms")
    print("over 15 ms: epochs", *np.flatnonzero(delays_ms > 15))


if __name__ == "__main__":
    main()
