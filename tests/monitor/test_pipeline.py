"""The pipeline's conduct, on a real station's records with something done to them."""

from dataclasses import replace

import msgspec
import numpy as np
import pytest

from drivers.errors import InputError
from drivers.records import Ephemeris, Flag, HealthWarning, Observations, ReceiverFix, ReceiverStatus
from drivers.signals import SIGNAL_CODES, SPEED_OF_LIGHT_M_S, WAVELENGTH_M
from drivers.systems import NavMessage, satellite_named
from monitor.ranging.troposphere import SEASONAL, SeasonalTable
from monitor.results import Status
from monitor.services.araim.service import Araim
from monitor.settings.models import AlertSettings, AraimSettings, RangingSettings
from monitor.simulation.faults import Fault
from tests.recordings import RECORDINGS, misleading, records, results, run, truth

EPOCHS = 260
ARRAYS = ("satellite", "signal", "range_m", "phase_cycles", "doppler_hz", "cn0_dbhz", "slip", "half_cycle")


def altered(change, name="str17", epochs=EPOCHS, **settings):
    """`change(index, epoch)` gives the records that take each epoch's place."""
    given, index = [], 0
    for record in records(name, epochs):
        if isinstance(record, Observations):
            given += change(index, record)
            index += 1
        else:
            given.append(record)
    return run(given, truth(name), **settings)


def rows(epoch, keep):
    return replace(epoch, **{name: getattr(epoch, name)[keep] for name in ARRAYS})


def shifted(epoch, metres):
    cycles = metres / WAVELENGTH_M[epoch.signal]
    return replace(epoch, range_m=epoch.range_m + metres, phase_cycles=epoch.phase_cycles + cycles)


def satellite(result, name):
    return next(s for s in result.satellites if s.id == name)


@pytest.mark.parametrize("size_m", [60, 10_000, 299_792.458])
def test_a_fault_of_code_and_carrier_is_excluded_at_once_and_held_out(size_m):
    fault = f"G14:step={size_m},start=200,duration=10"
    found = results("str17", EPOCHS, inject=(fault,), alerts=AlertSettings(hold_out_s=20))
    assert not misleading(found)
    assert [i for i, r in enumerate(found) if r.excluded][:1] in ([200], [201])
    assert all(r.excluded == ["G14"] and r.vpl_m for r in found[201:228])
    assert found[-1].status is Status.AVAILABLE and satellite(found[-1], "G14").used
    assert found[0].assumptions.injected == (fault,)
    assert found[0].assumptions.overrides == {"alerts.hold_out_s": 20}


def test_a_gross_fault_from_the_first_epoch_is_excluded():
    found = results("str24", 60, inject=("G14:step=300000",))
    assert not misleading(found)
    assert found[-1].excluded == ["G14"] and found[-1].error.vertical_m < 5


def test_a_code_ramp_trips_the_divergence_monitor():
    found = results("str17", 330, inject=("G14:ramp=0.2,start=150,carrier=no",))
    assert not misleading(found)
    assert found[-1].excluded == ["G14"]
    found = results("str17", 330, inject=("G03:ramp=0.1,start=150,carrier=no",), antenna="airborne")
    assert "drifting" in found[-1].notices[0].message


def test_a_failed_constellation_is_excluded_whole():
    found = results("roma", EPOCHS, inject=("E:step=300,start=200",))
    assert not misleading(found)
    assert found[-1].vpl_m and all(s.used == (s.id[0] == "G") for s in found[-1].satellites if s.el_deg > 5)


@pytest.mark.parametrize("fault", ["G:step=300", "G:step=300,height=yes", "E:step=300,height=yes"])
def test_a_constellation_fault_that_cannot_be_mended_or_placed_is_an_alarm(fault):
    found = results("roma", 215, inject=(f"{fault},start=200",))
    assert {r.status for r in found[200:]} == {Status.ALARM}


def test_many_faults_give_an_alarm_with_no_levels_and_a_slow_recovery():
    faults = tuple(f"{name}:step={size},start=200,duration=5" for name, size in SCATTERED)
    found = results("str17", EPOCHS, inject=faults)
    alarms = [i for i, r in enumerate(found) if r.status is Status.ALARM]
    assert len(alarms) == 5
    assert all((found[i].hpl_m, found[i].vpl_m, found[i].risk) == (None, None, None) for i in alarms)
    assert not any(r.status.usable for r in found[alarms[0] : alarms[-1] + 10])
    assert found[-1].status.usable


