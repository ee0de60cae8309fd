"""From a cold start, an SBAS brings `lpv` to the receivers that people own."""

from functools import cache

import numpy as np
import pytest

from drivers.records import SbasMessage
from tests import recordings
from validation import scenes

_COLD_START = 300  # epochs


@cache
def simulated(frequencies, service, *, with_sbas=True):
    given = scenes.scene("auto simulated")
    records = [record for _, record in given.events[: given.epochs[_COLD_START]]]
    records = [record for record in records if with_sbas or not isinstance(record, SbasMessage)]
    return recordings.run(
        map(scenes.on_l1, records) if frequencies == 1 else records, given.truth, service=service
    )


@pytest.mark.parametrize(("frequencies", "service"), [(1, "auto"), (1, "araim"), (2, "araim")])
def test_most_of_a_simulated_cold_start_is_usable(frequencies, service):
    found = simulated(frequencies, service)
    assert np.mean([result.status.usable for result in found]) > 0.75
    assert found[-1].operation == "lpv" and found[-1].error and not recordings.misleading(found)
    assert service == "auto" or found[-1].details["ionosphere"] == "sbas_grid"


def test_one_frequency_owes_that_to_the_grid():
    assert not any(result.status.usable for result in simulated(1, "araim", with_sbas=False))


def test_a_real_grid_cuts_the_level_of_a_real_one_frequency_receiver():
    """Eight GPS satellites and the MSAS of 2008 do not reach `lpv`, even by the standard's own level."""
    found = recordings.results("msas")
    before = [result.vpl_m for result in found if result.vpl_m and result.details["ionosphere"] == "none"]
    assert found[-1].details["ionosphere"] == "sbas_grid"
    assert found[-1].vpl_m < min(before) / 3 and found[-1].hpl_m < found[-1].hal_m
