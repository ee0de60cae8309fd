"""Carries out an attack on decoded records, real or simulated."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import fields, replace

import numpy as np

from drivers.arrays import Bools, Floats
from drivers.gpstime import GpsTime
from drivers.records import Ephemeris, Flag, Observations, ReceiverStatus, Record
from drivers.signals import SPEED_OF_LIGHT_M_S, WAVELENGTH_M
from drivers.systems import PER_SYSTEM, SATELLITE_SLOTS, NavMessage, system_of
from monitor.broadcast.ephemerides import plausible
from monitor.geometry.frames import Place
from monitor.geometry.orbits import Orbits
from monitor.geometry.sight import look
from monitor.ranging import troposphere
from monitor.simulation.attacks import Attack

_TAG_SLACK_S = 0.02
_SLOPE_S = 0.01
_FLIGHT_S = 0.075
_CABLE_M = 60.0  # the delay within a repeater or a recorder
_TRANSMITTER_DBHZ = 50.0


class Spoofer:
    """Give it every record of one receiver, in order. `truth` is that receiver's Earth-fixed position."""

    def __init__(self, attack: Attack, truth: Callable[[GpsTime], Floats], seed: int = 0) -> None:
        self._attack, self._truth, self._random = attack, truth, np.random.default_rng([seed, 3])
        self._first: GpsTime | None = None
        self._since_s = -math.inf  # since the false signals began
        self._active = self._jammed = False
        self._true: dict[tuple[int, NavMessage], Ephemeris] = {}
        self._orbits: tuple[list[int], Orbits] | None = None
        self._onset: tuple[GpsTime, Place] | None = None
        self._tape: deque[Observations] = deque()

    @property
    def flagged(self) -> bool:
        return (
            self._active and self._attack.kind == "flag" and self._since_s + _TAG_SLACK_S < self._attack.size
        )

    def apply(self, record: Record) -> list[Record]:
        """What the receiver gives instead."""
        if isinstance(record, Ephemeris):
            self.learn(record)
            return [self.broadcast(record)]
        if not isinstance(record, Observations):
            return [record]
        was_active, epoch = self._active, self.measured(record)
        before: list[Record] = []
        if self._attack.kind == "ephemerides" and self._active != was_active:
            before += map(self.broadcast, self._true.values())
        if self._attack.kind == "flag":
            before.append(ReceiverStatus("NAV-STATUS", spoofing=Flag.WARNING if self.flagged else Flag.OK))
        return [*before, epoch]

    def learn(self, ephemeris: Ephemeris) -> None:
        key = ephemeris.satellite, ephemeris.message
        if plausible(ephemeris) and self._true.get(key) is not ephemeris:
            self._true[key], self._orbits = ephemeris, None

    def broadcast(self, true: Ephemeris) -> Ephemeris:
        """A forged clock stands in for the range to the false place, under the same issue."""
        attack = self._attack
        if not (self._onset and self._active and attack.kind == "ephemerides" and plausible(true)):
            return true
        if attack.only not in (None, system_of(true.satellite)):
            return true
        time, place = self._onset
        satellite_m = Orbits([true]).states(time)[0]
        longer_m = (
            look(self._moved(place, attack.size), satellite_m).range_m - look(place, satellite_m).range_m
        )
        return replace(true, af0=true.af0 + longer_m.item() / SPEED_OF_LIGHT_M_S, sent=None)

    def measured(self, epoch: Observations) -> Observations:
        attack, self._first = self._attack, self._first or epoch.time
        elapsed_s = epoch.time - self._first - attack.start_s
        was_active, self._since_s = self._active, elapsed_s - attack.outage_s
        begun = 0 <= elapsed_s + _TAG_SLACK_S < attack.duration_s
        self._active = begun and self._since_s + _TAG_SLACK_S >= 0
        if attack.kind == "replay":
            self._tape.append(epoch)
            while epoch.time - self._tape[0].time > attack.size + _TAG_SLACK_S:
                self._tape.popleft()
        if begun and not self._active:
            self._jammed = True
            return with_rows(epoch, ~self._victims(epoch))
        if self._active:
            self._onset = self._onset or (epoch.time, Place(self._truth(epoch.time)))
            epoch = self._falsified(epoch)
        # A drag takes the tracking loops over without a break, and the last two leave the signals alone.
        gentle = attack.kind in ("ephemerides", "flag") or (self._active and "drag" in attack.kind)
        if self._jammed or (self._active != was_active and not gentle):
            epoch, self._jammed = replace(epoch, slip=epoch.slip | self._victims(epoch)), False
        return epoch

    def _victims(self, epoch: Observations) -> Bools:
        only = self._attack.only
        return np.asarray((epoch.satellite // PER_SYSTEM == only) | (only is None))

    def _falsified(self, epoch: Observations) -> Observations:
        attack = self._attack
        if attack.kind == "replay":
            epoch = _lengthened(self._tape[0], _CABLE_M, 0.0)
        elif attack.kind not in ("ephemerides", "flag"):
            longer_m, rate_m_s = np.where(
                self._victims(epoch), self._changes(epoch.time)[:, epoch.satellite], 0
            )
            # Without an ephemeris the spoofer cannot make that satellite's signal.
            epoch = with_rows(_lengthened(epoch, longer_m, rate_m_s), np.isfinite(longer_m))
        if attack.scatter_db is None:
            return epoch
        dbhz = self._random.normal(_TRANSMITTER_DBHZ, attack.scatter_db, len(epoch.satellite))
        return replace(epoch, cn0_dbhz=np.where(self._victims(epoch), dbhz, epoch.cn0_dbhz))

    def _changes(self, time: GpsTime) -> Floats:
        """(2, slots): what is added to each satellite's range, and to its rate."""
        changes = np.full((2, SATELLITE_SLOTS), np.nan)
        if self._true:
            if self._orbits is None:
                self._orbits = [key[0] for key in self._true], Orbits([*self._true.values()])
            satellites, orbits = self._orbits
            now_m, later_m = (self._longer_m(orbits, time, ahead_s) for ahead_s in (0.0, _SLOPE_S))
            changes[:, satellites] = now_m, (later_m - now_m) / _SLOPE_S * (self._attack.kind != "drag")
        return changes

    def _longer_m(self, orbits: Orbits, time: GpsTime, ahead_s: float) -> Floats:
        assert self._onset is not None
        attack, true = self._attack, Place(self._truth(time + ahead_s))
        if attack.kind == "repeater":
            false = self._moved(self._onset[1], attack.size)
            delay_m = _CABLE_M + float(np.linalg.norm(false.ecef_m - true.ecef_m))
        else:
            dragged = "drag" in attack.kind
            false, delay_m = self._moved(true, attack.size * (self._since_s + ahead_s if dragged else 1)), 0.0
        satellite_m, day = orbits.states(time, ahead_s - _FLIGHT_S)[0], time.calendar().timetuple().tm_yday
        return _path_m(false, satellite_m, day) - _path_m(true, satellite_m, day) + delay_m

    def _moved(self, place: Place, distance_m: float) -> Place:
        """At the same height."""
        bearing_rad = math.radians(self._attack.bearing_deg)
        way = np.array([math.sin(bearing_rad), math.cos(bearing_rad), 0.0]) @ place.axes
        there = Place(place.ecef_m + distance_m * way)
        return Place.at(there.lat_deg, there.lon_deg, place.height_m)


def _path_m(place: Place, satellite_m: Floats, day_of_year: int) -> Floats:
    sight = look(place, satellite_m)
    dry_m, wet_m = troposphere.zenith_delays_m(place.lat_deg, place.height_m, day_of_year)
    return np.asarray(sight.range_m + (dry_m + wet_m) * troposphere.mapping(np.maximum(sight.el_rad, 0.0)))


def _lengthened(epoch: Observations, by_m: Floats | float, rate_m_s: Floats | float) -> Observations:
    wavelength_m = WAVELENGTH_M[epoch.signal]
    return replace(
        epoch,
        range_m=epoch.range_m + by_m,
        phase_cycles=epoch.phase_cycles + by_m / wavelength_m,
        doppler_hz=epoch.doppler_hz - rate_m_s / wavelength_m,
    )


def with_rows(epoch: Observations, rows: Bools) -> Observations:
    names = [each.name for each in fields(epoch) if isinstance(getattr(epoch, each.name), np.ndarray)]
    return replace(epoch, **{name: getattr(epoch, name)[rows] for name in names})
