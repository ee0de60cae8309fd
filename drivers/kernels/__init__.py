"""Compiled stand-ins for the decoders that run in every epoch. See `drivers.compiled`."""
