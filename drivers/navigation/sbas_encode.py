"""From what an SBAS message should say to its frame."""

from collections.abc import Sequence

from drivers.gpstime import GpsTime
from drivers.navigation import sbas_fields as fields
from drivers.navigation import sbas_messages as m
from drivers.navigation.sbas_frame import frame_crc

_NULL_TYPE = 63
_PREAMBLES = 0x539AC6.to_bytes(3)


def encode(content: m.Content | None, time: GpsTime) -> int:
    """The frame that begins at `time`, a whole second. None gives the null message."""
    kind, body = (_NULL_TYPE, "") if content is None else _satellite_body(content) or _system_body(content)
    if len(body) > fields.BODY_BITS:
        raise ValueError(f"too many entries for one SBAS message of type {kind}")
    preamble = _PREAMBLES[round(time.tow_s) % 3]
    frame = int(f"{preamble:08b}{kind:06b}{body:0<{fields.BODY_BITS}}", 2) << 24
    return frame | frame_crc(frame)


def _put(layout: fields.Fields, *values: float) -> str:
    """The fields as binary digits."""
    digits = []
    for (width, scale, signed), value in zip(layout, values, strict=True):
        count, lowest = round(value / scale), -(1 << width - 1) if signed else 0
        if not lowest <= count < lowest + (1 << width):
            raise ValueError(f"{value} does not fit its field in the SBAS message")
        digits.append(f"{count % (1 << width):0{width}b}")
    return "".join(digits)


def _flags(numbers: Sequence[int], count: int) -> str:
    return "".join("01"[number in numbers] for number in range(1, count + 1))


def _fast(c: m.FastCorrections) -> str:
    return _put(fields.FAST, c.iodf, c.iodp, *c.prc_m, *c.udrei)


def _halves(entries: Sequence[m.LongTerm]) -> str:
    """An entry with rates fills a half. Two without, of one IODP, share one."""
    digits, rest = "", list(entries)
    while rest:
        e = rest.pop(0)
        if e.day_s is not None:
            values = e.slot, e.iode, *e.offset_m, e.clock_s, *e.rate_m_s, e.drift_s_s, e.day_s, e.iodp
            digits += "1" + _put(fields.LONG_TERM_MOVING, *values)
            continue
        shared = rest and rest[0].day_s is None and rest[0].iodp == e.iodp
        pair = e, rest.pop(0) if shared else m.LongTerm(e.iodp, 0, 0, (0.0, 0.0, 0.0), 0.0)
        both = "".join(_put(fields.LONG_TERM_STILL, p.slot, p.iode, *p.offset_m, p.clock_s) for p in pair)
        digits += "0" + both + _put(fields.ISSUE, e.iodp) + "0"
    return digits


def _satellite_body(c: m.Content) -> tuple[int, str] | None:
    """The messages about the satellites in the mask."""
    match c:
        case m.PrnMask():
            return 1, _flags(c.numbers, fields.PRN_FLAGS) + _put(fields.ISSUE, c.iodp)
        case m.FastCorrections():
            return c.block + 2, _fast(c)
        case m.Integrity():
            return 6, _put(fields.INTEGRITY, *c.iodf, *c.udrei)
        case m.FastDegradation():
            return 7, _put(fields.FAST_DEGRADATION, c.latency_s, c.iodp, 0, *c.ai)
        case m.Mixed(fast=f):
            fast = _put(fields.MIXED_FAST, *f.prc_m, *f.udrei, f.iodp, f.block, f.iodf, 0)
            return 24, fast + _halves(c.entries)
        case m.LongTerms():
            return 25, _halves(c.entries)
        case m.Covariances():
            rows = (_put(fields.COVARIANCE, e.slot, e.exponent, *e.diagonal, *e.above) for e in c.entries)
            return 28, _put(fields.ISSUE, c.iodp) + "".join(rows)
    return None


def _system_body(c: m.Content) -> tuple[int, str]:
    """The messages about the GEOs, the ionosphere and the service."""
    match c:
        case m.DoNotUse():
            return 0, _fast(c.content) if c.content else ""
        case m.GeoEphemeris():
            motion = *c.position_m, *c.velocity_m_s, *c.acceleration_m_s2
            return 9, _put(fields.GEO_EPHEMERIS, 0, c.day_s, c.ura_index, *motion, c.clock_s, c.drift_s_s)
        case m.Degradation():
            return 10, _put(fields.DEGRADATION, *c)
        case m.GeoAlmanacs():
            rows = "".join(
                _put(fields.GEO_ALMANAC, 0, e.prn, e.provider, e.health, *e.position_m, *e.velocity_m_s)
                for e in c.entries
            )
            return 17, f"{rows:0<201}" + _put(fields.ALMANAC_TIME, c.day_s)
        case m.GridMask():
            return 18, _put(fields.GRID_MASK, c.bands, c.band, c.iodi) + _flags(c.numbers, fields.GRID_FLAGS)
        case m.GridDelays():
            points = (value for pair in zip(c.delay_m, c.givei, strict=True) for value in pair)
            return 26, _put(fields.GRID_DELAYS, c.band, c.block, *points, c.iodi)
        case m.ServiceRegions():
            head = c.iods, c.messages - 1, c.number - 1, len(c.regions), c.priority, c.inside, c.outside
            return 27, _put(fields.SERVICE, *head) + "".join(_put(fields.REGION, *r) for r in c.regions)
    raise TypeError(f"{c!r} is no SBAS message")
