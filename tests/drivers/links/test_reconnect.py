import asyncio
import socket
import struct
import time
from contextlib import ExitStack

import pytest

from drivers.links import reconnect
from drivers.links.address import parse_address
from drivers.links.base import LinkState
from drivers.links.live import open_link
from drivers.links.reconnect import LinkError, ReconnectingLink
from tests.drivers.links.rigs import free_port, hold, listen, server


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(reconnect, "FIRST_PAUSE_S", 0.01)


def test_a_server_may_start_late_and_hang_up_again_and_again():
    port = free_port()
    with ExitStack() as stack:

        def until(heard):
            if len(heard.states) == 1:
                stack.enter_context(server(lambda peer: peer.sendall(b"abc"), port=port))
            return heard.data == b"abc" * 3

        heard = listen(f"tcp://127.0.0.1:{port}", until)
    assert [state.up for state in heard.states] == [False, True] * 3
    assert "refused" in heard.states[0].message and "closed" in heard.states[2].message


def test_a_silent_connection_is_dropped_and_made_again():
    with server(lambda peer: (peer.sendall(b"abc"), hold(peer))) as port:
        heard = listen(f"tcp://127.0.0.1:{port}?silence=0.4", lambda heard: heard.data == b"abcabc")
    assert heard.states[1] == LinkState(False, "no data for 0.4 s")


def test_a_slow_consumer_is_not_silence_and_loses_nothing_to_a_reset():
    def burst(peer):
        peer.sendall(b"x" * 20000)
        time.sleep(0.1)
        peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))

    async def follow(link):
        data = b""
        async for event in link.events():
            if isinstance(event, bytes):
                await asyncio.sleep(0 if data else 0.5)
                data += event
            elif not event.up:
                return data, event.message
        return None

    with server(burst) as port:
        data, message = asyncio.run(follow(open_link(f"tcp://127.0.0.1:{port}?silence=0.4")))
    assert len(data) == 20000 and "closed" in message


def test_pauses_double_to_a_limit_and_a_failure_is_said_once(monkeypatch):
    pauses = []

    class Failing(ReconnectingLink):
        async def connection(self):
            if len(pauses) < 12:
                raise LinkError("no")
            yield b"at last"

    async def sleep(seconds):
        pauses.append(seconds)

    async def follow():
        events = Failing(parse_address("tcp://localhost:1")).events()
        return [await anext(events) for _ in range(3)]

    monkeypatch.setattr(reconnect, "FIRST_PAUSE_S", 0.5)
    monkeypatch.setattr(reconnect.time, "monotonic", lambda: 0.0)
    monkeypatch.setattr(reconnect.asyncio, "sleep", sleep)
    assert asyncio.run(follow()) == [LinkState(False, "no"), LinkState(True, "receiving data"), b"at last"]
    assert pauses == [0.5, 1, 2, 4] + [5] * 8
