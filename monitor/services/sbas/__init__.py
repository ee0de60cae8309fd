"""The L1 SBAS user algorithm of RTCA DO-229, for a receiver and for any site."""

from monitor.services.sbas.forecast import SbasForecast
from monitor.services.sbas.service import Sbas

__all__ = ["Sbas", "SbasForecast"]
