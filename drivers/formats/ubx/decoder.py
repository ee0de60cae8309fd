"""Routes UBX payloads to their decoders, and keeps the time that they share."""

import struct
from collections.abc import Callable
from functools import partial

from drivers.formats.ubx import status
from drivers.formats.ubx.measurements import MeasurementDecoder
from drivers.formats.ubx.messages import Message
from drivers.formats.ubx.subframes import SubframeDecoder
from drivers.gpstime import GpsTime
from drivers.navigation.assembly import Assembler
from drivers.records import LeapSeconds, Observations, Record


class UbxDecoder:
    """Decodes the messages of one receiver, in the order sent."""

    def __init__(self) -> None:
        self._assembler = Assembler()
        self._leap: LeapSeconds | None = None
        measurements, subframes = MeasurementDecoder(), SubframeDecoder(self._assembler)
        self._handlers: dict[int, Callable[[bytes], list[Record]]] = {
            Message.RXM_RAWX: measurements.rawx,
            Message.RXM_RAW: measurements.raw,
            Message.RXM_SFRBX: subframes.sfrbx,
            Message.RXM_SFRB: subframes.sfrb,
            Message.NAV_PVT: partial(self._timed, status.nav_pvt),
            Message.NAV_TIMEGPS: partial(self._timed, status.nav_timegps),
            Message.NAV_TIMELS: status.nav_timels,
            Message.NAV_STATUS: status.nav_status,
            Message.MON_HW: status.mon_hw,
            Message.MON_RF: status.mon_rf,
            Message.SEC_SIG: status.sec_sig,
            Message.INF_ERROR: partial(status.inf, Message.INF_ERROR),
            Message.INF_WARNING: partial(status.inf, Message.INF_WARNING),
        }

    @property
    def waiting(self) -> int:
        """How many ephemerides are held back until the week is known."""
        return self._assembler.waiting

    def release(self) -> list[Record]:
        """What a hint has freed. It also comes with the next message, if there is one."""
        return self._assembler.release()

    def hint(self, near: GpsTime) -> None:
        """Give a rough date, to resolve GPS weeks until the stream states its own."""
        if self._assembler.now is None:
            self._assembler.near = near

    def decode(self, message: int, payload: bytes) -> list[Record]:
        """`message` is class << 8 | id. Raises ValueError if the payload is malformed."""
        handler = self._handlers.get(message)
        try:  # an empty payload is a host's request for the message
            decoded = handler(payload) if handler and payload else []
        except struct.error as error:
            raise ValueError("the payload has the wrong length") from error
        records: list[Record] = []
        for record in decoded:
            if isinstance(record, Observations):
                self._assembler.tick(record.time)
            elif isinstance(record, LeapSeconds):
                if record == self._leap:
                    continue
                self._leap = record
            records.append(record)
        return self.release() + records

    def _timed(
        self, handler: Callable[[bytes], tuple[GpsTime | None, list[Record]]], payload: bytes
    ) -> list[Record]:
        time, records = handler(payload)
        if time is not None:
            self._assembler.tick(time)
        return records
