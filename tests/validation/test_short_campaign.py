"""A short version of each command in docs/validation.md."""

import numpy as np
import pytest

from monitor.simulation.faults import Fault
from tests import recordings
from tests.support import ROOT
from validation import campaign, delays, mishaps, mutations, overbounds, threats, trials


@pytest.mark.parametrize("scene", ["araim str17", "sbas crescent", "gbas vehicle, D1"])
def test_no_fault_within_the_threat_model_misleads(scene):
    # The search for thresholds is the slow part; the next test has it for one satellite.
    within = set(threats.THREATS[scene.split()[0]][0]) - {threats.under_threshold}
    runs = campaign.run_scene(scene, 1, chosen=within.__contains__)
    assert [run for run in runs if run.failed] == []
    assert any(run.outcome.alert_s is not None for run in runs)
    assert not campaign.report_of(scene, runs).too_seldom_usable()


def test_a_creeping_fault_is_found_before_it_misleads():
    creep = trials.Spoiler(frozenset([14]), (Fault(14, ramp_m_s=0.5),), epochs=80)
    outcome = trials.run("araim str17", 200, creep)
    assert 10 < outcome.alert_s < 60 and 0.15 < outcome.worst_ratio < 1


def test_two_faults_do_not_get_sound_satellites_excluded_one_after_another():
    faults = Fault.parse("E25:step=36.7"), Fault.parse("G03:step=-27")
    spoiler = trials.Spoiler(frozenset(fault.satellite for fault in faults), faults, epochs=40)
    results = list(trials._spoiled_results("araim simulated, study ISD", 150, spoiler))
    assert {"E25", "G03"} <= set(results[-1].excluded) and len(results[-1].excluded) <= 3
    assert max(map(trials.error_ratio, results)) < 1


def test_the_campaign_sees_a_fault_outside_the_threat_model_mislead():
    everywhere = tuple(
        Fault.parse(f"{letter}:ramp=2,height=yes") for letter in "GECJ"
    )  # a jump would be seen
    outcome = trials.run("araim str17", 200, trials.Spoiler(frozenset(), everywhere, epochs=30))
    assert outcome.misleading_usable > 10


def test_a_scene_fails_if_the_monitor_is_seldom_usable():
    def report(outcome):
        return campaign.report_of("araim str17", [campaign.Run("", "", True, 200, "", False, outcome)])

    assert not report(trials.Outcome(epochs=60, usable=60)).too_seldom_usable()
    assert report(trials.Outcome(epochs=60)).too_seldom_usable()
    assert report(trials.Outcome(epochs=60, usable=60))._replace(usable=0.9).too_seldom_usable()


def runs_of(scene, threat, repeats):
    return [run.outcome for run in campaign.run_scene(scene, repeats, chosen=lambda each: each is threat)]


def test_a_fault_of_all_gps_is_heeded_by_sbas_once_araim_has_found_it():
    outcomes = runs_of("auto simulated", threats.gps_in_height, 2)
    assert [(outcome.detected, outcome.unheeded) for outcome in outcomes] == [(True, 0)] * 2


def test_a_weakly_checked_range_stays_within_the_levels_in_the_air():
    outcomes = runs_of("sbas simulated, airborne", mishaps.weakly_checked, 4)
    assert 0.3 < max(outcome.worst_ratio for outcome in outcomes) < 1


def test_several_reflections_leave_levels_that_hold():
    outcomes = runs_of("araim str17", mishaps.reflections, 4)
    assert all(0 < outcome.worst_ratio < 1 for outcome in outcomes)
    # The levels are widened. One reflection that stands out at first is a fault, and is excluded.
    assert sum(outcome.alert_s is None for outcome in outcomes) >= 3
    assert not any(outcome.wrongly_excluded for outcome in outcomes)
    assert any(outcome.usable for outcome in outcomes)


def test_the_broadcast_models_sigmas_bound_the_delays_that_two_frequencies_measure():
    errors = delays.model_errors(recordings.records("vehicle"))
    assert {"none", "klobuchar"} <= errors.keys()
    assert all(0.02 < overbounds.factor(error_m / sigma_m) < 1 for error_m, sigma_m in errors.values())


def test_the_sigmas_bound_a_real_stations_errors():
    assert 0.3 < overbounds.factor(overbounds.total_errors(recordings.results("str17", 400))) < 1
    assert 0.2 < overbounds.factor(overbounds.receiver_errors("vehicle", "ground")) < 1
    assert overbounds.factor(np.random.default_rng(0).normal(0, 2, 5000)) == pytest.approx(2, rel=0.15)


@pytest.mark.parametrize("mutation", mutations.MUTATIONS, ids=lambda mutation: mutation.what)
def test_each_deliberate_break_still_fits_the_source(mutation):
    assert (ROOT / mutation.file).read_text().count(mutation.sound) == 1


def test_a_campaign_with_no_runs_does_not_pass(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["campaign", "no such scene"])
    with pytest.raises(SystemExit, match="2"):
        campaign.main()
    assert "nothing was tried" in capsys.readouterr().err
