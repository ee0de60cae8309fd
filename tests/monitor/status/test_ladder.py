"""The operations that are met, `--operation auto`, and advice."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from drivers.errors import InputError
from drivers.records import Observations
from drivers.systems import PER_SYSTEM
from monitor.settings.files import settings_from
from monitor.settings.operations import LADDER
from monitor.status.follower import Follower
from tests.cases import noticed
from tests.recordings import misleading, run
from validation import clean, scenes


def recording(name, count, **settings):
    return list(
        islice(clean.replayed(next(row for row in clean.ROWS if row.name == name), **settings), count)
    )


@pytest.mark.parametrize(
    ("name", "operations"),
    [
        ("vehicle, GBAS", ("cat3", "cat1", "lpv200")),
        ("str24", ("lpv200", "npa")),
        ("viaduct", ("npa", "terminal")),
    ],
)
def test_the_operations_met_are_those_that_separate_runs_call_usable(name, operations):
    together = recording(name, 100)
    for operation in operations:
        apart = recording(name, 100, operation=operation)
        same = [
            (operation in a.operations_met) == b.status.usable for a, b in zip(together, apart, strict=True)
        ]
        assert np.mean(same) >= 0.99, operation
    order = [operation.name for operation in LADDER]
    assert all(r.operations_met == sorted(r.operations_met, key=order.index) for r in together)
    assert all(("lpv" in r.operations_met) == r.status.usable == (not r.advice) for r in together)
    assert together[-1].operations_met


def test_auto_steps_down_at_once_and_up_slowly():
    follower = Follower()
    steps = [["lpv", "npa"]] * 12 + [["npa"]] + [["lpv", "npa"]] * 12 + [[]]
    notices = [follower.follow(met, float(second)) for second, met in enumerate(steps)]
    expected = ["enroute"] * 10 + ["lpv"] * 2 + ["npa"] * 11 + ["lpv"] * 2 + ["enroute"]
    assert [notice.subject for notice in notices] == expected
    assert [notices[index].severity for index in (10, 12, 23)] == ["info", "caution", "info"]


def spoiled(spoil, epochs=200):
    """The records of a simulated approach, with each epoch changed or dropped."""
    given, count = scenes.scene("araim simulated"), 0
    for _, record in given.events[: given.epochs[epochs]]:
        count += isinstance(record, Observations)
        if (changed := spoil(record, count) if isinstance(record, Observations) else record) is not None:
            yield changed


def test_auto_states_the_levels_and_limits_of_the_operation_in_force():
    given = spoiled(lambda epoch, count: scenes.on_l1(epoch) if count > 60 else epoch, 90)
    results = run(given, scenes.scene("araim simulated").truth, operation="auto", antenna="airborne")
    assert (results[0].operation, results[0].hal_m, results[0].val_m) == ("enroute", 3704, None)
    assert results[59].operation in ("lpv", "lpv200") and results[59].risk.period_s == 150
    assert (results[60].operation, results[60].status, results[60].risk.period_s) == ("npa", "caution", 3600)
    assert not misleading(results) and len(noticed(results, "operation_in_force")) == len(results)
    assert all(r.hpl_m <= r.hal_m and r.operation in r.operations_met for r in results if r.status.usable)


def few(epoch, kept):
    numbers = [
        np.unique(epoch.satellite[epoch.satellite // PER_SYSTEM == system])[:kept] for system in (0, 1)
    ]
    return scenes.with_rows(epoch, np.isin(epoch.satellite, np.concatenate(numbers)))


MISHAPS = {
    "one_frequency": scenes.on_l1,
    "few_satellites": lambda epoch: few(epoch, 7),
    "reflections": lambda epoch: replace(epoch, cn0_dbhz=epoch.cn0_dbhz - 10 * (epoch.satellite % 3 == 0)),
}


@pytest.mark.parametrize(
    "codes", [[*MISHAPS], ["one_frequency", "few_satellites"], ["few_satellites", "reflections"]]
)
def test_removing_the_first_cause_lowers_the_level_most(codes):
    def last(present):
        def spoil(epoch, _):
            for code in present:
                epoch = MISHAPS[code](epoch)
            return epoch

        return run(spoiled(spoil, 130), antenna="airborne")[-1]

    named = [advice.code for advice in last(codes).advice if advice.code in codes]
    loads = [
        max(r.hpl_m / 40, r.vpl_m / 50) for code in named if (r := last([c for c in codes if c != code]))
    ]
    assert len(named) >= 2 and loads[0] == min(loads)


def test_a_lossy_link_is_named_and_a_sound_one_is_not():
    assert "lossy_link" in [advice.code for advice in recording("lossy", 200)[-1].advice]
    assert "lossy_link" not in [advice.code for advice in recording("viaduct", 60)[-1].advice]


@pytest.mark.parametrize(
    ("typed", "name"), [("LPV-200", "lpv200"), ("En route", "enroute"), ("CAT III", "cat3")]
)
def test_operations_are_taken_as_people_type_them(typed, name):
    assert settings_from({"operation": typed}, "").operation == name


def test_auto_refuses_limits_of_ones_own():
    with pytest.raises(InputError, match="leave out hal and val"):
        settings_from({"operation": "auto", "hal": 30}, "")
