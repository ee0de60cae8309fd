"""NMEA and GDL 90, for navigation equipment and flight-bag apps."""
