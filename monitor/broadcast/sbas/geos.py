"""The GEOs that are heard: when each frame may be used, and whether each GEO may."""

import heapq
import math
from enum import StrEnum

from drivers.navigation import sbas_messages as m
from drivers.navigation.sbas_decode import decode
from drivers.records import SbasMessage
from monitor.broadcast.sbas.stream import Broadcast
from monitor.broadcast.sbas.tables import ARRIVAL_S, PROVIDERS, fresh
from monitor.settings.sbas import SbasSettings

_MISSED_FRAMES = 4  # an alert is sent four times, so with fewer lost one copy has come
_BARRED_S = 60.0  # DO-229, A.4.4.1
_GRID_OUTLIVES_S = 30.0  # trees hide a GEO for seconds, and the ionosphere changes in minutes
_FORGOTTEN_S = 600.0  # by when a lost GEO's corrections have all timed out
_MOST_WAITING = 1_000_000  # frames from the future: days of a file, or a stream with a wrong clock


class State(StrEnum):
    HEARD = "heard"
    LOST = "lost"
    DO_NOT_USE = "do_not_use"


class Geo:
    def __init__(self, prn: int, test_mode: bool) -> None:
        self.prn = prn
        self.broadcast = Broadcast()
        self.state = State.HEARD
        self.provider: str | None = None
        self.lon_deg: float | None = None
        self.last_s = -math.inf
        self._test_mode = test_mode
        self._barred_s = self.disowned_s = -math.inf  # the latter also in test mode

    @property
    def name(self) -> str:
        return f"PRN {self.prn}"

    def take(self, frame: int, sent_s: float) -> None:
        if sent_s <= self.last_s:  # two sources may carry the same GEO
            return
        if sent_s - self.last_s > _MISSED_FRAMES:
            self.broadcast.drop_fast_corrections()
        self.last_s = sent_s
        if isinstance(content := decode(frame), m.DoNotUse):
            self.disowned_s = sent_s
        match content:
            case m.DoNotUse() if not self._test_mode:
                self.broadcast, self._barred_s = Broadcast(), sent_s
            case m.DoNotUse(content=fast) if fast is not None:
                self.broadcast.take(fast, sent_s)
            case m.GeoEphemeris(position_m=(x_m, y_m, _)) if x_m or y_m:
                self.lon_deg = round(math.degrees(math.atan2(y_m, x_m)), 1)
            case m.GeoAlmanacs():
                own = (PROVIDERS.get(entry.provider) for entry in content.entries if entry.prn == self.prn)
                self.provider = next(own, self.provider)
            case _ if content is not None:
                self.broadcast.take(content, sent_s)

    def advance(self, now_s: float) -> None:
        self.broadcast.grid.expire(now_s)
        if fresh(self._barred_s, now_s, _BARRED_S):
            self.state = State.DO_NOT_USE
        else:
            self.state = State.HEARD if fresh(self.last_s, now_s, _MISSED_FRAMES) else State.LOST


class Geos:
    """Holds each frame back until its last bit would have arrived."""

    def __init__(self, settings: SbasSettings) -> None:
        self.heard_any = False
        self.by_prn: dict[int, Geo] = {}
        self.others: set[int] = set()  # heard, but not the one that the settings name
        self.current: Geo | None = None
        self._settings = settings
        self._waiting: list[tuple[float, int, int]] = []
        self._now_s = -math.inf

    def listen(self, message: SbasMessage) -> None:
        self.heard_any = True
        if self._settings.prn not in (None, message.prn):
            self.others.add(message.prn)
        elif len(self._waiting) < _MOST_WAITING:
            heapq.heappush(self._waiting, (message.time.seconds, message.prn, message.bits))
        else:
            heapq.heappushpop(self._waiting, (message.time.seconds, message.prn, message.bits))

    def advance(self, now_s: float) -> None:
        if now_s < self._now_s and any(geo.last_s + ARRIVAL_S > now_s for geo in self.by_prn.values()):
            self.by_prn, self.current = {}, None  # time went back, so what we hold is from the future
        self._now_s = now_s
        if not self.heard_any:
            return
        while self._waiting and self._waiting[0][0] + ARRIVAL_S <= now_s:
            sent_s, prn, frame = heapq.heappop(self._waiting)
            if prn not in self.by_prn:
                self.by_prn[prn] = Geo(prn, self._settings.test_mode)
            self.by_prn[prn].take(frame, sent_s)
        for geo in list(self.by_prn.values()):
            geo.advance(now_s)
            if geo is not self.current and now_s - geo.last_s > _FORGOTTEN_S:
                del self.by_prn[geo.prn]
        if self.current is None or self.current.state is not State.HEARD:
            self.current = next(iter(self.rivals()), self.current or next(iter(self.by_prn.values()), None))

    def vouching(self) -> list[Geo]:
        """Those whose grid may serve other services: heard lately, and not under test."""
        lately = (geo for geo in self.by_prn.values() if fresh(geo.last_s, self._now_s, _GRID_OUTLIVES_S))
        return [geo for geo in lately if not fresh(geo.disowned_s, self._now_s, _BARRED_S)]

    def condemned(self) -> set[int]:
        """The satellites of which any GEO in service says "do not use"."""
        heard = (geo.broadcast for geo in self.by_prn.values() if geo.state is State.HEARD)
        return {prn for broadcast in heard for prn in broadcast.condemned(self._now_s)}

    def rivals(self) -> list[Geo]:
        """Those that could take over."""
        return [geo for geo in self.by_prn.values() if geo is not self.current and geo.state is State.HEARD]

    @property
    def broadcast(self) -> Broadcast | None:
        """That of the current GEO, if it may be used."""
        return self.current.broadcast if self.current and self.current.state is State.HEARD else None
