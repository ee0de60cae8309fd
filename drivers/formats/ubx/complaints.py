"""A receiver's errors and warnings. They read alike in UBX's INF messages and in NMEA's TXT."""

from drivers.errors import printable
from drivers.records import Record, Remark


def complaint(text: bytes, *, error: bool) -> list[Record]:
    words = printable(text.strip(b"\0"))
    if not words or words.endswith(" OK"):  # some makers send "ANTENNA OK" as a warning, every second
        return []
    if "txbuf" in words.lower():
        remedy = "Use USB or a faster line, or turn off other output"
        return [Remark("receiver_overrun", f"The receiver drops messages ('{words}'). {remedy}")]
    if error:
        return [Remark("receiver_error", f"The receiver reports an error: '{words}'")]
    return [Remark("receiver_warning", f"The receiver warns: '{words}'")]
