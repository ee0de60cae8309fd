"""References that are late, slow, silent, misplaced or faulty, in simulation."""

from dataclasses import replace

import numpy as np
import pytest
from msgspec.structs import astuple

from drivers.records import Observations, StationPosition
from drivers.systems import System, satellite_named
from monitor.geometry.frames import Place
from monitor.results import Status
from monitor.simulation import gbas
from monitor.simulation.faults import Fault
from monitor.simulation.receiver import L1_L5, L1_ONLY
from monitor.simulation.tracks import Approach, Parked
from tests.monitor.services.gbas.rig import (
    SITE,
    START,
    airfield,
    run,
    satellite,
    simulate,
    states,
    station,
    worst_ratio,
)

USER, REFERENCES = airfield()
G20 = satellite_named("G20")  # the highest


def without(records, from_s, until_s):
    return [r for r in records if not (isinstance(r, Observations) and from_s <= r.time - START < until_s)]


def test_a_faulty_reference_of_four_is_identified_and_the_level_allows_for_it_until_then():
    references = [*REFERENCES[:2], gbas.faulty(REFERENCES[2], 40), REFERENCES[3]]
    results = simulate(USER, references, 110, gbas={"range_faults": False})
    assert states(results[39]) == ["used"] * 4 and results[39].status is Status.AVAILABLE
    assert results[39].details["reference_fault_covered"]
    assert states(results[-1]) == ["used", "used", "reference_excluded", "used"]
    assert [(n.code, n.subject) for n in results[-1].notices] == [("reference_excluded", "reference 3")]
    assert all(r.status.usable and not r.excluded for r in results[13:]) and worst_ratio(results) < 1


def test_one_wrong_range_costs_the_reference_only_that_satellite():
    wrong = replace(REFERENCES[0], faults=[Fault(G20, step_m=30.0)])
    last = simulate(USER, [wrong, *REFERENCES[1:3]], 20)[-1]
    assert last.reasons == ["reference_range_excluded"] and states(last) == ["used"] * 3
    assert satellite(last, "G20").used and last.error.vertical_m < 3


def test_two_references_that_disagree_give_no_service():
    results = simulate(USER, [gbas.faulty(REFERENCES[0], 30), REFERENCES[1]], 110)
    assert results[29].status is Status.AVAILABLE and results[-1].reasons == ["references_disagree"]
    assert satellite(results[-1], "G20").reason == "references_disagree" and worst_ratio(results) < 1


@pytest.mark.parametrize("fault", [{"step_m": 20.0}, {"ramp_m_s": 0.5}])
def test_the_ground_monitors_withhold_a_satellite_whose_code_leaves_its_carrier(fault):
    # The user sees the same fault, so the corrected range stays right and only a monitor can object.
    user, references = airfield(faults=[Fault(G20, start_s=30, carrier=False, **fault)])
    ranges = [satellite(r, "G20") for r in simulate(user, references[:1], 120, gbas={"gast": "c"})]
    assert ranges[29].used and any(seen.sigma_m is None for seen in ranges[30:])


@pytest.mark.parametrize("late", ["user", "reference"])
def test_a_common_step_that_only_one_sides_monitor_can_see_does_not_move_the_position(late):
    user, (reference, *_) = airfield(faults=[Fault(G20, step_m=20.0, start_s=60, carrier=False)])

    def records(receiver, slips):
        for record in station(receiver, 110):
            slipping = slips and isinstance(record, Observations) and round(record.time - START) == 60
            yield replace(record, slip=record.satellite == G20) if slipping else record

    results = run(
        records(user, late == "user"),
        [records(reference, late == "reference")],
        user.truth,
        aids=user.world.ephemerides(START),
    )
    clean = simulate(USER, REFERENCES[:1], 110)
    assert max(abs(a.error.up_m - b.error.up_m) for a, b in zip(results[13:], clean[13:], strict=True)) < 1
    assert all(r.status.usable for r in results[13:])


@pytest.mark.parametrize(("rate_hz", "delay_s"), [(1, 2.5), (1, -2.0), (5, 0.3), (0.2, 1.0)])
def test_references_may_lag_or_lead_and_run_at_another_rate(rate_hz, delay_s):
    # A satellite clock that runs off at 0.5 m/s shows whether the rate carries the correction forward.
    user, (reference, *_) = airfield(faults=[Fault(G20, ramp_m_s=0.5)])
    results = simulate(user, [replace(reference, rate_hz=rate_hz)], 70, delay_s=delay_s)[30:]
    assert {r.status for r in results} == {Status.AVAILABLE} and worst_ratio(results) < 0.5
    assert max(abs(r.details["correction_age_s"]) for r in results) < max(delay_s, 0) + 1 / rate_hz + 0.01


def test_a_clock_that_runs_off_does_not_move_the_velocity():
    def velocities_m_s(faults):
        user, references = airfield(faults=faults)
        return np.array([astuple(r.velocity) for r in simulate(user, references[:1], 30)[15:]])

    assert velocities_m_s([Fault(G20, ramp_m_s=0.8)]) == pytest.approx(velocities_m_s([]), abs=0.03)


