import csv
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from click.testing import CliRunner

from drivers.errors import InputError
from monitor.analysis.prediction.navigation import load_navigation
from monitor.analysis.prediction.nominal import DEFAULT, EPOCH, nominal
from monitor.analysis.prediction.predictor import Predictor
from monitor.analysis.prediction.span import Span
from monitor.analysis.studies import availability, critical, raim, risk, troposphere
from monitor.analysis.studies.base import Grid, Workers
from monitor.cli import main
from monitor.results import Position
from monitor.settings import Settings
from tests.support import OWN, data


def test_both_constellations_give_a_vpl_under_20_m():
    findings = raim.run(Workers(), Grid.of(60), Span(EPOCH, 1800.0, 24), uras_m=(1.0, 2.0))
    worst_m = {
        (r["constellation"], r["ura_m"], r["method"]): r["worst_m"] for r in findings.tables[0].records()
    }
    assert 7 < worst_m["dual", 1, "mhss_2006"] < worst_m["dual", 2, "mhss_2006"] < 20
    assert (
        worst_m["dual", 1, "mhss_2006"] < worst_m["galileo", 1, "mhss_2006"] < worst_m["gps", 1, "mhss_2006"]
    )
    assert worst_m["dual", 1, "separation_1"] < worst_m["dual", 1, "separation_2"]
    assert len(findings.figures) == 2


def test_table_1_is_the_papers_to_its_two_digits():
    for _, ours, paper in raim.prior_table().rows:
        assert ours == pytest.approx(paper, abs=10 ** (np.floor(np.log10(paper)) - 1))


def test_critical_satellites_match_the_reference():
    files = [str(data(f"almanacs/{name}.alm")) for name in ("gps24_do229", "galileo24_walker")]
    navigation = load_navigation(files, EPOCH)
    columns = "d1_galileo-8-rollout", "e_gps_dual-4-dh200", "e_gps_single-8-dh200"
    grid, span = Grid.of(5, critical.LAST_LAT_DEG), Span(navigation.time, 1800.0, 48)
    [table] = critical.run(Workers(), navigation.orbits(), grid, span, columns).tables
    ours, compared = {tuple(map(str, row[:4])): row[4:] for row in table.rows}, 0
    with (OWN / "reference/critical_satellites.csv").open() as file:
        for *key, published, recomputed, geometries in list(csv.reader(file))[1:]:
            if tuple(key) in ours and int(geometries) > 1000:
                paper, mean, _ = ours[tuple(key)]
                assert paper == float(published)
                assert mean == pytest.approx(float(recomputed), rel=0.03, abs=0.005)
                compared += 1
    assert compared == 15


def test_a_column_needs_its_constellation():
    with pytest.raises(InputError, match="lack a system"):
        critical.run(Workers(), nominal("gps24"), Grid.of(90), Span(EPOCH, 1.0, 1), ["d1_galileo-4-dh200"])


def test_the_map_of_availability_is_the_prediction_of_each_site():
    forecast, span = Predictor(load_navigation(DEFAULT, EPOCH), Settings()), Span(EPOCH, 3600.0, 24)
    coverage, sites = availability.run(Workers(), forecast, Grid.of(90), span).tables
    for lat_deg, lon_deg, percent in sites.rows[::3]:
        results = forecast.results(Position(lat_deg, lon_deg, 0.0), span)
        assert percent == pytest.approx(100 * np.mean([result.status.usable for result in results]))
    assert coverage.rows[0][1] == pytest.approx(100 * np.mean([row[2] >= 95 for row in sites.rows]))


def test_sbas_covers_only_its_own_region():
    folder = data("sbas/asia-2025")
    navigation = load_navigation([str(next(folder.glob("*137*.ems"))), str(folder / "gps.nav")], EPOCH)
    grid = Grid(np.array([35.0]), np.array([-100.0, 138.0]))
    span = Span(navigation.messages[0].time + 600, 300.0, 2)
    findings = availability.run(Workers(), Predictor(navigation, Settings(service="sbas")), grid, span)
    assert [row[2] for row in findings.tables[1].rows] == [0, 100]


def test_the_true_risk_of_the_example_is_under_every_bound():
    findings = risk.run(Workers(), nominal("gps24"), Span(EPOCH, 1200.0, 3), step_ratios=(0.8,))
    summary, approach, mixture, _ = (table.records() for table in findings.tables)
    assert all(row["least_over_true"] > 1 for row in summary if "true" not in row["risk"])
    [row] = approach
    assert row["vertical_simulated"] == pytest.approx(row["vertical_true"], rel=0.1)
    assert row["vertical_true"] < row["vertical_paired"] < row["vertical_eq20_23"] < row["vertical_monitor"]
    assert max(row["excess_mass"] for row in mixture) == pytest.approx(1.64, abs=0.01)
    assert len(findings.figures["risk"]().axes) == 4


def test_the_seasonal_sigma_lowers_the_vpl_in_every_band():
    findings = troposphere.run(Workers(), span=Span(EPOCH, 2e6, 8))
    bands, maxima, _ = (table.records() for table in findings.tables)
    assert len(bands) == 18
    assert all(0 < row["committed_gain_m"] < 1 and 0 < row["study_gain_m"] < 2 for row in bands)
    assert [row["ours_m"] for row in maxima[:2]] == pytest.approx([0.058, 0.085], abs=1e-3)


def test_a_dask_cluster_gives_the_same_tables():
    from distributed import Client, LocalCluster

    study = Grid.of(90), Span(EPOCH, 1800.0, 12)
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster, Client(cluster) as client:
        reports = []
        remote = raim.run(Workers(client.get_executor(), lambda *done: reports.append(done)), *study)
    assert remote.tables == raim.run(Workers(), *study).tables
    assert reports == [(done, 3) for done in range(4)]


def test_a_failed_chunk_stops_the_study():
    with ThreadPoolExecutor(1) as pool, pytest.raises(ZeroDivisionError):
        Workers(pool).map(lambda x: 1 / x, [1, 0, 2])


def test_the_command_writes_tables_and_figures_from_its_processes(tmp_path):
    options = ["--column", "d1_gps-4-dh200", "--grid", "30", "--duration", "6h", "--jobs", "2", "-o"]
    ran = CliRunner().invoke(main, ["study", "critical-satellites", *options, str(tmp_path)])
    assert ran.exit_code == 0, ran.output
    assert "0.8113" in ran.stdout
    with (tmp_path / "critical-satellites.csv").open() as file:
        assert sum(int(row["geometries"]) for row in csv.DictReader(file)) == 5 * 12 * 12
    assert (tmp_path / "vpl.png").read_bytes().startswith(b"\x89PNG")
