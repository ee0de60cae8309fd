"""A simulated receiver: a track, a clock and errors of its own, in a world that it may share."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from drivers.arrays import Bools, Floats
from drivers.gpstime import GpsTime
from drivers.records import Observations
from drivers.signals import (
    FREQUENCY_HZ,
    SIGNAL_CODES,
    SIGNAL_NUMBERS,
    SPEED_OF_LIGHT_M_S,
    WAVELENGTH_M,
    signal_number,
)
from drivers.systems import PER_SYSTEM, System, is_older, system_of
from monitor.geometry.frames import ecef_from_geodetic
from monitor.ranging import antenna, variances
from monitor.simulation.attacks import Attack
from monitor.simulation.constellation import DEFAULT_SYSTEMS, sends
from monitor.simulation.faults import Fault
from monitor.simulation.tracks import Track
from monitor.simulation.world import World

Signals = Mapping[System, tuple[str, ...]]
L1_L2: Signals = {  # as a ZED-F9P tracks
    System.GPS: ("1C", "2L"),
    System.GALILEO: ("1C", "7Q"),
    System.BEIDOU: ("2I", "7I"),
    System.QZSS: ("1C", "2L"),
}
L1_L5: Signals = dict.fromkeys(System, ("1C", "5Q")) | {System.BEIDOU: ("2I",)}  # the monitor uses no B2a
L1_ONLY: Signals = {system: codes[:1] for system, codes in L1_L2.items()}

_BLOCK = 256  # epochs worked out together
_SLOPE_S = 0.01  # Doppler is the change of range over this time
# A steered clock: it keeps within some tens of microseconds, and wanders by some metres a second.
_CLOCK_OFFSET_S, _CLOCK_WANDER_S, _CLOCK_PERIOD_S = 3e-5, 1e-5, 3600.0
_SIGNAL_BIAS_M = 0.5
_HORIZON_DBHZ, _ZENITH_DBHZ, _CN0_SCATTER_DB = 38.0, 50.0, 0.5


@dataclass(frozen=True, slots=True)
class Errors:
    """A share is the sigma after a settled 100 s filter at 1 Hz, over the airborne curve for it."""

    multipath_share: float = 0.8
    multipath_s: float = 7.0  # the correlation time
    noise_share: float = 0.15  # 0.3 m raw at the zenith: real receivers are far inside the curve
    phase_m: float = 0.002
    doppler_m_s: float = 0.02

    def multipath_m(self, el_rad: Floats) -> Floats:
        """The sigma on the raw code of one signal."""
        passed = variances.steady_variances(1.0, self.multipath_s)[variances.LONG]
        return self.multipath_share / math.sqrt(passed) * antenna.multipath_m(el_rad)

    def noise_m(self, el_rad: Floats) -> Floats:
        """The sigma on the raw code of one signal."""
        return self.noise_share / math.sqrt(variances.SETTLED[variances.NOISE]) * antenna.noise_m(el_rad)


@dataclass(frozen=True, slots=True)
class Receiver:
    """Receivers of one world need different numbers, or else they have the same errors."""

    world: World
    track: Track
    number: int = 0  # also its RTCM station number
    rate_hz: float = 1.0
    signals: Signals = field(default_factory=lambda: L1_L2)
    errors: Errors = Errors()
    faults: Sequence[Fault] = ()  # that only this receiver sees
    mask_deg: float = 4.0
    attack: Attack | None = None  # on what it puts out; `observations` stay true

    def observations(self, duration_s: float) -> Iterator[Observations]:
        """The epochs from the world's start until just before `duration_s`. Every call gives the same."""
        channels = _Channels(self)
        for elapsed_s in self.schedule(duration_s):
            yield from channels.measure(elapsed_s)

    def schedule(self, duration_s: float) -> Iterator[Floats]:
        """The seconds since the start at which it measures, in blocks. RTCM needs whole milliseconds."""
        count = math.ceil(round(duration_s * self.rate_hz, 6))
        for first in range(0, count, _BLOCK):
            yield (np.arange(first, min(first + _BLOCK, count)) / self.rate_hz).round(3)

    def truth(self, time: GpsTime) -> Floats:
        """Earth-fixed metres, (3,)."""
        return ecef_from_geodetic(*self.track(np.array([time - self.world.start]))[0])


