"""A short count of the loosened budgets, and proof that the count can fail."""

import numpy as np
import pytest

from validation import budgets
from validation.skies import corrected_sky, real_sky


def counter(sky, allocation=budgets.MEASURED, scale=1.0):
    return budgets.Counter(sky, allocation, np.random.default_rng(0), scale)


@pytest.mark.parametrize("weak", [False, True])
@pytest.mark.parametrize("frequencies", [1, 2])
def test_measured_levels_keep_the_budget_and_smaller_sigmas_would_not(frequencies, weak):
    sky = real_sky(frequencies, weak)
    assert (len(sky.clock) > len(sky.first_rows)) == (frequencies == 2)
    true, worse = counter(sky), counter(sky, scale=2.0)
    assert true.misleading(10_000) < budgets.BUDGET < worse.misleading(2000)
    assert true.failed_approaches(3000) < budgets.BUDGET < worse.failed_approaches(300)


def test_threshold_levels_keep_the_budget():
    counted = counter(real_sky(), budgets.THRESHOLD)
    assert counted.misleading(10_000) < budgets.BUDGET > counted.failed_approaches(3000)


def test_the_local_fault_level_keeps_its_budgets():
    counted = counter(corrected_sky(), budgets.LOCAL)
    assert counted.misleading(10_000) < budgets.BUDGET > counted.failed_approaches(5000)
    assert 0.3 * budgets.BUDGET < counted.false_alerts(400_000) < budgets.BUDGET


def test_the_count_notices_if_it_judges_otherwise_than_the_monitor():
    counted = counter(real_sky())
    bulk, (draws_m,) = counted.bulk, next(counted.draws(100))
    quiet, level_m, _ = bulk.judge(draws_m)
    y_m = draws_m[np.argmax(quiet * level_m[1])]  # its separations set its level
    bulk.check(y_m, bulk.verdict(y_m), [])
    with pytest.raises(AssertionError, match="the monitor states"):
        bulk.check(y_m / 2, bulk.verdict(y_m), [])
