"""The live service on simulated receivers: cold start, several GEOs, and faults that SBAS cannot see."""

from dataclasses import replace
from functools import cache
from itertools import groupby

import numpy as np
import pytest

from drivers.navigation import sbas_messages as m
from drivers.navigation.sbas_encode import encode
from drivers.records import Observations, SbasMessage
from drivers.signals import SIGNAL_NUMBERS
from monitor.geometry.frames import Place
from monitor.pipeline import Pipeline
from monitor.services.sbas.forecast import SbasForecast
from monitor.settings import Settings
from monitor.settings.models import RangingSettings
from monitor.settings.sbas import SbasSettings
from monitor.simulation.faults import Fault
from monitor.simulation.plans import Plan
from monitor.simulation.receiver import Receiver
from monitor.simulation.sbas import Geo
from monitor.simulation.tracks import Parked
from monitor.simulation.writers import records
from tests.monitor.services.sbas import glab

PLAN = Plan()
DURATION_S = 130


@cache
def receiver_at(site):
    return Receiver(PLAN.world(), Parked(site))


@cache
def tracked(site):
    return list(records(receiver_at(site), DURATION_S))


@cache
def said(site=PLAN.site):
    geo = Geo(receiver_at(site).world, site)
    return [geo.content(PLAN.start + second) for second in range(DURATION_S)]


def sent(contents, prn=123):
    return [SbasMessage(prn, PLAN.start + s, encode(c, PLAN.start + s)) for s, c in enumerate(contents)]


@cache
def plain(site=PLAN.site):
    return sent(said(site))


def run(messages=None, site=PLAN.site, change=None, **settings):
    """All messages are handed over first, so none may be used early."""
    pipeline = Pipeline(
        Settings(**{"service": "sbas"} | settings), replay=True, truth=receiver_at(site).truth
    )
    for message in plain(site) if messages is None else messages:
        pipeline.aid(message)
    given = (change(r) if change and isinstance(r, Observations) else r for r in tracked(site))
    return [result for record in given if (result := pipeline.receive(record))]


@cache
def as_it_comes():
    return run()


def changes(values):
    return [value for value, _ in groupby(values)]


def misleading(results):
    return [
        r
        for r in results
        if r.status.usable and (r.error.horizontal_m > r.hpl_m or r.error.vertical_m > r.vpl_m)
    ]


@cache
def in_use():
    return [satellite.id for satellite in as_it_comes()[-1].satellites if satellite.used]


def all_but(count):
    return RangingSettings(ignore=tuple(in_use()[count:]))


@pytest.mark.parametrize("site", [PLAN.site, (-17.8, 179.9, 20.0), (78.2, 15.5, 30.0), (-90.0, 0.0, 2835.0)])
def test_the_corrected_position_is_good_anywhere(site):
    results = run(site=site, operation="npa", val=500.0, antenna="airborne")
    assert all(result.status == "available" for result in results[70:])
    assert not misleading(results)
    assert np.median([result.error.horizontal_m for result in results[100:]]) < 0.8
    assert {s.reason for s in results[-1].satellites} <= {None, "below_mask"}


def test_a_cold_start_says_what_it_awaits():
    results = as_it_comes()
    assert results[0].reasons[0] == "no_sbas_messages"
    assert results[2].details["awaiting"] == [1, 7, 10, 18, 25, 26]
    assert "PRN mask (MT1), fast degradation (MT7)" in results[2].notices[0].message
    assert [26] in (result.details["awaiting"] for result in results)
    for result in results[2:]:
        assert (result.reasons[:1] == ["sbas_waiting"]) == (result.hpl_m is None)
    assert (results[-1].status, results[-1].details["awaiting"]) == ("available", [])


def test_auto_shows_both_services_and_changes_its_leader():
    results = run(plain()[:100], service="auto")[15:]
    assert changes(result.service for result in results) == ["araim", "sbas", "araim"]
    assert all(result.status.usable and set(result.services) == {"araim", "sbas"} for result in results)


def test_another_geo_takes_over_without_an_outage():
    barred = said()[:100] + [m.DoNotUse()] * 30
    for first, code, second in (
        (plain()[:100], "sbas_geo_lost", 105),
        (sent(barred), "sbas_geo_do_not_use", 102),
    ):
        results = run(first + sent(said(), prn=136))
        assert [result.details["geo"] for result in results[second - 1 : second + 1]] == [123, 136]
        assert all(result.status == "available" for result in results[70:])
        assert {(n.code, n.subject) for n in results[-1].notices} == {
            (code, "PRN 123"),
            ("sbas_geo", "PRN 136"),
        }


