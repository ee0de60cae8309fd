"""GBAS: local integrity from reference receivers."""
