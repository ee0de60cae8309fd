"""Clock and orbit corrections on constructed messages. Each expected value is worked out from DO-229.

With ai = 10, a is 1.5 mm/s², and I_fc is 30 s for precision approach and 45 s otherwise.
"""

from dataclasses import replace

import pytest
from pytest import approx

from drivers.navigation import sbas_messages as m
from monitor.broadcast.sbas.geos import State
from monitor.broadcast.sbas.reasons import Unfit
from monitor.broadcast.sbas.tables import NON_PRECISION, PRECISION
from monitor.services.sbas import udre_factor
from monitor.services.sbas.corrections import Correction, sigma_flt_m
from tests.monitor.services.sbas.air import (
    DEGRADATION,
    EPHEMERIDES,
    IODE,
    PRN,
    correction,
    fast,
    hear,
    long_term,
    preamble,
    steady,
)

PAIR = {10: fast(0, 1.0), 16: fast(1, 1.75)}


def integrity(iodf, udrei):
    return m.Integrity((iodf,) * 4, (udrei,) * 51)


def usable(*arguments, **options):
    return isinstance(correction(*arguments, **options), Correction)


def test_corrections_and_their_bound():
    c = correction(preamble() | PAIR, 20)
    assert (c.prc_m, c.rrc_term_m, c.offset_m) == (1.75, 0.5, [1.0, -2.0, 0.5])  # 0.75 m / 6 s × 4 s
    assert c.clock_m == approx(0.558407)
    assert c.epsilons == approx((0.027, 0, 0, 0))  # 0.0015 × (4 + 2)² / 2
    assert sigma_flt_m(c, 2.0, DEGRADATION) == approx(1.850732)  # 2 × √0.8315 + 0.027


def test_a_frame_waits_for_its_last_bit():
    said = preamble() | PAIR | {22: fast(2, 5.0)}
    assert [correction(said, at_s).prc_m for at_s in (22, 23, 23.1, 23.2, 23.999)] == [1.75] * 3 + [5.0] * 2


def test_type_5_serves_slots_from_40():
    numbers = (*range(1, 43),)
    said = preamble(numbers=numbers) | {10: fast(0, 2.0, block=3, entry=1)}
    assert hear(said, 12).broadcast.tracks[41].fast[-1].prc_m == 2.0


def test_type_24_is_a_block_of_its_own_and_a_long_term_correction():
    def mixed(iodf, prc_m):
        short = m.FastCorrections(0, iodf, 0, (prc_m,) + (0.0,) * 5, (3,) * 6)
        return m.Mixed(short, (m.LongTerm(0, 1, IODE, (3.0, 0.0, 0.0), 0.0),))

    c = correction(preamble() | {10: mixed(0, -1.0), 16: mixed(1, -2.5)}, 18)
    assert (c.prc_m, c.rrc_term_m, c.offset_m, c.sigma_udre_m**2) == (-2.5, -0.5, [3, 0, 0], approx(0.283))


@pytest.mark.parametrize(
    ("iodf", "variance_m2", "epsilon_fc_m"),
    [(1, 1.8709, 0.012), (3, 1.8709, 0.048), (2, 0.8315, 0.048)],  # from second 20 or from second 16
)
def test_type_6_counts_with_the_same_iodf_or_as_an_alert(iodf, variance_m2, epsilon_fc_m):
    c = correction(preamble() | PAIR | {20: integrity(iodf, 7)}, 22)
    assert (c.sigma_udre_m**2, c.epsilons.fc_m) == approx((variance_m2, epsilon_fc_m))


