"""Compiled stand-ins for the arithmetic of an ordinary epoch. See `drivers.compiled`."""
