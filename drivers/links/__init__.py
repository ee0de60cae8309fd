"""Asynchronous sources of bytes."""
