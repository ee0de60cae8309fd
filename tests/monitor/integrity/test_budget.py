"""The published levels and risk follow from the published sigmas, by the mathematics that is tested apart."""

import numpy as np
import pytest

from drivers.records import Ephemeris, Observations
from monitor.integrity.mhss import LPV_200, Priors, predict
from monitor.integrity.problem import Problem
from monitor.integrity.risk import approach_risks
from monitor.settings.models import AraimSettings
from tests.recordings import records, results, run

COMMITTED = (Priors(1e-5, 1e-8, 1.0, 1.0), Priors(3e-5, 2e-4, 1.5, 2.0))
THRESHOLD = AraimSettings(levels="threshold")


def test_a_result_can_be_recomputed_from_its_own_terms():
    result = results("str17", 260, araim=THRESHOLD)[-1]
    used = [s for s in result.satellites if s.used]
    assert {(s.signals, s.terms.signal_m) for s in used} == {("1C+2W", 2.4), ("1C+5Q", 6.0)}
    az, el = np.radians([[s.az_deg, s.el_deg] for s in used]).T
    galileo, sigma_m = np.array([s.id[0] == "E" for s in used], int), np.array([s.sigma_m for s in used])
    los_enu = np.stack([np.cos(el) * np.sin(az), np.cos(el) * np.cos(az), np.sin(el)], axis=1)
    sky = Problem(
        los_enu, galileo, galileo, sigma_m, np.sqrt(sigma_m**2 - galileo * (6**2 - 4**2)), 0 * sigma_m
    )
    expected = predict(sky, COMMITTED, LPV_200)
    assert (result.hpl_m, result.vpl_m) == pytest.approx(
        (float(expected.hpl_m), float(expected.vpl_m)), abs=0.03
    )

    tight = results("str17", 260, val=25.0, araim=THRESHOLD)[-1]
    assert tight.risk.total == pytest.approx(approach_risks(expected, 40.0, 25.0, 0.01, 150)[0], rel=0.02)
    assert tight.risk.vertical > 10 * result.risk.total


def test_one_frequency_carries_a_bound_on_the_ionosphere():
    given = [r for r in records("coldstart", 60) if isinstance(r, Observations | Ephemeris)]
    last = run(given)[-1]
    used, seen = (
        [s for s in last.satellites if s.reason in reasons] for reasons in ([None], [None, "excluded"])
    )
    vertical_m = [
        s.terms.ionosphere_m * np.sqrt(1 - (0.94798 * np.cos(np.radians(s.el_deg))) ** 2) for s in used
    ]
    assert len(used) > 10 and np.allclose(vertical_m, 15.0 * np.sqrt(len(seen) / 8), atol=0.02)
    assert last.details == {"levels": "measured", "ionosphere": "none"}
