"""What one GEO has said, kept by satellite so that a change of PRN mask interrupts nothing."""

from collections import defaultdict, deque
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from drivers.navigation import sbas_messages as m
from drivers.systems import PER_SYSTEM
from monitor.broadcast.sbas.grid import Grid
from monitor.broadcast.sbas.tables import DO_NOT_USE_UDREI, NOT_MONITORED_UDREI, PRN_MASK_S, WORST_AI, fresh

T = TypeVar("T")

_FAST_KEPT = 16  # enough to reach back half of I_fc from a burst of alerts
_EARLY_KEPT = 360  # frames, and so seconds: nothing that needs a mask lives longer


class Stamped(NamedTuple, Generic[T]):
    sent_s: float  # the start of its frame, which is its time of applicability
    value: T


def valid(data: Stamped[T] | None, now_s: float, time_out_s: float) -> T | None:
    return data.value if data is not None and fresh(data.sent_s, now_s, time_out_s) else None


class Fast(NamedTuple):
    sent_s: float
    prc_m: float
    iodf: int


@dataclass(slots=True)
class Track:
    """One satellite's data."""

    fast: deque[Fast] = field(default_factory=lambda: deque(maxlen=_FAST_KEPT))  # oldest first
    udrei: Stamped[int] | None = None
    confirmed_s: float = 0.0  # t_u, when the latest fast correction was last vouched for
    ai: Stamped[int] | None = None
    long_terms: list[Stamped[m.LongTerm]] = field(default_factory=list)  # two IODEs, newest first
    covariance: Stamped[m.Covariance] | None = None

    def take_udrei(self, udrei: int, sent_s: float) -> None:
        self.udrei = Stamped(sent_s, udrei)
        if udrei >= NOT_MONITORED_UDREI:
            self.fast.clear()


_ForSlots = m.FastCorrections | m.FastDegradation | m.LongTerm | m.Covariances


