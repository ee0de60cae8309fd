"""The user's monitors and levels, in simulation."""

from dataclasses import replace

import msgspec
import numpy as np
import pytest

from drivers.systems import satellite_named
from monitor.ranging.variances import steady_variances
from monitor.results import Status
from monitor.settings.models import RangingSettings
from monitor.simulation import gbas
from monitor.simulation.faults import Fault
from monitor.simulation.receiver import L1_ONLY
from monitor.simulation.tracks import Approach
from tests.monitor.services.gbas.rig import SITE, airfield, satellite, simulate, worst_ratio

USER, REFERENCES = airfield()
G20 = satellite_named("G20")  # the highest
AUTOLAND = {"operation": "cat3", "antenna": "airborne"}


@pytest.mark.parametrize(
    ("gast", "heading_deg", "speed_m_s"), [("d1", 143, 0), ("d", 323, 500), ("c", 143, 0)]
)
def test_a_front_of_400_mm_km_trips_a_monitor_before_any_usable_epoch_misleads(gast, heading_deg, speed_m_s):
    track = Approach(SITE, 200)
    front = replace(gbas.Front.meeting(USER.world, track, G20, 70, heading_deg), speed_m_s=speed_m_s)
    user, references = airfield(added_ionosphere=front)
    results = simulate(replace(user, track=track), references, 200, gbas={"gast": gast}, **AUTOLAND)
    usable = [r for r in results if r.status.usable]
    assert len(usable) > 40 and worst_ratio(results) < 1
    assert all(r.error.vertical_m < 10 and r.error.horizontal_m < 17 for r in usable)
    assert any(not satellite(r, "G20").used for r in results)


def d_r_ratio(duration_s):
    """The measured sigma of D_R over the exact one. Differences between satellites shed the clock."""
    receivers = [replace(receiver, signals=L1_ONLY) for receiver in (USER, *REFERENCES)]
    results = simulate(receivers[0], receivers[1:], duration_s, gbas={"d_r_limit_m": 99.0})
    errors, scaled = USER.errors, []
    for result in results[300:]:
        for system in "GE":
            seen = [s for s in result.satellites if s.used and s.id[0] == system and s.el_deg > 10]
            el_rad, d_r_m = np.radians([s.el_deg for s in seen]), [s.details["d_r_m"] for s in seen]
            one_m2 = (
                errors.multipath_m(el_rad) ** 2 * steady_variances(1.0, errors.multipath_s)[2]
                + errors.noise_m(el_rad) ** 2 * steady_variances(1.0, 0.0)[2]
            )
            variance_m2 = one_m2 * (1 + 1 / len(REFERENCES))
            scaled += [*np.diff(d_r_m) / np.sqrt(variance_m2[1:] + variance_m2[:-1])]
    return np.sqrt(np.mean(np.square(scaled)))


def test_the_scatter_of_d_r_is_that_of_the_exact_variances():
    assert d_r_ratio(1200) == pytest.approx(1, abs=0.08)  # about 250 independent samples


def test_d_v_is_the_difference_between_the_30_s_and_100_s_heights_and_has_a_limit():
    user = replace(USER, faults=[Fault(G20, ramp_m_s=0.05, start_s=40, carrier=False)])
    limits = {"glide_path_deg": 0.0, "d_r_limit_m": 99.0, "d_v_limit_m": 0.05}
    short, long = (simulate(user, REFERENCES[:1], 130, gbas={"gast": gast, **limits}) for gast in "dc")
    apart_m = abs(short[-1].position.height_m - long[-1].position.height_m)
    assert short[-1].details["d_v_m"] == pytest.approx(apart_m, rel=0.25)  # the weights differ
    assert short[-1].reasons == ["d_v_exceeds_limit"]
    assert long[-1].details["d_v_m"] == 0 and long[-1].status is Status.AVAILABLE


def test_the_dual_smoothing_monitor_excludes_a_drift_that_the_references_do_not_see():
    user = replace(USER, faults=[Fault(G20, ramp_m_s=0.06, start_s=40, carrier=False)])
    results = simulate(user, REFERENCES[:1], 120, gbas={"d_r_limit_m": 0.976})
    messages = [n.message for r in results for n in r.notices if n.subject == "G20"]
    assert "30 s and 100 s" in messages[0] and worst_ratio(results) < 1


def test_a_range_fault_of_the_users_own_is_excluded():
    results = simulate(USER, REFERENCES[:1], 40, inject=("G20:step=15,start=30",))
    assert [r.excluded for r in results[29:31]] == [[], ["G20"]]
    assert results[-1].status is Status.CAUTION and worst_ratio(results) < 1


def test_a_range_fault_that_is_not_detected_yet_is_bounded_only_by_its_own_hypothesis():
    def ratio(range_faults):
        options = {"gbas": {"gast": "c", "range_faults": range_faults}, "antenna": "airborne"}
        return worst_ratio(simulate(USER, REFERENCES[:1], 160, inject=("G13:ramp=0.2,start=100",), **options))

    assert ratio(True) < 1 < ratio(False)


def test_a_contradiction_that_no_exclusion_mends_is_an_alarm():
    last = simulate(USER, REFERENCES[:1], 32, inject=("G:step=100,start=30",))[-1]
    assert last.status is Status.ALARM and last.vpl_m is last.lpl_m is None


def test_a_critical_satellite_is_one_without_which_the_level_is_over_its_limit():
    options = {"gbas": {"gast": "c", "course_deg": 323.0}, "antenna": "airborne"}
    limit_m = 1.15 * simulate(USER, REFERENCES[:1], 15, **options)[-1].vpl_m
    last = simulate(USER, REFERENCES[:1], 15, val=limit_m, **options)[-1]
    used = [seen for seen in last.satellites if seen.used]
    for seen in used:
        ranging = RangingSettings(ignore=(seen.id,))
        rest = simulate(USER, REFERENCES[:1], 15, ranging=ranging, **options)[-1]
        # The level for one wrong range is only estimated for each sky that lacks a satellite.
        assert seen.critical == (rest.vpl_m > limit_m) or rest.vpl_m == pytest.approx(limit_m, rel=0.04)
    critical = [seen.id for seen in used if seen.critical]
    assert 0 < len(critical) < len(used) and last.details["critical_satellites"] == critical
    assert last.details["continuity_risk"] == pytest.approx(len(critical) * 4.278e-7, rel=1e-3)
    assert last.lpl_m < last.hpl_m and msgspec.json.encode(last)


def test_the_gradient_widens_the_range_with_distance_and_speed():
    user = replace(USER, track=Approach(SITE, 200))
    last = simulate(user, REFERENCES[:1], 120, gbas={"gast": "d", "gradient_mm_km": 20.0})[-1]
    seen, distance_m = satellite(last, "G20"), last.details["references"][0]["distance_m"]
    obliquity = 1 / np.sqrt(1 - (0.948 * np.cos(np.radians(seen.el_deg))) ** 2)
    assert seen.terms.ionosphere_m == pytest.approx(obliquity * 20e-6 * (distance_m + 2 * 30 * 70), rel=0.03)
