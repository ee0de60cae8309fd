"""The studies of four papers, and coverage maps, computed with the monitor's own mathematics."""