SCATTERED = [("G14", 400), ("G01", -900), ("G22", 1500), ("G32", 700), ("E07", -300)]


@pytest.mark.parametrize("jump_s", [0.001, -0.005])
def test_a_jump_of_the_clock_by_milliseconds_changes_nothing(jump_s):
    def change(i, epoch):
        jumped = replace(shifted(epoch, SPEED_OF_LIGHT_M_S * jump_s), time=epoch.time + jump_s)
        return [jumped if i >= 200 else epoch]

    for ours, plain in zip(altered(change)[195:], results("str17", EPOCHS)[195:], strict=True):
        assert ours.status is Status.AVAILABLE
        assert ours.position.height_m == pytest.approx(plain.position.height_m, abs=0.02)
        assert ours.vpl_m == pytest.approx(plain.vpl_m, abs=0.02)


@pytest.mark.parametrize("factor", [0.0, -1.0])
def test_a_receiver_with_wrong_doppler_still_smooths(factor):
    last = altered(lambda i, epoch: [replace(epoch, doppler_hz=factor * epoch.doppler_hz)])[-1]
    assert last.vpl_m == pytest.approx(results("str17", EPOCHS)[-1].vpl_m, abs=0.1)
    assert last.velocity is None


def test_a_hold_ends_however_slow_the_epochs():
    fault = "G05:step=200,start=600,duration=130"
    found = altered(lambda i, epoch: [] if i % 4 else [epoch], "esbc", 80, inject=(fault,))
    assert found[6].excluded == ["G05"] and found[-1].excluded == []


def test_one_bad_member_does_not_keep_its_constellation_out():
    faults = ("E:step=300,start=100,duration=10", "E11:step=60,start=100")
    found = results("roma", 200, inject=faults, alerts=AlertSettings(hold_out_s=20))
    assert len(found[105].excluded) > 5 and found[-1].excluded == ["E11"]


def test_a_drift_of_all_gps_ends_in_an_alarm_and_not_in_blaming_galileo():
    found = results("str17", 400, inject=("G:ramp=0.5,start=150,height=yes",))
    assert {r.status for r in found[-100:]} == {Status.ALARM}


@pytest.mark.parametrize("false_s", [-86400.0, 86400.0])
def test_a_false_opening_time_does_not_cancel_a_fault(false_s):
    def change(i, epoch):
        return [replace(epoch, time=epoch.time + false_s) if i < 3 else epoch]

    assert altered(change, "str24", 60, inject=("G14:step=200,start=50",))[-1].excluded == ["G14"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda epoch: replace(epoch, time=epoch.time + -50.0), "gone back"),
        (lambda epoch: replace(epoch, time=epoch.time + 50.0), "jumped ahead"),
        (lambda epoch: shifted(epoch, 3000.0), "stepped together by 10.0"),
    ],
)
def test_a_step_in_time_is_named(change, words):
    found = altered(lambda i, epoch: [change(epoch) if i >= 200 else epoch], epochs=205)
    assert [n for n in found[200].notices if n.code == "time_step" and words in n.message]
    assert not misleading(found)


def test_a_gap_is_no_step_in_time_but_restarts_the_filters():
    found = altered(lambda i, epoch: [] if 200 <= i < 230 else [epoch])
    assert not any("time_step" in r.reasons for r in found)
    assert satellite(found[200], "G14").terms.receiver_m > 5 * satellite(found[199], "G14").terms.receiver_m


def test_an_epoch_sent_twice_gives_one_result():
    assert len(altered(lambda i, epoch: [epoch, replace(epoch, time=epoch.time + 0.002)], epochs=20)) == 20


def test_a_fall_of_all_signals_is_a_caution_and_a_fall_of_some_is_not():
    def weakened(share):
        def change(i, epoch):
            return [replace(epoch, cn0_dbhz=epoch.cn0_dbhz - 7 * (i >= 200) * (epoch.satellite % 4 < share))]

        return altered(change, epochs=205)[-1]

    assert "signal_strength_fell" in weakened(4).reasons
    assert "signal_strength_fell" not in weakened(2).reasons


