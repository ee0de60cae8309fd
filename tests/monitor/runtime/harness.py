"""Runs the real command line, and plays a real log to it as a live receiver would."""

import json
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from functools import cache

from click.testing import CliRunner

from drivers.formats.stream import Decoder
from drivers.gpstime import GpsTime
from monitor.cli import main
from tests.support import data

COMMAND = [sys.executable, "-m", "monitor"]
MSM = range(1071, 1138)
STR24_TRUTH = "-35.31616643,149.01015213,802.579"


def invoke(*arguments):
    """In this process, which is quicker."""
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


@contextmanager
def started(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    # A suite that runs in the background ignores Ctrl-C, and its children would inherit that.
    command = (
        ["env", "--default-signal=INT", *COMMAND]
        if signal.getsignal(signal.SIGINT) is signal.SIG_IGN
        else COMMAND
    )
    with subprocess.Popen([*command, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def lines(path):
    """The whole lines of a results file."""
    return [json.loads(line) for line in path.read_bytes().split(b"\n")[:-1]] if path.exists() else []


def as_replayed(results):
    return [result | {"replay": True} for result in results]


def rtcm_frames(log):
    at = log.index(b"\xd3")
    while at + 6 <= len(log) and log[at] == 0xD3:
        end = at + 6 + (int.from_bytes(log[at + 1 : at + 3]) & 0x3FF)
        yield log[at:end]
        at = end


def rtcm_type(frame):
    return int.from_bytes(frame[3:5]) >> 4


@cache
def epochs():
    """The first minutes of a real 1 Hz log, cut where each epoch ends."""
    decoder, pieces, piece = Decoder(GpsTime(2009, 604_000.0)), [], b""
    for frame in rtcm_frames(data("logs/rtcm-str24-msm4-weekroll.rtcm3").read_bytes()[:200_000]):
        before, piece = decoder.time, piece + frame
        decoder.feed(frame)
        if decoder.time != before:
            pieces.append(piece)
            piece = b""
    assert len(pieces) > 160
    # The first nine epochs go, so that the week and some ephemerides are known from the first that stays.
    opening = [frame for frame in rtcm_frames(b"".join(pieces[:9])) if rtcm_type(frame) not in MSM]
    return [b"".join(opening) + pieces[9], *pieces[10:]]


def short_log(folder, count=30):
    path = folder / "short.rtcm3"
    path.write_bytes(b"".join(epochs()[:count]))
    return path


class Receiver:
    """A TCP server on loopback."""

    def __init__(self):
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.settimeout(30)
        self._connection = None
        self.url = f"tcp://127.0.0.1:{self._server.getsockname()[1]}"

    def send(self, pieces):
        if self._connection is None:
            self._connection, _ = self._server.accept()
        self._connection.sendall(b"".join(pieces))

    def hang_up(self):
        if self._connection is not None:
            self._connection.close()
        self._connection = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.hang_up()
        self._server.close()
