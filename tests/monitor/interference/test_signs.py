"""Each sign of spoofing: caught, said, held, undone and timed out."""

from dataclasses import replace

import numpy as np
import pytest

from drivers.systems import PER_SYSTEM, System
from monitor.results import Severity, Status
from monitor.simulation.spoofer import with_rows
from monitor.status.alerts import AlertLog
from tests.monitor.interference.flights import SITE, fly, retagged, signed, without
from validation.attacks import signs
from validation.scenes import on_l1


@pytest.mark.parametrize(
    ("attack", "track", "code", "first", "words"),
    [
        ("jump:start=20", "parked", "position_jump", 20, "The position jumped by 100"),
        ("jump:start=20", "turning", "position_jump", 20, "The position jumped by "),
        ("jump:start=15,outage=5", "approach", "position_jump", 20, " m in 6 s"),
        ("repeater:start=20", "approach", "position_jump", 20, "The position jumped by "),
        ("drag:start=20,size=20", "approach", "position_drift", 21, "drifted from Doppler's by"),
        ("transmitter:start=0", "parked", "signals_too_alike", 0, "high and low, were equally strong"),
        ("replay:start=20,size=15", "parked", "time_step", 22, "had gone back by 15 s"),
        ("ephemerides:start=20", "parked", "navigation_data_changed", 20, "under the same issue"),
        ("flag:start=20", "parked", "spoofing", 20, "its own spoofing flag"),
    ],
)
def test_a_sign_is_said_at_once_and_held_while_the_false_position_is_steady(
    attack, track, code, first, words
):
    results, log = fly(attack, track=track), AlertLog()
    assert signed(results) == list(range(first, 40))
    assert first == 0 or results[14].status.usable
    assert {result.status for result in results[first:]} == {Status.UNAVAILABLE}
    assert results[-1].hpl_m < 100
    message = signs(results[-1])[code].message
    assert words in message
    assert f"at {results[first].time[11:19]} UTC" in message
    alerts = [alert for result in results for alert in log.update(result) if alert.code == code]
    assert [(alert.state, alert.severity) for alert in alerts] == [("raised", Severity.WARNING)]


@pytest.mark.parametrize(
    ("attack", "track"),
    [
        ("jump:start=15,duration=10", "parked"),
        ("jump:start=15,duration=10", "approach"),
        ("repeater:start=15,duration=10", "parked"),
        ("drag:start=15,duration=10,size=20", "parked"),
        ("drag:start=15,duration=10,size=20", "approach"),
        ("replay:start=15,duration=10,size=12", "parked"),
        ("ephemerides:start=15,duration=10", "parked"),
    ],
)
def test_a_sign_is_undone_when_the_truth_returns(attack, track):
    results = fly(attack, track=track)
    assert signed(results)[-1] == 24
    assert results[-1].status.usable


def test_equal_strengths_are_undone_after_a_minute_of_natural_ones():
    results = fly("transmitter:size=0,start=5,duration=4", seconds=80)
    assert signed(results) == list(range(5, 69))


@pytest.mark.parametrize("attack", ["jump:start=15", "replay:start=15,size=12", "flag:start=15"])
def test_a_past_sign_becomes_a_caution_after_the_hold(attack):
    results = fly(attack, spoofing={"hold_s": 8})
    assert results[22].status is Status.UNAVAILABLE
    assert results[-1].status is Status.CAUTION
    (notice,) = signs(results[-1]).values()
    assert notice.message.endswith("the position has not been confirmed since")


@pytest.mark.parametrize(
    ("attack", "code", "site"),
    [
        ("transmitter:start=15", "signals_too_alike", None),
        ("drag:start=15,size=20", "position_drift", None),
        ("ephemerides:start=15", "navigation_data_changed", None),
        ("flag:start=15,size=100", "spoofing", None),
        ("jump:start=0", "site_mismatch", SITE),
    ],
)
def test_a_sign_that_is_still_seen_never_times_out(attack, code, site):
    last = fly(attack, spoofing={"hold_s": 3, "site": site})[-1]
    assert signs(last)[code].severity is Severity.WARNING
    assert last.status is Status.UNAVAILABLE


@pytest.mark.parametrize("by_s", [3600, -3600])
@pytest.mark.parametrize("attack", ["jump:start=15", "replay:start=15,size=12"])
def test_one_false_time_tag_neither_uses_up_a_hold_nor_undoes_it(attack, by_s):
    results = fly(attack, change=retagged(25, by_s))
    assert not any(result.status.usable for result in results[17:])
    assert [notice.severity for notice in signs(results[-1]).values()] == [Severity.WARNING]


def test_the_flag_can_be_lowered_to_a_caution():
    last = fly("flag:start=15", spoofing={"receiver_flag": "caution"})[-1]
    assert (last.status, list(signs(last))) == (Status.CAUTION, ["spoofing"])


def test_a_matched_drag_is_caught_only_with_a_site():
    assert not signed(fly("matched-drag:start=15"))
    results = fly("matched-drag:start=15", spoofing={"site": SITE})
    assert list(signs(results[-1])) == ["site_mismatch"]
    assert all(result.error.horizontal_m <= result.hpl_m + 0.01 for result in results if result.status.usable)


def test_a_long_outage_does_not_excuse_more_than_a_vehicle_could_travel():
    results = fly("jump:start=10,outage=200,size=123000", seconds=215)
    assert "position_jump" in signs(results[-1])


def galileo_cut_to(count):
    def cut(_, epoch):
        galileo = epoch.satellite // PER_SYSTEM == System.GALILEO
        ranked = epoch.satellite[galileo][np.argsort(-epoch.cn0_dbhz[galileo].round(-1), kind="stable")]
        kept = cut.kept = getattr(cut, "kept", None) or list(dict.fromkeys(ranked.tolist()))[:count]
        return with_rows(epoch, ~galileo | np.isin(epoch.satellite, kept))

    return cut


@pytest.mark.parametrize("count", [1, 2, 3, 4, 12])
@pytest.mark.parametrize(
    "attack",
    ["transmitter:start=0,only=G", "transmitter:start=0,only=G,size=100", "jump:start=15,only=G,size=300"],
)
def test_the_true_constellation_is_never_excluded_to_keep_the_false(attack, count):
    results = fly(attack, seconds=30, change=galileo_cut_to(count))
    assert not [name for result in results for name in result.excluded if name[0] == "E"]
    assert all(result.error.horizontal_m < result.hpl_m for result in results if result.status.usable)


@pytest.mark.parametrize("start", [0, 10])
@pytest.mark.parametrize("missing", [("phase_cycles",), ("phase_cycles", "doppler_hz")])
def test_a_phone_with_whole_decibels_is_not_usable_in_any_of_four_spoofed_epochs(start, missing):
    def phone(_, epoch):
        epoch = galileo_cut_to(2)(0, on_l1(epoch))
        return replace(without(epoch, *missing), cn0_dbhz=epoch.cn0_dbhz.round())

    spoofed = fly(f"transmitter:start={start},only=G,size=407000", seconds=start + 4, change=phone)[start:]
    assert ["signals_too_alike" in signs(result) for result in spoofed] == [True] * 4
    assert not any(result.status.usable or result.excluded for result in spoofed)
