"""Keeps to one receiver's ranges, where a logger or a port mixes those of several."""

import re
from collections import Counter, deque
from collections.abc import Iterable
from itertools import islice

import numpy as np

from drivers.formats.framer import Framer, Protocol
from drivers.formats.rtcm.decoder import Item
from drivers.formats.rtcm.epochs import Epoch, apart_s
from drivers.records import Observations, Remark, StationPosition
from drivers.signals import SIGNAL_CODES, WAVELENGTH_M

_SETTLED_S = 5.0  # by then, a station that shares the stream has sent its ranges
_MOST_HELD = 1000
_SAME_INSTANT_S = 0.02  # u-blox rounds the tag of MSM to the second, and moves the ranges to match
_SAME_RANGES_M = 0.3  # two receivers differ by more, through noise alone
_FEWEST_SIGNALS = 5
_SEARCH_BYTES = 32 * 2**20  # hours of a base station's ranges
_RAW_SYNC = re.compile(rb"\xb5\x62\x02[\x10\x15]")
_LONGEST_FRAME = 8200


def holds_raw(pieces: Iterable[bytes]) -> bool:
    """Whether UBX raw data comes in the first hours of a file, so that no base is followed first."""
    window, searched = b"", 0
    for piece in pieces:
        window = window[-_LONGEST_FRAME:] + piece
        for sync in islice(_RAW_SYNC.finditer(window), 8):
            length = int.from_bytes(window[sync.end() : sync.end() + 2], "little")
            frames = Framer().feed(window[sync.start() : sync.end() + min(length, _LONGEST_FRAME) + 4])
            if length and any(p is Protocol.UBX and body[:2] == sync[0][2:] for p, body in frames):
                return True
        if (searched := searched + len(piece)) > _SEARCH_BYTES or b"RINEX VERS" in window[:100]:
            break
    return False


class Follower:
    """Follows UBX raw data once there is any, and until then the first RTCM station, through any outage.

    With `changes`, a station that takes the place of the followed one is passed on under its own number.
    That is for a GBAS reference, which is then refused with that reason. `raw` says that UBX is to come.
    """

    def __init__(self, *, changes: bool = False, raw: bool = False) -> None:
        self.unused: Counter[int] = Counter()  # epochs, by station
        self._changes, self._raw = changes, raw
        self._station: int | None = None
        self._heard: set[int] = set()
        self._beside: set[int] = set()  # heard before some epoch of the followed receiver
        self._own: set[int] = set()  # the followed receiver's station numbers
        self._positions: dict[int, StationPosition] = {}  # until it is known whose they are
        self._located = False
        self._successor: list[Epoch] = []
        self._recent_raw: deque[Observations] = deque(maxlen=12)
        self._unmatched: Epoch | None = None
        self._first_tow_s: float | None = None
        self._last_tow_s = self._interval_s = 0.0

    def hear_raw(self) -> None:
        """Raw data counts even while it is empty, as it is after a cold start."""
        if not self._raw:
            self._raw, self._successor = True, []
            self._own.clear()

    def hear_station(self, station: int) -> None:
        self._heard.add(station)
        if self._station is None and not self._raw:
            self._station = station
            self._own.add(station)

    def sift(self, items: list[Item]) -> list[Item]:
        kept: list[Item] = []
        for item in items:
            if isinstance(item, Observations):
                self._recent_raw.append(item)
                self._match()
                kept += [*self._advance(item.time.tow_s), item]
            elif isinstance(item, Epoch):
                followed = item.station == self._station and not self._raw
                kept += [*self._advance(item.tow_s), item] if followed else self._other(item)
            elif isinstance(item, StationPosition):
                self._positions[item.station] = item
                kept += self._own_positions()
            else:
                kept.append(item)
        return kept

    def close(self) -> list[Item]:
        """A stream without any ranges still says where its station is."""
        return [] if self._heard or self._raw else self._take_positions(set(self._positions))

    def _advance(self, tow_s: float) -> list[Item]:
        if self._first_tow_s is None:
            self._first_tow_s = self._last_tow_s = tow_s
        self._interval_s, self._last_tow_s = abs(apart_s(tow_s, self._last_tow_s)), tow_s
        self._beside |= self._heard
        self._successor = []
        return self._own_positions() if self._positions else []

    def _own_positions(self) -> list[Item]:
        """One under another number is the receiver's only if nobody else is there to claim it."""
        if not self._own.isdisjoint(self._positions):
            self._located = True
            return self._take_positions(self._own)
        first_s = self._first_tow_s
        settled = first_s is not None and abs(apart_s(self._last_tow_s, first_s)) >= _SETTLED_S
        if settled and not self._located and self._heard <= self._own and len(self._positions) == 1:
            return self._take_positions(set(self._positions))
        return []

    def _take_positions(self, stations: set[int]) -> list[Item]:
        return [self._positions.pop(station) for station in sorted(stations) if station in self._positions]

    def _other(self, epoch: Epoch) -> list[Item]:
        station = epoch.station
        self.unused[station] += 1
        if self._raw and station not in self._own:
            self._unmatched = epoch
            self._match()
        if (
            self._changes
            and not self._raw
            and station not in self._beside
            and (taken := self._succeed(epoch))
        ):
            return taken
        if station in self._own:
            whose = f"The receiver also sends its ranges as RTCM station {station}"
        else:
            whose = f"The stream also holds the ranges of RTCM station {station}"
        followed = "the UBX raw data" if self._raw else f"station {self._station}, which came first,"
        message = f"{whose}. Only {followed} is used; epochs left out so far: {self.unused[station]:,}"
        return [Remark("other_receiver", message, f"station {station}")]

    def _succeed(self, epoch: Epoch) -> list[Item]:
        """A newcomer's epochs, once it has gone on for a while with no word from the followed station."""
        held = self._successor
        if held and held[0].station != epoch.station:
            return []
        held.append(epoch)
        patience_s = max(_SETTLED_S, 2 * self._interval_s)
        if abs(apart_s(epoch.tow_s, held[0].tow_s)) < patience_s and len(held) < _MOST_HELD:
            return []
        self._station, self._own = epoch.station, {epoch.station}
        self._last_tow_s = held[-min(len(held), 2)].tow_s
        del self.unused[epoch.station]
        return [*self._advance(epoch.tow_s), *held]

    def _match(self) -> None:
        if (epoch := self._unmatched) is None:
            return
        for raw in self._recent_raw:
            if abs(apart_s(epoch.tow_s, raw.time.tow_s)) < _SAME_INSTANT_S:
                self._unmatched = None
                if _same_ranges(raw, epoch):
                    self._own.add(epoch.station)
                return


def _same_ranges(raw: Observations, epoch: Epoch) -> bool:
    """Whether they differ only by a clock and by the satellites' motion between the two tags."""
    _, ours, theirs = np.intersect1d(
        raw.satellite * len(SIGNAL_CODES) + raw.signal,
        epoch.satellite * len(SIGNAL_CODES) + epoch.signal,
        return_indices=True,
    )
    apart_m = epoch.values[0][theirs] - raw.range_m[ours]
    rate_m_s = -raw.doppler_hz[ours] * WAVELENGTH_M[raw.signal[ours]]
    for left_m in (apart_m, apart_m - rate_m_s * apart_s(epoch.tow_s, raw.time.tow_s)):
        known_m = left_m[~np.isnan(left_m)]
        if len(known_m) >= _FEWEST_SIGNALS and np.ptp(known_m) < _SAME_RANGES_M:
            return True
    return False
