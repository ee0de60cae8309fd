"""Every range that an epoch's signals allow: each signal alone, and L1 with each other, free of ionosphere.

"L1" stands for the first band of any constellation.
"""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.signals import FREQUENCY_HZ, SIGNAL_BANDS, SIGNAL_CODES, WAVELENGTH_M
from drivers.systems import CONSTELLATIONS, PER_SYSTEM, SATELLITE_SLOTS

_SIGNALS = len(SIGNAL_CODES)
_ON_L1 = np.array([[band == row.first_band for band in SIGNAL_BANDS] for row in CONSTELLATIONS])
# Tracking the encrypted P(Y) code costs 10 dB or more, which says nothing of the path.
_CODELESS = np.array([[code in row.codeless for code in SIGNAL_CODES] for row in CONSTELLATIONS])


@dataclass(frozen=True, slots=True, eq=False)
class Combinations:
    """The n ranges that can be formed from a set of signals. It is the same object while that set is."""

    first: Ints  # the row of the L1 signal among the observations, or of the only one
    second: Ints  # the row of the other signal; the same as `first` for a signal alone
    telling: Ints  # the row whose strength tells of the second signal's path
    satellite: Ints  # rising
    system: Ints
    first_signal: Ints
    second_signal: Ints
    identity: Ints  # one number for the satellite and both signals
    dual: Bools
    l1_alone: Bools
    weight: Floats  # the range is L1 + weight × (L1 − the other)
    noise_gain: Floats  # F: what the combination does to equal, independent errors on its two signals
    variance_gains: Floats  # (n, observations): the same for errors that follow the `telling` strengths
    wavelength_m: Floats  # by row of the observations

    @classmethod
    def of(cls, satellite: Ints, signal: Ints, has_range: Bools) -> "Combinations":
        system = satellite // PER_SYSTEM
        first_band = _ON_L1[system, signal]
        on_l1 = np.flatnonzero(first_band & has_range)
        best_last = on_l1[np.argsort(-signal[on_l1], kind="stable")]
        l1_row = np.full(SATELLITE_SLOTS, -1)
        l1_row[satellite[best_last]] = best_last
        partner = l1_row[satellite]
        alone = np.flatnonzero(has_range & (~first_band | (partner == np.arange(len(signal)))))
        paired = np.flatnonzero(has_range & ~first_band & (partner >= 0))
        first, second = np.concatenate([alone, partner[paired]]), np.concatenate([alone, paired])
        identity = (satellite[second] * _SIGNALS + signal[second]) * _SIGNALS + signal[first]
        identity, order = np.unique(identity, return_index=True)
        first, second = first[order], second[order]
        gamma = (FREQUENCY_HZ[signal[first]] / FREQUENCY_HZ[signal[second]]) ** 2
        weight = np.divide(1, gamma - 1, out=np.zeros(len(first)), where=first != second)
        codeless = _CODELESS[system, signal] & (partner >= 0)
        telling = np.where(codeless, partner, np.arange(len(signal)))[second]
        gains, each = np.zeros((len(first), len(signal))), np.arange(len(first))
        gains[each, np.where(first != second, first, telling)] = (1 + weight) ** 2
        gains[each, telling] += weight**2
        return cls(
            first=first,
            second=second,
            telling=telling,
            satellite=satellite[second],
            system=system[second],
            first_signal=signal[first],
            second_signal=signal[second],
            identity=identity,
            dual=first != second,
            l1_alone=first_band[second],
            weight=weight,
            noise_gain=np.hypot(1 + weight, weight),
            variance_gains=gains,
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
