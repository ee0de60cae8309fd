"""What all simulated receivers share: satellites, their errors and faults, and the atmosphere.

A world is a function of time alone, so any number of receivers may ask about it in any order.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.formats.rtcm import encode_ephemeris
from drivers.formats.rtcm.ephemerides import UndatedEphemeris, decode_ephemeris
from drivers.gpstime import GpsTime
from drivers.records import Ephemeris
from drivers.signals import SPEED_OF_LIGHT_M_S, band_of
from drivers.systems import PER_SYSTEM, NavMessage, system_of
from monitor.geometry.frames import ecef_from_geodetic
from monitor.geometry.orbits import EARTH_RATE_RAD_S, Orbits
from monitor.ranging import troposphere
from monitor.ranging.ionosphere import obliquity
from monitor.simulation import constellation
from monitor.simulation.atmosphere import Rays, SlantDelay, vertical_delay_m
from monitor.simulation.faults import Fault

SIGNAL_IN_SPACE_M = tuple(habits.signal_in_space_m for habits in constellation.HABITS.values())
_ZENITH_ERROR_M = 0.04  # the sigma of the weather about the MOPS model
_WAVES = 8
_WAVE_PERIODS_S = (2 * 3600.0, 12 * 3600.0)
_ISSUE_S = min(habits.issue_s for habits in constellation.HABITS.values())
# Rounding makes successive ephemerides differ by centimetres. The truth glides across, so no carrier steps.
_HANDOVER_S = 120.0
_FLIGHT_S = 0.08


class World:
    """Times are seconds since `start`. Arrays over satellites are in the order of `satellites`."""

    def __init__(
        self,
        start: GpsTime,
        *,
        seed: int = 0,
        slots: Sequence[constellation.Slot] = constellation.NOMINAL,
        faults: Iterable[Fault] = (),
        added_ionosphere: SlantDelay | None = None,
        signal_in_space_m: tuple[float, ...] = SIGNAL_IN_SPACE_M,
    ) -> None:
        self.start, self.seed, self.faults = start, seed, tuple(faults)
        self.satellites: Ints = np.array([slot.satellite for slot in slots])
        self._slots, self._added_ionosphere = slots, added_ionosphere
        random, count = np.random.default_rng(seed), len(slots)
        self._clock_s, self._drift = random.uniform(-1, 1, (2, count)) * [[3e-4], [1e-11]]
        self._group_delay_s = random.normal(0, 4e-9, count)
        self._wave_rad_s = 2 * np.pi / random.uniform(*_WAVE_PERIODS_S, (count, _WAVES))
        self._wave_rad = random.uniform(0, 2 * np.pi, (count, _WAVES))
        self._wave_m = np.array(signal_in_space_m)[self.satellites // PER_SYSTEM] * np.sqrt(2 / _WAVES)
        self._zenith_error_m = random.normal(0, _ZENITH_ERROR_M)
        self._day_of_year = start.calendar().timetuple().tm_yday
        self._issue = lru_cache(maxsize=4)(self._make_issue)

    def ephemerides(self, time: GpsTime) -> list[Ephemeris]:
        """All that is on the air at `time`, rounded as it is sent. F/NAV comes last."""
        return self._issue(int(time.seconds // _ISSUE_S))[0]

    def signal_in_space_m(self, elapsed_s: Floats) -> Floats:
        """(k, n): what each satellite's fault-free error adds to every user's range."""
        waves = np.sin(elapsed_s[:, None, None] * self._wave_rad_s + self._wave_rad)
        error_m: Floats = self._wave_m * waves.sum(axis=-1)
        return error_m

    def group_delays_m(self, code: str) -> Floats:
        """(n,): what the satellites add to a code, against the clock of their first message."""
        on_air = self.ephemerides(self.start)[: len(self.satellites)]
        return np.array([SPEED_OF_LIGHT_M_S * _group_delay_s(sent, band_of(code)) for sent in on_air])

    def trace(self, elapsed_s: Floats, sites: Floats) -> tuple[Rays, Floats, Floats]:
        """For signals that reach `sites`, (k, 3): their rays, fault-free ranges, and ionosphere at L1.

        The ranges, (k, n), hold all that is the same on every frequency, but for the receiver's clock.
        """
        antenna_m = ecef_from_geodetic(*sites.T)[:, None]
        flight_s = np.full((len(elapsed_s), len(self.satellites)), _FLIGHT_S)
        for _ in range(3):  # each pass gains five digits
            satellite_m, clock_m = self._states(elapsed_s, flight_s)
            offset_m = _turned(satellite_m, EARTH_RATE_RAD_S * flight_s) - antenna_m
            distance_m = np.linalg.norm(offset_m, axis=-1)
            flight_s = distance_m / SPEED_OF_LIGHT_M_S
        rays = _rays(elapsed_s, sites, offset_m)
        range_m = distance_m - clock_m + self.signal_in_space_m(elapsed_s) + self._troposphere_m(rays)
        return rays, range_m, self._ionosphere_m(rays)

    def _troposphere_m(self, rays: Rays) -> Floats:
        hydrostatic_m, wet_m = troposphere.zenith_delays_m(rays.lat_deg, rays.height_m, self._day_of_year)
        return (hydrostatic_m + wet_m + self._zenith_error_m) * troposphere.mapping(rays.el_rad)

    def _ionosphere_m(self, rays: Rays) -> Floats:
        vertical_m = vertical_delay_m(*rays.pierce_points_deg(), self.start.tow_s + rays.elapsed_s)
        quiet_m = obliquity(rays.el_rad) * vertical_m
        return quiet_m + self._added_ionosphere(rays) if self._added_ionosphere else quiet_m

    def _states(self, elapsed_s: Floats, flight_s: Floats) -> tuple[Floats, Floats]:
        """Positions, (k, n, 3), and clocks, (k, n), when the signals left."""
        first, into_s = divmod(self.start.seconds, _ISSUE_S)
        issues, age_s = np.divmod(into_s + elapsed_s, _ISSUE_S)
        old_share = np.maximum(1 - age_s / _HANDOVER_S, 0.0)
        position_m, clock_m = np.zeros((*flight_s.shape, 3)), np.zeros(flight_s.shape)
        for issue in range(int(issues.min()) - 1, int(issues.max()) + 1):
            share = (issues == issue) * (1 - old_share) + (issues == issue + 1) * old_share
            if len(rows := np.flatnonzero(share)):
                orbits = self._issue(int(first) + issue)[1]
                own_m, own_clock_m = orbits.states(self.start, elapsed_s[rows, None] - flight_s[rows])
                position_m[rows] += share[rows, None, None] * own_m
                clock_m[rows] += share[rows, None] * own_clock_m
        return position_m, clock_m

    def _make_issue(self, number: int) -> tuple[list[Ephemeris], Orbits]:
        sent = []
        for index, ideal in enumerate(
            constellation.ephemerides(GpsTime(0, 0.0) + number * _ISSUE_S, self._slots)
        ):
            drift, delay_s = self._drift[index], self._group_delay_s[index]
            real = replace(ideal, af0=self._clock_s[index] + drift * (ideal.toc - self.start), af1=drift)
            # Each message keeps only its own group delays.
            real = replace(real, tgd_s=delay_s, tgd2_s=-0.5 * delay_s)
            sent.append(_as_sent(replace(real, bgd_e5a_s=0.85 * delay_s, bgd_e5b_s=delay_s)))
        return sent + [_fnav(e) for e in sent if e.message is NavMessage.INAV], Orbits(sent)


def _group_delay_s(sent: Ephemeris, band: str) -> float:
    system = system_of(sent.satellite)
    if band not in system.row.bands:
        return 0.0
    factors = constellation.HABITS[system].true_delays.get(band, system.row.bands[band].delays[sent.message])
    return float(sum(factor * getattr(sent, name) for name, factor in factors.items()))


def _as_sent(ephemeris: Ephemeris) -> Ephemeris:
    """Rounded to the satellites' own steps, which RTCM keeps."""
    payload = encode_ephemeris(ephemeris)[3:-3]
    rounded = decode_ephemeris(int.from_bytes(payload[:2]) >> 4, payload)
    if not isinstance(rounded, UndatedEphemeris):
        raise ValueError(f"satellite {ephemeris.satellite} cannot send this ephemeris")
    return rounded.at(ephemeris.toe)


