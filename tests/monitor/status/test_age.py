"""The judge holds each operation to its own time to alert, whatever the outputs do after it."""

import pytest

from drivers.records import Observations
from monitor.pipeline import Pipeline
from monitor.settings import Settings
from monitor.simulation.writers import records
from tests.monitor.services.gbas import rig


@pytest.mark.parametrize(
    ("late_s", "best"), [(5.0, "lpv"), (7.0, "npa"), (12.0, "terminal"), (20.0, "enroute"), (400.0, None)]
)
def test_a_late_epoch_serves_only_the_operations_that_can_wait_so_long(late_s, best):
    pipeline, (user, _) = Pipeline(Settings(), replay=False), rig.airfield()
    *earlier, last = records(user, 60)
    assert isinstance(last, Observations)
    for record in earlier:
        pipeline.receive(record)
    result = pipeline.receive(last, late_s)
    assert next(iter(result.operations_met), None) == best
    assert (result.status.usable, "data_late" in result.reasons) == (best == "lpv", best != "lpv")


@pytest.mark.parametrize(("delay_s", "autoland"), [(2.0, True), (3.0, False)])
def test_corrections_that_serve_an_approach_can_be_too_old_for_autoland(delay_s, autoland):
    result = rig.simulate(*rig.airfield(), 120, delay_s=delay_s, antenna="airborne")[-1]
    assert result.details["correction_age_s"] == pytest.approx(delay_s, abs=0.02)
    assert ("cat1" in result.operations_met, "cat3" in result.operations_met) == (True, autoland)
