"""A simulated SBAS: a ground segment that knows the world's errors, and the GEO that tells of them."""

import math
import struct

import numpy as np

from drivers.arrays import Bools, Floats
from drivers.formats import ubx
from drivers.formats.ubx.messages import SBAS_GNSS_ID, Message
from drivers.formats.ubx.subframes import PAGE_BITS, SFRBX_HEADER
from drivers.gpstime import DAY_S, GpsTime
from drivers.navigation import sbas_messages as m
from drivers.navigation.sbas_encode import encode
from drivers.navigation.sbas_frame import FRAME_BITS
from drivers.records import SbasMessage
from drivers.signals import SPEED_OF_LIGHT_M_S
from drivers.systems import PER_SYSTEM, NavMessage
from monitor.broadcast.sbas import cells
from monitor.broadcast.sbas.tables import (
    CORRECTED,
    DO_NOT_USE_UDREI,
    NOT_MONITORED_GIVEI,
    NOT_MONITORED_UDREI,
)
from monitor.geometry.frames import ecef_from_geodetic
from monitor.simulation.atmosphere import vertical_delay_m
from monitor.simulation.tracks import Site
from monitor.simulation.world import World

_CYCLE_S = 6  # each opens with the fast corrections; the other messages take turns in the rest
_UDREI, _GIVEI, _AI = 5, 9, 12  # as in the middle of a real service area
_DEGRADATION = m.Degradation(
    0.108, 0.076, 0.0038, 256, 0.304, 100, 0.1555, 0.00415, 256, 1, 0.2, 300, 0, 0, 0, 0
)
_GRID_RADIUS_M = 2.6e6  # pierce points lie within 1,600 km, and their cells reach further
_GEO_RADIUS_M = 42_164_170.0
_CLOCK_STEP_S = 2**-31
_NEW_ISSUE_WAIT_S = 120  # so that users have an ephemeris before corrections refer to it
_DETECTED_M, _DETECTION_S = 3.0, 3  # the ground sees a satellite's fault of this size, this much later
_ALERT_FRAMES = 4


