"""The SBAS messages that are in force, for each geostationary satellite."""
