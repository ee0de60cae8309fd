"""Simulated receivers, scenarios and faults."""
