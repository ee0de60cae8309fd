"""Simulated receivers, scenarios and faults."""

LABEL = "SIMULATED by gnss-integrity, not a recording"  # in every stream that is made here
