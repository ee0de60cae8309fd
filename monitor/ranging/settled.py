"""The receiver that a forecast assumes: its signals, and their noise once its filters have settled."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.gpstime import GpsTime
from drivers.records import Observations
from drivers.signals import SIGNAL_NUMBERS, SPEED_OF_LIGHT_M_S, band_of
from drivers.systems import System
from monitor.ranging import antenna
from monitor.ranging.combinations import Combinations
from monitor.ranging.smoothing import Ranges
from monitor.ranging.variances import TIME_CONSTANTS_S, persistences, step

Signals = tuple[str, ...]
"""By System, as RINEX codes such as "1C+2W"."""

# What a ground antenna's model would learn from its signals, taken as under an open sky.
_HORIZON_DBHZ, _ZENITH_DBHZ = 33.0, 50.0
_CODE_SCATTER_M = 0.3
_FLIGHT_S = 0.075
_LEVELS = 60  # of signal strength: one made-up satellite for each
_ELEVATIONS_RAD = np.linspace(0.0, np.pi / 2, 901)


def choose_signals(tracked: Counter[tuple[System, str]], gps_l5: bool, single_frequency: bool) -> Signals:
    """What the live monitor would take from most of a recording's satellites, or else two bands."""
    return tuple(_choose(system, tracked, gps_l5, single_frequency) for system in System)


def _choose(
    system: System, tracked: Counter[tuple[System, str]], gps_l5: bool, single_frequency: bool
) -> str:
    bands, first = system.row.bands, system.row.usual_signals[:2]
    counts = {name: count for (own, name), count in tracked.items() if own is system}
    most = max(counts.values(), default=0)
    common = [
        n
        for n, count in counts.items()
        if 2 * count > most and (gps_l5 or not bands[band_of(n[-2:])].on_request)
    ]
    requested = (f"{first}+{band.codes[0]}" for band in bands.values() if gps_l5 and band.on_request)
    usual = next(requested, system.row.usual_signals)
    best = min(common, key=lambda name: ("+" not in name, SIGNAL_NUMBERS[name[-2:]]), default=usual)
    return first if single_frequency else best


@lru_cache(maxsize=4)
def _settled_shares(interval_s: float) -> Floats:
    """(3, 2, 1): what the two filters let through of each kind of error, after ten time constants."""
    gain = np.minimum(interval_s / np.array(TIME_CONSTANTS_S), 1.0)[:, None]
    passed, with_input, beta = np.ones((3, 2, 1)), np.ones((3, 2, 1)), persistences(interval_s)[:, None, None]
    for _ in range(round(10 / gain.min())):
        passed, with_input = step(passed, with_input, gain, beta)
    return passed


@lru_cache(maxsize=4)
def _combinations(satellites: tuple[int, ...], signals: str) -> tuple[Ints, Ints, Combinations]:
    codes = [SIGNAL_NUMBERS[code] for code in signals.split("+")]
    satellite, signal = np.repeat(np.array(satellites, np.int64), len(codes)), np.tile(codes, len(satellites))
    return satellite, signal, Combinations.of(satellite, signal, signal >= 0)


def settled_ranges(
    time: GpsTime, satellites: Sequence[int], signals: str, sin_el: Floats, interval_s: float = 1.0
) -> Ranges:
    """What the smoother would know of these satellites. Every range has the same, typical length."""
    satellite, signal, combinations = _combinations(tuple(satellites), signals)
    cn0_dbhz = np.repeat(_HORIZON_DBHZ + (_ZENITH_DBHZ - _HORIZON_DBHZ) * sin_el, signals.count("+") + 1)
    blank, never = np.zeros(len(combinations.dual)), np.zeros(len(combinations.dual), bool)
    return Ranges(
        time=time,
        dt_s=interval_s,
        gap=False,
        interval_s=interval_s,
        observations=Observations(time, satellite, signal, blank, blank, blank, cn0_dbhz, never, never),
        combinations=combinations,
        code_m=blank + _FLIGHT_S * SPEED_OF_LIGHT_M_S,
        smoothed_m=np.zeros((2, len(blank))),
        apart_m=blank,
        passed=np.tile(_settled_shares(interval_s), len(blank)),
        samples=blank + np.inf,
        tracked_s=blank + np.inf,
        scatter_m2=(_CODE_SCATTER_M * combinations.noise_gain) ** 2,
        divergence_m_s=blank,
        stepped=never,
        doppler_m_s=blank + np.nan,
        carrier_change_m=blank + np.nan,
    )


@lru_cache(maxsize=16)
def _variance_table_m2(kind: str, signals: str, interval_s: float) -> Floats:
    ranges = settled_ranges(GpsTime(0, 0.0), range(_LEVELS), signals, np.linspace(0, 1, _LEVELS), interval_s)
    columns = np.flatnonzero(ranges.combinations.dual == ("+" in signals))
    level = (np.sin(_ELEVATIONS_RAD) * (_LEVELS - 1)).astype(np.int64)
    return antenna.variance_m2(kind, ranges, columns[level], _ELEVATIONS_RAD)


def receiver_variance_m2(kind: str, signals: str, el_rad: Floats, interval_s: float = 1.0) -> Floats:
    """The live monitor's noise and multipath for the "ground" or the "airborne" antenna."""
    return np.asarray(np.interp(el_rad, _ELEVATIONS_RAD, _variance_table_m2(kind, signals, interval_s)))
