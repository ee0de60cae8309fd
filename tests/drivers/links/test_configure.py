"""Set-up against a simulated u-blox, which reads commands by their bytes and not through pyubx2."""

import struct

import pytest

from drivers.formats.framer import Framer
from drivers.formats.ubx.encoder import encode_frame
from drivers.links import configure, reconnect, serial
from drivers.links.configure import SetUp
from tests.drivers.links.rigs import SENTENCE, Terminal, background, listen, server

RAWX, SFRBX, MON_HW = 0x0215, 0x0213, 0x0A09
UART1, USB = 1, 3
# Output rates on UART1. The key for USB is two higher.
KEYS = {0x209102A5: RAWX, 0x20910232: SFRBX, 0x20910007: 0x0107, 0x2091001B: 0x0103, 0x20910061: 0x0126}
KEYS |= {0x2091035A: 0x0A38, 0x20910635: 0x2709}
UBX_OUT, DYNAMIC_MODEL, JAMMING = (0x10740001, 0x10780001), 0x20110021, 0x1041000D
MODELS = {
    "NEO-6M": ("00040007", None),
    "NEO-M8T": ("00080000", "22.00"),
    "NEO-M8N": ("00080000", "18.00"),
    "ZED-F9P": ("00190000", "27.31"),
    "NEO-M9N": ("00190000", "32.01"),
    "ZED-X20P": ("000B0000", "50.02"),
}


class Receiver:
    def __init__(self, model, port=USB, baud=115200, unknown=(), deaf_to=(), speaks_ubx=True):
        self.model, self.port, self.baud, self.unknown = model, port, baud, set(unknown)
        self.deaf_to, self.speaks_ubx = deaf_to, speaks_ubx
        self.on, self.settings, self.commands = set(), {}, []
        self.without_raw = model in ("NEO-M8N", "NEO-M9N")
        self._framer = Framer()

    def epoch(self):
        return SENTENCE + (encode_frame(RAWX, bytes(16)) if RAWX in self.on and self.speaks_ubx else b"")

    def hear(self, data):
        answers = b""
        for _, body in self._framer.feed(data):
            self.commands.append(body)
            if len(self.commands) not in self.deaf_to:
                answer = self._answer(int.from_bytes(body[:2]), body[4:])
                answers += answer if self.speaks_ubx else b""
        return answers

    def _answer(self, message, payload):
        hardware, protocol = MODELS[self.model]
        if message == 0x0A04:
            extensions = [f"PROTVER={protocol}", f"MOD={self.model}"] if protocol else []
            text = "CORE".ljust(30, "\0") + hardware.ljust(10, "\0")
            return encode_frame(message, (text + "".join(e.ljust(30, "\0") for e in extensions)).encode())
        reply, accepted = b"", False
        if message == 0x0600 and not payload and self.model != "ZED-X20P":
            reply, accepted = encode_frame(message, struct.pack("<B7xI8x", self.port, self.baud)), True
        elif hardware == "00080000":
            accepted = self._legacy(message, payload)
        elif message == 0x068A and payload[:4] == b"\0\1\0\0":  # RAM alone
            accepted = all(self._key(*pair) for pair in struct.iter_unpack("<IB", payload[4:]))
        return reply + encode_frame(0x0501 if accepted else 0x0500, message.to_bytes(2))

    def _legacy(self, message, payload):
        if message == 0x0601 and payload[2:] == b"\1":
            return self._turn_on(int.from_bytes(payload[:2]))
        if message == 0x0624 and len(payload) == 36 and payload[:2] == b"\1\0":
            self.settings[DYNAMIC_MODEL] = payload[2]
        elif message == 0x0639 and len(payload) == 8:
            self.settings[JAMMING] = payload[3] >> 7
        else:
            return False
        return True

    def _key(self, key, value):
        if key in self.unknown:
            return False
        self.settings[key] = value
        self.speaks_ubx |= key in UBX_OUT
        output = KEYS.get(key - (self.port - UART1))
        return self._turn_on(output) if output and value == 1 else True

    def _turn_on(self, message):
        if self.without_raw and message >> 8 == 2:
            return False
        self.on.add(message)
        return True


class Bench:
    """Set-up wired straight to the receiver, on a clock of its own."""

    def __init__(self, receiver, monkeypatch, baud=None):
        self.receiver, self.now_s, self._unread = receiver, 0.0, b""
        monkeypatch.setattr(configure, "monotonic", lambda: self.now_s)
        self._set_up = SetUp(self._write, 10, baud)

    def _write(self, data):
        self._unread += self.receiver.hear(data)

    def run(self, seconds, extra=b""):
        states = []
        for _ in range(seconds * 5):
            self.now_s += 0.2
            data, self._unread = self._unread + self.receiver.epoch() + extra, b""
            states.append(self._set_up.feed(data))
        return [state for state in states if state]


