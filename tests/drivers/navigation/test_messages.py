"""The three messages, from records to pages and back. Real pages are tested with the UBX logs."""

import random
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.gpstime import GpsTime
from drivers.navigation import fnav, inav, lnav, sbas_frame
from drivers.navigation.assembly import MAX_PAGE_AGE_S, Assembler
from drivers.navigation.layout import Page
from drivers.records import Ephemeris, HealthWarning, Klobuchar, LeapSeconds
from drivers.systems import NavMessage
from tests.drivers.navigation.samples import KLOBUCHAR, ORBIT, TOE, ephemeris, only

LNAV, INAV, FNAV, _ = NavMessage
START = TOE + 300
each_message = pytest.mark.parametrize("message", [LNAV, INAV, FNAV])  # D1 has no issue numbers


def pages(record, start=START):
    """One whole set. The page that carries health comes first."""
    if record.message is LNAV:
        return [lnav.decode(lnav.encode(record, start + second, None, 18)) for second in (0, 6, 12)]
    if record.message is INAV:
        return [inav.decode(*inav.encode(record, start + second, 18)) for second in (25, 1, 3, 21, 23)]
    return [fnav.decode(fnav.encode(record, start + second, 18)) for second in (0, 10, 20, 30)]


def assembler(now=START):
    made = Assembler()
    made.tick(now)
    return made


def add(to, record, some_pages):
    return [out for page in some_pages for out in to.add(record.satellite, page)]


def assembled(record, start=START):
    (out,) = only(Ephemeris, add(assembler(start), record, pages(record, start)))
    return out


@each_message
@given(factor=st.floats(0.6, 1.1), turn=st.floats(-3.1, 3.1), issue=st.integers(0, 255))
def test_values_return_within_their_resolution(message, factor, turn, issue):
    orbit = {name: value * factor for name, value in ORBIT.items()} | {"m0": turn}
    sent = ephemeris(message, issue=issue, **orbit)
    received = assembled(sent)
    assert replace(received, **orbit) == sent
    steps = {"af0": 2**-31, "sqrt_a": 2**-19, "eccentricity": 2**-33, "crc": 2**-5, "crs": 2**-5}
    steps |= dict.fromkeys(("af1", "delta_n", "omega_dot", "i_dot"), 4e-13)
    for name, value in orbit.items():
        assert getattr(received, name) == pytest.approx(value, rel=0, abs=steps.get(name, 2**-29) / 2), name
    assert assembled(received) == received


@each_message
@pytest.mark.parametrize("changes", [{"af0": 1.0}, {"toe": TOE + 1}])
def test_what_cannot_be_broadcast_is_refused(message, changes):
    with pytest.raises(ValueError, match=r"af0|toe"):
        pages(ephemeris(message, **changes))


@each_message
def test_each_whole_set_gives_one_ephemeris(message):
    record, to = ephemeris(message), assembler()
    assert len(only(Ephemeris, add(to, record, pages(record) * 2))) == 2
    assert not only(Ephemeris, add(to, record, pages(record)[1:] * 2))


@each_message
def test_issues_are_never_mixed(message):
    old, new, to = ephemeris(message), ephemeris(message, issue=57, m0=1.0), assembler()
    assert not only(Ephemeris, add(to, old, pages(old)[:-1] + pages(new)[-1:]))
    assert only(Ephemeris, add(to, new, pages(new)[:-1])) == [assembled(new)]


@each_message
@pytest.mark.parametrize("steps_s", [(MAX_PAGE_AGE_S - 10, 20), (604_800,)])
def test_old_pages_are_never_used(message, steps_s):
    record, to = ephemeris(message), assembler()
    add(to, record, pages(record)[:1])
    for step_s in steps_s:
        to.tick(to.now + step_s)
    assert not only(Ephemeris, add(to, record, pages(record)[1:]))


@pytest.mark.parametrize(
    ("message", "health"),
    [(LNAV, 1), (LNAV, 63), *((INAV, 1 << bit) for bit in (0, 1, 2, 6, 7, 8)), (FNAV, 8), (FNAV, 48)],
)
def test_bad_health_warns_at_once(message, health):
    record = ephemeris(message, health=health)
    assert add(assembler(), record, pages(record)[:1]) == [HealthWarning(record.satellite, message)]
    assert assembled(record).health == health


@each_message
def test_no_accuracy_prediction_warns(message):
    record = ephemeris(message, accuracy_m=None)
    assert only(HealthWarning, add(assembler(), record, pages(record)))
    assert assembled(record).accuracy_m is None


def test_an_alert_in_any_subframe_is_not_lifted_by_earlier_ones():
    record, to = ephemeris(LNAV), assembler()
    first, second, third = pages(record)
    alert = lnav.decode(lnav.encode(replace(record, alert=True), START + 24, None, 18))
    warning, tainted = add(to, record, [first, second, alert, third])
    assert warning == HealthWarning(record.satellite, LNAV)
    assert tainted.alert
    assert not add(to, record, pages(record))[0].alert


