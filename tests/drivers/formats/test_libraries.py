"""pyrtcm, pyubx2 and pynmeagps do real work, and only when their messages turn up."""

import subprocess
import sys

import pynmeagps
import pyrtcm
import pytest
import pyubx2

from drivers.formats.rtcm import encode_ephemeris, encode_msm7
from drivers.formats.rtcm.ephemerides import decode_ephemeris
from drivers.formats.stream import Decoder
from drivers.formats.ubx.parsing import parse_once
from drivers.gpstime import GpsTime
from drivers.records import Ephemeris, Observations
from monitor import replay
from monitor.simulation.constellation import ephemerides
from monitor.simulation.plans import Plan
from monitor.simulation.scenarios import parked
from tests.drivers.formats import streams

TIME = GpsTime(2300, 400_000.0)


def spy_on(monkeypatch, library, name):
    made, real = [], getattr(library, name)

    def make(*arguments, **options):
        made.append(real(*arguments, **options))
        return made[-1]

    monkeypatch.setattr(library, name, make)
    decode_ephemeris.cache_clear()
    parse_once.cache_clear()
    return made


@pytest.mark.parametrize(
    ("library", "name", "log_format", "more", "identity"),
    [
        (pyrtcm, "RTCMMessage", "rtcm", b"", "1019"),
        (pyubx2, "UBXMessage", "ubx", streams.ubx_frame(0x0A09, bytes(60)), "MON-HW"),
        (pynmeagps, "NMEAMessage", "ubx", streams.sentence("GPZDA,200000.00,02,06,2025,00,00"), "GPZDA"),
    ],
    ids=["RTCM", "UBX", "NMEA"],
)
def test_a_replay_goes_through_the_library(tmp_path, monkeypatch, library, name, log_format, more, identity):
    (tmp_path / "log").write_bytes(more + b"".join(parked(Plan())[0].chunks(log_format, 2, "")))
    made = spy_on(monkeypatch, library, name)
    assert len(list(replay(tmp_path / "log"))) == 2
    assert identity in {message.identity for message in made}


def test_a_repeated_ephemeris_is_parsed_once(monkeypatch):
    made = spy_on(monkeypatch, pyrtcm, "RTCMMessage")
    stream = b"".join(map(encode_ephemeris, ephemerides(TIME)))
    assert (len(streams.only(Ephemeris, streams.decode(3 * stream, TIME))), len(made)) == (3 * 48, 48)


@pytest.mark.parametrize("number", [1005, 1006, 1013, 1019, 1029, 1033, 1042, 1044, 1045, 1046])
def test_what_pyrtcm_cannot_read_costs_its_own_message(number):
    decoder, epoch = Decoder(TIME), streams.observations(TIME)
    stream = streams.rtcm_frame((number << 4).to_bytes(2) + b"\xff" * 4) + encode_msm7(epoch, epoch.cn0_dbhz)
    assert [type(record) for record in decoder.feed(stream) + decoder.close()] == [Observations]
    assert decoder.stats.bad_frames == 1


@pytest.mark.parametrize("command", [[], ["run"], ["simulate"]])
def test_help_imports_none_of_them(command):
    line = [sys.executable, "-X", "importtime", "-m", "monitor", *command, "--help"]
    done = subprocess.run(line, check=True, capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"pyrtcm", "pyubx2", "pynmeagps"}
