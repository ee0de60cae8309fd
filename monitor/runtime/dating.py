"""Gives a live stream today's date, once its time of week shows that the computer's clock can be believed."""

from collections.abc import Callable
from datetime import UTC, datetime

from drivers.formats.stream import Decoder
from drivers.gpstime import GpsTime
from drivers.links.base import LinkState
from drivers.records import Ephemeris, ReceiverFix

_AGREES_S = 3600.0
_PATIENCE_S = 30.0  # of data time, in which most streams state their own week


def today() -> GpsTime:
    return GpsTime.from_calendar(datetime.now(UTC).replace(tzinfo=None, microsecond=0))


class LiveDate:
    """A small computer may start without the time, and an old log may be played through a port.

    Today's date would then put the first epochs and ephemerides in the wrong week. So a stream that disagrees
    with the clock takes the date of a file, `lent`, or has a while to date itself.
    """

    def __init__(self, lent: GpsTime | None, *, aid: bool, clock: Callable[[], GpsTime] = today) -> None:
        self._lent = lent
        self._aid = aid
        self._clock = clock
        self._probe: Decoder | None = Decoder(clock())
        self._first: GpsTime | None = None
        self._follows_clock = False

    def after(self, event: bytes | LinkState) -> GpsTime | None:
        """The date to give the stream's decoder after this event, if the moment has come."""
        if isinstance(event, LinkState):  # an outage may have lasted for weeks
            return self._clock() if event.up and self._follows_clock else None
        if self._probe is None:
            return None
        now = self._clock()
        self._probe.hint(now)
        kinds = {type(record) for record in self._probe.feed(event)}
        if (time := self._probe.time) is None:
            # No epoch to judge by: NMEA alone, or a stream of ephemerides.
            believed = ReceiverFix in kinds or (self._aid and Ephemeris in kinds)
        else:
            self._first = self._first or time
            believed = abs(time - now) < _AGREES_S
            if not believed and self._lent is not None:
                self._probe = None
                return self._lent
            believed = believed or abs(time.nearest(self._first.tow_s) - time) > _PATIENCE_S
        if not believed:
            return None
        self._probe, self._follows_clock = None, True
        return now
