"""Signals as small integers, so that state can live in arrays indexed by them."""

import numpy as np

from drivers.systems import System

SPEED_OF_LIGHT_M_S = 299_792_458.0

# The RINEX 3 codes of the bands in use, best first within each band. A signal's number is its index here.
SIGNAL_CODES = (
    "1C", "1X", "1B", "1W", "1P",
    "2W", "2P", "2D", "2L", "2X", "2S", "2C",
    "5Q", "5X", "5I",
    "7Q", "7X", "7I",
)  # fmt: skip
SIGNAL_NUMBERS = {code: number for number, code in enumerate(SIGNAL_CODES)}

BAND_FREQUENCY_HZ = {"1": 1575.42e6, "2": 1227.60e6, "5": 1176.45e6, "7": 1207.14e6}
FREQUENCY_HZ = np.array([BAND_FREQUENCY_HZ[code[0]] for code in SIGNAL_CODES])
WAVELENGTH_M = SPEED_OF_LIGHT_M_S / FREQUENCY_HZ
GAMMA = (FREQUENCY_HZ[0] / FREQUENCY_HZ) ** 2  # the ionosphere's delay over that at 1575.42 MHz


def signal_number(system: System, code: str) -> int | None:
    """None for signals that the monitor does not use, such as E6 or GPS L1C."""
    band = system.row.bands.get(code[:1])
    return SIGNAL_NUMBERS[code] if band and code in band.codes else None