def test_a_geo_that_serves_poorly_gives_way_unless_it_is_the_one_asked_for():
    poor = [c._replace(udrei=(11,) * 13) if isinstance(c, m.FastCorrections) else c for c in said()]
    both = sent(poor) + sent(said(), prn=136)
    assert changes(result.details["geo"] for result in run(both, val=25.0)[2:]) == [123, 136]
    assert {result.details["geo"] for result in run(both, val=25.0, sbas=SbasSettings(prn=123))[2:]} == {123}
    assert "only from PRN 123, 136" in run(both, sbas=SbasSettings(prn=120))[-1].notices[0].message


def test_test_mode_is_marked_and_never_better_than_caution():
    under_test = sent(
        [m.DoNotUse(c) if isinstance(c, m.FastCorrections) and not c.block else c for c in said()]
    )
    assert all(result.hpl_m is None for result in run(under_test))
    results = run(under_test, sbas=SbasSettings(test_mode=True))
    assert all("sbas_test_mode" in r.reasons and r.assumptions.overrides["sbas.test_mode"] for r in results)
    assert (results[-1].status, results[-1].vpl_m) == ("caution", as_it_comes()[-1].vpl_m)


def test_a_local_fault_is_excluded():
    name = in_use()[0]
    results = run(inject=(f"{name}:step=40,start=90",))
    assert (results[90].excluded, results[90].status) == ([name], "caution")
    assert max(result.error.vertical_m for result in results[90:]) < 4


@pytest.mark.parametrize("antenna", ["ground", "airborne"])
def test_a_slow_local_fault_never_misleads_though_it_can_pass_the_standard_level(antenna):
    options, past_standard = {"antenna": antenna, "ranging": all_but(6), "hal": 500.0, "val": 500.0}, 0
    for name in in_use()[:6]:
        results = run(inject=(f"{name}:ramp=1,start=50",), **options)
        assert not misleading(results)
        for r in results:
            if r.status.usable:
                past_standard += r.error.horizontal_m > r.details["standard_hpl_m"]
                past_standard += r.error.vertical_m > r.details["standard_vpl_m"]
    assert past_standard


def test_with_five_satellites_a_fault_is_an_alarm_and_with_four_nothing_is_checked():
    result = run(inject=(f"{in_use()[0]}:step=900,start=90",), ranging=all_but(5))[90]
    assert (result.status, result.hpl_m) == ("alarm", None)
    for antenna in ("airborne", "ground"):
        result = run(ranging=all_but(4), antenna=antenna, operation="enroute")[-1]
        assert (result.status, result.reasons) == ("unavailable", ["ranges_not_checked"])
        assert result.details["standard_hpl_m"] > 0
        assert (result.hpl_m, result.risk) == (None, None)


def test_half_of_the_risk_budget_is_left_for_the_ground_segment():
    risk = run(antenna="airborne", val=15.0)[-1].risk
    assert 0 < risk.total < 1 and risk.total / (risk.vertical + risk.horizontal) == pytest.approx(2)


def test_operations():
    assert run(operation="lpv200", antenna="airborne")[-1].status == "available"
    assert "operation_not_supported" in run(operation="cat3", hal=500.0, val=500.0)[-1].reasons
    result = run(
        [x for x, c in zip(plain(), said(), strict=True) if not isinstance(c, m.GridMask)], operation="npa"
    )[-1]
    assert (result.status, result.vpl_m, result.details["mode"]) == ("available", None, "non_precision")
    assert {s.details["grid_points"] for s in result.satellites if s.used} == {0}


def test_only_the_ca_code_is_corrected():
    def as_p_code(epoch):
        on_l1 = (epoch.signal == SIGNAL_NUMBERS["1C"]) & (epoch.satellite == int(in_view[1:]))
        return replace(epoch, signal=np.where(on_l1, SIGNAL_NUMBERS["1W"], epoch.signal))

    in_view = in_use()[0]
    assert {s.id: s.reason for s in run(change=as_p_code)[-1].satellites}[in_view] == "no_usable_signal"


def test_nothing_from_the_future_survives_a_step_back_in_time():
    forecast = SbasForecast(Settings())
    messages = glab.records("sbas/asia-2025/msas-prn137.ems")[:400]
    for record in glab.records("sbas/asia-2025/gps.nav") + messages:
        forecast.learn(record)
    levels_m = [forecast.assess(Place.at(*glab.TOKYO), messages[s].time).hpl_m for s in (300, 300, 290)]
    assert levels_m[0] == levels_m[1] > 0
    assert levels_m[2] is None


def test_the_simulated_ground_flags_a_failing_satellite():
    geo = Geo(replace(PLAN, faults=(Fault.parse("G20:step=9,start=50"),)).world(), PLAN.site)
    alerts = {s: c for s in range(70) if isinstance(c := geo.content(PLAN.start + s), m.Integrity)}
    assert list(alerts) == [53, 54, 55, 56]
    assert [slot for slot, udrei in enumerate(alerts[53].udrei, 1) if udrei == 15] == [20]
