"""Satellites and signals as small integers, so that state can live in arrays indexed by them."""

from enum import IntEnum

import numpy as np

SPEED_OF_LIGHT_M_S = 299_792_458.0


class System(IntEnum):
    GPS = 0
    GALILEO = 1

    @property
    def letter(self) -> str:
        return "GE"[self]


# A satellite's number is its PRN plus 64 for Galileo, so `satellite // PER_SYSTEM` is its System.
PER_SYSTEM = 64
SATELLITE_SLOTS = PER_SYSTEM * len(System)
SATELLITE_NAMES = tuple(f"{system.letter}{prn:02d}" for system in System for prn in range(PER_SYSTEM))
_HIGHEST_PRN = {System.GPS: 32, System.GALILEO: 36}


def satellite_number(system: System, prn: int) -> int | None:
    """None if the system has no such PRN."""
    return system * PER_SYSTEM + prn if 1 <= prn <= _HIGHEST_PRN[system] else None


def satellite_named(name: str) -> int | None:
    """The number of "G02", "g2" or "E 7"; None for other systems and for nonsense."""
    letter, prn = name[:1].upper(), name[1:].strip()
    if letter not in ("G", "E") or not (prn.isascii() and prn.isdigit()) or len(prn) > 2:
        return None
    return satellite_number(System("GE".index(letter)), int(prn))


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


def signal_number(system: System, code: str) -> int | None:
    """None for signals that the monitor does not use, such as E6 or GPS L1C."""
    foreign = ("1X", "1B", "7Q", "7X", "7I") if system is System.GPS else ("1W", "1P")
    if code in foreign or (system is System.GALILEO and code.startswith("2")):
        return None
    return SIGNAL_NUMBERS.get(code)