class Geo:
    """What it sends is a function of time alone."""

    def __init__(self, world: World, site: Site, prn: int = 123) -> None:
        self.prn, self._world, self._site = prn, world, site
        self._gps: Bools = world.satellites // PER_SYSTEM == CORRECTED
        self._prns = tuple(world.satellites[self._gps].tolist())
        self._blocks = math.ceil(len(self._prns) / m.SLOTS_PER_BLOCK)
        # The long-term corrections take out the errors at the start, and the fast ones follow their change.
        self._clock_s = np.round(-self._errors_m(0.0) / SPEED_OF_LIGHT_M_S / _CLOCK_STEP_S) * _CLOCK_STEP_S
        self._masks = _grid_masks(site)

    def message(self, time: GpsTime) -> SbasMessage:
        """The frame that begins at this whole second."""
        return SbasMessage(self.prn, time, encode(self.content(time), time))

    def ubx(self, second: GpsTime) -> bytes:
        """The frame whose last bit arrives just after this second's epoch."""
        return as_ubx(self.message(second + -1))

    def content(self, time: GpsTime) -> m.Content:
        elapsed_s = round(time - self._world.start)
        faulty = self._faulty(elapsed_s)
        udrei = [DO_NOT_USE_UDREI if prn in faulty else _UDREI for prn in self._prns]
        udrei += [NOT_MONITORED_UDREI] * (4 * m.SLOTS_PER_BLOCK - len(udrei))
        if faulty - self._faulty(elapsed_s - _ALERT_FRAMES):
            return m.Integrity((m.ALERT_IODF,) * 4, tuple(udrei[: m.SLOTS]))
        cycle, place = divmod(elapsed_s, _CYCLE_S)
        if place >= self._blocks:
            slow = self._slow(time)
            return slow[(cycle * (_CYCLE_S - self._blocks) + place - self._blocks) % len(slow)]
        prc_m = (-self._errors_m(elapsed_s) - self._clock_s * SPEED_OF_LIGHT_M_S).tolist()
        slots = slice(place * m.SLOTS_PER_BLOCK, (place + 1) * m.SLOTS_PER_BLOCK)
        padded_m = prc_m + [0.0] * m.SLOTS_PER_BLOCK
        return m.FastCorrections(place, cycle % 3, 0, tuple(padded_m[slots]), tuple(udrei[slots]))

    def _errors_m(self, elapsed_s: float) -> Floats:
        return self._world.signal_in_space_m(np.array([elapsed_s], float))[0, self._gps]

    def _faulty(self, elapsed_s: int) -> set[int]:
        seen = [f for f in self._world.faults if abs(f.size_m(elapsed_s - _DETECTION_S)) > _DETECTED_M]
        return {
            prn for prn in self._prns for f in seen if f.satellite == prn or f.system == prn // PER_SYSTEM
        }

    def _slow(self, time: GpsTime) -> list[m.Content]:
        lon_rad = math.radians(self._site[1])
        position_m = _GEO_RADIUS_M * math.cos(lon_rad), _GEO_RADIUS_M * math.sin(lon_rad), 0.0
        still = 0.0, 0.0, 0.0
        return [
            m.PrnMask(0, self._prns),
            m.FastDegradation(1, 0, (_AI,) * m.SLOTS),
            _DEGRADATION,
            m.GeoEphemeris(time.tow_s % DAY_S // 16 * 16, 15, position_m, still, still, 0.0, 0.0),
            *self._long_terms(time),
            *self._masks,
            *(delays for mask in self._masks for delays in _grid_delays(mask, time)),
        ]

    def _long_terms(self, time: GpsTime) -> list[m.LongTerms]:
        on_air = self._world.ephemerides(max(time + -_NEW_ISSUE_WAIT_S, self._world.start))
        issues = {e.satellite: e.issue for e in on_air if e.message is NavMessage.LNAV}
        entries = [
            m.LongTerm(0, slot, issues[prn], (0.0, 0.0, 0.0), clock_s)
            for slot, (prn, clock_s) in enumerate(zip(self._prns, self._clock_s.tolist(), strict=True), 1)
        ]
        return [m.LongTerms(tuple(entries[first : first + 4])) for first in range(0, len(entries), 4)]


def _grid_masks(site: Site) -> list[m.GridMask]:
    """The points round the site. Bands 9 and 10 serve only where the others thin out."""
    masks = []
    for band in range(cells.BANDS if abs(site[0]) > 40 else 9):
        lat_deg, lon_deg = np.array(cells.band_points(band), float).T
        away_m = np.linalg.norm(ecef_from_geodetic(lat_deg, lon_deg, 0) - ecef_from_geodetic(*site), axis=1)
        if numbers := tuple((np.flatnonzero(away_m < _GRID_RADIUS_M) + 1).tolist()):
            masks.append(m.GridMask(0, band, 0, numbers))
    return [mask._replace(bands=len(masks)) for mask in masks]


def _grid_delays(mask: m.GridMask, time: GpsTime) -> list[m.GridDelays]:
    lat_deg, lon_deg = np.array([cells.band_points(mask.band)[n - 1] for n in mask.numbers], float).T
    spare = -len(mask.numbers) % m.POINTS_PER_BLOCK
    delay_m = vertical_delay_m(lat_deg, lon_deg, time.tow_s).tolist() + [0.0] * spare
    givei = [_GIVEI] * len(mask.numbers) + [NOT_MONITORED_GIVEI] * spare
    blocks = (slice(first, first + m.POINTS_PER_BLOCK) for first in range(0, len(givei), m.POINTS_PER_BLOCK))
    return [
        m.GridDelays(mask.band, block, mask.iodi, tuple(delay_m[part]), tuple(givei[part]))
        for block, part in enumerate(blocks)
    ]


def as_ubx(message: SbasMessage) -> bytes:
    """RXM-SFRBX, which has no time: it must follow the epoch of the second after the frame's start."""
    words = struct.unpack(">8I", (message.bits << PAGE_BITS - FRAME_BITS).to_bytes(PAGE_BITS // 8))
    header = SFRBX_HEADER.pack(SBAS_GNSS_ID, message.prn, 0, len(words), 2)
    return ubx.encode_frame(Message.RXM_SFRBX, header + struct.pack("<8I", *words))
