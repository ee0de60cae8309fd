"""Real u-blox logs, against pyubx2 and RTKLIB's convbin."""

import random
from collections import Counter
from contextlib import suppress
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from pyubx2 import UBXReader

from drivers.formats.framer import Framer, Protocol
from drivers.formats.ubx import UbxDecoder, encode_frame
from drivers.formats.ubx.messages import Message
from drivers.navigation import lnav
from drivers.records import (
    Ephemeris,
    Flag,
    GalileoIonosphere,
    HealthWarning,
    Klobuchar,
    Observations,
    ReceiverFix,
    SbasMessage,
)
from drivers.signals import SIGNAL_CODES
from drivers.systems import SATELLITE_NAMES, NavMessage
from tests.drivers.navigation.samples import assert_same_ephemeris, assert_sound, convbin, decode, only
from tests.support import data

COLD, OXFORD, LOSSY = "l1-static-coldstart", "f9p-oxford-egnos", "dualfreq-5hz-lossy"
LEGACY, X20P, FNAV = "legacy-raw-msas", "x20p-sfrbx-only", "sfrbx-fnav-cnav"
CODES = {(0, 0): "1C", (0, 3): "2L", (0, 4): "2S", (2, 0): "1C", (2, 6): "7Q", (3, 0): "2I", (3, 2): "7I"}


@cache
def messages(name):
    frames = Framer().feed(data(f"logs/ubx-{name}.ubx").read_bytes())
    return [(int.from_bytes(body[:2]), body[4:]) for protocol, body in frames if protocol is Protocol.UBX]


@cache
def records(name):
    decoder, out = UbxDecoder(), []
    for message, payload in messages(name):
        with suppress(ValueError):
            out += decoder.decode(message, payload)
    return out


def pairs(name, wanted, step):
    """pyubx2's reading and ours, for every so many messages of one kind."""
    for payload in [payload for message, payload in messages(name) if message == wanted][::step]:
        yield UBXReader.parse(encode_frame(wanted, payload)), UbxDecoder().decode(wanted, payload)


def rows(epoch):
    columns = np.column_stack((epoch.range_m, epoch.phase_cycles, epoch.doppler_hz, epoch.cn0_dbhz))
    keys = zip(epoch.satellite, epoch.signal, strict=True)
    return {(SATELLITE_NAMES[a], SIGNAL_CODES[b]): row for (a, b), row in zip(keys, columns, strict=True)}


@pytest.mark.parametrize("name", [COLD, OXFORD, LOSSY])
def test_rawx_equals_pyubx2(name):
    compared = 0
    for theirs, ours in pairs(name, Message.RXM_RAWX, step=7):
        if theirs.week == 0:
            assert ours == []
            continue
        expected = {}
        for index in range(1, theirs.numMeas + 1):
            row = {key[:-3]: value for key, value in vars(theirs).items() if key.endswith(f"_{index:02d}")}
            if row["gnssId"] in (0, 2, 3) and (row["prValid"] or row["cpValid"]):
                key = (f"{'G EC'[row['gnssId']]}{row['svId']:02d}", CODES[row["gnssId"], row["sigId"]])
                range_m = row["prMes"] if row["prValid"] else np.nan
                phase = row["cpMes"] if row["cpValid"] else np.nan
                expected[key] = np.array([range_m, phase, row["doMes"], row["cno"]])
        (epoch,) = only(Observations, ours)
        assert (epoch.time.week, epoch.time.tow_s) == (theirs.week, theirs.rcvTow)
        np.testing.assert_equal(rows(epoch), expected)
        compared += len(expected)
    assert compared > 300


