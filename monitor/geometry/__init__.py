"""Orbits, frames and lines of sight."""
