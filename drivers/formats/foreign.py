"""Names the formats that are not read, each with a way to one that is."""

import re

HEAD_BYTES = 65_536
_FEWEST = 3  # frames, since a few bytes of sync can occur by chance

_CONVBIN = "Convert it to RINEX with RTKLIB's `convbin -r {}`, or have the receiver send RTCM 3 MSM."
_FORMATS = (
    (rb"(?s)\$@...[\x0f-\x17\x2f-\x37\x4f-\x57].[\x00-\x1f]", _FEWEST, "Septentrio SBF",
     "Convert it to RINEX with Septentrio's sbf2rin, or have the receiver send RTCM 3 MSM."),
    (rb"\xaa\x44\x12\x1c", _FEWEST, "NovAtel binary", _CONVBIN.format("nov")),
    (rb"#RANGE(?:CMP\d?)?A,", 1, "NovAtel ASCII", "Convert it to RINEX with NovAtel's converter."),
    (rb"\xaa\x44\xb5", _FEWEST, "Unicore binary",
     "Convert it to RINEX, or have the receiver send RTCM 3 MSM."),
    (rb"(?m)^# ?Raw,\w+,TimeNanos", 1, "an Android GnssLogger log",
     "Turn on RINEX logging in the app, and give that file with a navigation file of the same day."),
    (rb"\A#[a-d][PV]\d{4} ", 1, "SP3 orbits", "Give the broadcast ephemerides, as a RINEX navigation file."),
)  # fmt: skip


def foreign_format(head: bytes) -> str | None:
    """Such as "Septentrio SBF, which is not read. Convert it ...", from the first bytes of a source."""
    for pattern, fewest, name, remedy in _FORMATS:
        if len(re.findall(pattern, head)) >= fewest:
            return f"{name}, which is not read. {remedy}"
    return None
