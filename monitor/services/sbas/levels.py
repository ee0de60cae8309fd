"""The protection levels of DO-229, appendix J, and their widening against a fault at the antenna."""

from typing import NamedTuple

import numpy as np

from monitor.broadcast.sbas.tables import K_VERTICAL, Mode
from monitor.integrity.consistency import Consistency, without_each
from monitor.solver.assessment import ellipse_m


class Levels(NamedTuple):
    major_sigma_m: float
    vertical_sigma_m: float
    hpl_m: float
    vpl_m: float


def standard(fit: Consistency, mode: Mode) -> Levels:
    major_m, vertical_m = ellipse_m(fit.covariance_enu_m2)[0], float(fit.covariance_enu_m2[2, 2]) ** 0.5
    return Levels(major_m, vertical_m, mode.k_horizontal * major_m, K_VERTICAL * vertical_m)


def widened(levels: Levels, fit: Consistency, sigmas: float, suspect_from: float) -> Levels:
    """Also covers a fault of any size on one range whose residual is `suspect_from` sigmas or more.

    The solution without that range is free of the fault. Ours is a known distance from it.
    """
    each = without_each(fit)
    suspect = each.normalised >= suspect_from
    hpl_m = np.max(each.horizontal_m + sigmas * each.major_sigma_m, where=suspect, initial=levels.hpl_m)
    vpl_m = np.max(each.vertical_m + sigmas * each.vertical_sigma_m, where=suspect, initial=levels.vpl_m)
    return levels._replace(hpl_m=float(hpl_m), vpl_m=float(vpl_m))
