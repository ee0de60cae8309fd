"""Sample records, and ways to decode and compare, for the tests of navigation data, UBX and RINEX."""

import dataclasses
import math
import subprocess

import numpy as np
import pytest

from drivers.formats.files import FileDecoder
from drivers.gpstime import GpsTime
from drivers.records import Ephemeris, Klobuchar, Observations
from drivers.systems import NavMessage
from tests.support import program

TOE = GpsTime(2300, 7200.0)
KLOBUCHAR = Klobuchar((2**-27, 2**-26, -(2**-24), -(2**-23)), (81920.0, 98304.0, -65536.0, -524288.0))
ORBIT = {
    "af0": -3.6e-4, "af1": 7.5e-12, "af2": 0.0, "sqrt_a": 5153.7, "eccentricity": 0.0091, "m0": -2.8,
    "delta_n": 3.8e-9, "omega0": 0.71, "omega_dot": -7.7e-9, "i0": 0.985, "i_dot": 3.5e-10, "perigee": -1.01,
    "cuc": 3.4e-6, "cus": 1.03e-5, "crc": 197.0, "crs": -66.25, "cic": 3.5e-8, "cis": -3.2e-8,
}  # fmt: skip
_OWN = {
    NavMessage.LNAV: {"satellite": 6, "tgd_s": 8 * 2**-31, "accuracy_m": 2.4},
    NavMessage.INAV: {"satellite": 71, "bgd_e5a_s": 2**-29, "bgd_e5b_s": -(2**-28), "accuracy_m": 3.12},
    NavMessage.FNAV: {"satellite": 71, "bgd_e5a_s": 2**-29, "accuracy_m": 3.12},
    # BeiDou counts toe in its own time, and the issue follows from it.
    NavMessage.D1: {
        "satellite": 149, "tgd_s": 123 * 1e-10, "tgd2_s": -45 * 1e-10, "accuracy_m": 2.4,
        "toe": TOE + 14, "toc": TOE + 14, "issue": 10,
    },
}  # fmt: skip


def ephemeris(message, **changes):
    fixed = {"message": message, "issue": 56, "toe": TOE, "toc": TOE, "health": 0}
    return Ephemeris(**(fixed | ORBIT | _OWN[message] | changes))


def decode(content, size=65536, near=None):
    """The records in these bytes, and the counts."""
    decoder = FileDecoder(near)
    records = [
        r for start in range(0, len(content), size) for r in decoder.feed(content[start : start + size])
    ]
    return records + decoder.close(), decoder.stats


def only(kind, records):
    return [record for record in records if isinstance(record, kind)]


def comparable(records):
    """Observations have no equality of their own."""
    return [
        (r.time, *(getattr(r, f.name).tobytes() for f in dataclasses.fields(r)[1:-1]))
        if isinstance(r, Observations)
        else r
        for r in records
    ]


def assert_same_ephemeris(ours, theirs, rel=1e-11):
    for field in dataclasses.fields(ours):
        a, b = getattr(ours, field.name), getattr(theirs, field.name)
        if field.name != "sent":
            assert a == (pytest.approx(b, rel=rel, abs=0) if isinstance(b, float) else b), field.name


def assert_sound(records):
    """Nothing is infinite, only arrays hold NaN, no row comes twice, and times can be printed."""
    for record in records:
        for value in (getattr(record, field.name) for field in dataclasses.fields(record)):
            if isinstance(value, np.ndarray):
                assert not np.isinf(value).any()
            elif isinstance(value, float | tuple) and not hasattr(record, "satellites"):
                assert all(map(math.isfinite, np.atleast_1d(value)))
            elif isinstance(value, GpsTime):
                assert 0 <= value.tow_s < 604_800
                assert value.utc_text()
        if isinstance(record, Observations):
            assert len(set(zip(record.satellite, record.signal, strict=True))) == len(record.signal)


def convbin(log, folder, version="3.03"):
    """RTKLIB's observation and navigation files for a UBX log."""
    obs, nav = folder / f"{version}.obs", folder / f"{version}.nav"
    options = ["-r", "ubx", "-v", version, "-od", "-os", "-oi", "-ol", "-f", "6", "-o", obs, "-n", nav]
    subprocess.run([program("convbin"), *options, log], check=True, capture_output=True)
    return (path.read_bytes() if path.exists() else b"" for path in (obs, nav))