@pytest.mark.parametrize(
    ("said", "at_s", "rrc_term_m", "epsilon_m"),
    [
        # A lost message: (0.0015 × 30 / 4 + 0.12 / 12) × 4.
        ({10: fast(0, 1.0), 22: fast(2, 2.5)}, 26, 0.5, 0.085),
        # An alert pairs with the correction nearest 15 s back: (0.0015 × 2 / 2 + 0.12 / 13) × 2.
        (PAIR | {22: fast(2, 9.0), 23: fast(3, 4.25)}, 25, 0.5, 0.0214615),
        (PAIR | {22: fast(2, 9.0), 25: fast(3, 4.75)}, 27, 0.5, 0.0),
    ],
)
def test_range_rate_degradation(said, at_s, rrc_term_m, epsilon_m):
    c = correction(preamble() | said, at_s)
    assert (c.rrc_term_m, c.epsilons.rrc_m) == approx((rrc_term_m, epsilon_m), abs=1e-7)


def test_no_range_rate_where_ai_is_zero():
    c = correction(preamble(ai=0) | {10: fast(0, 1.0), 22: fast(2, 2.5)}, 26)
    assert (c.rrc_term_m, c.epsilons.fc_m, c.epsilons.rrc_m) == (0, 0, 0)


@pytest.mark.parametrize(
    ("said", "at_s"),
    [({10: fast(0)}, 12), ({10: fast(0), 41: fast(1)}, 43), ({10: fast(0), 11: fast(1)}, 21)],
    ids=["one correction", "further apart than I_fc", "older than eight intervals"],
)
def test_a_range_rate_needs_two_good_corrections(said, at_s):
    assert correction(preamble() | said, at_s) is Unfit.NO_RANGE_RATE


def test_the_shortest_i_fc_in_the_mask_limits_the_range_rate():
    said = preamble() | {10: fast(0), 28: fast(1)}
    assert usable(said, 30)
    assert correction(said | {1: m.FastDegradation(2, 0, (10, 15) + (0,) * 49)}, 30) is Unfit.NO_RANGE_RATE


@pytest.mark.parametrize(("at_s", "epsilon_m"), [(52, 0.0), (53, 0.3), (104, 0.6)])
def test_long_term_degradation_without_rates(at_s, epsilon_m):
    assert correction(preamble() | steady(10, 110), at_s).epsilons.ltc_m == approx(epsilon_m)


@pytest.mark.parametrize(("at_s", "epsilon_m"), [(22, 0.12), (32, 0.08), (100, 0.0), (157, 0.18)])
def test_long_term_corrections_with_rates(at_s, epsilon_m):
    moving = long_term(rate_m_s=(2**-5, 0.0, 0.0), drift_s_s=2**-35, day_s=7232)
    c = correction(preamble() | {3: moving} | steady(10, 160), at_s)
    assert c.epsilons.ltc_m == approx(epsilon_m)
    assert c.offset_m[0] == approx(1 + (at_s - 32) / 32)
    assert c.clock_m == approx(0.558407 + 0.00872511 * (at_s - 32), abs=1e-5)


def test_a_time_of_day_before_midnight_is_yesterdays():
    moving = long_term(rate_m_s=(2**-11, 0.0, 0.0), day_s=86_384)
    assert correction(preamble() | {3: moving} | PAIR, 20).offset_m[0] == approx(1 + 7236 / 2048)


def test_terms_add_as_squares_when_type_10_says_so():
    rss = DEGRADATION._replace(rss_udre=1)
    c = correction(preamble(degradation=rss) | {40: fast(0), 52: fast(2)}, 56)
    assert sigma_flt_m(c, 1.0, rss) == approx(0.964082)  # √(0.8315 + 0.027² + 0.085² + 0.3²)


def test_non_precision_pays_for_old_data_and_for_no_type_10():
    said = preamble() | steady(10, 300) | {200: preamble()[1], 201: DEGRADATION}
    assert [correction(said, at_s, NON_PRECISION).epsilons.er_m for at_s in (244, 245)] == [0, 1.5]
    del said[2]
    assert correction(said, 20) is Unfit.NO_DEGRADATION
    assert sigma_flt_m(correction(said, 20, NON_PRECISION), 1.0, None) == approx(8.911866)


