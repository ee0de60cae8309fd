"""Constructed broadcasts, which reach the user as frames."""

from functools import cache

from drivers.gpstime import GpsTime
from drivers.navigation import sbas_messages as m
from drivers.navigation.sbas_encode import encode
from drivers.records import SbasMessage
from monitor.broadcast.ephemerides import Ephemerides
from monitor.broadcast.sbas.geos import Geos
from monitor.broadcast.sbas.tables import PRECISION
from monitor.services.sbas.corrections import correct
from monitor.settings.sbas import SbasSettings
from monitor.simulation import constellation

START = GpsTime(2369, 86_400.0 + 7200)  # 02:00, so the time of day is 7200 s more than a test's
EPHEMERIDES = constellation.ephemerides(START, constellation.GPS_24)
IODE = EPHEMERIDES[0].issue
PRN = 7

DEGRADATION = m.Degradation(
    b_rrc_m=0.12, c_ltc_lsb_m=0.08, c_ltc_v1_m_s=0.004, i_ltc_v1_s=100, c_ltc_v0_m=0.3, i_ltc_v0_s=50,
    c_geo_lsb_m=0, c_geo_v_m_s=0, i_geo_s=0, c_er_m=1.5, c_iono_step_m=0.2, i_iono_s=100,
    c_iono_ramp_m_s=0.001, rss_udre=0, rss_iono=0, c_covariance=0,
)  # fmt: skip


def fast(iodf, prc_m=0.0, udrei=5, block=0, iodp=0, entry=0):
    """For one satellite; the block's others are not monitored."""
    prcs, udreis = [0.0] * 13, [14] * 13
    prcs[entry], udreis[entry] = prc_m, udrei
    return m.FastCorrections(block, iodf, iodp, tuple(prcs), tuple(udreis))


def long_term(slot=1, iode=IODE, iodp=0, **more):
    return m.LongTerms((m.LongTerm(iodp, slot, iode, (1.0, -2.0, 0.5), 4 * 2**-31, **more),))


def preamble(ai=10, numbers=(PRN, 9), degradation=DEGRADATION):
    """Seconds 0 to 3: all that a satellite needs but its fast corrections. t_lat is 2 s."""
    return {
        0: m.PrnMask(0, numbers),
        1: m.FastDegradation(2, 0, (ai,) * 51),
        2: degradation,
        3: long_term(numbers.index(PRN) + 1),
    }


def steady(first, last, **more):
    """Fast corrections every 6 s, with the IODF in turn."""
    return {second: fast(second // 6 % 3, **more) for second in range(first, last + 1, 6)}


@cache
def _null(turn):
    return encode(None, START + turn)


def frames(said, until, lost=(), prn=123):
    """Null messages fill the seconds of which `said` says nothing."""
    return [
        SbasMessage(prn, START + s, encode(said[s], START + s) if s in said else _null(s % 3))
        for s in range(until + 1)
        if s not in lost
    ]


def hear(said, at_s, lost=(), **settings):
    geos = Geos(SbasSettings(**settings))
    for message in frames(said, int(at_s) + 3, lost):
        geos.listen(message)
    geos.advance((START + at_s).seconds)
    return geos


def correction(said, at_s, mode=PRECISION, lost=(), ephemerides=EPHEMERIDES, **settings):
    store = Ephemerides()
    for ephemeris in ephemerides:
        store.add(ephemeris)
    store.advance(START + at_s)
    broadcast = hear(said, at_s, lost, **settings).broadcast
    return broadcast and correct(broadcast, PRN, store, (START + at_s).seconds, mode)
