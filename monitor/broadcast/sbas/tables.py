"""The tables of DO-229, appendix A, and what differs between its two modes."""

from dataclasses import dataclass

from drivers.systems import System

# All that an L1 SBAS corrects. Its satellites' numbers are their PRNs.
CORRECTED, CORRECTED_SIGNAL = System.GPS, "1C"

# A frame takes a second to send and 0.12 s to come down. Time-outs count from its last bit.
ARRIVAL_S = 1.12

NOT_MONITORED_UDREI, DO_NOT_USE_UDREI = 14, 15
UDRE_VARIANCE_M2 = (
    0.0520, 0.0924, 0.1444, 0.2830, 0.4678, 0.8315, 1.2992, 1.8709, 2.5465, 3.3260, 5.1968, 20.7870,
    230.9661, 2078.695,
)  # fmt: skip
NOT_MONITORED_GIVEI = 15
GIVE_VARIANCE_M2 = (
    0.0084, 0.0333, 0.0749, 0.1331, 0.2079, 0.2994, 0.4075, 0.5322, 0.6735, 0.8315, 1.1974, 1.8709,
    3.3260, 20.7870, 187.0826,
)  # fmt: skip
DELTA_UDRE = (1, 1.1, 1.25, 1.5, 2, 3, 4, 5, 6, 8, 10, 20, 30, 40, 50, 100)

# By degradation factor indicator, ai.
ACCELERATION_M_S2 = tuple(
    mm_s2 / 1000
    for mm_s2 in (0, 0.05, 0.09, 0.12, 0.15, 0.2, 0.3, 0.45, 0.6, 0.9, 1.5, 2.1, 2.7, 3.3, 4.6, 5.8)
)
_FAST_UPDATE_S = (60, 60, 51, 45, 45, 39, 33, 27, 21, 15, 15, 9, 9, 9, 6, 6)
WORST_AI = 15

PRN_MASK_S = 600.0
GRID_MASK_S = 1200.0
GRID_DELAY_S = 600.0
SERVICE_REGIONS_S = 86400.0

K_VERTICAL = 5.33

PROVIDERS = {0: "WAAS", 1: "EGNOS", 2: "MSAS", 3: "GAGAN", 4: "SDCM", 5: "BDSBAS", 6: "KASS", 8: "SouthPAN"}


@dataclass(frozen=True, slots=True)
class Mode:
    name: str
    k_horizontal: float
    worst_udrei: int
    udrei_s: float
    slow_s: float  # long-term corrections, covariances and degradation data
    fast_s: tuple[int, ...]  # I_fc, by ai


PRECISION = Mode("precision", 6.0, 11, 12.0, 240.0, tuple(2 * s for s in _FAST_UPDATE_S))
NON_PRECISION = Mode("non_precision", 6.18, 13, 18.0, 360.0, tuple(3 * s for s in _FAST_UPDATE_S))


def fresh(sent_s: float, now_s: float, time_out_s: float) -> bool:
    """Whether data whose frame began at `sent_s` may still be used."""
    return now_s - sent_s - ARRIVAL_S <= time_out_s
