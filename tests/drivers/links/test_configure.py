"""Set-up of each model from its factory state, against the stand-in."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from drivers.links import configure, reconnect
from drivers.links.base import Wishes
from drivers.links.configure import SetUp
from drivers.links.ublox import dialogue
from drivers.links.ublox.dialogue import Line
from tests.drivers.links import ublox
from tests.drivers.links.rigs import Terminal, frames, listen, server
from tests.drivers.links.ublox import KINDS, RAWX, SFRBX, SIGNALS, UART1, UART2, USB, Receiver, on_terminal

# What each model tracks afterwards, by RINEX letter and band.
BEST = {
    "NEO-M8T": "G1 E1 C2 J1 S1",
    "NEO-M8P": "G1 C2 J1",
    "ZED-F9P": "G1 G2 E1 E7 C2 C7 J1 J2 S1 R1 R2",
    "ZED-F9P-15B": "G1 G5 E1 E5 C2 C5 J1 J5 S1 R1",
    "ZED-F9T": "G1 G2 E1 E7 C2 C7 J1 J2 S1 R1 R2",
    "ZED-F9R": "G1 G2 E1 E7 C2 C7 J1 J2 S1 R1 R2",
    "NEO-F10T": "G1 G5 E1 E5 C2 C5 J1 J5 S1",
    "ZED-X20P": "G1 G2 G5 E1 E5 C1 C2 C5 C6 J1 J2 J5 S1",
}
EVERY_PORT = [(model, port) for model in BEST for port in KINDS[model].ports]
VALGET = 0x068B


@pytest.fixture
def bench(monkeypatch):
    class Bench:
        """Set-up wired straight to the receiver, on a clock of its own."""

        def __init__(self, receiver, line="found", **wishes):
            self.receiver, self.now_s, self._written = receiver, 0.0, bytearray()
            self.line = Line(receiver.baud or 38400) if line == "found" else line
            for module in (configure, dialogue):
                monkeypatch.setattr(module, "monotonic", lambda: self.now_s)
            self._set_up = SetUp(self._written.extend, 10, Wishes(**wishes), self.line)

        def run(self, seconds=60):
            states = []
            for _ in range(seconds * 20):
                self.now_s += 0.05
                baud = self.line.baud if self.line else self.receiver.baud
                data = self.receiver.run(0.05, bytes(self._written), baud)
                self._written.clear()
                states.append(self._set_up.feed(data))
            return [state for state in states if state]

    return Bench


def assert_at_its_best(receiver):
    assert receiver.tracked == set(BEST[receiver.model].split())
    flags = [ublox.MON_HW] if "M8" in receiver.model else [ublox.MON_RF, ublox.SEC_SIG]
    assert all(map(receiver.sends, [RAWX, SFRBX, ublox.PVT, ublox.STATUS, ublox.TIMELS, *flags]))
    assert receiver.ram[ublox.DYNAMIC_MODEL] == 8 and receiver.ram.get(ublox.JAMMING, 1) == 1
    assert receiver.baud in (None, 115200) and receiver.dropped == 0


@pytest.mark.parametrize(("model", "port"), EVERY_PORT)
def test_each_model_reaches_its_best_on_each_port_and_loses_nothing(model, port, bench):
    receiver = Receiver(model, port)
    (state,) = bench(receiver).run()
    assert state.up and state.news and state.message.startswith(f"u-blox {model} set up for raw output")
    assert_at_its_best(receiver)


@pytest.fixture
def patient(monkeypatch):
    """On a busy computer the stand-in's thread is slower than any receiver."""
    monkeypatch.setattr(dialogue, "ANSWER_S", 3.0)
    monkeypatch.setattr("drivers.links.ublox.port.SWITCH_S", 1.5)
    monkeypatch.setattr("tests.drivers.links.rigs.PATIENCE_S", 90)


def test_the_same_through_pseudo_terminals(tmp_path, patient):
    def set_up(case):
        receiver = Receiver(*case)
        with Terminal(tmp_path / "-".join(map(str, case))) as terminal, on_terminal(receiver, terminal):
            heard = listen(str(terminal.path), lambda heard: heard.said("set up for"), configure=True)
        assert not heard.said("too slow")
        assert_at_its_best(receiver)

    with ThreadPoolExecutor(len(EVERY_PORT)) as pool:  # together, since each mostly waits
        list(pool.map(set_up, EVERY_PORT))