class Broadcast:
    def __init__(self) -> None:
        self.tracks: defaultdict[int, Track] = defaultdict(Track)  # by number in the mask
        self.mask: Stamped[m.PrnMask] | None = None  # the one that the fast corrections refer to
        self.latency_s = 0
        self.worst_ai = WORST_AI  # of all the satellites in the mask
        self.degradation: Stamped[m.Degradation] | None = None
        self.sends_covariances = self.sends_regions = False
        self.regions: Stamped[tuple[m.ServiceRegions, ...]] | None = None  # the last complete set
        self.grid = Grid()
        self._masks: dict[int, Stamped[m.PrnMask]] = {}
        self._fast_iodp: int | None = None  # of the latest fast corrections, filed or not
        self._early: deque[Stamped[_ForSlots]] = deque(maxlen=_EARLY_KEPT)
        self._region_parts: dict[int, m.ServiceRegions] = {}

    def condemned(self, now_s: float) -> list[int]:
        if self.mask is None or not fresh(self.mask.sent_s, now_s, PRN_MASK_S):
            return []
        flagged = (prn for prn, t in self.tracks.items() if t.udrei and t.udrei.value == DO_NOT_USE_UDREI)
        return [prn for prn in flagged if prn in self.mask.value.numbers and prn < PER_SYSTEM]

    def take(self, content: m.Content, sent_s: float) -> None:
        match content:
            case m.FastCorrections() | m.FastDegradation() | m.Covariances():
                self._take_for_slots(content, sent_s)
            case m.Mixed():
                self._take_for_slots(content.fast, sent_s)
                self.take(m.LongTerms(content.entries), sent_s)
            case m.LongTerms():
                for entry in content.entries:
                    self._take_for_slots(entry, sent_s)
            case m.PrnMask():
                self._take_mask(content, sent_s)
            case m.Integrity():
                self._take_integrity(content, sent_s)
            case m.Degradation():
                self.degradation = Stamped(sent_s, content)
            case m.GridMask():
                self.grid.take_mask(content, sent_s)
            case m.GridDelays():
                self.grid.take_delays(content, sent_s)
            case m.ServiceRegions():
                self._take_regions(content, sent_s)

    def drop_fast_corrections(self) -> None:
        """For when an alert may have been missed."""
        for track in self.tracks.values():
            track.fast.clear()
        kept = (early for early in self._early if not isinstance(early.value, m.FastCorrections))
        self._early = deque(kept, maxlen=_EARLY_KEPT)

    def _take_mask(self, mask: m.PrnMask, sent_s: float) -> None:
        if len(mask.numbers) > m.SLOTS:
            return
        old = self._masks.get(mask.iodp)
        if old is not None and old.value != mask and fresh(old.sent_s, sent_s, PRN_MASK_S):
            self.tracks.clear()  # what was filed under this IODP may belong to other satellites
        self._masks[mask.iodp] = Stamped(sent_s, mask)
        if self.mask is None or self.mask.value.iodp == mask.iodp:
            self.mask = self._masks[mask.iodp]
        waiting, self._early = self._early, deque(maxlen=_EARLY_KEPT)
        for early in waiting:
            if early.value.iodp == mask.iodp:
                self._file(early.value, early.sent_s, self._masks[mask.iodp])
            elif fresh(early.sent_s, sent_s, _EARLY_KEPT):
                self._early.append(early)

    def _take_for_slots(self, content: _ForSlots, sent_s: float) -> None:
        self.sends_covariances |= isinstance(content, m.Covariances)
        if isinstance(content, m.FastCorrections):
            self._fast_iodp = content.iodp
        mask = self._masks.get(content.iodp)
        if mask is not None and fresh(mask.sent_s, sent_s, PRN_MASK_S):
            self._file(content, sent_s, mask)
            return
        if isinstance(content, m.FastCorrections) and content.iodf == m.ALERT_IODF:
            self.drop_fast_corrections()  # an alert, and no telling for whom
        self._early.append(Stamped(sent_s, content))

    def _file(self, content: _ForSlots, sent_s: float, mask: Stamped[m.PrnMask]) -> None:
        numbers = mask.value.numbers
        match content:
            case m.FastCorrections():
                self.mask = mask
                self._file_fast(content, sent_s, numbers[content.block * m.SLOTS_PER_BLOCK :])
            case m.FastDegradation():
                self.latency_s = content.latency_s
                self.worst_ai = max(content.ai[: len(numbers)], default=WORST_AI)
                for number, ai in zip(numbers, content.ai, strict=False):
                    self.tracks[number].ai = Stamped(sent_s, ai)
            case m.LongTerm() if content.slot <= len(numbers):
                track = self.tracks[numbers[content.slot - 1]]
                others = [old for old in track.long_terms if old.value.iode != content.iode]
                track.long_terms = [Stamped(sent_s, content), *others[:1]]
            case m.Covariances():
                for entry in content.entries:
                    if entry.slot <= len(numbers):
                        self.tracks[numbers[entry.slot - 1]].covariance = Stamped(sent_s, entry)

    def _file_fast(self, content: m.FastCorrections, sent_s: float, numbers: tuple[int, ...]) -> None:
        for number, prc_m, udrei in zip(numbers, content.prc_m, content.udrei, strict=False):
            track = self.tracks[number]
            if track.udrei is None or track.udrei.sent_s < sent_s:  # one that waited for its mask may be old
                track.fast.append(Fast(sent_s, prc_m, content.iodf))
                track.confirmed_s = sent_s
                track.take_udrei(udrei, sent_s)

    def _take_integrity(self, content: m.Integrity, sent_s: float) -> None:
        if self.mask is None or self.mask.value.iodp != self._fast_iodp:
            # Type 6 names no mask, and the GEO may have moved on to one that we lack.
            if m.ALERT_IODF in content.iodf:
                self.drop_fast_corrections()
            return
        for index, (number, udrei) in enumerate(zip(self.mask.value.numbers, content.udrei, strict=False)):
            track, iodf = self.tracks[number], content.iodf[index // m.SLOTS_PER_BLOCK]
            if iodf == m.ALERT_IODF:
                track.take_udrei(udrei, sent_s)
            elif track.fast and track.fast[-1].iodf == iodf:
                track.confirmed_s = sent_s
                track.take_udrei(udrei, sent_s)

    def _take_regions(self, content: m.ServiceRegions, sent_s: float) -> None:
        self.sends_regions = True
        parts = {n: part for n, part in self._region_parts.items() if part.iods == content.iods}
        self._region_parts = parts = parts | {content.number: content}
        numbers = range(1, content.messages + 1)
        if all(number in parts for number in numbers):
            self.regions = Stamped(sent_s, tuple(parts[number] for number in numbers))
