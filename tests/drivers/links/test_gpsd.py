import json

import pytest

from drivers.links import gpsd
from tests.drivers.links.rigs import SENTENCE, first_state, hold, listen, server

CASTER = "ntrip://me:hunter2@caster.invalid:2101/ROOF"


def devices(*paths):
    report = {"class": "DEVICES", "devices": [{"class": "DEVICE", "path": path} for path in paths]}
    return b'{"class":"VERSION"}\r\n' + json.dumps(report).encode() + b"\r\n"


@pytest.mark.parametrize(
    ("greeting", "words"),
    [
        (devices(), "no receiver"),
        (devices("/dev/ttyACM0", "/dev/\x1bttyACM1"), "gpsd has /dev/ttyACM0, /dev/?ttyACM1: name one"),
        (devices(7), "not gpsd"),
        (b'{"class":"ERROR","message":"Unrecognized request"}\r\n', "Unrecognized request"),
        (SENTENCE, "not gpsd"),
        (b"{" * 70000, "over 65536 bytes long"),
        (b'{"a":' * 9000 + b"\n", "not gpsd"),
        (devices(CASTER, "dgpsip://beacon.invalid"), "no receiver"),
        (devices("/dev/ttyS0", f"tcp://me:hunter2 @{'x' * 90}@far.invalid:1"), "ttyS0, tcp://far.invalid:1:"),
        (b'{"class":"ERROR","message":"Cannot open %s"}\r\n' % CASTER.encode(), "ntrip://caster.invalid"),
    ],
    ids=[
        "none",
        "two",
        "bad path",
        "error",
        "plain stream",
        "endless",
        "nested",
        "casters",
        "login",
        "quoted",
    ],
)
def test_an_unusable_gpsd_says_why(greeting, words):
    with server(lambda peer: (peer.sendall(greeting), hold(peer))) as port:
        state = first_state(f"gpsd://127.0.0.1:{port}")
    assert not state.up and words in state.message and "hunter2" not in state.message


def test_an_answer_that_never_ends_is_given_up(monkeypatch):
    monkeypatch.setattr(gpsd, "REPLY_S", 0.1)
    with server(lambda peer: (peer.sendall(b"{"), hold(peer))) as port:
        assert "no answer" in first_state(f"gpsd://127.0.0.1:{port}").message


@pytest.mark.parametrize(
    ("others", "path"), [(["/dev/pps0"], ""), ([CASTER], ""), (["/dev/ttyACM0"], "/dev/ttyACM1")]
)
def test_one_receiver_is_watched_and_the_greeting_is_left_out(others, path):
    commands = []

    def serve(peer):
        peer.sendall(devices(*others, "/dev/ttyACM1"))
        with peer.makefile("rb") as lines:
            commands.extend([lines.readline(), lines.readline()])
        peer.sendall(b'{"class":"WATCH"}\r\n' + SENTENCE)
        hold(peer)

    with server(serve) as port:
        assert listen(f"gpsd://127.0.0.1:{port}{path}", lambda heard: heard.data).data == SENTENCE
    assert json.loads(commands[1].strip(b"?WATCH=;\n"))["device"] == "/dev/ttyACM1"