@pytest.mark.parametrize("model", ["NEO-M8T", "ZED-F9P", "ZED-X20P"])
def test_a_line_that_raw_output_already_swamps_is_raised(model, bench):
    receiver = Receiver(model, UART1)
    receiver.ram |= {ublox.RATES[RAWX]: 1, ublox.RATES[SFRBX]: 1}
    for _ in range(600):
        receiver.run(0.05, b"", receiver.baud)
    assert receiver.dropped
    rig = bench(receiver)
    assert rig.run()[-1].up
    receiver.dropped = 0
    rig.run(10)
    assert_at_its_best(receiver)


@pytest.mark.parametrize(
    ("receiver", "words"),
    [
        (
            Receiver("NEO-M8T", UART1),
            "on UART1 at 115200 baud (raised from 9600); tracking GPS, Galileo, Bei",
        ),
        (Receiver("NEO-M8P"), "turned off GLONASS; without Galileo, SBAS, a search for every SBAS PRN"),
        (
            Receiver("ZED-F9P"),
            "on USB; tracking GPS L1+L2C, Galileo E1+E5b, BeiDou B1I+B2I, QZSS L1+L2C, SBAS",
        ),
        (Receiver("ZED-F9T"), "without GPS L5, Galileo E5a, BeiDou B1C, QZSS L5"),
        (Receiver("ZED-X20P", UART2), "on UART2 at 115200 baud (raised from 38400)"),
        (
            Receiver("ZED-F9P", kind=replace(KINDS["ZED-F9P"], lacks=(ublox.JAMMING, 0x20910637))),
            "without SEC-SIG, jamming monitor",
        ),
    ],
    ids=lambda value: getattr(value, "model", ""),
)
def test_what_was_set_and_what_was_refused_is_said(receiver, words, bench):
    (state,) = bench(receiver).run()
    assert words in state.message and state.up and state.news


