"""The fault-free data that the campaign spoils: real recordings and simulations, for each service."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cache

import numpy as np

from drivers.formats.files import FileDecoder
from drivers.records import Observations, SbasMessage
from drivers.signals import GAMMA
from drivers.systems import System
from monitor.geometry.frames import ecef_from_geodetic
from monitor.pipeline import Pipeline
from monitor.settings import Settings
from monitor.settings.gbas import GbasSettings
from monitor.simulation.constellation import DEFAULT_SYSTEMS
from monitor.simulation.plans import Plan
from monitor.simulation.scenarios import SCENARIOS
from tests import recordings
from tests.support import data

RECEIVER = -1  # an event's origin; references count from 0


@dataclass(frozen=True)
class Scene:
    """`events` are (origin, record) in the order of data time. Faults begin at the epochs in `onsets`."""

    settings: Settings
    events: list
    truth: Callable | None
    onsets: tuple
    epochs: list = field(init=False)  # where each of the receiver's epochs stands among the events

    def __post_init__(self):
        found = [
            i
            for i, (origin, r) in enumerate(self.events)
            if origin == RECEIVER and isinstance(r, Observations)
        ]
        object.__setattr__(self, "epochs", found)

    def pipeline(self):
        return Pipeline(self.settings, replay=True, truth=self.truth)


def feed(pipeline, origin, record):
    return pipeline.receive(record) if origin == RECEIVER else pipeline.reference(origin, record)


def with_rows(epoch, rows):
    """The epoch with only these rows, or with some of them twice."""
    arrays = (each.name for each in fields(epoch) if isinstance(getattr(epoch, each.name), np.ndarray))
    return replace(epoch, **{name: getattr(epoch, name)[rows] for name in arrays})


def on_l1(record):
    """What a receiver with one frequency would have given."""
    if not isinstance(record, Observations):
        return record
    return with_rows(record, np.abs(GAMMA[record.signal] - 1) < 0.05)


def _one_frequency(given):
    return replace(given, events=[(origin, on_l1(record)) for origin, record in given.events])


def _merged(receiver, *references):
    keyed = []
    for origin, given in enumerate((receiver, *references), start=RECEIVER):
        second = float("-inf")
        for record in given:
            if isinstance(record, Observations):
                second = round(record.time.seconds, 1)
            keyed.append(((second, origin == RECEIVER), (origin, record)))
    return [event for _, event in sorted(keyed, key=lambda pair: pair[0])]


def _decoded(chunks):
    decoder = FileDecoder()
    return [record for chunk in chunks for record in decoder.feed(chunk)] + decoder.close()


def _real(name, onsets, epochs=None, **settings):
    events = _merged(recordings.records(name, epochs))
    return Scene(Settings(service="araim", **settings), events, recordings.truth(name), onsets)


def _differential(name, reference, site, onsets, gast, epochs=None, **more):
    settings = Settings(service="gbas", gbas=GbasSettings(gast=gast, reference_positions=(site,)), **more)
    events = _merged(recordings.records(name, epochs), _decoded([data(f"logs/{reference}").read_bytes()]))
    return Scene(settings, events, recordings.truth(name), onsets)


def _simulated(scenario, onsets, systems=DEFAULT_SYSTEMS, **settings):
    logs = SCENARIOS[scenario].logs(Plan(duration_s=700.0, seed=1, systems=systems))
    events = _merged(*(_decoded(log.chunks("ubx", 700.0, "simulated")) for log in logs))
    return Scene(Settings(**settings), events, logs[0].receiver.truth, onsets)


def _crescent():
    """There is no survey, so the truth is the fault-free position, which is good to a metre or two."""
    files = [
        _decoded([data(f"sbas/msas-2008/{name}").read_bytes()])
        for name in ("gps.nav", "prn129.ems", "crescent.obs")
    ]
    timed = sorted(
        files[1] + files[2], key=lambda r: r.time.seconds if isinstance(r, Observations | SbasMessage) else 0
    )
    scene = Scene(Settings(service="sbas", hal=100.0, val=150.0), _merged(files[0] + timed), None, ())
    pipeline, track = scene.pipeline(), {}
    for event in scene.events:
        if (result := feed(pipeline, *event)) and (at := result.position):
            track[result.gps_tow_s] = ecef_from_geodetic(at.lat_deg, at.lon_deg, at.height_m)
    return Scene(scene.settings, scene.events, lambda time: track.get(time.tow_s), (130, 180))


_STR17 = "rtcm-str17-msm7-weekroll.rtcm3", recordings.RECORDINGS["str17"].truth
_KAMAKURA = recordings.RECORDINGS["kamakura"][:2]
_CLEARING = recordings.RECORDINGS["clearing"][:2]

_MAKERS = {
    "araim str17": lambda: _real("str17", (200, 500, 800)),
    "araim str24": lambda: _real("str24", (200, 500, 800)),
    "araim roma": lambda: _real("roma", (150, 400), 800),  # before its own fault
    "araim esbc": lambda: _real("esbc", (100, 700, 1300, 1900, 2500)),
    "araim vehicle": lambda: _real("vehicle", (60, 150)),
    "araim nagoya, four systems": lambda: _real("nagoya", (60, 120)),
    "araim simulated, four systems": lambda: _simulated("parked", (120, 150), tuple(System), service="araim"),
    "araim simulated": lambda: _simulated("approach", (150, 350), service="araim", antenna="airborne"),
    "araim simulated, study ISD": lambda: _simulated("parked", (150, 350), service="araim", isd="study"),
    # With no model of the ionosphere, one frequency cannot reach `lpv`.
    "araim str17, one frequency": lambda: _one_frequency(_real("str17", (200, 500), 800, hal=200, val=300)),
    "araim simulated, grid": lambda: _simulated("sbas", (300, 400), service="araim"),
    "araim simulated, grid, one frequency": lambda: _one_frequency(scene("araim simulated, grid")),
    "araim f9p, low-cost": lambda: _real("f9p", (300, 550, 800)),  # its GPS ephemerides begin at 240
    "araim forest, obstructed": lambda: _real("forest", (100, 500, 900), 1200, operation="npa"),
    "araim street, obstructed": lambda: _real("street", (100, 600, 1100), 1400, operation="npa"),
    "araim viaduct, obstructed": lambda: _real("viaduct", (100, 500, 900), operation="npa"),
    "auto simulated": lambda: _simulated("sbas", (300, 400), service="auto"),
    "sbas simulated, airborne": lambda: _simulated("sbas", (300, 400), service="sbas", antenna="airborne"),
    "sbas crescent": _crescent,
    "sbas simulated": lambda: _simulated("sbas", (300, 400), service="sbas"),
    "gbas str24, D1": lambda: _differential("str24", *_STR17, (300, 700), "d1"),
    "gbas str24, C": lambda: _differential("str24", *_STR17, (300, 700), "c"),
    "gbas str24, E": lambda: _differential("str24", *_STR17, (300, 700), "e"),
    "gbas vehicle, D1": lambda: _differential("vehicle", *_KAMAKURA, (120, 180), "d1"),
    "gbas forest, obstructed": lambda: _differential(
        "forest", *_CLEARING, (100, 500, 900), "d1", 1200, operation="npa"
    ),
    # The approach comes within the references' reach after 435 s.
    "gbas simulated": lambda: _simulated("gbas", (450, 500), service="gbas"),
    "gbas simulated, airborne": lambda: _simulated("gbas", (450, 500), service="gbas", antenna="airborne"),
}
NAMES = tuple(_MAKERS)


def least_usable(name):
    """The shares of epochs that a scene must keep usable, with no fault and with faults.

    An open sky should be usable but for the odd epoch. Faults may cost a constellation, a cold start or the
    corrections, but most are of one satellite, which a sound monitor does without.
    """
    return (0.6, 0.3) if "obstructed" in name else (0.7, 0.35) if "low-cost" in name else (0.95, 0.5)


@cache
def scene(name):
    return _MAKERS[name]()
