"""The u-blox binary protocol: payloads to records, and records to frames."""

from drivers.formats.ubx.decoder import UbxDecoder
from drivers.formats.ubx.encoder import encode_ephemeris, encode_frame, encode_navigation, encode_rawx
from drivers.formats.ubx.messages import message_name

__all__ = [
    "UbxDecoder",
    "encode_ephemeris",
    "encode_frame",
    "encode_navigation",
    "encode_rawx",
    "message_name",
]
