"""From an SBAS frame to what it says."""

from collections.abc import Callable
from functools import partial
from typing import Any

from drivers.navigation import sbas_fields as fields
from drivers.navigation import sbas_messages as m
from drivers.navigation.bits import unsigned
from drivers.navigation.sbas_frame import FRAME_BITS

_MOST_REGIONS = 5


class _Reader:
    def __init__(self, bits: int, length: int) -> None:
        self.bits, self._left = bits, length

    def take(self, layout: fields.Fields) -> tuple[Any, ...]:
        bits, left, values = self.bits, self._left, []
        for width, scale, signed in layout:
            left -= width
            count = bits >> left & (1 << width) - 1
            values.append((count - (count >> width - 1 << width) if signed else count) * scale)
        self._left = left
        return tuple(values)

    def part(self, length: int) -> "_Reader":
        self._left -= length
        return _Reader(self.bits >> self._left & (1 << length) - 1, length)

    def flags(self, count: int) -> tuple[int, ...]:
        """The numbers, from 1, of those that are set."""
        text = f"{self.part(count).bits:0{count}b}"
        return tuple(number for number, flag in enumerate(text, start=1) if flag == "1")


def message_type(frame: int) -> int:
    return unsigned(frame, FRAME_BITS, 8, 6)


def decode(frame: int) -> m.Content | None:
    """None for the types that mean nothing to a user, such as the null message."""
    read = _READERS.get(message_type(frame))
    body = _Reader(unsigned(frame, FRAME_BITS, 14, fields.BODY_BITS), fields.BODY_BITS)
    return read(body) if read else None


def _do_not_use(body: _Reader) -> m.DoNotUse:
    # Read as type 2, an empty body would give thirteen satellites the tightest bound there is.
    return m.DoNotUse(_fast(0, body) if body.bits else None)


def _prn_mask(body: _Reader) -> m.PrnMask:
    numbers = body.flags(fields.PRN_FLAGS)
    return m.PrnMask(body.take(fields.ISSUE)[0], numbers)


def _fast(block: int, body: _Reader) -> m.FastCorrections:
    values = body.take(fields.FAST)
    return m.FastCorrections(block, values[0], values[1], values[2:15], values[15:])


def _integrity(body: _Reader) -> m.Integrity:
    values = body.take(fields.INTEGRITY)
    return m.Integrity(values[:4], values[4:])


def _fast_degradation(body: _Reader) -> m.FastDegradation:
    values = body.take(fields.FAST_DEGRADATION)
    return m.FastDegradation(values[0], values[1], values[3:])


def _geo_ephemeris(body: _Reader) -> m.GeoEphemeris:
    v = body.take(fields.GEO_EPHEMERIS)
    return m.GeoEphemeris(v[1], v[2], v[3:6], v[6:9], v[9:12], v[12], v[13])


def _degradation(body: _Reader) -> m.Degradation:
    return m.Degradation(*body.take(fields.DEGRADATION))


def _almanacs(body: _Reader) -> m.GeoAlmanacs:
    rows = [body.take(fields.GEO_ALMANAC) for _ in range(3)]
    entries = tuple(m.GeoAlmanac(v[1], v[2], v[3], v[4:7], v[7:]) for v in rows if v[1])
    return m.GeoAlmanacs(entries, *body.take(fields.ALMANAC_TIME))


def _grid_mask(body: _Reader) -> m.GridMask:
    bands, band, iodi = body.take(fields.GRID_MASK)
    return m.GridMask(bands, band, iodi, body.flags(fields.GRID_FLAGS))


def _half(body: _Reader) -> tuple[m.LongTerm, ...]:
    half = body.part(fields.HALF_BITS)
    if half.take(fields.FLAG)[0]:
        v = half.take(fields.LONG_TERM_MOVING)
        entries = [m.LongTerm(v[11], v[0], v[1], v[2:5], v[5], v[6:9], v[9], v[10])]
    else:
        rows = [half.take(fields.LONG_TERM_STILL) for _ in range(2)]
        (iodp,) = half.take(fields.ISSUE)
        entries = [m.LongTerm(iodp, v[0], v[1], v[2:5], v[5]) for v in rows]
    return tuple(entry for entry in entries if entry.slot)


def _mixed(body: _Reader) -> m.Mixed:
    values = body.take(fields.MIXED_FAST)
    iodp, block, iodf, _ = values[12:]
    return m.Mixed(m.FastCorrections(block, iodf, iodp, values[:6], values[6:12]), _half(body))


def _long_terms(body: _Reader) -> m.LongTerms:
    return m.LongTerms(_half(body) + _half(body))


def _grid_delays(body: _Reader) -> m.GridDelays:
    values = body.take(fields.GRID_DELAYS)
    return m.GridDelays(values[0], values[1], values[-1], values[2:-1:2], values[3:-1:2])


def _service_regions(body: _Reader) -> m.ServiceRegions:
    iods, messages, number, count, priority, inside, outside = body.take(fields.SERVICE)
    regions = tuple(m.Region(*body.take(fields.REGION)) for _ in range(min(count, _MOST_REGIONS)))
    return m.ServiceRegions(iods, messages + 1, number + 1, priority, inside, outside, regions)


def _covariances(body: _Reader) -> m.Covariances:
    (iodp,) = body.take(fields.ISSUE)
    rows = [body.take(fields.COVARIANCE) for _ in range(2)]
    return m.Covariances(iodp, tuple(m.Covariance(v[0], v[1], v[2:6], v[6:]) for v in rows if v[0]))


_READERS: dict[int, Callable[[_Reader], m.Content]] = {
    0: _do_not_use,
    1: _prn_mask,
    **{block + 2: partial(_fast, block) for block in range(4)},
    6: _integrity,
    7: _fast_degradation,
    9: _geo_ephemeris,
    10: _degradation,
    17: _almanacs,
    18: _grid_mask,
    24: _mixed,
    25: _long_terms,
    26: _grid_delays,
    27: _service_regions,
    28: _covariances,
}
