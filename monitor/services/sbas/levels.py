"""The protection levels of DO-229, appendix J, and their widening against a fault at the antenna."""

from typing import NamedTuple

from drivers.arrays import Floats
from monitor.broadcast.sbas.tables import K_VERTICAL, Mode
from monitor.integrity.consistency import without_each_m
from monitor.integrity.exclusion import Verdict
from monitor.solver.assessment import ellipse_m


class Levels(NamedTuple):
    major_sigma_m: float
    vertical_sigma_m: float
    hpl_m: float
    vpl_m: float


def standard(fit: Verdict, mode: Mode) -> Levels:
    major_m, vertical_m = ellipse_m(fit.covariance_enu_m2)[0], float(fit.covariance_enu_m2[2, 2]) ** 0.5
    return Levels(major_m, vertical_m, mode.k_horizontal * major_m, K_VERTICAL * vertical_m)


def widened(levels: Levels, fit: Verdict, sigma_m: Floats, sigmas: float, suspect_from: float) -> Levels:
    across_m, up_m = without_each_m(fit, sigma_m, sigmas, suspect_from).tolist()
    return levels._replace(hpl_m=max([levels.hpl_m, *across_m]), vpl_m=max([levels.vpl_m, *up_m]))
