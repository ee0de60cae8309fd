"""One satellite's clock and orbit corrections, and how their bound grows with age (DO-229, A.4.5.1)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from drivers.gpstime import DAY_S
from drivers.navigation.sbas_messages import ALERT_IODF, Covariance, Degradation, LongTerm
from drivers.records import Ephemeris
from drivers.signals import SPEED_OF_LIGHT_M_S
from drivers.systems import NavMessage
from monitor.broadcast.ephemerides import Ephemerides
from monitor.broadcast.sbas import tables
from monitor.broadcast.sbas.reasons import Unfit
from monitor.broadcast.sbas.stream import Broadcast, Fast, Stamped, Track, valid
from monitor.broadcast.sbas.tables import PRECISION, Mode, fresh

_UNDEGRADED_M = 8.0  # J.2.2: in place of all the degradation terms, where types 7 and 10 are not both held
_RANGE_RATE_INTERVALS = 8


class Epsilons(NamedTuple):
    fc_m: float
    rrc_m: float
    ltc_m: float
    er_m: float


class Correction(NamedTuple):
    ephemeris: Ephemeris  # the one that the long-term correction belongs to
    prc_m: float
    rrc_term_m: float
    offset_m: Sequence[float]  # Earth-fixed
    clock_m: float
    sigma_udre_m: float
    epsilons: Epsilons | None  # None without the degradation data
    covariance: Covariance | None


def sigma_flt_m(correction: Correction, delta_udre: float, degradation: Degradation | None) -> float:
    scaled_m = correction.sigma_udre_m * delta_udre
    if correction.epsilons is None or degradation is None:
        return scaled_m + _UNDEGRADED_M
    if degradation.rss_udre:
        return math.hypot(scaled_m, *correction.epsilons)
    return scaled_m + sum(correction.epsilons)


def epsilon_fc_m(ai: int, since_s: float, latency_s: float) -> float:
    return tables.ACCELERATION_M_S2[ai] * (since_s + latency_s) ** 2 / 2


def epsilon_rrc_m(ai: int, last: Fast, before: Fast, i_fc_s: float, b_rrc_m: float, now_s: float) -> float:
    a, dt_s = tables.ACCELERATION_M_S2[ai], last.sent_s - before.sent_s
    if ALERT_IODF in (last.iodf, before.iodf):
        regular, rate_m_s = dt_s == i_fc_s / 2, a * abs(dt_s - i_fc_s / 2) / 2
    else:
        regular, rate_m_s = (last.iodf - before.iodf) % 3 == 1, a * i_fc_s / 4
    return 0.0 if regular or ai == 0 else (rate_m_s + b_rrc_m / dt_s) * (now_s - last.sent_s)


def epsilon_ltc_m(long_term: Stamped[LongTerm], degradation: Degradation, now_s: float) -> float:
    if long_term.value.day_s is None:
        return degradation.c_ltc_v0_m * ((now_s - long_term.sent_s) // max(degradation.i_ltc_v0_s, 1))
    since_s = _since_s(long_term.value, now_s)
    if 0 < since_s < degradation.i_ltc_v1_s:
        return 0.0
    return degradation.c_ltc_lsb_m + degradation.c_ltc_v1_m_s * max(
        -since_s, since_s - degradation.i_ltc_v1_s
    )


def _since_s(long_term: LongTerm, now_s: float) -> float:
    return 0.0 if long_term.day_s is None else (now_s - long_term.day_s + DAY_S / 2) % DAY_S - DAY_S / 2


def _earlier(track: Track, i_fc_s: float, now_s: float) -> Fast | None:
    """The fast correction that makes a range rate with the latest, if that rate is still good."""
    if len(track.fast) < 2:
        return None
    last, before = track.fast[-1], track.fast[-2]
    if ALERT_IODF in (last.iodf, before.iodf):  # alerts come a second apart, too close for a rate
        before = min(list(track.fast)[:-1], key=lambda fast: abs(last.sent_s - fast.sent_s - i_fc_s / 2))
    dt_s = last.sent_s - before.sent_s
    return before if dt_s <= i_fc_s and now_s - last.sent_s - 1 <= _RANGE_RATE_INTERVALS * dt_s else None


def _integrity_objection(broadcast: Broadcast, prn: int, now_s: float, mode: Mode) -> Unfit | None:
    mask = valid(broadcast.mask, now_s, tables.PRN_MASK_S)
    if mask is None:
        return Unfit.NO_MASK
    if prn not in mask.numbers:
        return Unfit.NOT_IN_MASK
    track = broadcast.tracks[prn]
    if track.udrei is not None and track.udrei.value > mode.worst_udrei:
        named = {tables.DO_NOT_USE_UDREI: Unfit.DO_NOT_USE, tables.NOT_MONITORED_UDREI: Unfit.NOT_MONITORED}
        return named.get(track.udrei.value, Unfit.UDRE_TOO_LARGE)
    if not track.fast:
        return Unfit.NO_FAST
    if valid(track.udrei, now_s, mode.udrei_s) is None:
        return Unfit.UDRE_TIMED_OUT
    if mode is PRECISION and valid(track.ai, now_s, mode.slow_s) is None:
        return Unfit.NO_FAST_DEGRADATION
    if mode is PRECISION and valid(broadcast.degradation, now_s, mode.slow_s) is None:
        return Unfit.NO_DEGRADATION
    return None


def _long_term(
    track: Track, prn: int, store: Ephemerides, now_s: float, mode: Mode
) -> tuple[Stamped[LongTerm], Ephemeris] | Unfit:
    """The newest whose ephemeris we hold."""
    objection = Unfit.NO_LONG_TERM
    for long_term in track.long_terms:
        if fresh(long_term.sent_s, now_s, mode.slow_s):
            if ephemeris := store.with_issue(prn, NavMessage.LNAV, long_term.value.iode):
                return long_term, ephemeris
            objection = Unfit.NO_MATCHING_EPHEMERIS
    return objection


def _past_precision(track: Track, ai: int, long_term: Stamped[LongTerm], now_s: float) -> bool:
    """Whether any correction has timed out for precision approach, which costs ε_er."""
    slow = (data.sent_s for data in (long_term, track.covariance) if data is not None)
    return not (
        fresh(track.fast[-1].sent_s, now_s, PRECISION.fast_s[ai])
        and fresh(min(slow), now_s, PRECISION.slow_s)
    )


def correct(
    broadcast: Broadcast, prn: int, store: Ephemerides, now_s: float, mode: Mode
) -> Correction | Unfit:
    if objection := _integrity_objection(broadcast, prn, now_s, mode):
        return objection
    track = broadcast.tracks[prn]
    assert track.udrei is not None
    known_ai = valid(track.ai, now_s, mode.slow_s)
    ai = tables.WORST_AI if known_ai is None else known_ai
    last, shortest_s = track.fast[-1], mode.fast_s[max(ai, broadcast.worst_ai)]
    if not fresh(last.sent_s, now_s, mode.fast_s[ai]):
        return Unfit.NO_FAST
    before = _earlier(track, shortest_s, now_s)
    if before is None and ai:
        return Unfit.NO_RANGE_RATE
    matched = _long_term(track, prn, store, now_s, mode)
    if isinstance(matched, Unfit):
        return matched
    covariance = valid(track.covariance, now_s, mode.slow_s)
    if covariance is None and broadcast.sends_covariances:
        return Unfit.NO_COVARIANCE
    if broadcast.sends_regions and valid(broadcast.regions, now_s, tables.SERVICE_REGIONS_S) is None:
        return Unfit.NO_REGIONS

    long_term, ephemeris = matched
    epsilons, degradation = None, valid(broadcast.degradation, now_s, mode.slow_s)
    if degradation is not None and known_ai is not None:
        epsilons = Epsilons(
            epsilon_fc_m(ai, now_s - track.confirmed_s, broadcast.latency_s),
            epsilon_rrc_m(ai, last, before, shortest_s, degradation.b_rrc_m, now_s) if before else 0.0,
            epsilon_ltc_m(long_term, degradation, now_s),
            degradation.c_er_m * (mode is not PRECISION and _past_precision(track, ai, long_term, now_s)),
        )
    rrc_m_s = (last.prc_m - before.prc_m) / (last.sent_s - before.sent_s) if before and ai else 0.0
    slow, since_s = long_term.value, _since_s(long_term.value, now_s)
    return Correction(
        ephemeris,
        last.prc_m,
        rrc_m_s * (now_s - last.sent_s),
        [offset + rate * since_s for offset, rate in zip(slow.offset_m, slow.rate_m_s, strict=True)],
        SPEED_OF_LIGHT_M_S * (slow.clock_s + slow.drift_s_s * since_s),
        math.sqrt(tables.UDRE_VARIANCE_M2[track.udrei.value]),
        epsilons,
        covariance,
    )
