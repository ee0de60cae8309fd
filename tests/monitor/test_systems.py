"""BeiDou and QZSS in the engine."""

import numpy as np
import pytest

from drivers.errors import InputError
from drivers.records import GalileoIonosphere, Klobuchar, Observations
from drivers.systems import System
from monitor.geometry.frames import Place
from monitor.integrity.fault_modes import Fault, Listing, list_faults
from monitor.ranging import ntcm
from monitor.ranging.ionosphere import beidou_delay_m
from monitor.settings.files import settings_from
from monitor.settings.models import RangingSettings
from tests.recordings import misleading, records, results, run, truth


def letters(result):
    return {s.id[0] for s in result.satellites if s.used}


def test_four_systems_lower_the_levels_and_systems_chooses_among_them():
    four = results("nagoya", 60)
    two = run(records("nagoya", 60), ranging=RangingSettings(systems=("gps", "galileo")))
    assert letters(four[-1]) == set("GECJ") and letters(two[-1]) == set("GE")
    assert {"C01", "C02", "C59"} & {s.id for s in four[-1].satellites if s.used}  # geostationary
    assert four[-1].vpl_m < two[-1].vpl_m and four[-1].error.vertical_m < 3
    assert not misleading(four) and not any(r.excluded for r in four)


@pytest.mark.parametrize(("target", "letter"), [("C", "C"), ("J", "J"), ("E", "E")])
def test_a_fault_of_one_constellation_is_pinned_on_it(target, letter):
    found = run(records("nagoya", 50), truth("nagoya"), inject=(f"{target}:step=400,start=30",))
    assert found[-1].excluded and {name[0] for name in found[-1].excluded} == {letter}
    assert found[-1].error.vertical_m < 5 and not misleading(found)


def test_a_fault_of_all_gps_is_an_alarm_and_blames_no_other_constellation():
    found = run(records("nagoya", 35), inject=("G:step=400,start=30",))
    assert [(r.status, r.excluded) for r in found[30:]] == [("alarm", [])] * 5


def test_beidous_ionosphere_serves_when_no_other_is_heard():
    others = [r for r in records("oxford") if getattr(r, "system", System.BEIDOU) is System.BEIDOU]
    assert run(others)[-1].details["ionosphere"] == "beidou"


@pytest.mark.parametrize("name", ["oxford", "lossy"])
def test_beidous_model_is_near_galileos_over_china_in_the_afternoon(name):
    given, az_rad, el_rad = records(name), np.radians([0.0, 90, 180]), np.radians([80.0, 30, 15])
    beidou = next(r for r in given if isinstance(r, Klobuchar) and r.system is System.BEIDOU)
    galileo = next(r for r in given if isinstance(r, GalileoIonosphere))
    day = next(r for r in given if isinstance(r, Observations)).time.calendar().timetuple().tm_yday
    theirs_m = ntcm.delay_m(galileo.terms, *np.radians([35, 115]), az_rad, el_rad, 6.0, day)
    assert beidou_delay_m(beidou, Place.at(35, 115, 0), az_rad, el_rad, 6 * 3600.0) == pytest.approx(
        theirs_m, rel=0.25
    )


@pytest.mark.parametrize("counts", [(9, 8, 20, 3), (7, 6, 5), (12, 4, 9, 1), (5, 5, 5, 2)])
def test_every_pair_of_faults_is_inside_a_mode_or_counted_as_unmonitored(counts):
    narrow, wide = [], []
    for count, p_sat, p_const in zip(
        counts, (1e-5, 3e-5, 1e-4, 1e-5), (1e-8, 2e-4, 1e-4, 1e-4), strict=False
    ):
        wide.append(Fault((1 << count) - 1 << len(narrow), p_const, p_const))
        narrow += [Fault(1 << len(narrow) + index, p_sat, p_sat) for index in range(count)]
    modes, p_rest = list_faults(tuple(narrow), tuple(wide), 6e-8, Listing.GROUPED)
    events, sets = narrow + wide, [mode.satellites for mode in modes]
    pairs = [(a.satellites | b.satellites, a.p * b.p) for i, a in enumerate(events) for b in events[:i]]
    bare = sum(p for bits, p in pairs + [e[:2] for e in events] if all(bits & ~each for each in sets))
    assert 0.99 * bare <= p_rest <= 6e-8 and len(modes) < 400
    assert sum(mode.p for mode in modes) + p_rest == pytest.approx(1 - np.prod([1 - e.p for e in events]))


def test_an_unknown_system_is_refused():
    with pytest.raises(InputError, match="glonass"):
        settings_from({"ranging": {"systems": ["gps", "glonass"]}}, "")
