"""The bound that spares the solution for `npa`."""

from dataclasses import replace

import numpy as np

from drivers.records import Observations
from monitor.solver.reflections import BY_STRENGTH, BY_TESTS
from monitor.status.ceiling import Ceiling
from monitor.status.ladder import Ladder
from tests.recordings import run
from validation import scenes


def test_the_ceiling_gives_way_when_the_same_satellites_grow_noisy():
    given = scenes.scene("araim simulated")
    records = [record for _, record in given.events[: given.epochs[80]]]
    start = records[given.epochs[40]].time

    def fading(record):
        """Evenly and slowly, so that nothing but the sigmas changes."""
        if not isinstance(record, Observations):
            return record
        return replace(record, cn0_dbhz=record.cn0_dbhz - np.clip(record.time - start, 0, 31))

    records = list(map(fading, records))
    listed = ["npa" in result.operations_met for result in run(records, hal=3000, val=5000)]
    apart = [result.status.usable for result in run(records, operation="npa")]
    assert listed == apart and listed[40] and not listed[-1]


def test_a_ceiling_does_not_serve_another_portion_of_the_budget(monkeypatch):
    trials, climb = [], Ladder.climb
    monkeypatch.setattr(Ladder, "climb", lambda *given: trials.append(given[2]) or climb(*given))
    given = scenes.scene("araim simulated")
    run([record for _, record in given.events[: given.epochs[40]]])
    widened = trials[-1]._replace(obstructed=True, portions=BY_STRENGTH)
    ceiling = Ceiling(widened, widened.verdict.bound)
    assert ceiling.clears(widened, 3704.0)
    assert not ceiling.clears(widened._replace(portions=BY_TESTS), 3704.0)