class _Channels:
    """One run of a receiver. Arrays are (m,), or (k, m) for k epochs, over every satellite and signal."""

    def __init__(self, receiver: Receiver) -> None:
        self._receiver, world = receiver, receiver.world
        self._column, self._signal = np.array(
            [
                (column, SIGNAL_NUMBERS[code])
                for column, satellite in enumerate(world.satellites)
                for code in receiver.signals.get(system_of(satellite), ())
                if sends(satellite, code)
            ]
        ).T
        self._satellite = world.satellites[self._column]
        self._wavelength_m = WAVELENGTH_M[self._signal]
        self._dispersion = (FREQUENCY_HZ[0] / FREQUENCY_HZ[self._signal]) ** 2

        self._random = random = np.random.default_rng([world.seed, 1, receiver.number])
        self._clock_s = random.uniform(-_CLOCK_OFFSET_S, _CLOCK_OFFSET_S)
        self._clock_rad = random.uniform(0, math.tau)
        # GPS and Galileo draw apart, so that a seed gives them the same biases whatever else there is.
        apart = np.random.default_rng([world.seed, 2, receiver.number])
        own_m, older_m = apart.normal(0, _SIGNAL_BIAS_M, (2, len(System), len(SIGNAL_CODES)))
        theirs = [
            n
            for n, code in enumerate(SIGNAL_CODES)
            if any(signal_number(s, code) is not None for s in DEFAULT_SYSTEMS)
        ]
        first = len(DEFAULT_SYSTEMS)
        own_m[:first, theirs] = random.normal(0, _SIGNAL_BIAS_M, (first, len(theirs)))
        sent_m = np.array([world.group_delays_m(code) for code in SIGNAL_CODES])
        self._bias_m = own_m[self._satellite // PER_SYSTEM, self._signal] + sent_m[self._signal, self._column]
        older = [is_older(satellite) for satellite in self._satellite.tolist()]
        self._bias_m += older_m[self._satellite // PER_SYSTEM, self._signal] * older
        self._ambiguity_cycles = random.integers(-100, 100, len(self._signal))

        # Multipath, code noise, C/N0, phase noise and Doppler noise, each of unit variance.
        step_s = 1 / receiver.rate_hz
        slow = variances.persistence(step_s, receiver.errors.multipath_s)
        self._kept = np.array([slow, variances.persistences(step_s)[variances.NOISE], slow, 0, 0])[:, None]
        self._state = random.standard_normal((len(self._kept), len(self._signal)))
        self._tracked: Bools = np.zeros(len(self._signal), bool)

    def measure(self, elapsed_s: Floats) -> Iterator[Observations]:
        receiver, errors = self._receiver, self._receiver.errors
        el_rad, code_m, carrier_m = self._paths(elapsed_s)
        rate_m_s = (self._paths(elapsed_s + _SLOPE_S)[2] - carrier_m) / _SLOPE_S
        for fault in (*receiver.world.faults, *receiver.faults):
            size_m = np.array([[fault.size_m(time_s)] for time_s in elapsed_s.tolist()])
            shape = fault.shape(self._satellite, np.sin(el_rad))
            code_m += size_m * shape
            carrier_m += fault.carrier * size_m * shape
            rate_m_s += fault.carrier * fault.ramp_m_s * (size_m != 0) * shape

        multipath, noise, fading, phase_noise, doppler_noise = self._draw(len(elapsed_s))
        tracked = el_rad >= math.radians(receiver.mask_deg)
        el_rad = np.maximum(el_rad, 0.0)
        code_m += self._bias_m + errors.multipath_m(el_rad) * multipath + errors.noise_m(el_rad) * noise
        cycles = (carrier_m + errors.phase_m * phase_noise) / self._wavelength_m + self._ambiguity_cycles
        doppler_hz = -(rate_m_s + errors.doppler_m_s * doppler_noise) / self._wavelength_m
        cn0_dbhz = _HORIZON_DBHZ + (_ZENITH_DBHZ - _HORIZON_DBHZ) * np.sin(el_rad) + _CN0_SCATTER_DB * fading
        for epoch, time_s in enumerate(elapsed_s.tolist()):
            rows = np.flatnonzero(tracked[epoch])
            acquired, self._tracked = ~self._tracked[rows], tracked[epoch]
            yield Observations(
                time=receiver.world.start + time_s,
                satellite=self._satellite[rows],
                signal=self._signal[rows],
                range_m=code_m[epoch, rows],
                phase_cycles=cycles[epoch, rows],
                doppler_hz=doppler_hz[epoch, rows],
                cn0_dbhz=cn0_dbhz[epoch, rows],
                slip=acquired,
                half_cycle=np.zeros(len(rows), bool),
            )

    def _paths(self, tag_s: Floats) -> tuple[Floats, Floats, Floats]:
        """Elevations, and the code and the carrier without noise, when the receiver's clock reads `tag_s`."""
        ahead_s = self._clock_s + _CLOCK_WANDER_S * np.sin(
            math.tau * tag_s / _CLOCK_PERIOD_S + self._clock_rad
        )
        true_s = tag_s - ahead_s
        rays, range_m, ionosphere_m = self._receiver.world.trace(true_s, self._receiver.track(true_s))
        range_m = range_m[:, self._column] + SPEED_OF_LIGHT_M_S * ahead_s[:, None]
        ionosphere_m = ionosphere_m[:, self._column] * self._dispersion
        return rays.el_rad[:, self._column], range_m + ionosphere_m, range_m - ionosphere_m

    def _draw(self, count: int) -> Floats:
        """(5, k, m): first-order Gauss-Markov errors, stationary from the first epoch."""
        draws = self._random.standard_normal((count, *self._state.shape)) * np.sqrt(1 - self._kept**2)
        for draw in draws:
            draw += self._kept * self._state
            self._state = draw
        return np.asarray(draws.swapaxes(0, 1))
