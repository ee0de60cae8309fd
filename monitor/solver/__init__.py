"""From any service's model to a position, its tests, its levels and its risk."""
