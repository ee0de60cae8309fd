"""Real broadcasts and real observations against gLAB 6.0.0."""

from functools import cache

import numpy as np
import pytest
from pytest import approx

from monitor import replay
from monitor.geometry.frames import ecef_from_geodetic
from monitor.settings import Settings
from monitor.settings.models import RangingSettings
from monitor.settings.sbas import SbasSettings
from tests.monitor.services.sbas.glab import RUNS, forecast, prns, table, used
from tests.support import data

# Ours, and gLAB's column.
DETAILS = {
    name: name
    for name in (
        "iode", "prc_m", "rrc_term_m", "ltc_dx_m", "ltc_dy_m", "ltc_dz_m", "sigma_udre_m", "delta_udre",
        "eps_fc_m", "eps_rrc_m", "eps_ltc_m", "eps_er_m", "ipp_lat_deg", "ipp_lon_deg",
    )
} | {"ltc_clock_m": "ltc_clk_m", "ionosphere_m": "iono_m", "troposphere_m": "tropo_m"}  # fmt: skip
TERMS = "sigma_flt_m", "sigma_uire_m", "sigma_tropo_m", "sigma_air_m", "sigma_total_m"
G15_RETURNS_S = 108350


def standard(assessment):
    return assessment.details.get("standard_hpl_m"), assessment.details.get("standard_vpl_m")


def assert_same_terms(assessment, row):
    satellite = next(s for s in assessment.satellites if s.id == f"G{int(row['prn']):02}")
    terms = satellite.terms
    sigmas_m = terms.signal_m, terms.ionosphere_m, terms.troposphere_m, terms.receiver_m, satellite.sigma_m
    assert sigmas_m == approx([float(row[name]) for name in TERMS], abs=0.002)
    assert satellite.details == approx(
        {name: float(row[column]) for name, column in DETAILS.items()}
        | {"grid_points": {"grid4": 4, "grid3": 3, "klobuchar": 0}[row["iono_source"]]},
        abs=0.005,
    )


@pytest.mark.parametrize("run", [run for run in RUNS if not run.endswith("npa")])
def test_precision_approach_at_every_second(run):
    ours, theirs = forecast(run), {int(row["tow"]): row for row in table(run, "pl")}
    assert [tow for tow, assessment in ours.items() if standard(assessment)[0]] == list(theirs)
    for tow, row in theirs.items():
        assert used(ours[tow]) == prns(row)
        assert standard(ours[tow]) == approx((float(row["hpl_m"]), float(row["vpl_m"])), abs=0.02)
        assert ours[tow].vpl_m is None or ours[tow].vpl_m >= standard(ours[tow])[1]
    for row in table(run, "sat"):
        assert_same_terms(ours[int(row["tow"])], row)


@pytest.mark.parametrize("run", [run for run in RUNS if run.endswith("npa")])
def test_non_precision_differs_only_where_glab_keeps_a_satellite_that_lacks_data(run):
    sampled = [row for row in table(run, "sat") if float(row["sigma_flt_m"]) != 60]
    seconds = {*range(420), *range(420, 3600, 11), *(int(row["tow"]) - 579600 for row in sampled)}
    ours, same = forecast(run, sorted(seconds)), 0
    for row in table(run, "pl"):
        if assessment := ours.get(int(row["tow"])):
            if used(assessment) == prns(row):
                assert standard(assessment) == (approx(float(row["hpl_m"]), abs=0.02), None)
                same += 1
            else:
                reasons = {s.reason for s in assessment.satellites if int(s.id[1:]) in prns(row)}
                assert reasons - {None, "no_fix"} <= {
                    "no_long_term_correction",
                    "no_covariance",
                    "no_range_rate",
                }
                assert set(used(assessment)) < set(prns(row))
    assert same > 600
    for row in sampled:
        assert_same_terms(ours[int(row["tow"])], row)


@pytest.mark.parametrize("run", [run for run in RUNS if run.endswith("mt0")])
def test_systems_under_test_give_no_level_by_default(run):
    assessments = list(forecast(run, range(0, 3600, 7), test_mode=False).values())
    assert {(a.hpl_m, a.vpl_m, a.risk) for a in assessments} == {(None, None, None)}
    assert all(a.notices[0].code == "sbas_geo_do_not_use" for a in assessments[2:])


@cache
def observed(receiver, prn, antenna, ignore=()):
    sources = ["logs/ubx-legacy-raw-msas.ubx"]
    if receiver == "crescent":
        sources = [f"sbas/msas-2008/{name}" for name in ("crescent.obs", "gps.nav", f"prn{prn}.ems")]
    settings = Settings(
        service="sbas",
        antenna=antenna,
        troposphere="mops" if antenna == "airborne" else "seasonal",
        sbas=SbasSettings(prn=prn),
        ranging=RangingSettings(ignore=ignore),
    )
    return {round(result.gps_tow_s): result for result in replay(*map(data, sources), settings=settings)}


def distance_m(result, row):
    ours = ecef_from_geodetic(result.position.lat_deg, result.position.lon_deg, result.position.height_m)
    return np.linalg.norm(
        ours - ecef_from_geodetic(*(float(row[k]) for k in ("lat_deg", "lon_deg", "height_m")))
    )


@pytest.mark.parametrize(("prn", "antenna"), [(129, "airborne"), (137, "airborne"), (137, "ground")])
@pytest.mark.parametrize("receiver", ["ublox", "crescent"])
def test_real_observations(receiver, prn, antenna):
    ours = observed(receiver, prn, antenna)
    rows = [row for row in table(f"msas2008-{receiver}-prn{prn}", "pl") if int(row["tow"]) < G15_RETURNS_S]
    same = [(ours[int(row["tow"])], row) for row in rows if used(ours[int(row["tow"])]) == prns(row)]
    assert len(same) >= max(len(rows) - 1, 10)
    assert min(tow for tow, result in ours.items() if standard(result)[0]) == int(rows[0]["tow"])
    for result, row in same:
        assert standard(result) == approx((float(row["hpl_m"]), float(row["vpl_m"])), rel=0.05)
        assert distance_m(result, row) < 1.5


def test_where_the_positions_part_it_is_glab_that_smooths_across_a_loss_of_lock():
    """G15 is lost for 6 s. The solution without it sides with our restarted filter."""
    ours, without = observed("crescent", 129, "airborne"), observed("crescent", 129, "airborne", ("G15",))
    rows = [
        r for r in table("msas2008-crescent-prn129", "pl") if int(r["tow"]) >= G15_RETURNS_S and 15 in prns(r)
    ]
    neutral_m = np.array([without[int(row["tow"])].position.height_m for row in rows])
    ours_m = np.array([ours[int(row["tow"])].position.height_m for row in rows]) - neutral_m
    theirs_m = np.array([float(row["height_m"]) for row in rows]) - neutral_m
    assert len(rows) == 47
    assert (np.abs(ours_m) < np.abs(theirs_m)).all()
