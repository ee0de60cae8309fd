"""Broadcast navigation bits to records, and back."""
