"""The budget of the two error models."""

import numpy as np

from monitor.integrity.mhss import FULL_SET_SHARE
from monitor.solver import reflections


def test_the_models_that_one_epoch_can_try_spend_no_more_than_the_budget():
    whole = np.array([FULL_SET_SHARE, 1 - FULL_SET_SHARE])
    assert whole @ np.add(reflections.PLAIN, reflections.BY_TESTS) <= 1
    assert whole @ reflections.BY_STRENGTH <= 1
