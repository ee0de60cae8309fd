"""Finds the files that are consecutive parts of one receiver's log."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, pairwise

from drivers.errors import InputError
from drivers.formats.files import FileDecoder
from drivers.gpstime import DAY_S, GpsTime
from drivers.links.file import FileLink
from drivers.records import Observations
from monitor.runtime.source import Source
from monitor.runtime.tags import fingerprint

_TAIL_BYTES = 65_536  # a dozen epochs of the most talkative receiver
_SAME_EPOCH_S = 0.02
_LONGEST_GAP_S = 2 * DAY_S  # a series of daily files may lack one
_REFERENCE_GAP_S = 61.0  # a reference's files must join without a break, or they may be of two stations
_RINEX_HEADER = re.compile(rb"(?s).*?END OF HEADER[^\r\n]*[\r\n]")
_RINEX_NAMES = re.compile(rb"(.{60})(?:MARKER NAME|REC # / TYPE / VERS)")


def join_series(sources: list[Source]) -> list[Source]:
    """Puts one source in the place of each series: the receiver's, and those among the references."""
    groups: dict[object, list[Source]] = {}
    for source in sources:
        if source.first is not None:
            groups.setdefault(_identity(source), []).append(source)
    for group in groups.values():
        if len(group) > 1 and (group[0] is sources[0] or group[0].reference is not None):
            ordered = list({fingerprint(s.first): s for s in sorted(group, key=_start) if s.first}.values())
            if len(ordered) > 1 and all(_follows(*pair) for pair in pairwise(ordered)):
                link = FileLink([part for source in ordered for part in _link(source).parts])
                joined = Source(link.name, link, ordered[0].near or _start(ordered[0]), group[0].reference)
                sources = [joined if s is group[0] else s for s in sources if s is group[0] or s not in group]
    return sources


def _identity(source: Source) -> object:
    """All that the start of a file says of whose it is."""
    assert source.first is not None
    names = tuple(text[:40].strip() for text in _RINEX_NAMES.findall(source.head))
    kind = b"RINEX VERS" in source.head, source.first.station, names
    return kind, source.reference is None


def _link(source: Source) -> FileLink:
    assert isinstance(source.link, FileLink)
    return source.link


def _start(source: Source) -> GpsTime:
    assert source.first is not None
    return source.first.time


def _follows(earlier: Source, later: Source) -> bool:
    """Files that cover the same time are of two receivers, unless they hold the very same epoch."""
    assert later.first is not None
    if earlier.reference is not None and earlier.place and later.place and earlier.place != later.place:
        return False
    with suppress(InputError):  # the replay will say what is wrong with it, after the good epochs
        gap_s = later.first.time - _end(earlier)
        if gap_s > _SAME_EPOCH_S:
            return gap_s < (_LONGEST_GAP_S if earlier.reference is None else _REFERENCE_GAP_S)
        for epoch in _epochs(earlier, _link(earlier).plain()):
            if abs(epoch.time - later.first.time) <= _SAME_EPOCH_S:
                # A logger may cut an epoch in two, and then the halves share no signal.
                ours, theirs = _ranges_m(epoch), _ranges_m(later.first)
                shared = ours.keys() & theirs.keys()
                return all(ours[key] == theirs[key] for key in shared) if shared else gap_s > -_SAME_EPOCH_S
    return False


def _ranges_m(epoch: Observations) -> dict[tuple[int, int], float]:
    rows = zip(epoch.satellite.tolist(), epoch.signal.tolist(), epoch.range_m.tolist(), strict=True)
    return {(satellite, signal): range_m for satellite, signal, range_m in rows if range_m > 0}


def _end(source: Source) -> GpsTime:
    """From the file's tail, where that can be read by itself."""
    times: list[GpsTime] = []
    if b"CRINEX" not in source.head:
        tail = b""
        for piece in _link(source).plain():
            tail = (tail + piece)[-_TAIL_BYTES:]
        header = _RINEX_HEADER.match(source.head)
        whole_lines = header[0] + tail.partition(b"\n")[2] if header else tail
        times = [epoch.time for epoch in _epochs(source, [whole_lines])]
    times = times or [epoch.time for epoch in _epochs(source, _link(source).plain())]
    return times[-1] if times else _start(source)


def _epochs(source: Source, pieces: Iterable[bytes]) -> Iterator[Observations]:
    assert source.first is not None
    decoder = FileDecoder(source.first.time)
    for piece in chain(pieces, [None]):
        for record in decoder.close() if piece is None else decoder.feed(piece):
            if isinstance(record, Observations) and record.station == source.first.station:
                yield record
