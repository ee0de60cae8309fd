"""The numbers by which u-blox names messages, systems and signals."""

from enum import IntEnum
from functools import cache

from drivers.systems import System


class Message(IntEnum):
    """The class in the high byte and the id in the low."""

    NAV_STATUS = 0x0103
    NAV_PVT = 0x0107
    NAV_TIMEGPS = 0x0120
    NAV_TIMELS = 0x0126
    RXM_RAW = 0x0210
    RXM_SFRB = 0x0211
    RXM_SFRBX = 0x0213
    RXM_RAWX = 0x0215
    INF_ERROR = 0x0400
    INF_WARNING = 0x0401
    MON_HW = 0x0A09
    MON_RF = 0x0A38
    SEC_SIG = 0x2709


GNSS_IDS = {System.GPS: 0, System.GALILEO: 2, System.BEIDOU: 3, System.QZSS: 5}
SBAS_GNSS_ID = 1
# The RINEX code of each sigId.
SIGNAL_IDS = {
    System.GPS: {0: "1C", 3: "2L", 4: "2S", 6: "5I", 7: "5Q"},
    System.GALILEO: {0: "1C", 1: "1B", 3: "5I", 4: "5Q", 5: "7I", 6: "7Q"},
    System.BEIDOU: {0: "2I", 1: "2I", 2: "7I", 3: "7I", 4: "6I", 10: "6I", 5: "1P", 6: "1D"},
    System.QZSS: {0: "1C", 4: "2S", 5: "2L", 8: "5I", 9: "5Q"},
}
D2_SIGNAL_IDS = {0: 1, 2: 3, 4: 10}  # BeiDou's signals that carry D1, and the same when they carry D2
E1B_SIGNAL_ID, E5A_SIGNAL_ID, E5B_SIGNAL_ID = 1, 3, 5


@cache
def message_name(message: int) -> str:
    """Such as "UBX RXM-RAWX", or "UBX 7F-01" for a message that has no known name."""
    if message in list(Message):
        return "UBX " + Message(message).name.replace("_", "-")
    from pyubx2 import UBX_MSGIDS

    identity = message.to_bytes(2)
    return f"UBX {UBX_MSGIDS.get(identity, identity.hex('-').upper())}"
