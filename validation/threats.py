"""The kinds of fault in the campaign, each drawn at random, and which services promise to withstand them."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from drivers.gpstime import GpsTime
from drivers.records import Ephemeris, Observations
from drivers.signals import SPEED_OF_LIGHT_M_S
from drivers.systems import PER_SYSTEM, System, satellite_named
from monitor.geometry.frames import line_of_sight
from monitor.simulation.faults import Fault
from validation import mishaps, trials
from validation.scenes import scene
from validation.trials import Spoiler

_CREEP_M_S = 0.5  # on code and carrier alike, this trips no monitor of the signal


@dataclass(frozen=True)
class Draw:
    name: str
    onset: int
    random: np.random.Generator

    @property
    def time(self):
        result = trials.settled(self.name)[1][self.onset]
        return GpsTime(result.gps_week, result.gps_tow_s)

    @property
    def in_use(self):
        result = trials.settled(self.name)[1][max(self.onset, scene(self.name).onsets[0])]
        return [satellite_named(s.id) for s in result.satellites if s.used]

    def satellites(self, count):
        return self.random.choice(self.in_use, count, replace=False).tolist()

    def ephemerides(self, satellite):
        """Those heard before the onset that may be in force."""
        given, time = scene(self.name), self.time
        heard = (r for _, r in given.events[: given.epochs[self.onset]] if isinstance(r, Ephemeris))
        return [e for e in heard if e.satellite == satellite and abs(e.toe - time) < 15_000]

    def size(self, least, most):
        return self.random.choice([-1, 1]) * math.exp(self.random.uniform(math.log(least), math.log(most)))

    def step(self, **target):
        # Half are of the sizes near the thresholds, where the danger is.
        size_m = self.size(*((1, 10_000) if self.random.random() < 0.5 else (2, 50)))
        return Fault(**target, step_m=size_m, carrier=self.random.random() < 0.5)

    def ramp(self, **target):
        return Fault(**target, ramp_m_s=self.size(0.01, 10), carrier=self.random.random() < 0.5)

    def either(self, **target):
        return self.step(**target) if self.random.random() < 0.5 else self.ramp(**target)


def _spoiler(faults, victims=None, **more):
    """It runs until a ramp has passed 60 m, or the filters have taken in a step, or for 300 epochs."""
    lasting = max(min(abs(60 / f.ramp_m_s), 300) if f.ramp_m_s else 40 if f.carrier else 100 for f in faults)
    victims = frozenset(victims or (fault.satellite for fault in faults))
    return Spoiler(victims, tuple(faults), epochs=max(int(lasting), 30), **more)


def one_step(draw):
    return _spoiler([draw.step(satellite=draw.satellites(1)[0])])


def one_ramp(draw):
    return _spoiler([draw.ramp(satellite=draw.satellites(1)[0])])


def two(draw):
    return _spoiler([draw.either(satellite=satellite) for satellite in draw.satellites(2)])


def one_local(draw):
    return _spoiler([draw.either(satellite=draw.satellites(1)[0])], local=True)


def two_local(draw):
    return replace(two(draw), local=True)


def _constellation(draw, system):
    fault = replace(draw.either(system=system), height=draw.random.random() < 0.5)
    return _spoiler([fault], range(system * PER_SYSTEM, (system + 1) * PER_SYSTEM))


def all_galileo(draw):
    return _constellation(draw, System.GALILEO)


def all_beidou(draw):
    return _constellation(draw, System.BEIDOU)


def one_beidou(draw):
    satellite = int(draw.random.choice([each for each in draw.in_use if each // PER_SYSTEM == System.BEIDOU]))
    return _spoiler([draw.either(satellite=satellite)])


def beidou_and_one(draw):
    whole = all_beidou(draw)
    other = int(draw.random.choice([each for each in draw.in_use if each not in whole.victims]))
    return _spoiler([*whole.faults, draw.either(satellite=other)], {*whole.victims, other})


def all_gps(draw):
    return _constellation(draw, System.GPS)


def gps_in_height(draw):
    """GPS agrees with itself on a height that is soon far off, so that only Galileo can tell."""
    size = {"step_m": draw.size(30, 500)} if draw.random.random() < 0.5 else {"ramp_m_s": draw.size(0.3, 3)}
    return replace(_spoiler([Fault(system=System.GPS, height=True, **size)], range(PER_SYSTEM)), epochs=150)


def from_first_epoch(draw):
    return replace(one_local(draw), epochs=scene(draw.name).onsets[0] + 20)


def slip(draw):
    """Unflagged, on one signal or on all of a satellite's."""
    (satellite,), cycles, start = draw.satellites(1), round(draw.size(1, 100_000)), draw.time
    on_l1_alone = draw.random.random() < 0.5

    def change(record):
        if not isinstance(record, Observations) or record.time < start:
            return record
        hit = (record.satellite == satellite) & ((record.signal < 5) | (not on_l1_alone))
        return replace(record, phase_cycles=record.phase_cycles + cycles * hit)

    return Spoiler(frozenset([satellite]), change=change, local=True)