@pytest.mark.parametrize("port", [UART1, USB])
@pytest.mark.parametrize("model", ["NEO-M8T", "ZED-F9P", "ZED-X20P"])
def test_each_generation_is_set_up_once(model, port, monkeypatch):
    receiver = Receiver(model, port)
    (state,) = Bench(receiver, monkeypatch).run(60)
    assert state.up and state.message == f"u-blox {model} set up for raw output"
    monitors = {MON_HW} if model == "NEO-M8T" else {0x0A38, 0x2709}
    assert receiver.on == {RAWX, SFRBX, 0x0107, 0x0103, 0x0126} | monitors
    assert (receiver.settings[DYNAMIC_MODEL], receiver.settings[JAMMING]) == (8, 1)
    assert len(set(receiver.commands)) == len(receiver.commands)


def test_the_receivers_other_ports_are_left_alone(monkeypatch):
    receiver = Receiver("ZED-F9P", USB)
    Bench(receiver, monkeypatch).run(10)
    assert RAWX in receiver.on and not set(KEYS) & set(receiver.settings)


@pytest.mark.parametrize(
    ("receiver", "up", "words"),
    [
        (Receiver("NEO-M8N"), False, "NEO-M8N has no raw output"),
        (Receiver("NEO-M9N"), False, "NEO-M9N has no raw output"),
        (Receiver("NEO-6M"), False, "older than the M8"),
        (Receiver("NEO-M8T", UART1, 9600), False, "9600 baud is too slow"),
        (Receiver("ZED-F9P", UART1, 38400), False, "38400 baud is too slow"),
        (Receiver("ZED-F9P", USB, 0), True, "set up"),
        (Receiver("ZED-F9P", unknown=[JAMMING, 0x20910637]), True, "without SEC-SIG, jamming monitor"),
        (Receiver("ZED-F9P", speaks_ubx=False), True, "set up"),
        (Receiver("ZED-F9P", deaf_to=[3, 4]), True, "set up"),
        (Receiver("ZED-F9P", deaf_to=range(999)), False, "did not tell its model"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_outcome_is_said_plainly_and_once(receiver, up, words, monkeypatch):
    (state,) = Bench(receiver, monkeypatch, baud=9600).run(60)
    assert state.up == up and words in state.message and not state.fatal


def test_a_command_that_is_never_acknowledged_is_reported_and_tried_later(monkeypatch):
    failed, done = Bench(Receiver("NEO-M8T", deaf_to=[3, 4, 5]), monkeypatch).run(60)
    assert not failed.up and "did not acknowledge RXM-RAWX" in failed.message and done.up


def test_a_restart_behind_an_open_port_is_mended(monkeypatch):
    bench = Bench(Receiver("ZED-F9P"), monkeypatch)
    bench.run(10)
    bench.receiver.on.clear()
    assert [state.up for state in bench.run(30)] == [False, True]
    assert {RAWX, SFRBX} <= bench.receiver.on


def test_the_receivers_own_report_of_overflow_is_passed_on(monkeypatch):
    bench = Bench(Receiver("ZED-F9P", UART1), monkeypatch)
    bench.run(10)
    (state,) = bench.run(5, extra=b"$GNTXT,01,01,00,txbuf alloc*61\r\n")
    assert not state.up and "too slow" in state.message
    assert [state.up for state in bench.run(20)] == [True]


def test_a_mute_receiver_is_found_on_a_serial_port_and_no_byte_is_lost(tmp_path, monkeypatch):
    monkeypatch.setattr(serial, "LISTEN_S", 0.3)
    receiver, sent = Receiver("NEO-M8T", UART1, 38400), bytearray()

    def serve(stop):
        while not stop.is_set():
            written = terminal.read()
            if terminal.is_at(38400) and (output := receiver.hear(written)):
                sent.extend(output := receiver.epoch() + output)
                terminal.write(output, stop)

    with Terminal(tmp_path / "gps") as terminal, background(serve):
        heard = listen(str(terminal.path), lambda heard: heard.said("set up for raw"), configure=True)
    assert heard.data == sent and encode_frame(RAWX, bytes(16)) in sent


def test_set_up_is_done_again_after_each_reconnection(monkeypatch):
    monkeypatch.setattr(reconnect, "FIRST_PAUSE_S", 0.01)
    receivers = []

    def serve(peer):
        receivers.append(receiver := Receiver("ZED-F9P"))
        while JAMMING not in receiver.settings and (data := peer.recv(4096)):
            peer.sendall(receiver.hear(data))

    with server(serve) as port:
        listen(f"tcp://127.0.0.1:{port}", lambda heard: len(heard.said("set up for")) == 2, configure=True)
    assert [{RAWX, SFRBX} <= receiver.on for receiver in receivers] == [True, True]
