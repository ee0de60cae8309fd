"""Short simulated flights, spoofed or spoiled, and the signs that they give."""

from dataclasses import replace
from functools import cache

import numpy as np

from drivers.records import Observations
from monitor.geometry.frames import SEMI_MAJOR_M
from monitor.pipeline import Pipeline
from monitor.settings.files import settings_from
from monitor.simulation.attacks import Attack
from monitor.simulation.plans import Plan
from monitor.simulation.receiver import L1_L2, Receiver
from monitor.simulation.spoofer import Spoofer
from monitor.simulation.tracks import Approach, Parked
from monitor.simulation.writers import records
from validation.attacks import signs

SITE = Plan().site


def turning(elapsed_s):
    """Straight at 250 m/s, and from 20 s on a turn of 2 g that reverses after half a circle."""
    radius_m, half_s = 250**2 / 19.62, np.pi * 250 / 19.62
    left, right = (
        np.clip(elapsed_s - 20 - at_s, 0, most_s) for at_s, most_s in ((0, half_s), (half_s, None))
    )
    left, right = left * 250 / radius_m, right * 250 / radius_m
    east_m = 250 * np.minimum(elapsed_s - 20, 0) + radius_m * (np.sin(left) - np.sin(right))
    north_m = radius_m * (2 - np.cos(left) - np.cos(right))
    lat_deg, lon_deg = np.degrees([north_m, east_m / np.cos(np.radians(SITE[0]))]) / SEMI_MAJOR_M
    return np.stack([SITE[0] + lat_deg, SITE[1] + lon_deg, np.full(len(elapsed_s), 3000.0)], axis=-1)


TRACKS = {"parked": Parked(SITE), "approach": Approach(SITE, 300.0), "turning": turning}


@cache
def _flown(track, seconds):
    receiver = Receiver(Plan().world(), TRACKS[track], signals=L1_L2)
    return receiver.truth, list(records(receiver, seconds))


def fly(attack=None, *, track="parked", seconds=40, change=None, extra=(), **settings):
    """`change` is from a second and its epoch to another epoch, or to None."""
    truth, given = _flown(track, seconds)
    if attack:
        spoofer = Spoofer(Attack.parse(attack), truth)
        given = [each for record in given for each in spoofer.apply(record)]
    settings = settings_from({"operation": "npa", **settings}, "")
    pipeline, results, second = Pipeline(settings, replay=True, truth=truth), [], -1
    for record in (*extra, *given):
        if isinstance(record, Observations):
            second += 1
            record = change(second, record) if change else record
        if record is not None and (result := pipeline.receive(record)):
            results.append(result)
    assert not any("internal_error" in result.reasons for result in results)
    return results


def signed(results):
    """The indices of the results that have a sign of spoofing."""
    return [index for index, result in enumerate(results) if signs(result)]


def without(epoch, *names):
    return replace(epoch, **{name: np.full(len(epoch.satellite), np.nan) for name in names})


def retagged(at, by_s):
    return lambda second, epoch: replace(epoch, time=epoch.time + by_s) if second == at else epoch
