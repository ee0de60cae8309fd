"""RINEX 2, 3 and 4 observation and navigation files, and Hatanaka's compact form, read line by line."""

from drivers.formats.rinex.reader import FIRST_LINE, RinexReader

__all__ = ["FIRST_LINE", "RinexReader"]
