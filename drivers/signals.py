"""Signals as small integers, so that state can live in arrays indexed by them."""

import numpy as np

from drivers.systems import System

SPEED_OF_LIGHT_M_S = 299_792_458.0

# The RINEX 3 codes of the bands in use, best first within each band. A signal's number is its index here.
SIGNAL_CODES = (
    "1C", "2I", "1X", "1B", "1W", "1P", "1D",
    "2W", "2P", "2D", "2L", "2X", "2S", "2C",
    "5Q", "5X", "5I",
    "7Q", "7X", "7I",
    "6I",
)  # fmt: skip
SIGNAL_NUMBERS = {code: number for number, code in enumerate(SIGNAL_CODES)}

_FREQUENCY_HZ = {"1": 1575.42e6, "2": 1227.60e6, "5": 1176.45e6, "6": 1268.52e6, "7": 1207.14e6}
_B1I, _B1I_HZ = "2I", 1561.098e6  # RINEX numbers it 2, though it lies beside L1


def band_of(code: str) -> str:
    return "1" if code == _B1I else code[:1]


SIGNAL_BANDS = tuple(map(band_of, SIGNAL_CODES))
FREQUENCY_HZ = np.array([_B1I_HZ if code == _B1I else _FREQUENCY_HZ[code[0]] for code in SIGNAL_CODES])
WAVELENGTH_M = SPEED_OF_LIGHT_M_S / FREQUENCY_HZ
GAMMA = (FREQUENCY_HZ[0] / FREQUENCY_HZ) ** 2  # the ionosphere's delay over that at 1575.42 MHz


def signal_number(system: System, code: str) -> int | None:
    """None for signals that the monitor does not use, such as E6 or GPS L1C."""
    band = system.row.bands.get(band_of(code))
    return SIGNAL_NUMBERS[code] if band and code in band.codes else None