@pytest.mark.parametrize("name", [COLD, OXFORD])
def test_the_fix_equals_pyubx2(name):
    fixes = [(theirs, *ours) for theirs, ours in pairs(name, Message.NAV_PVT, step=5) if ours]
    assert len(fixes) > 20
    for theirs, ours in fixes:
        assert (ours.lat_deg, ours.lon_deg) == pytest.approx((theirs.lat, theirs.lon), abs=1e-9)
        assert ours.height_m in (theirs.height / 1000, None)
        assert ours.geoid_separation_m == (theirs.height - theirs.hMSL) / 1000
        assert ours.time.tow_s == theirs.iTOW / 1000
        assert ours.time.calendar().day == theirs.day


def test_flags_equal_pyubx2():
    levels = list(Flag)
    security = list(pairs(COLD, Message.SEC_SIG, step=1))
    assert {ours.jamming for _, (ours,) in security} == {Flag.OK, Flag.WARNING}
    for theirs, (ours,) in security:
        assert (ours.jamming, ours.spoofing) == (levels[theirs.jammingState], levels[theirs.spoofingState])
    for theirs, (ours,) in pairs(COLD, Message.NAV_STATUS, step=3):
        assert ours.spoofing == levels[theirs.spoofDetState]


@pytest.mark.parametrize("name", [COLD, OXFORD, LOSSY, LEGACY])
def test_measurements_and_ephemerides_equal_convbin(name, tmp_path):
    (epochs, stats), (navigation, _) = map(decode, convbin(data(f"logs/ubx-{name}.ubx"), tmp_path))
    assert stats.bad_frames == 0
    ours = {round(epoch.time.seconds, 3): epoch for epoch in only(Observations, records(name))}
    assert len(epochs) == len(ours) - {LEGACY: 5, LOSSY: 3}.get(name, 0)  # convbin misses these
    for epoch in epochs:
        mine, theirs = rows(ours[round(epoch.time.seconds, 3)]), rows(epoch)
        assert mine.keys() == theirs.keys()
        mine, theirs = (np.array([table[key] for key in mine]).reshape(-1, 4) for table in (mine, theirs))
        stated = ~np.isnan(theirs)  # RTKLIB leaves out phases that it finds noisy
        assert stated[:, 0].all()
        np.testing.assert_allclose(mine[stated], theirs[stated], rtol=0, atol=0.00051)
    ephemerides = {(e.satellite, e.message, e.toe): e for e in only(Ephemeris, records(name))}
    assert len(only(Ephemeris, navigation)) >= 9
    for theirs in only(Ephemeris, navigation):
        assert_same_ephemeris(ephemerides[theirs.satellite, theirs.message, theirs.toe], theirs)


def test_klobuchar_equals_convbin(tmp_path):
    _, navigation = convbin(data(f"logs/ubx-{OXFORD}.ubx"), tmp_path)
    (galileo,) = only(GalileoIonosphere, decode(navigation)[0])
    assert only(GalileoIonosphere, records(OXFORD))[-1].terms == pytest.approx(galileo.terms, rel=1e-3)
    (theirs,) = only(Klobuchar, decode(navigation)[0])
    (ours,) = {model for model in only(Klobuchar, records(OXFORD)) if model.system is theirs.system}
    assert ours.alpha + ours.beta == pytest.approx(theirs.alpha + theirs.beta, rel=5e-4, abs=0)


def test_fnav_and_inav_of_one_issue_describe_one_orbit():
    by_issue = {(e.satellite, e.issue, e.message): e for e in only(Ephemeris, records(FNAV))}
    both = [
        (e, by_issue[e.satellite, e.issue, NavMessage.INAV])
        for e in by_issue.values()
        if e.message is NavMessage.FNAV and (e.satellite, e.issue, NavMessage.INAV) in by_issue
    ]
    assert len(both) >= 5
    clock = {"af0": 5e-9, "af1": 1e-13}  # the two clocks are for different pairs of signals
    for fnav, inav in both:
        for name in set(Ephemeris.__slots__) - {"message", "health", "bgd_e5b_s"}:
            a, b = getattr(fnav, name), getattr(inav, name)
            assert abs(a - b) <= clock[name] if name in clock else a == b, name


