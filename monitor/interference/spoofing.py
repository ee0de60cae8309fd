"""The signs of spoofing together. Each makes every service unavailable, and holds until it is undone."""

from collections.abc import Sequence

from monitor.interference.alike import Alike
from monitor.interference.drift import Drift
from monitor.interference.forgery import Forgery
from monitor.interference.hold import Hold, Moment, SteadyClock
from monitor.interference.jump import Jump
from monitor.interference.replay import Replay
from monitor.interference.sighting import Sighting
from monitor.interference.site import Site
from monitor.interference.upset import Upsets
from monitor.ranging.sky import Sky
from monitor.ranging.smoothing import Ranges
from monitor.results import Notice, Severity
from monitor.settings.spoofing import SpoofingSettings


class Spoofing:
    def __init__(self, settings: SpoofingSettings) -> None:
        hold_s = settings.hold_s
        self._jump, self._drift, self._site = Jump(hold_s), Drift(hold_s), Site(settings.site, hold_s)
        self._alike, self._replay, self._forgery = Alike(hold_s), Replay(hold_s), Forgery(hold_s)
        self._flag = Hold("spoofing", hold_s, Severity(settings.receiver_flag))
        signs = self._jump, self._drift, self._site, self._alike, self._replay, self._forgery
        self._holds = [*(sign.hold for sign in signs), self._flag]
        self._upsets, self._clock = Upsets(), SteadyClock()
        self._doubt: Notice | None = None

    def listen(self, sky: Sky, moment: Moment) -> frozenset[int]:
        """Takes the signs that need no position. Returns the constellations that may be false."""
        moment = self._clock.at(moment.time)
        self._alike.check(sky, moment)
        self._forgery.check(sky.selection, moment)
        return frozenset(self._alike.systems or self._upsets.systems(sky.ranges, moment.elapsed_s))

    def follow(self, ranges: Ranges, sightings: Sequence[Sighting], moment: Moment) -> None:
        moment = self._clock.at(moment.time)
        self._doubt = self._replay.check(ranges.time, ranges.interval_s, moment, bounded=bool(sightings))
        if sightings and not self._doubt:
            self._move(min(sightings, key=lambda each: each.level_m[0]), moment)
        if self._site.check([*sightings], moment):
            for hold in self._jump.hold, self._drift.hold, self._flag:
                hold.undo()

    def _move(self, now: Sighting, moment: Moment) -> None:
        only_dragged = bool(self._drift.hold) and not self._jump.hold
        if (jump_m := self._jump.check(now, moment)) is not None:
            self._drift.jumped(jump_m)
        self._drift.check(now, moment)
        if only_dragged and not self._drift.hold:  # a drag that ends lets the position jump home
            self._jump.hold.undo()

    def notices(self, moment: Moment, *, flagged: bool) -> list[Notice]:
        moment = self._clock.at(moment.time)
        if flagged:
            self._flag.see("The receiver raised its own spoofing flag", moment)
        held = [notice for hold in self._holds if (notice := hold.notice(moment))]
        return [*held, self._doubt] if self._doubt and not self._replay.hold else held