def test_an_old_correction_is_carried_forward_by_its_rate():
    def residuals_m(faults):
        user, references = airfield(faults=faults)
        results = simulate(user, references[:1], 30, delay_s=2.5)[15:]
        return np.array([satellite(r, "G20").residual_m for r in results])

    assert residuals_m([Fault(G20, ramp_m_s=0.5)]) == pytest.approx(residuals_m([]), abs=0.02)


def test_auto_falls_back_when_corrections_stop_and_returns_with_them():
    results = simulate(USER, [without(station(REFERENCES[0], 70), 30, 45)], 70, service="auto")
    assert [results[second].service for second in (29, 32, 33, 44, 69)] == [
        "gbas", "gbas", "araim", "araim", "gbas",
    ]  # fmt: skip
    assert results[33].status.usable and results[33].services["gbas"].reasons == ["corrections_timed_out"]
    assert any(n.code == "leading_service" and n.subject == "araim" for n in results[33].notices)


def test_losing_one_of_two_references_is_a_caution():
    last = simulate(USER, [without(station(REFERENCES[0], 30), 15, 30), REFERENCES[1]], 30)[-1]
    assert last.status is Status.CAUTION and last.reasons == ["corrections_timed_out"]
    assert not last.details["reference_fault_covered"]
    assert "single_reference" in {notice.code for notice in last.notices}


def test_one_antenna_counts_once():
    last = simulate(USER, [REFERENCES[0], REFERENCES[0]], 15)[-1]
    assert states(last) == ["used", "reference_duplicate"] and not last.details["reference_fault_covered"]


def test_a_reference_needs_a_position_and_a_given_one_prevails():
    _, *epochs = station(REFERENCES[0], 15)
    assert simulate(USER, [epochs], 15)[-1].reasons == ["reference_position_unknown"]
    stated = StationPosition(1, tuple(USER.truth(START).tolist()))
    given = {"reference_positions": (REFERENCES[0].track.site,)}
    assert simulate(USER, [[stated, *epochs]], 15, gbas=given)[-1].status is Status.AVAILABLE


def test_a_position_that_moves_is_refused_for_good():
    position, *epochs = station(REFERENCES[0], 25)
    moved = replace(position, ecef_m=(position.ecef_m[0] + 0.5, *position.ecef_m[1:]))
    results = simulate(USER, [[position, *epochs[:15], moved, *epochs[15:20], position, *epochs[20:]]], 25)
    assert results[13].status.usable
    assert all(r.reasons == ["reference_position_moved"] and r.vpl_m is None for r in results[15:])


def test_with_no_reference_the_reason_says_so():
    last = simulate(USER, [], 3)[-1]
    assert last.reasons == ["no_corrections"] and {seen.reason for seen in last.satellites} == {
        "no_correction"
    }


def test_the_service_begins_where_the_user_comes_within_reach():
    user = replace(USER, track=Approach(SITE, 300))
    results = simulate(user, REFERENCES[:1], 80)[10:]
    for result in results:
        within = result.details["references"][0]["distance_m"] <= 20_000
        assert (result.vpl_m is not None) == within == ("reference_too_far" not in result.reasons)
    assert results[0].vpl_m is None and results[-1].status is Status.AVAILABLE and worst_ratio(results) < 1


def test_a_distant_reference_is_left_out_when_another_is_near():
    far = Place.at(*SITE).moved(np.array([60e3, 0.0, 0.0]))
    distant = replace(REFERENCES[1], track=Parked((far.lat_deg, far.lon_deg, 200.0)))
    last = simulate(USER, [REFERENCES[0], distant], 15)[-1]
    assert states(last) == ["used", "reference_too_far"] and last.status is Status.CAUTION


def test_another_code_on_the_same_band_serves_with_a_wider_sigma():
    other = replace(REFERENCES[0], signals={System.GPS: ("1W", "2W"), System.GALILEO: ("1X", "7X")})
    same, mixed = (simulate(USER, [one], 30, gbas={"gast": "e"})[-1] for one in (REFERENCES[0], other))
    assert mixed.status is Status.AVAILABLE and mixed.details["gast"] == "e"
    assert [seen.used for seen in mixed.satellites] == [seen.used for seen in same.satellites]
    assert satellite(mixed, "G20").terms.signal_m > satellite(same, "G20").terms.signal_m + 0.2


@pytest.mark.parametrize(
    ("ours", "theirs", "gast", "signals"),
    [
        (USER.signals, L1_ONLY, "d1", {"G1C", "E1C"}),
        (L1_ONLY, USER.signals, "d1", {"G1C", "E1C"}),
        (USER.signals, {System.GPS: ("1C", "2L")}, "e", {"G1C+2L"}),
        ({**L1_L5, System.GALILEO: ("1C", "5Q", "7Q")}, USER.signals, "e", {"E1C+7Q"}),
    ],
)
def test_gast_e_takes_what_both_sides_track(ours, theirs, gast, signals):
    reference = replace(REFERENCES[0], signals=theirs)
    last = simulate(replace(USER, signals=ours), [reference], 45, gbas={"gast": "e"})[-1]
    assert last.details["gast"] == gast and last.status.usable
    assert ("gast_fallback" in last.reasons) == (gast == "d1")
    assert {seen.id[0] + seen.signals for seen in last.satellites if seen.used} == signals