@pytest.mark.parametrize(
    ("subject", "code", "status"),
    [
        ("jamming", "jamming", Status.CAUTION),
        ("antenna", "antenna_fault", Status.CAUTION),
        ("spoofing", "spoofing", Status.UNAVAILABLE),
    ],
)
def test_the_receivers_flags_are_shown_until_they_grow_old(subject, code, status):
    flag = ReceiverStatus("MON-RF", **{subject: Flag.WARNING})
    found = altered(lambda i, epoch: [flag, epoch] if i == 200 else [epoch], epochs=220)
    assert (found[200].status, found[200].reasons) == (status, [code])
    assert getattr(found[200].receiver, subject) == "warning"
    later = status if subject == "spoofing" else Status.AVAILABLE  # a sign of spoofing is held
    assert (found[-1].status, getattr(found[-1].receiver, subject)) == (later, "unknown")


@pytest.mark.parametrize("fix_first", [True, False])
@pytest.mark.parametrize(("north_deg", "up_m", "strays"), [(0, 5, False), (0, 80, True), (1e-3, 0, True)])
def test_the_receivers_own_fix_is_compared_with_our_levels(fix_first, north_deg, up_m, strays):
    lat_deg, lon_deg, height_m = RECORDINGS["str17"].truth

    def change(i, epoch):
        fix = ReceiverFix(epoch.time, lat_deg + north_deg, lon_deg, height_m + up_m)
        return [epoch] if i < 140 else [fix, epoch] if fix_first else [epoch, fix]

    assert ("receiver_fix_disagrees" in altered(change, epochs=145)[-1].reasons) == strays


def test_a_health_warning_takes_the_satellite_out_at_the_next_epoch():
    warning = HealthWarning(satellite_named("G14"), NavMessage.LNAV)
    found = altered(lambda i, epoch: [warning, epoch] if i == 150 else [epoch], epochs=151)
    assert satellite(found[149], "G14").used and satellite(found[150], "G14").reason == "unhealthy"


def test_ephemerides_of_another_week_are_not_used():
    old = [
        replace(r, toe=r.toe + -604800.0, toc=r.toc + -604800.0) if isinstance(r, Ephemeris) else r
        for r in records("str24", 20)
    ]
    last = run(old)[-1]
    assert last.position is None and last.reasons == ["no_ephemerides"]
    assert satellite(last, "G14").reason == "ephemeris_out_of_date"


@pytest.mark.parametrize(
    ("bands", "gps_l5", "signals", "limit_m"),
    [
        ("127", False, {"1C+2W", "1C+7Q"}, 4),
        ("15", True, {"1C+5Q", "1C"}, 6),
        ("15", False, {"1C+5Q", "1C"}, 8),
        ("1", False, {"1C"}, 6),
    ],
)
def test_every_combination_of_signals_gives_a_bounded_position(bands, gps_l5, signals, limit_m):
    wanted = np.array([code[0] in bands for code in SIGNAL_CODES])
    found = altered(
        lambda i, epoch: [rows(epoch, wanted[epoch.signal])],
        "esbc",
        200,
        ranging=RangingSettings(gps_l5=gps_l5, systems=("gps", "galileo")),
    )
    used = [s for r in found for s in r.satellites if s.used]
    assert signals <= {s.signals for s in used} <= signals | {"1C"}
    assert any(s.id[0] == "G" and s.signals == "1C+5Q" for s in used) == gps_l5
    assert not misleading(found) and all(r.vpl_m for r in found)
    assert np.percentile([r.error.vertical_m for r in found], 95) < limit_m


def test_a_satellite_alone_on_l2c_joins_the_others_whatever_the_receivers_bias():
    l2c = SIGNAL_CODES.index("2X")
    plain = results("str24", 181)[-1]
    biased = altered(lambda i, epoch: [shifted(epoch, 40.0 * (epoch.signal == l2c))], "str24", 181)[-1]
    assert [s.id for s in biased.satellites if s.used and s.signals == "1C+2X"] == ["G25"]
    assert biased.position.height_m == pytest.approx(plain.position.height_m, abs=0.002)


