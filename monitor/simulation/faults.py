"""Range faults put into real or simulated data on purpose, to see what the monitor makes of them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.errors import UsageError
from drivers.gpstime import GpsTime
from drivers.records import Observations
from drivers.signals import WAVELENGTH_M
from drivers.systems import BY_LETTER, PER_SYSTEM, SATELLITE_SLOTS, System, listed, satellite_named
from monitor.results import Satellite

_KEYS = {"step": "step_m", "ramp": "ramp_m_s", "start": "start_s", "duration": "duration_s"}
_EXAMPLE = "as in G12:step=20,start=300,duration=120"
_SCATTER = 2 * (np.arange(SATELLITE_SLOTS) * (5**0.5 - 1) / 2 % 1) - 1  # evenly over ±1, in no order
_OPENING_EPOCHS, _OPENING_S = 30, 3 * 3600.0
_TAG_SLACK_S = 0.02  # epochs are not exactly a whole number of seconds apart


@dataclass(frozen=True, slots=True)
class Fault:
    """An error of one satellite's range, or unequal errors of a constellation's: equal ones are a clock."""

    satellite: int | None = None
    system: System | None = None
    step_m: float = 0.0
    ramp_m_s: float = 0.0
    start_s: float = 0.0
    duration_s: float = math.inf
    carrier: bool = True  # as when a satellite's clock fails; otherwise the code alone
    height: bool = False  # a constellation's ranges agree on too great a height; otherwise they scatter

    @classmethod
    def parse(cls, text: str) -> "Fault":
        target, _, options = (part.strip() for part in text.partition(":"))
        system = BY_LETTER.get(target.upper())
        fault = cls(satellite_named(target), system)
        if fault.satellite is None and system is None:
            raise UsageError(f"Cannot inject {text!r}: name a satellite, or {listed('letter')}, {_EXAMPLE}")
        for option in filter(str.strip, options.lower().split(",")):
            key, _, value = (part.strip() for part in option.partition("="))
            if key in ("carrier", "height") and value in ("yes", "no"):
                fault = replace(fault, **{key: value == "yes"})  # type: ignore[arg-type]
            elif key in _KEYS and (number := _number(value, signed=key in ("step", "ramp"))) is not None:
                fault = replace(fault, **{_KEYS[key]: number})  # type: ignore[arg-type]
            else:
                raise UsageError(
                    f"Cannot inject {text!r}: {option.strip()!r} is not one of step=METRES, "
                    "ramp=METRES_PER_SECOND, start=SECONDS, duration=SECONDS, carrier=no and height=yes"
                )
        if not (fault.step_m or fault.ramp_m_s):
            raise UsageError(f"Cannot inject {text!r}: give a step or a ramp, {_EXAMPLE}")
        return fault

    def size_m(self, elapsed_s: float) -> float:
        since_s = elapsed_s - self.start_s
        active = 0 <= since_s + _TAG_SLACK_S < self.duration_s
        return self.step_m + self.ramp_m_s * since_s if active else 0.0

    def shape(self, satellite: Ints, sin_el: Floats) -> Floats:
        """The error of each range for a fault of one metre."""
        if self.system is None:
            return np.asarray(satellite == self.satellite, float)
        spread = -sin_el if self.height else _SCATTER[satellite]
        return np.asarray(spread * (satellite // PER_SYSTEM == self.system))


def _number(text: str, *, signed: bool) -> float | None:
    try:
        number = float(text)
    except ValueError:
        return None
    return number if (-1e9 if signed else 0) <= number <= 1e9 else None


class Injector:
    def __init__(self, faults: Iterable[Fault], first: GpsTime | None = None) -> None:
        """Faults are timed from `first`, or else from the first epoch given."""
        self._faults, self._first = tuple(faults), first
        self._opening = 0 if first else _OPENING_EPOCHS
        self._sin_el = np.zeros(SATELLITE_SLOTS)

    def see(self, satellites: Iterable[Satellite]) -> None:
        """Learns the elevations that a fault in height needs."""
        if any(fault.height for fault in self._faults):
            for satellite in satellites:
                if satellite.el_deg is not None:
                    self._sin_el[satellite_named(satellite.id)] = math.sin(math.radians(satellite.el_deg))

    def apply(self, observations: Observations) -> Observations:
        # A stream may open with a false time, from which no fault would ever come due.
        if self._first is None or (
            self._opening > 0 and not 0 <= observations.time - self._first < _OPENING_S
        ):
            self._first = observations.time
        self._opening -= 1
        for fault in self._faults:
            if size_m := fault.size_m(observations.time - self._first):
                shape = fault.shape(observations.satellite, self._sin_el[observations.satellite])
                cycles = fault.carrier * shape / WAVELENGTH_M[observations.signal]
                observations = replace(
                    observations,
                    range_m=observations.range_m + size_m * shape,
                    phase_cycles=observations.phase_cycles + size_m * cycles,
                    doppler_hz=observations.doppler_hz - fault.ramp_m_s * cycles,
                )
        return observations
