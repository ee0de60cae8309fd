"""The mathematics of integrity, on plain arrays."""