def without(*seconds):
    """A broadcast of 700 s in which the messages of these opening seconds are never repeated."""
    opening = preamble() | {5: m.Covariances(0, (m.Covariance(1, 0, (1, 1, 1, 32), (0,) * 6),))}
    repeats = {s + lap: said for s, said in opening.items() if s not in seconds for lap in range(0, 700, 96)}
    return opening | repeats | steady(10, 700)


CONFIRMED = preamble() | PAIR | {second: integrity(1, 5) for second in range(20, 70, 6)}


@pytest.mark.parametrize(
    ("said", "last_s", "last_non_precision_s", "reason"),
    [
        (preamble() | PAIR, 29, 35, Unfit.UDRE_TIMED_OUT),
        (CONFIRMED, 47, 62, Unfit.NO_FAST),
        (without(0), 601, 601, Unfit.NO_MASK),
        (without(1), 242, None, Unfit.NO_FAST_DEGRADATION),
        (without(2), 243, None, Unfit.NO_DEGRADATION),
        (without(3), 244, 364, Unfit.NO_LONG_TERM),
        (without(5), 246, 366, Unfit.NO_COVARIANCE),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_time_outs_count_from_the_last_bit(said, last_s, last_non_precision_s, reason):
    for mode, at_s in ((PRECISION, last_s), (NON_PRECISION, last_non_precision_s)):
        if at_s is None:
            assert correction(said, 370, mode).epsilons is None
        else:
            assert usable(said, at_s, mode)
            assert correction(said, at_s + 1, mode) is reason


@pytest.mark.parametrize(
    ("udrei", "reason", "non_precision"),
    [(12, Unfit.UDRE_TOO_LARGE, True), (14, Unfit.NOT_MONITORED, False), (15, Unfit.DO_NOT_USE, False)],
)
def test_large_udreis(udrei, reason, non_precision):
    for alert in (fast(3, udrei=udrei), integrity(3, udrei)):
        assert correction(preamble() | PAIR | {19: alert}, 21) is reason
        assert usable(preamble() | PAIR | {19: alert}, 21, NON_PRECISION) == non_precision


def test_after_do_not_use_two_new_corrections_are_needed():
    said = preamble() | PAIR | {19: integrity(3, 15), 20: integrity(3, 5), 22: fast(2), 28: fast(0)}
    assert [usable(said, at_s) for at_s in (22, 24, 30)] == [False, False, True]


def test_a_change_of_mask_causes_no_outage_and_no_mix_up():
    change = {18: m.PrnMask(1, (3, PRN, 9)), 22: fast(2, 2.5, iodp=1, entry=1)}
    assert correction(preamble() | PAIR | change, 21).prc_m == 1.75
    c = correction(preamble() | PAIR | change, 24)
    assert (c.prc_m, c.rrc_term_m, c.offset_m[0]) == (2.5, 0.25, 1.0)
    dropped = {18: m.PrnMask(1, (9,)), 22: fast(2, iodp=1)}
    assert correction(preamble() | PAIR | dropped, 24) is Unfit.NOT_IN_MASK


def test_an_iodp_may_come_round_again_but_not_while_its_old_mask_lives():
    assert usable(without(0) | {300: m.PrnMask(0, (PRN, 9))}, 303)
    assert correction(without(0) | {300: m.PrnMask(0, (3, PRN))}, 303) is Unfit.NO_FAST
    later = {0: m.PrnMask(1, (1, 2)), 8: m.PrnMask(0, (PRN, 9)), 300: m.PrnMask(0, (PRN, 9))}
    assert usable(without(0) | later | {650: m.PrnMask(1, (3, PRN))}, 653)


def test_data_waits_for_its_mask():
    said = preamble() | PAIR | {22: fast(2, 2.5, iodp=1, entry=1), 25: m.PrnMask(1, (3, PRN))}
    assert [correction(said, at_s).prc_m for at_s in (24, 27)] == [1.75, 2.5]


@pytest.mark.parametrize("alert", [{19: fast(3, iodp=2)}, {18: fast(2, iodp=2), 19: integrity(3, 5)}])
def test_an_alert_under_an_unknown_mask_stops_everything(alert):
    assert correction(preamble() | PAIR | alert, 21) is Unfit.NO_FAST


def test_the_old_iode_serves_until_the_new_ephemeris_comes():
    said = preamble() | PAIR | {17: long_term(iode=IODE + 1)}
    newer = [replace(ephemeris, issue=IODE + 1) for ephemeris in EPHEMERIDES]
    assert correction(said, 20).ephemeris.issue == IODE
    assert correction(said, 20, ephemerides=EPHEMERIDES + newer).ephemeris.issue == IODE + 1
    assert correction(preamble() | PAIR, 20, ephemerides=EPHEMERIDES + newer).ephemeris.issue == IODE
    assert correction(preamble() | PAIR, 20, ephemerides=newer) is Unfit.NO_MATCHING_EPHEMERIS


def test_four_lost_frames_may_hide_an_alert_and_three_cannot():
    said = preamble() | steady(10, 40)
    assert all(usable(said, at_s, lost=(17, 18, 19)) for at_s in range(18, 30))
    lost = (17, 18, 19, 20)
    assert [hear(said, at_s, lost).current.state for at_s in (21, 22, 23)] == ["heard", "lost", "heard"]
    assert [usable(said, at_s, lost=lost) for at_s in (21, 22, 23, 24, 30)] == [
        True,
        False,
        False,
        False,
        True,
    ]


def test_type_0_bars_the_geo_for_a_minute_and_discards_its_data():
    said = preamble() | steady(10, 200) | {20: m.DoNotUse(), 50: m.DoNotUse()}
    assert usable(said, 21)
    states = [hear(said, at_s).current.state for at_s in (22, 111, 112)]
    assert states == [State.DO_NOT_USE, State.DO_NOT_USE, State.HEARD]
    assert correction(said, 112) is Unfit.NO_MASK


def test_test_mode_reads_a_filled_type_0_and_skips_an_empty_one():
    said = preamble() | {10: m.DoNotUse(fast(0, 1.0)), 16: m.DoNotUse(fast(1, 1.75)), 17: m.DoNotUse()}
    c = correction(said, 20, test_mode=True)
    assert (c.prc_m, c.sigma_udre_m**2) == approx((1.75, 0.8315))


def test_delta_udre_from_a_covariance():
    covariance = m.Covariance(1, 2, (8, 4, 6, 3), (1, -2, 4, 5, -1, 2))
    # E I = (4.8 − 1.6 + 4, 4 − 1, 4.8 + 2, 3), of length √116.08; the scale is 1/8.
    assert udre_factor.from_covariance(covariance, (0.6, 0, 0.8), 0.5) == approx(1.346756 + 0.0625)


REGIONS = (
    m.ServiceRegions(1, 3, 1, 0, 2, 15, (m.Region(20, -40, 70, 40, 1),)),
    m.ServiceRegions(1, 3, 2, 1, 5, 15, (m.Region(30, 0, 40, 10, 0),)),
    m.ServiceRegions(1, 3, 3, 0, 1, 15, (m.Region(60, 40, 50, 30, 1),)),
)


@pytest.mark.parametrize(
    ("lat", "lon", "factor"), [(45, 0, 1.25), (32, 8, 3), (38, 2, 1.25), (55, 35, 1.1), (10, 0, 100)]
)
def test_delta_udre_from_regions(lat, lon, factor):
    regions = hear(dict(enumerate(REGIONS)), 5).broadcast.regions.value
    assert udre_factor.from_regions(regions, lat, lon) == factor


def test_regions_count_once_their_set_is_complete():
    said = preamble() | PAIR | {4: REGIONS[0], 5: REGIONS[1], 6: REGIONS[2]._replace(iods=2)}
    assert correction(said, 20) is Unfit.NO_REGIONS
    assert usable(said | {6: REGIONS[2]}, 20)
