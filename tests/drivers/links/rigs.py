"""The far ends of links: servers and pseudo-terminals on threads, and a listener for the near end."""

import asyncio
import fcntl
import os
import random
import select
import socket
import struct
import termios
import threading
import time
from contextlib import aclosing, contextmanager, suppress

from drivers.formats.framer import Framer
from drivers.links.base import LinkState
from drivers.links.live import open_link

PATIENCE_S = 30
SENTENCE = b"$GPTXT,01,01,02,u-blox ag - www.u-blox.com*50\r\n"


def frames(data):
    return Framer().feed(bytes(data))


def pieces(data, longest=1500):
    cuts, start = random.Random(1), 0
    while start < len(data):
        size = cuts.randint(1, longest)
        yield data[start : start + size]
        start += size


def chunk(data):
    return b"%x\r\n%s\r\n" % (len(data), data)


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Heard:
    def __init__(self):
        self.data = bytearray()
        self.states = []

    def said(self, words):
        return [state for state in self.states if words in state.message]


def listen(url, until, **options):
    """Follows a link until `until(heard)`, which is asked after each event."""
    heard = Heard()

    async def follow():
        async with asyncio.timeout(PATIENCE_S), aclosing(open_link(url, **options).events()) as events:
            async for event in events:
                if isinstance(event, LinkState):
                    heard.states.append(event)
                else:
                    heard.data += event
                if until(heard):
                    return

    try:
        asyncio.run(follow())
    except TimeoutError:
        raise AssertionError(f"gave up after {len(heard.data)} bytes and {heard.states}") from None
    return heard


def first_state(url, **options):
    return listen(url, lambda heard: heard.states, **options).states[0]


@contextmanager
def background(work):
    """Runs `work(stop)` on a thread."""
    stop = threading.Event()
    thread = threading.Thread(target=work, args=(stop,), daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(PATIENCE_S)


@contextmanager
def server(handle, *, port=0, tls=None):
    """Gives the port of a loopback server that calls `handle(peer)` for one client after another."""

    def accept(stop):
        while not stop.is_set():
            if select.select([listener], [], [], 0.01)[0]:
                peer, _ = listener.accept()
                peer.settimeout(PATIENCE_S)
                with suppress(OSError), tls.wrap_socket(peer, server_side=True) if tls else peer as peer:
                    handle(peer)

    with socket.create_server(("127.0.0.1", port)) as listener, background(accept):
        yield listener.getsockname()[1]


def hold(peer):
    """Keeps a connection open until the client leaves."""
    while peer.recv(4096):
        pass


def read_request(peer):
    request = b""
    while not request.endswith(b"\r\n\r\n"):
        if not (byte := peer.recv(1)):
            raise ConnectionError
        request += byte
    return request.decode()


class Terminal:
    """A pseudo-terminal behind a link, as udev gives a receiver."""

    def __init__(self, path):
        self.path = path
        self.opened = False
        self.master, self._slave = os.openpty()
        os.set_blocking(self.master, False)
        # Packet mode reports the flush with which a program finishes opening a port.
        fcntl.ioctl(self.master, termios.TIOCPKT, struct.pack("i", 1))
        self.device = os.ttyname(self._slave)
        path.symlink_to(self.device)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.path.unlink()
        os.close(self.master)
        os.close(self._slave)

    def is_at(self, baud):
        return termios.tcgetattr(self._slave)[4] == getattr(termios, f"B{baud}")

    def read(self, wait_s=0.01):
        """What the program wrote."""
        written = b""
        while select.select([self.master], [], [], wait_s)[0]:
            packet = os.read(self.master, 4096)
            self.opened |= bool(packet[0] & termios.TIOCPKT_FLUSHREAD)
            written += packet[1:]
            wait_s = 0
        return written

    def wait_until_opened(self, stop):
        while not self.opened and not stop.is_set():
            assert not self.read()

    def write(self, data, stop):
        while data and not stop.is_set():
            if select.select([], [self.master], [], 0.01)[1]:
                with suppress(BlockingIOError):
                    data = data[os.write(self.master, data[:4096]) :]