def _fnav(inav: Ephemeris) -> Ephemeris:
    """The same orbit, with the clock of E1 and E5a in place of that of E1 and E5b."""
    af0 = inav.af0 - (inav.bgd_e5b_s or 0.0) + (inav.bgd_e5a_s or 0.0)
    return replace(inav, message=NavMessage.FNAV, af0=af0, bgd_e5b_s=None)


def _turned(position_m: Floats, angle_rad: Floats | float) -> Floats:
    """(..., 3), in axes that have turned eastward about the pole."""
    x, y, z = np.moveaxis(position_m, -1, 0)
    sin, cos = np.sin(angle_rad), np.cos(angle_rad)
    return np.stack([cos * x + sin * y, cos * y - sin * x, z], axis=-1)


def _rays(elapsed_s: Floats, sites: Floats, offset_m: Floats) -> Rays:
    lat_deg, lon_deg, height_m = sites.T[:, :, None]
    outward_m, east_m, polar_m = np.moveaxis(_turned(offset_m, np.radians(lon_deg)), -1, 0)
    sin, cos = np.sin(np.radians(lat_deg)), np.cos(np.radians(lat_deg))
    north_m, up_m = cos * polar_m - sin * outward_m, cos * outward_m + sin * polar_m
    az_rad, el_rad = np.arctan2(east_m, north_m), np.arctan2(up_m, np.hypot(east_m, north_m))
    return Rays(elapsed_s[:, None], lat_deg, lon_deg, height_m, az_rad, el_rad)