@pytest.mark.parametrize(
    ("name", "unhealthy"), [(COLD, "E18"), (OXFORD, "G11"), (LOSSY, "G28"), (FNAV, "E14 C50")]
)
def test_only_unhealthy_satellites_draw_warnings(name, unhealthy):
    expected = set(unhealthy.split())
    assert {SATELLITE_NAMES[r.satellite] for r in only(HealthWarning, records(name))} == expected
    assert {SATELLITE_NAMES[r.satellite] for r in only(Ephemeris, records(name)) if r.health} == expected


@pytest.mark.parametrize("name", [COLD, X20P])
def test_eight_word_pages_are_read(name):
    counts = Counter(e.message for e in set(only(Ephemeris, records(name))))
    assert counts[NavMessage.INAV] >= 3


def test_our_parity_words_are_the_receivers():
    subframes = [p[8:] for m, p in messages(COLD) if m == Message.RXM_SFRBX and p[0] == 0]
    assert len(subframes) > 500
    # The log's second subframe has a wrong spare bit behind good parity, which only the closing zeros show.
    first, damaged, *rest = ((np.frombuffer(raw, "<u4") & 0x3FFFFFFF).tolist() for raw in subframes)
    for words in (first, *rest):
        assert lnav.add_parity(lnav.strip_parity(words)) == words
    with pytest.raises(ValueError, match="parity"):
        lnav.strip_parity(damaged)


@pytest.mark.parametrize(("name", "prn"), [(LEGACY, 129), (LEGACY, 137), (X20P, 136)])
def test_sbas_frames_come_each_second(name, prn):
    times = [message.time for message in only(SbasMessage, records(name)) if message.prn == prn]
    assert len(times) > 25
    assert {later - earlier for earlier, later in pairwise(times)} == {1.0}


def test_sbas_times_do_not_need_an_epoch_each_second():
    decoder, epochs, out = UbxDecoder(), 0, []
    for message, payload in messages(LEGACY):
        epochs += message == Message.RXM_RAW
        if message != Message.RXM_RAW or epochs % 10 == 1:
            out += decoder.decode(message, payload)
    assert only(SbasMessage, out) == only(SbasMessage, records(LEGACY))


def test_slips_are_rare_and_unflagged_phase_follows_doppler():
    last, flagged, total = {}, 0, 0
    for epoch in only(Observations, records(COLD)):
        for (key, (_, phase, doppler, _)), slip in zip(rows(epoch).items(), epoch.slip, strict=True):
            if not slip:
                time, earlier_phase, earlier_doppler = last[key]
                assert abs(phase - earlier_phase + (doppler + earlier_doppler) / 2 * (epoch.time - time)) < 10
            last[key], flagged, total = (epoch.time, phase, doppler), flagged + slip, total + 1
    assert flagged < 0.01 * total


def test_corrupt_payloads_are_refused_or_sound():
    rng, decoder, outcomes = random.Random(2), UbxDecoder(), Counter()
    samples = {Message.INF_ERROR: [b"txbuf alloc"], Message.INF_WARNING: [b"NMEA unknown msg"]}
    for name in (COLD, OXFORD, LEGACY, FNAV):
        for message, payload in messages(name):
            if message in set(Message):
                samples.setdefault(message, []).append(payload)
    assert set(samples) == set(Message)
    for message, payloads in samples.items():
        for _ in range(400):
            payload = bytearray(rng.choice(payloads))
            for _ in range(rng.choice((1, 3, 50))):
                at = rng.randrange(len(payload))
                payload[at : at + 2] = rng.choice((b"\xff\x7f", b"\xf0\x7f", b"\0\0", rng.randbytes(2)))
            try:
                out = decoder.decode(message, bytes(payload[: rng.choice((None, None, rng.randrange(99)))]))
            except ValueError:
                outcomes[ValueError] += 1
            else:
                assert_sound(out)
                outcomes.update(map(type, out))
    assert min(outcomes[ValueError], outcomes[Observations], outcomes[ReceiverFix]) > 50
