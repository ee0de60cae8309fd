"""A receiver's errors and warnings, and when the libraries that read them are loaded."""

import subprocess
import sys

import pytest

from drivers.formats.ubx import encode_frame
from drivers.records import Remark
from tests.drivers.formats.streams import decode, log, only, sentence


def in_ubx(kind, text):
    return encode_frame(0x0400 + kind, text.encode())


def in_nmea(kind, text):
    return sentence(f"GNTXT,01,01,{kind:02d},{text}")


@pytest.mark.parametrize("written", [in_ubx, in_nmea])
@pytest.mark.parametrize(
    ("kind", "text", "code"),
    [
        (0, "txbuf alloc", "receiver_overrun"),
        (0, "inv sig cfg", "receiver_error"),
        (1, "More than 100 frame errors, UART RX was disabled", "receiver_warning"),
        (1, "ANTENNA OK", None),
        (2, "u-blox AG - www.u-blox.com", None),
    ],
)
def test_errors_and_warnings_are_passed_on_and_other_text_is_not(written, kind, text, code):
    remarks = decode(written(kind, text))
    assert [remark.code for remark in remarks] == ([code] if code else [])
    assert all(text in remark.message and not remark.caution for remark in remarks)


def test_the_text_stays_short_printable_and_free_of_passwords():
    (remark,) = decode(encode_frame(0x0400, b"\x1b[2J\xff\n ntrip://me:hunter2@host " + b"x" * 4000))
    assert remark.message.isascii() and remark.message.isprintable()
    assert len(remark.message) < 130 and "hunter2" not in remark.message


def test_a_real_receivers_warning():
    remarks = only(Remark, decode(log("ubx-f9p-oxford-egnos.ubx")))
    assert {remark.message for remark in remarks} == {"The receiver warns: 'DGNSS long baseline (1711 km)'"}


@pytest.mark.parametrize(
    ("stream", "loaded"),
    [
        (encode_frame(0x0215, bytes(16)), "False False"),
        (in_nmea(0, "a"), "False True"),
        (in_ubx(0, "a"), "True True"),  # pyubx2 imports pynmeagps
    ],
    ids=["raw", "nmea", "ubx"],
)
def test_a_library_is_loaded_when_it_is_first_needed(stream, loaded):
    script = (
        f"import sys; from drivers.formats.stream import Decoder; Decoder().feed({stream!r}); "
        "print('pyubx2' in sys.modules, 'pynmeagps' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == loaded
