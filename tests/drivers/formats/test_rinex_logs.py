"""Real RINEX files, against Hatanaka's programs and RTKLIB's convbin."""

import gzip
import random
import re
from collections import Counter
from importlib.resources import files

import hatanaka
import numpy as np
import pytest

from drivers.errors import InputError
from drivers.records import Ephemeris, Klobuchar, Observations
from drivers.systems import PER_SYSTEM, NavMessage, System
from tests.drivers.navigation.samples import assert_sound, comparable, convbin, decode, only
from tests.support import data


def compacted(obs):
    """convbin flags phases that it leaves blank, which the compact form of RINEX 2 cannot hold."""
    head, mark, body = obs.partition(b"END OF HEADER")
    return hatanaka.rnx2crx(head + mark + re.sub(rb" {14}[1-3] ", b" " * 16, body))


def test_a_day_of_compact_rinex_equals_what_crx2rnx_restores():
    packed = data("logs/rinex-esbc-24h.crx.gz").read_bytes()
    epochs, stats = decode(packed)
    assert (len(epochs), stats.bad_frames, stats.bytes) == (2880, 0, len(packed))
    assert comparable(epochs) == comparable(decode(hatanaka.decompress(packed))[0])


def test_the_sample_of_the_hatanaka_package():
    """Its columns are a little off, and one satellite is written "G 7"."""
    folder = files("hatanaka") / "test" / "data"
    compact, plain = (decode((folder / name).read_bytes())[0] for name in ("sample.crx", "sample.rnx"))
    assert comparable(compact) == comparable(plain)
    assert set(plain[0].satellite) == {7, 13, 20, 31, 32}


def test_every_record_of_a_day_is_read():
    packed = data("logs/rinex-esbc-24h.nav.gz").read_bytes()
    records, stats = decode(packed)
    body = gzip.decompress(packed).partition(b"END OF HEADER")[2]
    counts = Counter(record.message for record in only(Ephemeris, records))
    assert counts[NavMessage.LNAV] == body.count(b"\nG") + body.count(b"\nJ")
    assert counts[NavMessage.D1] == body.count(b"\nC")
    assert counts[NavMessage.FNAV] == body.count(b" 2.580000000000e+02 2.111")
    assert counts[NavMessage.FNAV] + counts[NavMessage.INAV] == body.count(b"\nE")
    assert (len(only(Klobuchar, records)), stats.bad_frames) == (1, 0)
    assert all(abs(record.sent - record.toe) < 4 * 3600 for record in only(Ephemeris, records))


def test_a_range_without_a_phase_is_kept():
    first = decode(data("logs/rinex-kamakura-rover.obs").read_bytes()[:20_000])[0][0]
    e02 = first.satellite == 66
    assert first.range_m[e02].tolist() == [28187222.822, 28187226.047, 28187223.439]
    assert np.isnan(first.phase_cycles[e02]).all()


def test_version_2_says_what_version_3_says(tmp_path):
    log = data("logs/ubx-f9p-oxford-egnos.ubx")
    (old_obs, old_nav), (new_obs, new_nav) = convbin(log, tmp_path, "2.11"), convbin(log, tmp_path)
    old, new = decode(old_obs)[0], decode(new_obs)[0]
    assert len(old) == 114
    for a, b, c in zip(old, new, decode(compacted(old_obs))[0], strict=True):
        assert comparable([a]) == comparable([c])
        assert a.time == b.time
        shared = b.satellite < System.BEIDOU * PER_SYSTEM  # RINEX 2 has no BeiDou
        for name in ("satellite", "range_m", "phase_cycles", "doppler_hz", "cn0_dbhz", "slip", "half_cycle"):
            np.testing.assert_array_equal(getattr(a, name), getattr(b, name)[shared])
    gps = [record for record in only(Ephemeris, decode(new_nav)[0]) if record.message is NavMessage.LNAV]
    assert only(Ephemeris, decode(old_nav)[0]) == gps != []


@pytest.mark.parametrize("kind", ["obs 2", "obs 3", "crx 2", "crx 3", "nav 2", "nav 3"])
def test_corrupt_files_are_refused_or_sound(kind, tmp_path):
    obs, nav = convbin(data("logs/ubx-f9p-oxford-egnos.ubx"), tmp_path, "2.11" if "2" in kind else "3.03")
    whole = {"obs": obs, "crx": compacted(obs), "nav": nav}[kind[:3]][:12_000]
    rng, found = random.Random(kind), 0
    pieces = (
        b"\n",
        b" ",
        b"9",
        b"-",
        b"&",
        b">",
        b"9&",
        b"nan",
        b"inf",
        b"e999",
        b"\xb2",
        b"\0",
        b"9" * 400,
        b"",
    )
    for _ in range(120):
        text = bytearray(whole)
        for _ in range(rng.choice((1, 5, 40))):
            at, piece = rng.randrange(len(text)), rng.choice(pieces)
            text[at : at + rng.choice((len(piece), len(piece), 0, 90))] = piece
        try:
            records, _ = decode(bytes(text))
        except InputError:
            continue
        assert_sound(records)
        found += len(only(Observations | Ephemeris, records))
    assert found > 50
