"""A poor network on loopback, between the monitor and a broker."""

import queue
import socket
import threading
import time
from contextlib import suppress

_NO_VERSION_5 = bytes.fromhex("20020001")  # what the standard has a 3.1.1 broker answer


class Relay:
    """Delays each direction by half the round trip. While `answering` is clear, the broker's answers wait."""

    def __init__(self, port, round_trip_s=0.0, *, bytes_per_s=None, version_5=True):
        self.answering = threading.Event()
        self.answering.set()
        self._port, self._delay_s, self._rate, self._version_5 = (
            port,
            round_trip_s / 2,
            bytes_per_s,
            version_5,
        )
        self._sockets = [socket.create_server(("127.0.0.1", 0))]
        self.url = f"mqtt://127.0.0.1:{self._sockets[0].getsockname()[1]}"
        self._spawn(self._accept)

    def _spawn(self, job, *arguments):
        def quietly():
            with suppress(OSError):
                job(*arguments)

        threading.Thread(target=quietly, daemon=True).start()

    def _accept(self):
        while True:
            near, _ = self._sockets[0].accept()
            self._sockets.append(near)
            if not self._version_5 and b"MQTT\x05" in near.recv(100, socket.MSG_PEEK):
                near.sendall(_NO_VERSION_5)
                continue
            self._sockets.append(far := socket.create_connection(("127.0.0.1", self._port)))
            for source, sink in ((near, far), (far, near)):
                sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._spawn(self._read, source, on_the_way := queue.SimpleQueue())
                self._spawn(self._write, on_the_way, sink, source is far)

    def _read(self, source, on_the_way):
        free_s = 0.0
        try:
            while data := source.recv(4096):
                free_s = max(free_s, time.monotonic()) + (len(data) / self._rate if self._rate else 0.0)
                on_the_way.put((free_s + self._delay_s, data))
        finally:
            on_the_way.put(None)

    def _write(self, on_the_way, sink, answers):
        for due_s, data in iter(on_the_way.get, None):
            time.sleep(max(due_s - time.monotonic(), 0))
            if answers:
                self.answering.wait()
            sink.sendall(data)
        sink.shutdown(socket.SHUT_WR)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.answering.set()
        for each in self._sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()
