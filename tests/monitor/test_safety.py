"""Each kind of way in which a position was once usable beyond its level."""

import numpy as np
import pytest

import monitor
from monitor.results import Assessment, Position, Severity, Status
from monitor.status.agreement import Agreement
from tests.cases import noticed, replayed, usable, wrongly_usable
from tests.recordings import misleading
from tests.support import data

AIR = {"antenna": "airborne"}


def test_one_weakly_checked_range_is_within_the_sbas_level_though_not_the_standards():
    fault = ["G05:ramp=0.3,start=220"]
    results = replayed("sbas-weak-sky.ubx", truth="sbas-weak-sky", service="sbas", inject=fault, **AIR)
    stated = [r for r in results if r.vpl_m]
    assert not misleading(results) and len(stated) > 100
    assert any(r.error.vertical_m > r.details["standard_vpl_m"] for r in stated)
    assert all(r.vpl_m >= r.details["standard_vpl_m"] for r in stated)


@pytest.mark.parametrize("fault", ["step=300", "step=60", "ramp=2"])
def test_sbas_is_not_usable_once_araim_has_seen_that_all_gps_is_wrong(fault):
    results = replayed("sbas.ubx", truth="sbas", inject=[f"G:{fault},start=250,height=yes"], **AIR)
    seen = next(i for i, r in enumerate(results[250:], 250) if r.services["araim"].status is Status.ALARM)
    assert len(usable(results[180:250])) > 60 and not wrongly_usable(results[seen:])
    assert noticed(results, "other_service_alarm", "services_disagree")


@pytest.mark.parametrize(("apart_m", "disagree"), [(29.0, False), (31.0, True)])
def test_positions_that_cannot_both_be_within_their_levels_alarm_both_services(apart_m, disagree):
    assessments = [
        Assessment(service=name, position=Position(43.0, 1.0, height_m), hpl_m=10.0, vpl_m=vpl_m)
        for name, height_m, vpl_m in (("sbas", 200.0, 10.0), ("araim", 200.0 + apart_m, 20.0))
    ]
    Agreement().review(assessments, 0.0)
    for assessment in assessments:
        assert [(n.code, n.severity) for n in assessment.notices] == [
            ("services_disagree", Severity.ALARM)
        ] * disagree


def test_corrections_older_than_the_time_to_alert_are_not_used():
    results = replayed(
        "gps-step-user.ubx", reference="gps-step-reference-30s.rtcm3", service="gbas", gbas={"gast": "c"}
    )
    assert len(wrongly_usable(results)) <= 6
    assert max(r.details["correction_age_s"] for r in usable(results)) <= 6.02


def test_a_reference_whose_antenna_is_swapped_is_checked_again():
    results = replayed(
        "gbas-rover.rtcm3", reference="reference-changes-antenna.rtcm3", truth="gbas", service="gbas", **AIR
    )
    assert not misleading(results) and len(usable(results)) > 40
    assert not results[-1].status.usable and results[-1].reasons[0].startswith("reference_position_")


def test_ranges_far_from_the_receivers_own_fix_may_be_a_bases():
    results = replayed("nmea-rover-with-base.log", truth="air")
    assert not usable(results) and "receiver_fix_disagrees" in results[-1].reasons


def test_a_drift_of_galileos_code_stays_with_galileo():
    results = replayed("galileo-code-drift.ubx", **AIR)
    assert not [name for r in results for name in r.excluded if name[0] == "G"]
    assert len(usable(results[250:])) > 150
    with_sbas = replayed("galileo-code-drift-and-slips.ubx", **AIR)
    assert max(r.services["sbas"].error.vertical_m for r in with_sbas[250:]) < 5


def test_a_wild_sample_does_not_set_the_time_of_transmission():
    assert replayed("one-wild-sample.ubx", **AIR)[150].error.vertical_m < 1.5


def test_a_wrong_code_that_is_not_in_use_costs_no_weight():
    results = replayed("one-bad-l2c.rtcm3")
    assert len(usable(results[130:])) > 45 and not misleading(results)


def test_a_carrier_of_the_wrong_sign_is_blamed_and_the_code_goes_on():
    last = replayed("phase-sign-reversed.obs", "parked.nav")[-1]
    assert last.hpl_m and not last.excluded and noticed([last], "carrier_unusable")


def first_results(count, *names, **options):
    found = monitor.replay(*(data(f"logs/rinex-{name}.gz") for name in names), **options)
    return [result for _, result in zip(range(count), found, strict=False)]


def test_in_a_street_the_levels_are_widened_and_hold():
    truth = data("logs/rinex-beijing-street.truth.csv")
    results = first_results(
        900,
        "beijing-street.obs",
        "beijing-street.nav",
        truth=truth,
        settings=monitor.Settings(operation="npa"),
    )
    assert max(r.error.vertical_m for r in results if r.error and r.hpl_m) > 100
    assert not misleading(results) and np.mean([r.hpl_m is not None for r in results]) > 0.9
    assert len(noticed(results, "reflections")) > 850
    assert not [r for r in noticed(results, "reflections") if r.status is Status.AVAILABLE]


@pytest.mark.parametrize(("name", "share"), [("forest", 1), ("forest-reference", 0)])
def test_trees_are_recognised_and_the_same_receiver_in_the_open_pays_nothing(name, share):
    results = first_results(200, f"{name}.crx", "forest.nav")
    assert len(noticed(results, "reflections")) == share * len(results)