def test_a_flickering_second_frequency_keeps_its_arc_and_its_satellite():
    def change(i, epoch):
        lost = (epoch.satellite == 14) & (epoch.signal > 4) & (i >= 200) & (i % 4 == 0) & (i < 240)
        return [rows(epoch, ~lost)]

    found, sound = altered(change)[199:], results("str17", EPOCHS)[199:]
    assert {satellite(r, "G14").signals for r in found} == {"1C", "1C+2W"}
    assert all(r.status is Status.AVAILABLE for r in found)
    assert satellite(found[-1], "G14").sigma_m == pytest.approx(satellite(sound[-1], "G14").sigma_m, rel=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_wild_numbers_never_give_an_internal_error_or_a_number_that_is_not_finite(seed):
    random = np.random.default_rng(seed)
    wild = np.array([np.nan, 0.0, -1.0, 1e-300, 1e12, 3e7, 1e300, -1e300])

    def change(i, epoch):
        def spoil(values):
            return np.where(random.random(len(values)) < 0.02, random.choice(wild, len(values)), values)

        epoch = replace(epoch, **{name: spoil(getattr(epoch, name)) for name in ARRAYS[2:6]})
        return [rows(epoch, random.random(len(epoch.signal)) < random.choice([0, 0.2, 0.9, 1, 1]))]

    found = altered(change, "str24", 120)
    assert len(found) == 120 and any(r.vpl_m for r in found)
    assert not [r for r in found if "internal_error" in r.reasons]
    assert (
        "nan" not in (text := repr(msgspec.to_builtins(found))) and "inf," not in text and "inf}" not in text
    )
    assert not misleading([r for r in found if r.status.usable])


def test_an_internal_error_costs_one_epoch(monkeypatch, caplog):
    sound, calls = Araim.model, iter(range(999))
    monkeypatch.setattr(Araim, "model", lambda *a: 1 / 0 if next(calls) == 150 else sound(*a))
    found = run(records("str17", 155))
    assert (found[150].reasons, found[150].vpl_m) == (["internal_error"], None)
    assert found[151].reasons == ["recovering"] and found[154].status is Status.AVAILABLE
    assert "ZeroDivisionError" in caplog.text


@pytest.mark.parametrize(
    ("settings", "reasons", "period_s"),
    [
        ({"operation": "npa"}, [], 3600),
        ({"operation": "lpv200"}, ["accuracy_insufficient"], 150),
        ({"operation": "lpv200", "isd": "study"}, [], 150),
        ({"operation": "cat1"}, ["vpl_exceeds_val", "risk_exceeds_budget"], 150),
        ({"hal": 10.0}, ["hpl_exceeds_hal", "risk_exceeds_budget"], 150),
        ({"operation": "npa", "val": 60.0}, [], 150),
    ],
)
def test_each_operation_has_its_own_criteria(settings, reasons, period_s):
    last = results("roma", 130, **settings)[-1]
    assert (last.reasons, last.risk.period_s) == (reasons, period_s)


def test_a_troposphere_table_of_ones_own_is_used_and_shown(tmp_path):
    doubled = SeasonalTable(
        *(
            tuple(
                band._replace(delta0_mm=2 * band.delta0_mm, sigma_n_max=2 * band.sigma_n_max)
                for band in bands
            )
            for bands in (SEASONAL.hydrostatic, SEASONAL.wet)
        )
    )
    (path := tmp_path / "table.csv").write_text(doubled.csv_text())
    own = results("str24", 20, ranging=RangingSettings(troposphere_table=str(path)))[-1]
    usual_m = satellite(results("str24", 20)[-1], "G03").terms.troposphere_m
    assert satellite(own, "G03").terms.troposphere_m == pytest.approx(2 * usual_m, abs=0.002)
    assert own.assumptions.overrides == {"ranging.troposphere_table": str(path)}
    with pytest.raises(InputError, match="troposphere table"):
        results("str24", 20, ranging=RangingSettings(troposphere_table=str(tmp_path / "absent.csv")))


def test_rereading_the_accuracy_can_be_refused():
    last = results("str24", 60, araim=AraimSettings(reread_ura=False))[-1]
    assert satellite(last, "G14").terms.signal_m == 4.85


def test_a_fault_is_read_in_any_case():
    assert Fault.parse(" g2 : STEP=-20, ramp=0.5,start=300,duration=120,carrier=no") == Fault(
        2, None, -20, 0.5, 300, 120, carrier=False
    )


@pytest.mark.parametrize(
    "text", ["", "R05:step=1", "G99:step=1", "G1", "G1:step=nan", "G1:step=1,start=-1", "G1:size=3"]
)
def test_a_bad_fault_is_refused_with_an_example(text):
    with pytest.raises(InputError, match="step="):
        Fault.parse(text)
