"""The choices and model parameters of the SBAS service."""

from typing import Annotated

from msgspec import Meta

from monitor.settings.base import Positive, Section


class SbasSettings(Section, frozen=True):
    prn: Annotated[int, Meta(ge=120, le=158)] | None = None  # None: the best GEO that is heard
    test_mode: bool = False  # use a GEO that says "do not use"
    # Noise and code-carrier divergence after smoothing: the worst that DO-229 (2.1.4.1.4) allows.
    noise_m: Positive = 0.36
    # The levels cover the solution without any one range to at least this many sigmas; the budget asks for 4.
    local_fault_sigmas: Annotated[float, Meta(ge=0, le=6)] = 2.0
    # Typical errors over the broadcast bounds. LPV-200 pairs a 1.87 m sigma with a VPL of 35 m, or 5.33 σ.
    accuracy_share: Annotated[float, Meta(gt=0, le=1)] = 0.28
