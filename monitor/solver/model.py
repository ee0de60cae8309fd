"""What a service makes of the sky, in the one shape that the solver takes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from drivers.arrays import Floats
from monitor.integrity.mhss import Allocation, Priors
from monitor.integrity.problem import Problem
from monitor.ranging.selection import Selection
from monitor.ranging.sky import Sky, View
from monitor.ranging.variances import LONG, TIME_CONSTANTS_S


class Threats(NamedTuple):
    """The faults that the levels must cover, and the budgets for them."""

    priors: tuple[Priors, ...]  # by System
    allocation: Allocation


class Rows(NamedTuple):
    """m corrected ranges of n satellites. A number that is not finite takes its row out."""

    view: View
    residual_m: Floats  # (m,) measured less predicted
    problem: Problem
    terms_m2: Floats  # (4, n) in the order of results.Terms
    typical_m2: Floats | None = None  # (m,) for the stated accuracy, if not the variances of the tests


@dataclass(kw_only=True)
class Model:
    service: str
    sky: Sky
    selection: Selection  # the n satellites
    rows: Rows | None = None  # None with no place to look from, or nothing to correct with
    objections: Sequence[str | None] = ()  # (n,) why the service cannot vouch for a satellite
    suspects: Mapping[int, str] = field(default_factory=dict)  # satellites that its own monitors doubt
    threats: Threats
    divergence_m_s: Floats | None = None  # (n,) of code from carrier, if not that of the selected columns
    smoothing_s: float = TIME_CONSTANTS_S[LONG]
