"""What the monitor makes of real recordings, with default settings."""

import msgspec
import numpy as np
import pytest

from drivers.gpstime import GpsTime
from drivers.records import ReceiverFix
from monitor.geometry.frames import Place, ecef_from_geodetic
from monitor.results import Status
from tests.recordings import elapsed_s, misleading, records, results, truth


@pytest.mark.parametrize(
    ("name", "usable", "vpl_m"), [("str17", 0.95, 35), ("str24", 0.95, 35), ("esbc", 0.8, 45)]
)
def test_sound_stations_are_bounded_quiet_accurate_and_available(name, usable, vpl_m):
    found = results(name)
    assert not misleading(found)
    settled = [r for r in found if elapsed_s(r, found[0]) >= 180]
    assert len(settled) > 900
    assert not [r for r in settled if r.status is Status.ALARM or r.excluded]
    assert np.percentile([r.error.horizontal_m for r in settled], 95) < 4
    assert np.percentile([r.error.vertical_m for r in settled], 95) < 6
    assert np.mean([r.status.usable for r in settled]) >= usable
    assert np.median([r.vpl_m for r in settled]) < vpl_m
    assert all(r.risk.total <= r.risk.budget == 2e-7 for r in settled if r.status.usable)


def test_the_real_fault_of_g02_is_excluded_throughout_and_the_satellite_returns():
    by_second = {round(r.gps_tow_s) % 86400: r for r in results("roma")}
    start, end = 20 * 3600 + 15 * 60, 20 * 3600 + 30 * 60

    def uses_g02(result):
        return any(s.id == "G02" and s.used for s in result.satellites)

    assert all(uses_g02(r) and not r.excluded for s, r in by_second.items() if start - 20 <= s < start)
    during = [r for s, r in by_second.items() if start + 6 <= s <= end]
    assert len(during) > 850
    assert all(r.excluded == ["G02"] and not uses_g02(r) for r in during)
    assert np.mean([r.vpl_m is not None for r in during]) > 0.99
    assert np.mean([r.status is Status.CAUTION for r in during]) > 0.95
    before_m = by_second[start - 1].position.height_m
    assert max(abs(by_second[start + s].position.height_m - before_m) for s in range(120)) < 3
    last = by_second[max(by_second)]
    assert uses_g02(last) and last.status is Status.AVAILABLE


def epoch_to_epoch_noise_m(name, found):
    """RTKLIB's own scatter: how far its unsmoothed fix moves from one epoch to the tenth next."""
    track_m = [truth(name)(GpsTime(r.gps_week, r.gps_tow_s)) for r in found]
    track_m = np.array([point_m for point_m in track_m if point_m is not None])
    return np.sqrt(np.mean(((track_m[10:] - track_m[:-10]) @ Place(track_m[0]).axes[2]) ** 2) / 2)


@pytest.mark.parametrize("name", ["lossy", "msas"])
def test_u_blox_positions_agree_with_rtklib(name):
    found = [r for r in results(name) if r.error and r.hpl_m]
    assert len(found) > 80
    # RTKLIB's stated sigmas are 2.5 to 4 m across and 5 to 8 m up, and its fix scatters on top of that.
    assert np.median([r.error.horizontal_m for r in found]) < 4
    assert np.median([r.error.vertical_m for r in found]) < np.hypot(8, epoch_to_epoch_noise_m(name, found))
    assert not misleading(found)