@pytest.mark.parametrize(
    ("receiver", "words"),
    [
        (Receiver("NEO-M8N"), "NEO-M8N has no raw output"),
        (Receiver("NEO-M9N"), "NEO-M9N has no raw output"),
        (Receiver("NEO-6M"), "older than the M8"),
        (Receiver("ZED-F9P", deaf_to=range(999)), "did not tell its model"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_failure_is_said_plainly_and_once(receiver, words, bench):
    (state,) = bench(receiver).run()
    assert not state.up and words in state.message and not state.fatal and not receiver.restarts


@pytest.mark.parametrize("model", ["NEO-M8T", "ZED-F9P"])
@pytest.mark.parametrize(("prn", "mask"), [(None, 2**39 - 1), (134, 1 << 14), (158, 1 << 38)])
def test_the_sbas_search_follows_the_chosen_prn(model, prn, mask, bench):
    bench(receiver := Receiver(model), sbas_prn=prn).run(20)
    assert receiver.ram[ublox.SBAS_MASK] == mask


def test_the_l5_health_key_is_sent_only_when_wished_and_may_be_refused(bench):
    for wished in (False, True):
        bench(receiver := Receiver("ZED-F9P-15B"), gps_l5=wished).run(20)
        assert receiver.ram[ublox.L5_HEALTH] == wished
    (state,) = bench(Receiver("ZED-F9P"), gps_l5=True).run(20)
    assert state.up and state.message.endswith("without GPS L5 health from L1")


def test_a_constellation_that_needs_both_its_bands_gets_them(bench):
    kind = replace(KINDS["ZED-F9P"], off="E E7 G5", rule=lambda on: ublox.both_bands(on) and "G5" not in on)
    bench(receiver := Receiver("ZED-F9P", kind=kind)).run()
    assert_at_its_best(receiver)


@pytest.mark.parametrize("model", BEST)
def test_a_receiver_that_does_not_list_its_signals_reaches_its_best_too(model, bench):
    (state,) = bench(receiver := Receiver(model, UART1, ignores=[VALGET])).run(90)
    assert state.up
    assert_at_its_best(receiver)


@pytest.mark.parametrize("model", BEST)
def test_a_second_set_up_does_not_restart_the_tracking(model, bench):
    bench(receiver := Receiver(model, UART1)).run(30)
    restarts = receiver.restarts
    (state,) = bench(receiver).run(30)
    assert state.up and receiver.restarts == restarts


@pytest.mark.parametrize("model", ["ZED-F9P", "ZED-X20P"])
def test_the_receivers_other_ports_are_left_alone(model, bench):
    bench(receiver := Receiver(model, USB)).run(20)
    assert not receiver.sends(RAWX, UART1) and not receiver.sends(RAWX, UART2)
    assert [receiver.ram[key] for key in ublox.BAUD.values()] == [38400, 38400]


@pytest.mark.parametrize("port", [UART1, UART2, USB])
def test_a_port_that_the_receiver_does_not_name_is_found_by_trial(port, bench):
    receiver = Receiver("ZED-X20P", port, kind=replace(KINDS["ZED-X20P"], tells_port=None))
    (state,) = bench(receiver).run()
    assert state.up and ("baud" in state.message) == (port != USB)
    assert_at_its_best(receiver)
    assert all(receiver.ram[key] == 38400 for other, key in ublox.BAUD.items() if other != port)


@pytest.mark.parametrize(
    "line", [None, Line(38400, stated=True), Line(9600)], ids=["tcp", "stated", "bridge"]
)
def test_a_rate_that_must_stay_is_given_room_first(line, bench):
    receiver = Receiver("ZED-F9P", UART1)
    rig = bench(receiver, line)
    if line and not line.stated:
        rig.line = None  # our rate does not reach the receiver
    (state,) = rig.run()
    assert state.up and "at 38400 baud;" in state.message and "turned off GSV, GSA, GLONASS" in state.message
    assert receiver.sends(RAWX) and not receiver.ram[SIGNALS["R"]] and receiver.dropped == 0


def test_a_line_that_is_too_slow_and_cannot_be_raised_is_named(bench):
    (state,) = bench(Receiver("NEO-M8T", UART1, 19200), None).run()
    assert not state.up and "19200 baud is too slow" in state.message


def test_a_lost_change_of_rate_leaves_the_line_working(bench):
    (state,) = bench(receiver := Receiver("ZED-F9P", UART1, deaf_to=[3])).run()
    assert state.up and receiver.baud == 38400 and receiver.sends(RAWX) and receiver.dropped == 0


@pytest.mark.parametrize("lost", range(1, 18))
def test_any_one_command_may_be_lost(lost, bench):
    (state,) = bench(receiver := Receiver("ZED-F9R", deaf_to=[lost])).run(30)
    assert state.up and "without" not in state.message
    assert_at_its_best(receiver)


def test_a_command_that_is_never_acknowledged_is_reported_and_tried_later(bench):
    failed, done = bench(Receiver("NEO-M8T", deaf_to=[3, 4, 5])).run()
    assert not failed.up and "did not acknowledge RXM-RAWX" in failed.message and done.up


def test_a_restart_behind_an_open_port_is_mended(bench):
    rig = bench(receiver := Receiver("NEO-M8T"))
    rig.run(10)
    receiver.power_on()
    assert [state.up for state in rig.run(30)] == [False, True]
    assert_at_its_best(receiver)


def test_a_stated_rate_that_cannot_serve_is_raised_and_found_again_with_no_byte_lost(tmp_path, patient):
    receiver, sent = Receiver("NEO-M8T", UART1), bytearray()
    with Terminal(tmp_path / "gps") as terminal, on_terminal(receiver, terminal, sent):
        url = f"serial://{terminal.path}?baud=9600"
        first = listen(
            url, lambda heard: heard.said("set up for"), configure=True, wishes=Wishes(sbas_prn=134)
        )
        assert frames(first.data) == frames(sent)[: len(frames(first.data))] != []
        assert first.said("raised from 9600") and receiver.ram[ublox.SBAS_MASK] == 1 << 14
        listen(url, lambda heard: heard.said("at 115200 baud;"), configure=True)


def test_set_up_is_done_again_after_each_reconnection(monkeypatch):
    monkeypatch.setattr(reconnect, "FIRST_PAUSE_S", 0.01)
    receivers = []

    def serve(peer):
        receivers.append(receiver := Receiver("ZED-F9P"))
        while not any(body[:2] == VALGET.to_bytes(2) for body in receiver.commands):
            if not (data := peer.recv(4096)):
                return
            peer.sendall(receiver.run(0.01, data, None))

    with server(serve) as port:
        listen(f"tcp://127.0.0.1:{port}", lambda heard: len(heard.said("set up for")) == 2, configure=True)
    assert [receiver.sends(RAWX) for receiver in receivers[:2]] == [True, True]
