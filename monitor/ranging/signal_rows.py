"""A row for each signal of each satellite, and its code smoothed with the best carrier that there is."""

from collections import Counter
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.signals import GAMMA, SIGNAL_BANDS, SIGNAL_CODES, SPEED_OF_LIGHT_M_S
from drivers.systems import constellation_of, family_of
from monitor.ranging.combinations import Combinations
from monitor.ranging.selection import Selection, group_delay_s
from monitor.ranging.smoothing import Ranges
from monitor.ranging.variances import LONG, TIME_CONSTANTS_S


class SignalRows(NamedTuple):
    """m rows of n satellites, whose rows stand together."""

    owner: Ints
    first: Ints  # (n,) where each satellite's rows begin
    column: Ints  # of the signal alone
    pair: Ints  # the column that pairs it with another band; its own where there is none
    second: Bools  # it is the second signal of that pair
    gamma: Floats  # its ionospheric delay over that at 1575.42 MHz
    group_delay_m: Floats
    code_m2: Floats  # what the group delay leaves unknown
    clock: Ints  # one for each family of satellites and code
    between: Floats  # (m, m) ones between different rows of one satellite
    signals: list[str]  # (n,) such as "1C+2W"


@lru_cache(maxsize=16)
def signal_rows(combinations: Combinations, selection: Selection) -> SignalRows:
    """Of several codes on one band, the commonest in the constellation, since each code costs a clock."""
    numbers = np.array([combinations.satellite, combinations.first_signal, combinations.second_signal])
    columns = {tuple(key): column for column, key in enumerate(numbers.T.tolist())}
    codes: dict[tuple[int, str], list[int]] = {}
    for satellite, first, second in columns:
        if first == second:
            codes.setdefault((satellite, SIGNAL_BANDS[first]), []).append(first)
    common = Counter((family_of(satellite), code) for (satellite, _), own in codes.items() for code in own)

    rows, delays, names = [], [], []
    for owner, (ephemeris, bands) in enumerate(zip(selection.ephemerides, selection.bands, strict=True)):
        satellite, family = ephemeris.satellite, family_of(ephemeris.satellite)
        chosen = [
            max(codes[satellite, band], key=lambda code: (common[family, code], -code)) for band in bands
        ]
        names.append("+".join(SIGNAL_CODES[code] for code in chosen))
        for place, (band, code) in enumerate(zip(bands, chosen, strict=True)):
            own = columns[satellite, code, code]
            pair = columns[satellite, chosen[0], chosen[-1]]
            rows.append((owner, own, pair, place > 0, code, family * len(SIGNAL_CODES) + code))
            sigma_m = constellation_of(satellite).code_sigma_m.get(SIGNAL_CODES[code], 0.0)
            delays.append((SPEED_OF_LIGHT_M_S * group_delay_s(ephemeris, band), sigma_m**2))
    owners, column, pairs, later, signal, clock = np.array(rows, np.int64).reshape(-1, 6).T.copy()
    delay_m, code_m2 = np.reshape(delays, (-1, 2)).T
    gamma = GAMMA[signal]
    between = (owners[:, None] == owners) - np.eye(len(owners))
    starts = np.flatnonzero(later == 0)
    return SignalRows(
        owners, starts, column, pairs, later > 0, gamma, delay_m, code_m2, clock, between, names
    )


def smoothed_m(ranges: Ranges, rows: SignalRows, divergence_limit_m_s: float) -> tuple[Floats, Ints]:
    """Each row's range, and the column whose filter it went through.

    A pair's carriers give a filter that the ionosphere cannot bias. A signal's own filter is taken while that
    one is much younger. A second signal whose code is drifting from its carrier gets NaN.
    """
    settled = TIME_CONSTANTS_S[LONG] / ranges.interval_s
    drifting = np.abs(ranges.divergence_m_s[rows.pair]) > divergence_limit_m_s
    mature = 2 * ranges.samples[rows.pair] >= np.minimum(ranges.samples[rows.column], settled)
    filters = np.where(mature & ~drifting, rows.pair, rows.column)
    # L1 is the ionosphere-free range less weight × (L1 − second), and a signal alone has neither term.
    away = ranges.combinations.weight[filters] + rows.second
    range_m = ranges.smoothed_m[LONG][filters] - away * ranges.apart_m[filters]
    return np.where(drifting & rows.second, np.nan, range_m), filters
