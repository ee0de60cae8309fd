"""What waits for the broker, and in which order it goes. Times are of the monotonic clock."""

import math
from collections import deque
from typing import NamedTuple

from monitor.results import Alert, Result

REPLAY_EPOCHS = 2000
_LIVE_EPOCHS = 300
_ALERTS = 100_000  # days of the worst flapping, in about 30 MB
_LONGEST_WAIT_S = 10.0  # of a live epoch
_QUEUEING_S = 0.5  # a round trip this much longer than the best shows that the link is full
_MOST_EPOCHS_IN_FLIGHT = 64


class Dated(NamedTuple):
    """A result for the status topic."""

    result: Result
    expires_s: float


class Epoch(NamedTuple):
    payload: bytes
    expires_s: float  # when it would be too old to arrive
    queued_s: float


class Path:
    """The round trips of one connection. They set how many epochs may be on their way, ahead of any alert."""

    def __init__(self) -> None:
        self.round_trip_s = 0.0
        self.window = 1
        self._best_s = math.inf

    def measured(self, round_trip_s: float, epochs_in_flight: int) -> None:
        self.round_trip_s, self._best_s = round_trip_s, min(self._best_s, round_trip_s)
        if round_trip_s > self._best_s + _QUEUEING_S:
            self.window = max(self.window // 2, 1)
        elif 2 * epochs_in_flight > self.window:
            self.window = min(self.window + 1, _MOST_EPOCHS_IN_FLIGHT)


class Outbox:
    """A replay loses nothing. Live, every alert is kept, but only the newest status and fresh epochs."""

    def __init__(self, *, live: bool) -> None:
        self.live = live
        self.ordered: deque[Alert | Dated] = deque(maxlen=_ALERTS)  # and a replay's changes of status
        self.status: Dated | None = None
        self.status_is_news = False
        self.epochs: deque[Epoch] = deque(maxlen=_LIVE_EPOCHS if live else REPLAY_EPOCHS)
        self.dropped = 0
        self.overflowed_s = -math.inf

    def __bool__(self) -> bool:
        return bool(self.ordered or self.status or self.epochs)

    def put_status(self, status: Dated, *, news: bool) -> None:
        if news and not self.live:
            self.ordered.append(status)
            self.status, self.status_is_news = None, False
        else:
            self.status, self.status_is_news = status, news or self.status_is_news

    def take_status(self) -> Dated | None:
        status, self.status, self.status_is_news = self.status, None, False
        return status

    def put_epoch(self, epoch: Epoch) -> None:
        if len(self.epochs) == self.epochs.maxlen:
            self.dropped, self.overflowed_s = self.dropped + 1, epoch.queued_s
        self.epochs.append(epoch)

    def take_epoch(self, now_s: float, transit_s: float) -> Epoch | None:
        while self.epochs:
            epoch = self.epochs.popleft()
            fresh = now_s + transit_s < epoch.expires_s and now_s - epoch.queued_s < _LONGEST_WAIT_S
            if fresh or not self.live:
                return epoch
            self.dropped, self.overflowed_s = self.dropped + 1, now_s
        return None

    def drop_epochs(self) -> None:
        self.dropped += len(self.epochs)
        self.epochs.clear()

    def after_outage(self, unanswered: list[Alert], present: Dated | None) -> None:
        """The present status goes first, and then the missed alerts."""
        alerts = unanswered + [item for item in self.ordered if isinstance(item, Alert)]
        self.ordered = deque(alerts, maxlen=_ALERTS)
        self.status, self.status_is_news = present, present is not None
        if self.live:  # old epochs would pass for news
            self.drop_epochs()