def test_galileo_dummy_pages_warn():
    page = 63 << fnav.PAGE_BITS - 6
    assert assembler().add(71, fnav.decode(page | fnav._crc(page))) == [HealthWarning(71, FNAV)]
    odd = 1 << inav.HALF_BITS - 1
    for even in (63 << 106, 1 << 112):  # a dummy word, and an alert page
        assert assembler().add(71, inav.decode(even, odd | inav._crc(even, odd) << 8)) == [
            HealthWarning(71, INAV)
        ]


@pytest.mark.parametrize("message", [INAV, FNAV])
def test_pages_of_another_satellite_are_refused(message):
    with pytest.raises(ValueError, match="another satellite"):
        add(assembler(), ephemeris(message, satellite=72), pages(ephemeris(message)))


@each_message
def test_an_impossible_orbit_warns(message):
    record = ephemeris(message, sqrt_a=0.0)
    records = add(assembler(), record, pages(record))
    assert only(HealthWarning, records)
    assert not only(Ephemeris, records)


@each_message
@pytest.mark.parametrize(
    ("start", "toe"),
    [(GpsTime(2047, 604_500.0), GpsTime(2048, 0.0)), (GpsTime(2048, 0.0), GpsTime(2047, 602_400.0))],
)
def test_toe_may_lie_in_another_week(message, start, toe):
    assert assembled(ephemeris(message, toe=toe, toc=toe), start).toe == toe


def test_gps_waits_for_the_week_which_galileo_can_give():
    gps, galileo, to = ephemeris(LNAV), ephemeris(INAV), Assembler()
    assert add(to, gps, pages(gps)) + to.release() == []
    add(to, galileo, pages(galileo)[:1])
    assert to.release() == [assembled(gps)]
    assert to.release() == []


def test_a_warning_cancels_an_ephemeris_that_waits():
    gps, to = ephemeris(LNAV), Assembler()
    add(to, gps, pages(gps) + pages(replace(gps, health=63))[:1])
    to.tick(START)
    assert to.release() == []


def test_the_ionosphere_page():
    page = lnav.decode(lnav.encode(ephemeris(LNAV), START + 18, KLOBUCHAR, 18))
    assert assembler().add(6, page) == [KLOBUCHAR, LeapSeconds(18)]
    assert not only(
        Klobuchar, assembler().add(6, lnav.decode(lnav.encode(ephemeris(LNAV), START + 18, None, 18)))
    )


@pytest.mark.parametrize(("now", "leap_s"), [(GpsTime(1930, 10.0), 17), (GpsTime(1930, 30.0), 18)])
def test_the_leap_second_that_ended_2016(now, leap_s):
    page = Page(LNAV, 4, {"leap_s": 17, "next_leap_s": 18, "leap_week": 1929 % 256, "leap_day": 7})
    assert assembler(now).add(6, page) == [LeapSeconds(leap_s)]


def test_any_wrong_lnav_bit_is_caught():
    subframe = lnav.encode(ephemeris(LNAV), START, None, 18)
    words = lnav.add_parity(subframe)
    assert lnav.decode(lnav.strip_parity(words)) == lnav.decode(subframe)
    for index, bit in (divmod(place, 30) for place in range(300)):
        with pytest.raises(ValueError, match="parity"):
            lnav.strip_parity([word ^ (at == index) << bit for at, word in enumerate(words)])


def test_any_wrong_galileo_bit_is_caught():
    even, odd = inav.encode(ephemeris(INAV), START + 1, 18)
    for wrong in (
        1 << bit for bit in range(8, 2 * inav.HALF_BITS)
    ):  # the last eight bits lie outside the CRC
        with pytest.raises(ValueError, match="I/NAV"):
            inav.decode(even ^ wrong >> inav.HALF_BITS, odd ^ wrong % (1 << inav.HALF_BITS))
    page = fnav.encode(ephemeris(FNAV), START, 18)
    for bit in range(fnav.PAGE_BITS):
        with pytest.raises(ValueError, match="CRC"):
            fnav.decode(page ^ 1 << bit)


def test_random_pages_behind_a_good_check_give_only_possible_orbits():
    rng, to, count = random.Random(1), assembler(), 0
    for _ in range(1000):
        for number, issue_at in ((1, 12), (2, 6), (3, 6), (4, 6)):
            # The type, the satellite and the issue are kept right, so that sets complete.
            head = (number << 6 | 7 if number == 1 else number) << 10
            free = fnav.PAGE_BITS - issue_at - 10
            page = (head << free | rng.getrandbits(free)) >> 24 << 24
            try:
                records = to.add(71, fnav.decode(page | fnav._crc(page)))
            except ValueError:
                continue
            for record in only(Ephemeris, records):
                count += 1
                assert record.sqrt_a > 2500
                assert 0 <= record.eccentricity <= 0.5
    assert count > 20


@pytest.mark.parametrize(("preamble", "second"), [(0x53, 300), (0x9A, 301), (0xC6, 299)])
def test_an_sbas_time_fits_its_preamble(preamble, second):
    frame = preamble << 242
    frame |= sbas_frame.frame_crc(frame)
    assert sbas_frame.is_sound(frame)
    assert not sbas_frame.is_sound(frame ^ 1 << 100)
    assert sbas_frame.start_time(frame, GpsTime(2300, 299.992)) == GpsTime(2300, second)
