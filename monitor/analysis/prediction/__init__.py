"""Will the operation be available, here and then? Levels and risk from orbits alone."""
