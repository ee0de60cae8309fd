"""Real receivers, against surveyed positions and an RTK track."""

import numpy as np
import pytest

from drivers.records import Observations
from monitor.geometry.frames import ecef_from_geodetic
from monitor.truth import load_truth
from tests.monitor.services.gbas.rig import recorded, run, states, worst_ratio
from tests.support import data

STR24 = ecef_from_geodetic(-35.31616643, 149.01015213, 802.579)
STR17 = (-35.31553876, 149.01004995, 800.032)
ROME_DAY = (2026, 2, 6)


def first(records, epochs):
    indices = [index for index, record in enumerate(records) if isinstance(record, Observations)]
    return records[: indices[epochs]]


def stromlo(epochs=-1, **options):
    user = first(recorded("rtcm-str24-msm4-weekroll.rtcm3"), epochs)
    reference = first(recorded("rtcm-str17-msm7-weekroll.rtcm3"), epochs)
    return run(user, [reference], lambda _: STR24, **options)


@pytest.mark.parametrize(("gast", "factor"), [("c", 1), ("d", 1), ("d1", 1), ("e", 2)])
def test_two_stations_70_m_apart(gast, factor):
    results = stromlo(gbas={"gast": gast})
    assert worst_ratio(results) < 1
    late = results[180:]
    levelled = [r for r in late if r.vpl_m is not None]
    assert len(levelled) >= 0.95 * len(late) > 850
    assert np.percentile([r.error.horizontal_m for r in levelled], 95) < 1.0 * factor
    assert np.percentile([r.error.vertical_m for r in levelled], 95) < 1.5 * factor
    assert np.median([r.vpl_m for r in levelled]) < 12 * factor
    assert {(r.details["gast"], r.status) for r in late} == {(gast, "available")}


@pytest.mark.parametrize("gast", ["c", "d", "d1", "e"])
def test_a_vehicle_5_km_from_its_base(gast):
    results = run(
        recorded("rinex-kamakura-rover.obs"),
        [recorded("rinex-kamakura-base3034.obs")],
        load_truth(str(data("logs/rtklib/rinex-kamakura-rover.rtk.pos"))),
        aids=recorded("rinex-kamakura.nav"),
        gbas={"gast": gast, "reference_positions": ((35.326681912, 139.466071726, 46.5007),)},
    )
    assert sum(r.vpl_m is not None and r.error is not None for r in results) > 340
    assert worst_ratio(results) < 1


@pytest.mark.parametrize("gast", ["c", "d1", "e"])
@pytest.mark.parametrize("edge_min", [15, 30])
def test_a_20_m_fault_that_both_receivers_see_does_not_move_the_position(gast, edge_min):
    edge_s = 5 * 86400 + 20 * 3600 + edge_min * 60

    def around(name):
        records = recorded(name, ROME_DAY)
        return [r for r in records if isinstance(r, Observations) and -150 < r.time.tow_s - edge_s < 100]

    results = run(
        around("rtcm-rovr-msm5.rtcm3"),
        [around("rtcm-roma-msm5.rtcm3")],
        lambda _: ecef_from_geodetic(41.798928769, 12.488755633, 120.718),
        aids=recorded("rtcm-roma-eph-ssr.rtcm3", ROME_DAY),
        gbas={"gast": gast, "reference_positions": ((41.798584587, 12.486702000, 109.1795),)},
    )
    span = [r for r in results if r.gps_tow_s >= edge_s - 1]
    errors_m = np.array([[r.error.east_m, r.error.north_m, r.error.up_m] for r in span])
    assert np.linalg.norm(errors_m - errors_m[0], axis=1).max() < 1
    assert len(span) > 90 and all(r.status.usable for r in span) and worst_ratio(results) < 1
    assert {name for r in span for name in r.excluded} == {"G02"} and not span[-1].excluded


@pytest.mark.parametrize(
    "wrong", [(STR17[0] + 2e-4, *STR17[1:]), (*STR17[:2], 830.0), (-STR17[0], *STR17[1:])]
)
def test_a_position_that_the_references_ranges_contradict_is_refused(wrong):
    results = stromlo(100, gbas={"reference_positions": (wrong,)})
    assert all(r.vpl_m is None for r in results)
    assert results[-1].reasons == ["reference_position_contradicted"]


def test_a_stream_that_changes_station_is_refused():
    records = recorded("rtcm-station-switch.rtcm3", ROME_DAY)
    last = run(records, [records])[-1]
    assert states(last) == ["reference_station_changed"] and last.vpl_m is None
