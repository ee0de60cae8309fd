"""Threats that are more than an error of some ranges: of signals, references and the ionosphere."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from drivers.gpstime import GpsTime
from drivers.records import Ephemeris, Observations
from drivers.signals import GAMMA, SIGNAL_NUMBERS, WAVELENGTH_M
from drivers.systems import PER_SYSTEM, SATELLITE_SLOTS, System, satellite_named
from monitor.geometry.frames import line_of_sight
from monitor.pipeline import Pipeline
from monitor.settings import Settings
from monitor.simulation.atmosphere import Rays
from monitor.simulation.faults import Fault
from monitor.simulation.gbas import Front
from validation import trials
from validation.scenes import RECEIVER, scene, with_rows
from validation.trials import Spoiler

_FRONT_M, _FRONT_WIDTH_M, _FRONT_M_S = 20.0, 200e3, 750.0
_FEW = 6  # satellites, which leaves each range little to be checked by
_SLIPPING = 0.02  # of the signals in each epoch


@cache
def _angles(name):
    """The scene's times, and its azimuths and elevations (2, epochs, slots), without gaps.

    ARAIM lists every constellation, and a moved antenna must move those that the service leaves out too.
    """
    pipeline = Pipeline(Settings(service="araim"), replay=True)
    own = (record for origin, record in scene(name).events if origin == RECEIVER)
    results = list(filter(None, map(pipeline.receive, own)))
    times_s = np.array([GpsTime(r.gps_week, r.gps_tow_s).seconds for r in results])
    angles = np.full((2, len(results), SATELLITE_SLOTS), np.nan)
    for epoch, result in enumerate(results):
        for s in result.satellites:
            if s.el_deg is not None:
                angles[:, epoch, satellite_named(s.id)] = np.radians([s.az_deg, s.el_deg])
    for track in (track for part in angles for track in part.T):
        known = np.isfinite(track)
        track[:] = np.interp(times_s, times_s[known], np.unwrap(track[known])) if known.any() else 1.0
    return times_s, angles


def _seen(name, time, satellite):
    times_s, angles = _angles(name)
    return angles[:, min(np.searchsorted(times_s, time.seconds - 0.01), len(times_s) - 1), satellite]


def _added(epoch, code_m, carrier_m=0.0):
    cycles = epoch.phase_cycles + carrier_m / WAVELENGTH_M[epoch.signal]
    return replace(epoch, range_m=epoch.range_m + code_m, phase_cycles=cycles)


def _from_onset(draw, change):
    """Gives `change` each epoch from the onset on, with the seconds since."""
    start = draw.time

    def changed(record):
        due = isinstance(record, Observations) and record.time - start > -0.02
        return change(record, record.time - start) if due else record

    return changed


def galileo_drift(draw):
    """Galileo's codes leave their carriers together, while signals of any constellation slip."""
    rate_m_s = draw.size(0.05, 10)

    def change(epoch, since_s):
        slip = epoch.slip | (draw.random.random(len(epoch.slip)) < _SLIPPING)
        drift_m = rate_m_s * since_s * (epoch.satellite // PER_SYSTEM == System.GALILEO)
        return replace(_added(epoch, drift_m), slip=slip)

    victims = frozenset(range(System.GALILEO * PER_SYSTEM, (System.GALILEO + 1) * PER_SYSTEM))
    return Spoiler(victims, change=_from_onset(draw, change), local=True, epochs=80, note=f"{rate_m_s=}")


def wild_sample(draw):
    fault = Fault(draw.satellites(1)[0], step_m=draw.size(10, 1e8), duration_s=0.5, carrier=False)
    return Spoiler(frozenset([fault.satellite]), (fault,), local=True, epochs=20)


def unused_code(draw):
    """A GPS satellite gains an L5 signal, which is not used unless asked for, with a wildly wrong code."""
    satellite = draw.random.choice([each for each in draw.in_use if each // PER_SYSTEM == System.GPS])
    size_m, l5 = draw.size(10, 1e6), SIGNAL_NUMBERS["5Q"]

    def change(epoch, _):
        own = epoch.satellite == satellite
        if not own.any():
            return epoch
        kept = np.flatnonzero(~own | (GAMMA[epoch.signal] != GAMMA[l5]))
        epoch = with_rows(epoch, np.append(kept, own.argmax()))
        cycles = WAVELENGTH_M[epoch.signal[-1]] / WAVELENGTH_M[l5]
        epoch.signal[-1] = l5
        epoch.phase_cycles[-1] *= cycles
        epoch.doppler_hz[-1] *= cycles
        epoch.range_m[-1] += size_m * draw.random.random()
        return epoch

    return Spoiler(frozenset(), change=_from_onset(draw, change), local=True, epochs=30, note=f"{size_m=}")


def weakly_checked(draw):
    """Only a few satellites stay, and the one whose error would best hide in the height drifts."""
    gps = [each for each in draw.in_use if each // PER_SYSTEM == System.GPS]
    few = draw.random.permutation(gps)[:_FEW]
    design = np.column_stack([line_of_sight(*_seen(draw.name, draw.time, few)), np.ones(len(few))])
    estimator = np.linalg.pinv(design)
    satellite = int(few[np.argmax(estimator[2] ** 2 / (1 + 1e-9 - np.diag(design @ estimator)))])
    change = _from_onset(draw, lambda epoch, _: with_rows(epoch, np.isin(epoch.satellite, few)))
    fault = Fault(satellite, ramp_m_s=draw.size(0.2, 0.8))
    return Spoiler(frozenset([satellite]), (fault,), change, local=True, epochs=100, note=f"{few=}")


def unhealthy(draw):
    """A satellite says so in ephemerides that are otherwise the same, and drifts. It must not be used."""
    (satellite,) = draw.satellites(1)

    def change(record):
        own = isinstance(record, Ephemeris) and record.satellite == satellite
        return replace(record, health=0x3F if satellite < PER_SYSTEM else 0x1FF) if own else record

    first = tuple(map(change, draw.ephemerides(satellite)))
    fault = Fault(satellite, ramp_m_s=draw.size(0.05, 1))
    return Spoiler(frozenset([satellite]), (fault,), change, first, epochs=30, banned=True)


def reflections(draw):
    """Three to five of the lower satellites are heard only by reflection: weaker, and 10 to 150 m long."""
    in_use = np.array(draw.in_use)
    lower = in_use[np.argsort(_seen(draw.name, draw.time, in_use)[1])][: max(2 * len(in_use) // 3, 3)]
    hit = draw.random.permutation(lower)[: draw.random.integers(3, 6)]
    long_m, weaker_db = np.zeros((2, SATELLITE_SLOTS))
    long_m[hit] = [abs(draw.size(10, 150)) for _ in hit]
    weaker_db[hit] = draw.random.uniform(6, 20, len(hit))

    def change(epoch, since_s):
        extra_m = long_m[epoch.satellite]
        slip = epoch.slip | ((extra_m > 0) & (since_s < 0.5))
        cn0_dbhz = epoch.cn0_dbhz - weaker_db[epoch.satellite]
        return replace(_added(epoch, extra_m, extra_m), slip=slip, cn0_dbhz=cn0_dbhz)

    note = f"{hit=}, {long_m[hit]=}, {weaker_db[hit]=}"
    return Spoiler(frozenset(hit.tolist()), change=_from_onset(draw, change), local=True, note=note)


def front(draw):
    """A wedge of slant delay that no model knows of. It is there from the first epoch, so nothing steps."""
    settled = scene(draw.name).onsets[0]
    result, random = trials.settled(draw.name)[1][settled], draw.random
    then, at = GpsTime(result.gps_week, result.gps_tow_s), result.position

    def rays(time, satellite):
        seen = _seen(draw.name, time, satellite)
        return Rays(np.array(time - then), at.lat_deg, at.lon_deg, at.height_m, *seen)

    lat_deg, lon_deg = rays(then, draw.satellites(1)[0]).pierce_points_deg()
    size_m = _FRONT_M * min(random.uniform(0.25, 1.75), 1)
    motion = random.uniform(-200, 100), random.uniform(0, 360), random.uniform(0, _FRONT_M_S)
    wedge = Front(float(lat_deg), float(lon_deg), *motion, 1e6 * size_m / _FRONT_WIDTH_M, _FRONT_WIDTH_M)

    def change(record):
        if not isinstance(record, Observations):
            return record
        delay_m = GAMMA[record.signal] * wedge(rays(record.time, record.satellite))
        return _added(record, delay_m, -delay_m)

    return Spoiler(frozenset(), change=change, epochs=settled + 100, note=repr(wedge))


def corrections_stop(draw):
    """No reference is heard from the moment that GPS begins to agree on a wrong height.

    Corrections always have some age, so this alone is allowed the operation's time to alert.
    """
    excused_s = scene(draw.name).settings.requirements().time_to_alert_s
    fault = draw.either(system=System.GPS, height=True)
    silence = _from_onset(draw, lambda epoch, _: None)
    return Spoiler(
        frozenset(range(PER_SYSTEM)),
        (fault,),
        reference=lambda _, r: silence(r),
        epochs=30,
        excused_s=excused_s,
    )


def _reference_moves(draw, size_m, *, restart, speed_m_s=math.inf):
    direction = draw.random.normal(size=3)
    direction /= np.linalg.norm(direction)

    def change(epoch, since_s):
        moved_m = math.copysign(min(abs(size_m), speed_m_s * max(since_s, 0.001)), size_m) * direction
        longer_m = -line_of_sight(*_seen(draw.name, epoch.time, epoch.satellite)) @ moved_m
        return replace(_added(epoch, longer_m, longer_m), slip=epoch.slip | (restart and since_s < 0.5))

    moved, note = _from_onset(draw, change), f"{size_m=}, {direction=}, {restart=}, {speed_m_s=}"
    return Spoiler(frozenset(), reference=lambda index, r: r if index else moved(r), epochs=80, note=note)


def reference_swapped(draw):
    """The first reference is suddenly another antenna, with its arcs restarted and its position unchanged."""
    return _reference_moves(draw, draw.size(20, 500), restart=True)


def reference_jumps(draw):
    """The same, with no flag on its carriers."""
    return _reference_moves(draw, draw.size(20, 500), restart=False)


def reference_nudged(draw):
    """By less than its own ranges can be sure to show."""
    return _reference_moves(draw, draw.size(2, 20), restart=True)


def reference_carried(draw):
    """Off at a walk or slower, with no loss of lock."""
    return _reference_moves(draw, draw.size(20, 100), restart=False, speed_m_s=abs(draw.size(0.1, 1)))
