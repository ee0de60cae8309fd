"""A short version of each command in docs/validation.md."""

import numpy as np
import pytest

from monitor.simulation.faults import Fault
from tests import recordings
from tests.support import ROOT
from validation import budgets, campaign, mutations, overbounds, threats, trials


@pytest.mark.parametrize("scene", ["araim str17", "sbas crescent", "gbas vehicle, D1"])
def test_no_fault_within_the_threat_model_misleads(scene):
    # The search for thresholds is the slow part; the next test has it for one satellite.
    runs = [run for run in campaign.run_scene(scene, 1, leave_out=(threats.under_threshold,)) if run.within]
    assert [run for run in runs if run.outcome.misleading or run.outcome.failures] == []
    assert any(run.outcome.alert_s is not None for run in runs)
    assert sum(run.outcome.usable for run in runs) > 100


def test_a_creeping_fault_is_found_before_it_misleads():
    creep = trials.Spoiler(frozenset([14]), (Fault(14, ramp_m_s=0.5),), epochs=80)
    outcome = trials.run("araim str17", 200, creep)
    assert 10 < outcome.alert_s < 60 and 0.15 < outcome.worst_ratio < 1


def test_the_campaign_sees_a_fault_outside_the_threat_model_mislead():
    everywhere = (Fault.parse("G:step=90,height=yes"), Fault.parse("E:step=90,height=yes"))
    outcome = trials.run("araim str17", 200, trials.Spoiler(frozenset(), everywhere, epochs=30))
    assert outcome.misleading_usable > 10


def test_loosened_budgets_are_kept():
    sky, random = budgets.real_sky(), np.random.default_rng(0)
    for rate in (*budgets.araim_epochs(sky, random, 1000), *budgets.approaches(sky, random, 1500)):
        counting_noise = 3 * np.sqrt(rate.budget / rate.trials)
        assert rate.measured <= rate.budget + counting_noise, rate


def test_the_sigmas_bound_a_real_stations_errors():
    assert 0.3 < overbounds.factor(overbounds.total_errors(recordings.results("str17", 400))) < 1
    assert 0.2 < overbounds.factor(overbounds.receiver_errors("vehicle", "ground")) < 1
    assert overbounds.factor(np.random.default_rng(0).normal(0, 2, 5000)) == pytest.approx(2, rel=0.15)


@pytest.mark.parametrize("mutation", mutations.MUTATIONS, ids=lambda mutation: mutation.what)
def test_each_deliberate_break_still_fits_the_source(mutation):
    assert (ROOT / mutation.file).read_text().count(mutation.sound) == 1
