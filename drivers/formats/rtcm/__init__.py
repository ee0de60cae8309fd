"""RTCM 3 (RTCM 10403.3): observations, ephemerides and station messages, read and written."""

from drivers.formats.rtcm.encode import (
    encode_date,
    encode_ephemeris,
    encode_msm7,
    encode_station,
    encode_text,
)

__all__ = ["encode_date", "encode_ephemeris", "encode_msm7", "encode_station", "encode_text"]
