"""Decoding and encoding: real frames, and frames packed here at the standard's bit offsets."""

import random
from collections import Counter

import pytest
from pytest import approx

from drivers.formats.files import FileDecoder
from drivers.gpstime import GpsTime
from drivers.navigation import sbas_messages as m
from drivers.navigation.sbas_decode import decode, message_type
from drivers.navigation.sbas_encode import encode
from drivers.navigation.sbas_frame import is_sound
from drivers.records import Ephemeris, SbasMessage
from monitor.broadcast.sbas.geos import Geo
from tests.monitor.services.sbas.air import START
from tests.monitor.services.sbas.glab import records
from tests.support import data


def packed(kind, *fields):
    """From (offset, width, count)."""
    return sum(count % 2**width << 250 - at - width for at, width, count in ((8, 6, kind), *fields))


def heard(name):
    decoder = FileDecoder(GpsTime(2353, 0.0))
    found = decoder.feed(data(name).read_bytes()) + decoder.close()
    return [record for record in found if isinstance(record, SbasMessage)]


def test_type_5():
    content = decode(packed(5, (14, 2, 2), (16, 2, 1), (30, 12, -9), (178, 4, 11)))
    assert content == (3, 2, 1, (0, -1.125) + (0,) * 11, (0, 11) + (0,) * 11)


def test_type_6():
    content = decode(packed(6, (14, 2, 1), (20, 2, 3), (22, 4, 7), (222, 4, 15)))
    assert content == ((1, 0, 0, 3), (7,) + (0,) * 49 + (15,))


def test_type_10():
    content = decode(packed(10, (101, 6, 3), (126, 10, 200), (136, 1, 1), (138, 7, 5)))
    assert content == approx((0,) * 9 + (1.5, 0, 0, 0.001, 1, 0, 0.5))


def test_type_24():
    fast = (74, 12, -4), (106, 4, 9), (110, 2, 1), (112, 2, 2), (114, 2, 3)
    half = (172, 6, 33), (178, 8, 200), (186, 9, -3), (213, 10, 5), (223, 2, 1)
    assert decode(packed(24, *fast, *half)) == m.Mixed(
        m.FastCorrections(2, 3, 1, (0,) * 5 + (-0.5,), (0,) * 5 + (9,)),
        (m.LongTerm(1, 33, 200, (-0.375, 0, 0), 5 * 2**-31),),
    )


def test_type_27():
    head = (14, 3, 5), (17, 3, 1), (20, 3, 1), (23, 3, 2), (26, 2, 3), (28, 4, 2), (32, 4, 15)
    second = (71, 8, -20), (79, 9, -170), (88, 8, 30), (96, 9, 40), (105, 1, 1)
    assert decode(packed(27, *head, *second)) == (5, 2, 2, 3, 2, 15, ((0,) * 5, (-20, -170, 30, 40, 1)))


@pytest.mark.parametrize(
    ("name", "types"),
    [
        ("logs/ubx-f9p-oxford-egnos.ubx", {1, 2, 3, 7, 10, 17, 18, 24, 26, 27}),
        ("logs/ubx-x20p-sfrbx-only.ubx", {0, 2, 3, 4, 24, 25, 26, 28}),
        ("logs/ubx-sfrbx-fnav-cnav.ubx", {1, 2, 3, 4, 7, 9, 10, 17, 18, 25, 26, 28}),
        ("sbas/asia-2025/kass-prn134.ems", {9, 25, 27}),
    ],
)
def test_real_frames_decode_and_encode_again(name, types):
    messages = heard(name)[:600]
    assert types <= {message_type(message.bits) for message in messages if decode(message.bits)}
    for message in messages:
        if content := decode(message.bits):
            frame = encode(content, message.time)
            assert is_sound(frame)
            assert decode(frame) == content
            # Systems fill type 9's spare bits, and the empty halves of type 25, as they please.
            assert frame == message.bits or message_type(frame) in (9, 25)


def geos_of(name):
    geos = {}
    for message in heard(name):
        geos.setdefault(message.prn, Geo(message.prn, test_mode=False)).take(
            message.bits, message.time.seconds
        )
    return geos


def test_egnos_type_24_names_the_ephemerides_that_gps_was_sending():
    name = "logs/ubx-f9p-oxford-egnos.ubx"
    geo = geos_of(name)[136]
    issues = {e.satellite: e.issue for e in records(name) if isinstance(e, Ephemeris) and e.satellite < 64}
    named = {
        prn: track.long_terms[0].value.iode for prn, track in geo.broadcast.tracks.items() if track.long_terms
    }
    common = set(issues) & set(named)
    assert len(common) >= 5
    assert {prn: named[prn] for prn in common} == {prn: issues[prn] for prn in common}
    assert geo.provider == "EGNOS"
    assert geo.broadcast.regions.value[0].regions == ((72, -40, 20, 40, 1),)  # Europe


def test_the_waas_geos_are_where_they_are_known_to_be():
    geos = geos_of("logs/ubx-sfrbx-fnav-cnav.ubx")
    assert {prn: geo.lon_deg for prn, geo in geos.items()} == approx(
        {131: -117, 133: -129, 135: -125}, abs=0.2
    )
    assert Counter(geo.provider for geo in geos.values())["WAAS"] == 2


def test_any_bits_at_all_are_taken_without_error():
    rng, geo = random.Random(5), Geo(123, test_mode=True)
    for second in range(6000):
        body = rng.getrandbits(236) & rng.getrandbits(236) & rng.choice([-1, rng.getrandbits(236)])
        geo.take(rng.randrange(30) << 236 | body, float(second))
        geo.broadcast.grid.at(rng.uniform(-90, 90), rng.uniform(-180, 180), second + 2.0, None)
    assert geo.broadcast.mask is not None


def test_what_does_not_fit_is_refused():
    with pytest.raises(ValueError, match="does not fit"):
        encode(m.FastCorrections(0, 0, 0, (256.0,) * 13, (0,) * 13), START)
    with pytest.raises(ValueError, match="too many"):
        encode(m.LongTerms((m.LongTerm(0, 1, 1, (0, 0, 0), 0),) * 5), START)
