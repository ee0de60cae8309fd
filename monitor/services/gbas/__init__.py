"""GBAS: local integrity from reference receivers."""

from monitor.services.gbas.service import Gbas

__all__ = ["Gbas"]
