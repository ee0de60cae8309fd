"""The receiver that a prediction assumes: its signals, and their noise once its filters have settled."""

from collections import Counter
from functools import lru_cache

import numpy as np

from drivers.arrays import Floats
from drivers.gpstime import GpsTime
from drivers.records import Observations
from drivers.signals import SIGNAL_NUMBERS, System
from monitor.ranging import antenna
from monitor.ranging.combinations import Combinations
from monitor.ranging.smoothing import Ranges
from monitor.ranging.variances import TIME_CONSTANTS_S, persistences, step

Signals = tuple[str, str]
"""By System, as RINEX codes such as "1C+2W"."""

# What a ground antenna's model would learn from its signals, taken as under an open sky.
_HORIZON_DBHZ, _ZENITH_DBHZ = 33.0, 50.0
_CODE_SCATTER_M = 0.3
_LEVELS = 60  # of signal strength: one made-up satellite for each
_ELEVATIONS_RAD = np.linspace(0.0, np.pi / 2, 901)


def choose_signals(tracked: Counter[tuple[System, str]], gps_l5: bool, single_frequency: bool) -> Signals:
    """What the live monitor would take from most of a recording's satellites, or else two bands."""
    if single_frequency:
        return "1C", "1C"
    chosen = ["1C+5Q" if gps_l5 else "1C+2W", "1C+5Q"]
    for system in System:
        counts = {name: count for (own, name), count in tracked.items() if own is system}
        most = max(counts.values(), default=0)
        common = [
            name
            for name, count in counts.items()
            if 2 * count > most and (gps_l5 or system is System.GALILEO or "+5" not in name)
        ]
        if common:
            chosen[system] = min(common, key=lambda name: ("+" not in name, SIGNAL_NUMBERS[name[-2:]]))
    return chosen[0], chosen[1]


def _settled_shares(interval_s: float) -> Floats:
    """(3, 2, 1): what the two filters let through of each kind of error, after ten time constants."""
    gain = np.minimum(interval_s / np.array(TIME_CONSTANTS_S), 1.0)[:, None]
    passed, with_input, beta = np.ones((3, 2, 1)), np.ones((3, 2, 1)), persistences(interval_s)[:, None, None]
    for _ in range(round(10 / gain.min())):
        passed, with_input = step(passed, with_input, gain, beta)
    return passed


def _settled_ranges(signals: str, interval_s: float) -> Ranges:
    codes = [SIGNAL_NUMBERS[code] for code in signals.split("+")]
    satellite, signal = np.repeat(np.arange(_LEVELS), len(codes)), np.tile(codes, _LEVELS)
    cn0_dbhz = np.linspace(_HORIZON_DBHZ, _ZENITH_DBHZ, _LEVELS)[satellite]
    blank, never, time = np.zeros(len(signal)), np.zeros(len(signal), bool), GpsTime(0, 0.0)
    combinations = Combinations.of(satellite, signal, ~never)
    return Ranges(
        time=time,
        dt_s=interval_s,
        interval_s=interval_s,
        observations=Observations(time, satellite, signal, blank, blank, blank, cn0_dbhz, never, never),
        combinations=combinations,
        code_m=blank,
        smoothed_m=np.zeros((2, len(signal))),
        passed=np.tile(_settled_shares(interval_s), len(signal)),
        samples=blank + np.inf,
        tracked_s=blank + np.inf,
        scatter_m2=(_CODE_SCATTER_M * combinations.noise_gain) ** 2,
        divergence_m_s=blank,
        stepped=never,
        doppler_m_s=blank,
        carrier_change_m=blank,
    )


@lru_cache(maxsize=16)
def _variance_table_m2(kind: str, signals: str, interval_s: float) -> Floats:
    ranges = _settled_ranges(signals, interval_s)
    columns = np.flatnonzero(ranges.combinations.dual == ("+" in signals))
    level = (np.sin(_ELEVATIONS_RAD) * (_LEVELS - 1)).astype(np.int64)
    return antenna.variance_m2(kind, ranges, columns[level], _ELEVATIONS_RAD)


def receiver_variance_m2(kind: str, signals: str, el_rad: Floats, interval_s: float = 1.0) -> Floats:
    """The live monitor's noise and multipath for the "ground" or the "airborne" antenna."""
    return np.asarray(np.interp(el_rad, _ELEVATIONS_RAD, _variance_table_m2(kind, signals, interval_s)))
