"""Every range that an epoch's signals allow: L1 alone, and L1 with each other band, free of ionosphere."""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.signals import FREQUENCY_HZ, SATELLITE_SLOTS, SIGNAL_CODES, WAVELENGTH_M

_SIGNALS = len(SIGNAL_CODES)
_ON_L1 = np.array([code[0] == "1" for code in SIGNAL_CODES])
# The ionosphere-free range is L1 + weight × (L1 - other).
_SQUARED_RATIO = (FREQUENCY_HZ[0] / FREQUENCY_HZ) ** 2
_WEIGHT = np.divide(1, _SQUARED_RATIO - 1, out=np.zeros(_SIGNALS), where=~_ON_L1)


@dataclass(frozen=True, slots=True, eq=False)
class Combinations:
    """The n ranges that can be formed from a set of signals. It is the same object while that set is."""

    first: Ints  # the row of the L1 signal among the observations
    second: Ints  # the row of the other signal; the same as `first` for L1 alone
    satellite: Ints
    first_signal: Ints
    second_signal: Ints
    identity: Ints  # one number for the satellite and both signals
    dual: Bools
    weight: Floats
    noise_gain: Floats  # F: what the combination does to equal, independent errors on its two signals
    wavelength_m: Floats  # by row of the observations

    @classmethod
    def of(cls, satellite: Ints, signal: Ints, has_range: Bools) -> "Combinations":
        on_l1 = np.flatnonzero(_ON_L1[signal] & has_range)
        best_last = on_l1[np.argsort(-signal[on_l1], kind="stable")]
        l1_row = np.full(SATELLITE_SLOTS, -1)
        l1_row[satellite[best_last]] = best_last
        partner = l1_row[satellite]
        second = np.flatnonzero(
            has_range & (partner >= 0) & (~_ON_L1[signal] | (partner == np.arange(len(signal))))
        )
        second = second[np.lexsort((signal[second], satellite[second]))]
        first, weight = partner[second], _WEIGHT[signal[second]]
        return cls(
            first=first,
            second=second,
            satellite=satellite[second],
            first_signal=signal[first],
            second_signal=signal[second],
            identity=(satellite[second] * _SIGNALS + signal[second]) * _SIGNALS + signal[first],
            dual=first != second,
            weight=weight,
            noise_gain=np.hypot(1 + weight, weight),
            wavelength_m=WAVELENGTH_M[signal],
        )

    def form(self, metres: Floats) -> tuple[Floats, Floats]:
        """From one value per observation: each combination, and its geometry-free difference."""
        on_l1 = metres[self.first]
        difference = on_l1 - metres[self.second]
        return on_l1 + self.weight * difference, difference

    def name(self, index: int) -> str:
        first, second = SIGNAL_CODES[self.first_signal[index]], SIGNAL_CODES[self.second_signal[index]]
        return first if first == second else f"{first}+{second}"