@pytest.mark.parametrize("name", ["coldstart", "oxford"])
def test_u_blox_positions_agree_with_the_receivers_own(name):
    """Where a log has them they are the better witness: RTKLIB's lie 4 m across and 8 m up from them."""
    fixes = {round(r.time.tow_s): r for r in records(name) if isinstance(r, ReceiverFix) and r.time}
    found = [r for r in results(name) if r.hpl_m]
    offsets_m = []
    for result in found:
        ours, own = result.position, fixes[round(result.gps_tow_s)]
        there = Place(ecef_from_geodetic(own.lat_deg, own.lon_deg, own.height_m))
        offsets_m.append(
            there.axes @ (ecef_from_geodetic(ours.lat_deg, ours.lon_deg, ours.height_m) - there.ecef_m)
        )
    east_m, north_m, up_m = np.transpose(offsets_m)
    assert len(found) > 80 and not misleading(found)
    assert np.median(np.hypot(east_m, north_m)) < 4 and np.median(np.abs(up_m)) < 4


def test_a_noisy_cold_start_has_levels_and_no_alarm_and_shows_the_receivers_warnings():
    found = results("coldstart")
    assert np.mean([r.vpl_m is not None for r in found]) >= 0.85
    assert np.mean([r.status is Status.ALARM for r in found]) < 0.02
    assert found[0].position is None and found[0].reasons[0] == "no_ephemerides"
    assert {"jamming", "spoofing"} <= set(found[-1].reasons)


def test_a_moving_vehicle_is_bounded_and_its_velocity_follows_its_track():
    found = [r for r in results("vehicle") if r.error and r.velocity]
    assert not misleading(found)
    misses_m_s, speeds_m_s = [], []
    for r in found:
        time = GpsTime(r.gps_week, r.gps_tow_s)
        if (earlier_m := truth("vehicle")(time + -1.0)) is not None:
            true_m_s = -Place(truth("vehicle")(time)).offset_enu_m(earlier_m)
            speeds_m_s.append(np.linalg.norm(true_m_s))
            misses_m_s.append(np.linalg.norm(true_m_s - msgspec.structs.astuple(r.velocity)))
    assert max(speeds_m_s) > 5
    assert np.percentile(misses_m_s, 95) < 0.1


@pytest.mark.parametrize("name", ["str17", "str24"])  # by Doppler, and by carrier alone
def test_a_parked_antenna_has_no_velocity(name):
    speeds_m_s = [np.linalg.norm(msgspec.structs.astuple(r.velocity)) for r in results(name)[180:]]
    assert np.percentile(speeds_m_s, 99) < 0.05


def test_unhealthy_and_uncommitted_satellites_are_named_and_unused():
    reasons = {(s.id, s.reason) for r in results("str17") for s in r.satellites if s.id in ("G04", "E18")}
    assert {("G04", "unhealthy"), ("E18", "ignored")} <= reasons
    assert None not in {reason for _, reason in reasons}
    assert all((s.reason is None) == s.used for r in results("oxford") for s in r.satellites)


def test_e1_is_not_trusted_when_its_only_message_flags_another_signal():
    assert {s.reason for r in results("str17")[200:] for s in r.satellites if s.id == "E27"} >= {"unhealthy"}
    assert not [s for r in results("str17") for s in r.satellites if s.id == "E27" and s.used]


def test_accuracy_in_metres_is_reread_only_for_the_receiver_that_has_the_fault():
    def gps_sigmas_m(result):
        return {s.terms.signal_m for s in result.satellites if s.used and s.id[0] == "G"}

    assert gps_sigmas_m(results("str17")[-1]) == {2.4}
    assert gps_sigmas_m(results("str24")[-1]) == {3.4}
    assert [n.code for n in results("str24")[-1].notices] == ["ura_reread"]
    assert results("str17")[-1].notices == []


def test_the_ground_model_is_never_below_the_airborne_one():
    ground, airborne = results("vehicle"), results("vehicle", antenna="airborne")
    pairs = [
        (a.sigma_m, b.sigma_m)
        for g, r in zip(ground, airborne, strict=True)
        for a, b in zip(g.satellites, r.satellites, strict=True)
        if a.terms and "reflections" not in r.reasons  # which the airborne model may need on a car
    ]
    assert all(a >= b for a, b in pairs)
    assert np.mean([a > b for a, b in pairs]) > 0.2
