"""Advanced RAIM: integrity from the redundancy of the constellations alone."""
