"""Broadcast orbits and clocks: IS-GPS-200, table 20-IV, which the others share but for their constants."""

from collections.abc import Sequence

import numpy as np

from drivers.arrays import Floats
from drivers.gpstime import WEEK_S, GpsTime
from drivers.records import Ephemeris
from drivers.signals import SPEED_OF_LIGHT_M_S
from drivers.systems import System, constellation_of

EARTH_RATE_RAD_S = System.GPS.row.earth_rate_rad_s  # that of WGS 84

_TILT_RAD = np.radians(5.0)
FIT_S = 60.0
_NODES = np.linspace(-0.75, 0.5, 5)  # in minutes from the middle; signals are from before their epoch
_FROM_NODES = np.linalg.inv(np.vander(_NODES, increasing=True))


def _constants(e: Ephemeris) -> tuple[float, ...]:
    """What does not depend on time, in the order that `Orbits.states` unpacks it."""
    row = constellation_of(e.satellite)
    gm, earth_rad_s, a = row.gm_m3_s2, row.earth_rate_rad_s, e.sqrt_a**2
    relativity_s = -2 * gm**0.5 * e.eccentricity * e.sqrt_a / SPEED_OF_LIGHT_M_S**2
    tilted = e.i0 < row.tilted_below_rad  # then the Earth's turn is applied after the tilt
    return (
        e.toe.week, e.toe.tow_s, e.toe - e.toc, e.af0, e.af1, e.af2, relativity_s,
        a, (gm / a**3) ** 0.5 + e.delta_n, e.m0, e.eccentricity, (1 - e.eccentricity**2) ** 0.5, e.perigee,
        e.cus, e.cuc, e.crs, e.crc, e.cis, e.cic, e.i0, e.i_dot,
        e.omega0 - earth_rad_s * ((e.toe.tow_s - row.behind_gps_s) % WEEK_S),
        e.omega_dot - earth_rad_s * (not tilted), earth_rad_s * tilted,
    )  # fmt: skip


def _eccentric_anomaly(mean: Floats, eccentricity: Floats, passes: int) -> Floats:
    anomaly = mean + eccentricity * np.sin(mean)
    for _ in range(passes):
        anomaly -= (anomaly - eccentricity * np.sin(anomaly) - mean) / (1 - eccentricity * np.cos(anomaly))
    return anomaly


def _untilted(position_m: Floats, turn_rad: Floats) -> Floats:
    """From the frame of BeiDou's geostationary satellites to the Earth's (BDS-SIS-ICD-B1I, table 5-11)."""
    x, y, z = np.moveaxis(position_m, -1, 0)
    y, z = y * np.cos(_TILT_RAD) - z * np.sin(_TILT_RAD), y * np.sin(_TILT_RAD) + z * np.cos(_TILT_RAD)
    cos, sin = np.cos(turn_rad), np.sin(turn_rad)
    return np.stack([x * cos + y * sin, y * cos - x * sin, z], axis=-1)


class Orbits:
    """The ephemerides of n satellites, ready to be evaluated together."""

    def __init__(self, ephemerides: Sequence[Ephemeris]) -> None:
        columns = np.array([_constants(e) for e in ephemerides]).reshape(-1, 24).T.copy()
        self._week, self._tow_s, self._toc_lag_s, self._af0, self._af1, self._af2, *self._kepler = columns[
            :-1
        ]
        self._turn_rad_s = columns[-1]  # zero but for tilted orbits
        # Newton's method doubles the digits: two passes reach a micrometre at an eccentricity of 0.03.
        self._passes = 2 if all(e.eccentricity < 0.03 for e in ephemerides) else 5
        self._fit: tuple[tuple[int, float], Floats] | None = None

    def _since_toe_s(self, time: GpsTime, offset_s: Floats | float) -> Floats:
        since_s: Floats = (time.week - self._week) * WEEK_S + (time.tow_s - self._tow_s) + offset_s
        return since_s

    def _polynomial_s(self, since_toe_s: Floats) -> Floats:
        since_toc_s = since_toe_s + self._toc_lag_s
        clock_s: Floats = self._af0 + (self._af1 + self._af2 * since_toc_s) * since_toc_s
        return clock_s

    def states(self, time: GpsTime, offset_s: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """Positions (..., n, 3) and clock errors (..., n), in metres, at `time` + `offset_s` (..., n).

        Clocks include relativity, and no group delay.
        """
        return self._states(self._since_toe_s(time, offset_s))

    def at_transmission(self, time: GpsTime, range_m: Floats) -> tuple[Floats, Floats]:
        """The same, for the moment when a signal left that arrived at `time` with this pseudorange.

        This runs every epoch, so it evaluates a quartic that is fitted once a minute, good to a micrometre.
        """
        since_s, (c0, c1, c2, c3, c4) = self.fitted(time)
        x = ((since_s - range_m / SPEED_OF_LIGHT_M_S) / FIT_S)[..., None]
        state_m = c0 + x * (c1 + x * (c2 + x * (c3 + x * c4)))
        return state_m[..., :3], state_m[..., 3]

    def fitted(self, time: GpsTime) -> tuple[float, Floats]:
        """How long after the middle of its minute the time is, and the quartic of that minute."""
        middle = time.week, (time.tow_s // FIT_S + 0.5) * FIT_S
        if self._fit is None or self._fit[0] != middle:
            self._fit = middle, self._quartic(GpsTime(*middle))
        return time.tow_s - middle[1], self._fit[1]

    def _quartic(self, middle: GpsTime) -> Floats:
        """Coefficients, (5, n, 4), for position and clock against what the satellite's own clock reads."""
        reading_s = self._since_toe_s(middle, FIT_S * _NODES[:, None])
        position_m, clock_m = self._states(reading_s - self._polynomial_s(reading_s))
        states_m = np.concatenate([position_m, clock_m[..., None]], axis=-1)
        return np.tensordot(_FROM_NODES, states_m, 1)

    def _states(self, t: Floats) -> tuple[Floats, Floats]:
        relativity_s, a, motion, m0, e, root, perigee, *rest = self._kepler
        cus, cuc, crs, crc, cis, cic, i0, i_dot, node0, node_rate = rest
        anomaly = _eccentric_anomaly(m0 + motion * t, e, self._passes)
        sin_anomaly, cos_anomaly = np.sin(anomaly), np.cos(anomaly)
        latitude = np.arctan2(root * sin_anomaly, cos_anomaly - e) + perigee
        sin2, cos2 = np.sin(2 * latitude), np.cos(2 * latitude)
        latitude += cus * sin2 + cuc * cos2
        radius = a * (1 - e * cos_anomaly) + crs * sin2 + crc * cos2
        inclination = i0 + i_dot * t + cis * sin2 + cic * cos2
        node = node0 + node_rate * t

        x, y = radius * np.cos(latitude), radius * np.sin(latitude)
        y_equator, sin_node, cos_node = y * np.cos(inclination), np.sin(node), np.cos(node)
        position_m = np.empty((*t.shape, 3))
        position_m[..., 0] = x * cos_node - y_equator * sin_node
        position_m[..., 1] = x * sin_node + y_equator * cos_node
        position_m[..., 2] = y * np.sin(inclination)
        if self._turn_rad_s.any():
            position_m = np.where(
                self._turn_rad_s[:, None], _untilted(position_m, self._turn_rad_s * t), position_m
            )
        return position_m, SPEED_OF_LIGHT_M_S * (self._polynomial_s(t) + relativity_s * sin_anomaly)