def ephemeris(draw):
    """Every copy of one satellite's ephemeris is wrong, along its orbit or in its clock."""
    (satellite,), size_m, of_clock = draw.satellites(1), draw.size(1, 10_000), draw.random.random() < 0.5

    def change(record):
        if not isinstance(record, Ephemeris) or record.satellite != satellite:
            return record
        if of_clock:
            return replace(record, af0=record.af0 + size_m / SPEED_OF_LIGHT_M_S)
        return replace(record, m0=record.m0 + 5 * size_m / record.sqrt_a**2)

    own = draw.ephemerides(satellite)
    return Spoiler(frozenset([satellite]), change=change, first=tuple(map(change, own)))


def _least_checked(name, onset):
    """The satellites whose errors move the position most for their misfit: three up, and one across."""
    used = [s for s in trials.settled(name)[1][onset].satellites if s.used]
    az_deg, el_deg, sigma_m = np.array([(s.az_deg, s.el_deg, s.sigma_m) for s in used]).T
    letter = np.array([s.id[0] for s in used])
    los_enu = line_of_sight(np.radians(az_deg), np.radians(el_deg))
    design = np.hstack([los_enu, letter[:, None] == np.unique(letter)]) / sigma_m[:, None]
    estimator = np.linalg.pinv(design)
    east, north, up = estimator[:3] ** 2 / (1 + 1e-9 - np.diag(design @ estimator))
    return sorted({satellite_named(used[i].id) for i in (*np.argsort(up)[-3:], np.argmax(east + north))})


@cache
def _thresholds(name, onset):
    """Each of those, either way, with the size at which a creeping fault is found, the worst first."""
    found = []
    for satellite in _least_checked(name, onset):
        for sign in (-1, 1):
            creep = Spoiler(
                frozenset([satellite]), (Fault(satellite, ramp_m_s=2 * sign * _CREEP_M_S),), local=True
            )
            outcome = trials.run(name, onset, creep, until_alert=True)
            found.append(
                (outcome.worst_ratio, satellite, sign * max(outcome.alert_s or 60, 1) * 2 * _CREEP_M_S)
            )
    return sorted(found, reverse=True)


def under_threshold(draw):
    """Creeps up to just under the size that is detected, on a satellite that matters most, and stays."""
    _, satellite, size_m = _thresholds(draw.name, draw.onset)[draw.random.integers(2)]
    size_m *= draw.random.uniform(0.8, 1.0)
    rise_s = abs(size_m) / _CREEP_M_S
    faults = (
        Fault(satellite, ramp_m_s=math.copysign(_CREEP_M_S, size_m), duration_s=rise_s),
        Fault(satellite, step_m=size_m, start_s=rise_s),
    )
    return Spoiler(frozenset([satellite]), faults, local=True, epochs=int(rise_s) + 80)


_ANY_SERVICE = (
    *(one_step, one_ramp, slip, ephemeris, from_first_epoch, under_threshold),
    *(mishaps.wild_sample, mishaps.unused_code, mishaps.unhealthy, mishaps.galileo_drift),
)
_OF_REFERENCES = (mishaps.corrections_stop, mishaps.reference_swapped, mishaps.reference_jumps)
AT_FIRST_EPOCH = (from_first_epoch, mishaps.front)

# For each service, the faults within its threat model and those outside it.
OF_BEIDOU = one_beidou, all_beidou, beidou_and_one  # within ARAIM's threat model, where it has four systems
THREATS = {
    "araim": ((*_ANY_SERVICE, two, all_galileo, mishaps.front), (all_gps, mishaps.reflections)),
    # An SBAS's own ground segment answers for the satellites, and injected faults get past it.
    "sbas": ((*_ANY_SERVICE, mishaps.weakly_checked), (two, all_gps, mishaps.reflections)),
    "auto": ((*_ANY_SERVICE, all_galileo), (all_gps, gps_in_height, mishaps.reflections)),
    "gbas": (
        (*_ANY_SERVICE, two, all_galileo, all_gps, one_local, mishaps.weakly_checked, *_OF_REFERENCES),
        (two_local, mishaps.reflections, mishaps.reference_nudged, mishaps.reference_carried),
    ),
}
