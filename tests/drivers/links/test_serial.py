import errno
import fcntl
import os
import threading

import pytest

from drivers.links import reconnect, serial
from tests.drivers.links.rigs import SENTENCE, Terminal, background, first_state, listen

NOISE = bytes(range(128, 256))


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(reconnect, "FIRST_PAUSE_S", 0.01)
    monkeypatch.setattr(serial, "LISTEN_S", 0.2)


def talking(terminal, rates, written):
    """A receiver at the last of `rates`, which sounds like noise at any other."""

    def talk(stop):
        terminal.wait_until_opened(stop)
        while not stop.is_set():
            terminal.write(SENTENCE if terminal.is_at(rates[-1]) else NOISE, stop)
            written.extend(terminal.read())

    return background(talk)


def test_the_baud_rate_is_found_by_listening_alone_and_again_when_it_changes(tmp_path):
    rates, written = [9600], bytearray()

    def until(heard):
        if rates == [9600] and SENTENCE in heard.data:
            assert len(heard.data.partition(SENTENCE)[0]) <= len(NOISE)  # at most what crossed the change
            rates.append(460800)
        return heard.said("no UBX") and heard.data.endswith(SENTENCE)

    with Terminal(tmp_path / "gps") as terminal, talking(terminal, rates, written):
        heard = listen(f"serial://{terminal.path}?silence=0.4", until)
        assert terminal.is_at(460800)
    assert [state.up for state in heard.states] == [True, False, True]
    assert not written


def test_a_stated_baud_rate_is_kept_and_its_noise_explained(tmp_path):
    with Terminal(tmp_path / "gps") as terminal, talking(terminal, [9600], bytearray()):
        listen(f"serial://{terminal.path}?baud=38400&silence=0.4", lambda heard: heard.said("at 38400 baud"))
        assert terminal.is_at(38400)


@pytest.mark.parametrize("by_number", [False, True], ids=["by the user's link", "by its number"])
def test_an_unplugged_port_recovers_by_itself(by_number, tmp_path, monkeypatch):
    monkeypatch.setattr(serial, "STABLE_NAMES", tmp_path)
    first = Terminal(tmp_path / "usb-u-blox")
    url = os.path.realpath(first.path) if by_number else str(first.path)
    arrived, missed = threading.Event(), threading.Event()
    spare = Terminal(tmp_path / "usb-other")  # opened first, so that the receiver returns as another device
    spare.path.unlink()

    def replug(stop):
        with first:
            first.wait_until_opened(stop)
            first.write(SENTENCE, stop)
            arrived.wait(30)
        missed.wait(30)
        spare.path = first.path
        spare.path.symlink_to(spare.device)
        with spare:
            spare.wait_until_opened(stop)
            spare.write(SENTENCE, stop)
            stop.wait()

    def until(heard):
        if heard.data:
            arrived.set()
        if heard.said("no such port"):
            missed.set()
        return heard.data == SENTENCE * 2

    with background(replug):
        heard = listen(url, until)
    assert [state.up for state in heard.states] == [True, False, False, True]
    assert "unplugged" in heard.states[1].message


@pytest.mark.parametrize(("winerror", "words"), [(5, "another program"), (None, "dialout")])
def test_access_denied_means_busy_on_windows_alone(winerror, words, tmp_path, monkeypatch):
    async def refuse(*_):
        error = PermissionError(errno.EACCES, "Access is denied.")
        error.winerror = winerror
        raise error

    monkeypatch.setattr(serial.serialx, "create_serial_connection", refuse)
    with Terminal(tmp_path / "gps") as terminal:
        assert words in first_state(str(terminal.path)).message


def test_a_port_that_cannot_be_used_says_why(tmp_path):
    (tmp_path / "file").touch()
    assert "not a serial port" in first_state(f"serial://{tmp_path}/file").message
    with Terminal(tmp_path / "gps") as terminal:
        assert first_state(f"serial://{terminal.path}?silence=0.2").message == "no data for 0.2 s"
        other = os.open(terminal.path, os.O_RDONLY | os.O_NOCTTY)
        fcntl.flock(other, fcntl.LOCK_EX | fcntl.LOCK_NB)
        assert "another program" in first_state(str(terminal.path)).message
        os.close(other)
