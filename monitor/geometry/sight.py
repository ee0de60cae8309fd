"""Lines of sight, and a first position from nothing."""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.signals import SPEED_OF_LIGHT_M_S
from monitor.geometry.frames import Place
from monitor.geometry.orbits import EARTH_RATE_RAD_S

_GROSS_RESIDUAL_M = 200.0  # above any atmosphere, so only a fault leaves this much


@dataclass(slots=True)
class Sight:
    """Satellites as seen from one place. Arrays are (..., n), and `los_enu` is (..., n, 3)."""

    range_m: Floats
    los_enu: Floats  # unit vectors towards the satellites
    el_rad: Floats
    az_rad: Floats  # clockwise from north, -π to π

    def take(self, index: Ints) -> "Sight":
        return Sight(self.range_m[index], self.los_enu[index], self.el_rad[index], self.az_rad[index])


def earth_rotation_m(receiver_m: Floats, satellite_m: Floats) -> Floats:
    """What the Earth's turn during the signal's flight adds to the range (the Sagnac term)."""
    scale = EARTH_RATE_RAD_S / SPEED_OF_LIGHT_M_S
    return np.asarray(satellite_m @ np.array([receiver_m[1] * scale, -receiver_m[0] * scale, 0.0]))


def ranges_m(place: Place, satellite_m: Floats) -> Floats:
    """The ranges of `look`, for when the directions are not wanted."""
    offset_m = satellite_m - place.ecef_m
    return np.asarray(np.sqrt(np.vecdot(offset_m, offset_m)) + earth_rotation_m(place.ecef_m, satellite_m))


def look(place: Place, satellite_m: Floats) -> Sight:
    """`satellite_m`, (..., n, 3), are Earth-fixed positions at the time of transmission."""
    offset_m = place.offset_enu_m(satellite_m)
    east_m, north_m, up_m = offset_m[..., 0], offset_m[..., 1], offset_m[..., 2]
    level_m = np.hypot(east_m, north_m)
    distance_m = np.hypot(level_m, up_m)
    return Sight(
        distance_m + earth_rotation_m(place.ecef_m, satellite_m),
        offset_m / distance_m[..., None],
        np.arctan2(up_m, level_m),
        np.arctan2(east_m, north_m),
    )


def _trilaterate(satellite_m: Floats, range_m: Floats) -> tuple[Floats, Floats] | None:
    """Gauss-Newton from the Earth's centre: the position, and the standardised residuals."""
    state_m = np.zeros(4)
    design = np.ones((len(range_m), 4))
    for _ in range(10):
        offset_m = state_m[:3] - satellite_m
        distance_m = np.linalg.norm(offset_m, axis=1)
        design[:, :3] = offset_m / distance_m[:, None]
        residual_m = range_m - distance_m - earth_rotation_m(state_m, satellite_m) - state_m[3]
        inverse = np.linalg.pinv(design)
        step_m = inverse @ residual_m
        state_m += step_m
        if np.abs(step_m).max() < 1.0:
            redundancy = np.maximum(1 - np.einsum("ij,ji->i", design, inverse), 1e-3)
            return state_m[:3], (residual_m - design @ step_m) / np.sqrt(redundancy)
    return None


def rough_place(satellite_m: Floats, range_m: Floats) -> Place | None:
    """A point to linearise about, good to tens of metres. It sheds gross faults, and promises nothing."""
    while len(range_m) >= 4:
        solution = _trilaterate(satellite_m, range_m)
        if solution is None:
            worst = np.argmax(np.abs(range_m - np.median(range_m)))
        else:
            worst = np.argmax(np.abs(solution[1]))
            if len(range_m) < 6 or abs(solution[1][worst]) < _GROSS_RESIDUAL_M:
                return Place(solution[0])
        satellite_m, range_m = np.delete(satellite_m, worst, axis=0), np.delete(range_m, worst)
    return None
