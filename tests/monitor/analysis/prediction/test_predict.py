import gzip
import json
from datetime import datetime
from itertools import islice

import msgspec
import numpy as np
import pytest
from click.testing import CliRunner

from drivers.gpstime import GpsTime
from monitor.analysis.prediction.navigation import load_navigation
from monitor.analysis.prediction.nominal import DEFAULT, EPOCH
from monitor.analysis.prediction.predictor import Predictor
from monitor.analysis.prediction.span import Span, from_utc
from monitor.analysis.prediction.visibility import satellites_named
from monitor.api import replay
from monitor.cli import main
from monitor.geometry.frames import Place
from monitor.results import Position, Result
from monitor.settings import Settings
from monitor.settings.models import AraimSettings, RangingSettings
from tests.support import data

SITE = Position(-35.31553876, 149.01004995, 800.032)
WHERE = ("--site", "-35.3155,149.01,800")
NOMINAL = load_navigation(DEFAULT, EPOCH)


def predict(*arguments):
    return CliRunner().invoke(main, ["predict", *map(str, arguments)])


def results_of(*arguments):
    ran = predict(*arguments, "--jsonl", "-")
    assert ran.exit_code == 0, ran.output
    return [msgspec.json.decode(line, type=Result) for line in ran.stdout.splitlines()], ran.stderr


def used(result):
    return {satellite.id for satellite in result.satellites if satellite.used}


def signals(result):
    return {satellite.id: satellite.signals.count("+") for satellite in result.satellites if satellite.used}


@pytest.mark.parametrize(
    ("names", "epochs"),
    [
        (["rtcm-str17-msm7-weekroll.rtcm3"], (400, 900, 25)),
        (["rinex-esbc-24h.crx.gz", "rinex-esbc-24h.nav.gz"], (20, 120, 10)),
    ],
    ids=["every second", "every 30 s"],
)
def test_a_recordings_ephemerides_give_the_levels_of_its_replay(names, epochs, tmp_path):
    logs = [tmp_path / name for name in names]
    for log in logs:  # the start of a day's observations is enough
        log.write_bytes(data(f"logs/{log.name}").read_bytes()[: 150_000 if "crx" in log.name else None])
    navigation = load_navigation(list(map(str, logs)), EPOCH)
    settings, compared = (
        Settings(
            service="araim",
            antenna="airborne",
            araim=AraimSettings(levels="threshold"),
            ranging=RangingSettings(systems=("gps", "galileo")),
        ),
        0,
    )
    for live in islice(replay(*logs, settings=settings), *epochs):
        span = Span(GpsTime(live.gps_week, live.gps_tow_s), 1.0, 1)
        [everything] = Predictor(navigation, settings).results(live.position, span)
        untracked = satellites_named(used(everything) - used(live))
        [predicted] = Predictor(navigation, settings, untracked).results(live.position, span)
        if signals(predicted) == signals(live):
            assert predicted.time == live.time
            assert predicted.vpl_m == pytest.approx(live.vpl_m, rel=0.05)
            compared += 1
    assert compared >= 8


@pytest.mark.parametrize(
    "settings",
    [
        Settings(antenna="airborne"),
        Settings(operation="lpv200", isd="study"),
        Settings(operation="npa", hal=40.0),
        Settings(service="gbas", operation="cat1"),
    ],
    ids=["lpv", "lpv200", "horizontal", "gbas"],
)
def test_the_batched_verdict_is_the_status_of_each_result(settings):
    forecast, span = Predictor(NOMINAL, settings, satellites_named(["G01", "G09"])), Span(EPOCH, 900.0, 48)
    usable = [result.status.usable for result in forecast.results(SITE, span)]
    views = forecast.visibility.views([Place.at(SITE.lat_deg, SITE.lon_deg, SITE.height_m)], span.times())
    assert forecast.forecasters()[0].available(views).tolist() == usable
    assert 0 < sum(usable) < len(usable)


def test_a_satellite_is_critical_if_taking_it_out_makes_an_outage():
    results = Predictor(NOMINAL, Settings()).results(SITE, Span(EPOCH, 600.0, 48))
    result = next(result for result in results if any(s.critical for s in result.satellites))
    span, verdicts = Span(GpsTime(result.gps_week, result.gps_tow_s), 1.0, 1), set()
    for satellite in result.satellites:
        [without] = Predictor(NOMINAL, Settings(), satellites_named([satellite.id])).results(SITE, span)
        assert satellite.critical != without.status.usable
        verdicts.add(satellite.critical)
    assert verdicts == {True, False}


def test_the_command_prints_and_draws_the_outages_of_its_results(tmp_path):
    almanac, figure = data("almanacs/gps_real_2016_week1886.sem"), tmp_path / "day.svg"
    span = "--start", "2016-03-02T12:00+10:00", "--duration", "3h", "--step", "120"
    results, text = results_of(
        almanac, "galileo24", *WHERE, *span, "--out", "g5,E01", "--mask", 7, "-o", figure
    )
    assert (len(results), results[0].time) == (90, "2016-03-02T02:00:00.000Z")
    reasons = {(s.id, s.reason) for result in results for s in result.satellites}
    assert {("G05", "out_of_service"), ("G13", "unhealthy")} <= reasons
    assert min(s.el_deg for result in results for s in result.satellites if s.used) >= 7
    first = next(result for result in results if not result.status.usable)
    assert f"  {first.time[:10]} {first.time[11:19]} to " in text
    assert "Warning" not in text
    assert "<svg" in figure.read_text()


def test_an_old_almanac_is_never_plainly_available():
    almanac = data("almanacs/gps_real_2016_week1886.alm")
    results, text = results_of(
        almanac, *WHERE, "--start", "2016-05-01", "--duration", 600, "--operation", "npa"
    )
    assert {(result.status, *result.reasons) for result in results} == {("caution", "old_almanac")}
    assert "Warning: The almanac is old: its orbits are 59 days" in text
    assert "OLD ALMANAC" in text


def test_an_almanac_reads_the_same_in_gzip(tmp_path):
    plain, packed, today = data("almanacs/gps24_do229.alm"), tmp_path / "almanac.gz", GpsTime(2400, 0.0)
    packed.write_bytes(gzip.compress(plain.read_bytes()))
    assert load_navigation([str(packed)], today) == load_navigation([str(plain)], today)


def test_no_satellites_is_an_outage_with_no_levels():
    results, text = results_of("gps24", *WHERE, "--mask", 60, "--duration", "1h", "--step", "10m")
    assert {(r.status, r.vpl_m, r.risk, *r.reasons) for r in results} == {
        ("unavailable", None, None, "too_few_satellites")
    }
    assert "Available at 0 of 6" in text
    assert predict("gps24", *WHERE, "--mask", 60, "--duration", 60, "--fail-on", "unavailable").exit_code == 3


def test_sbas_gives_the_levels_of_glab():
    folder = data("sbas/asia-2025")
    files = next(folder.glob("*137*.ems")), folder / "gps.nav"
    options = "--site", "35.55,139.78,40", "--antenna", "airborne", "--troposphere", "mops", "--step", 600
    results, _ = results_of(*files, *options)
    reference = np.genfromtxt(data("sbas/reference/msas2025-tokyo.pl.csv"), delimiter=",", skip_header=1)
    assert [result.service for result in results[1:]] == ["sbas"] * 5
    assert set(results[0].services) == {"sbas", "araim"}
    for result in results[1:]:
        [levels_m] = reference[reference[:, 1] == result.gps_tow_s, 2:4]
        standard_m = result.details["standard_hpl_m"], result.details["standard_vpl_m"]
        assert standard_m == pytest.approx(levels_m, rel=0.01)
    critical = {s.id for s in results[-1].satellites if s.critical}
    assert "G15" in critical < used(results[-1])
    for name in "G13", min(used(results[-1]) - critical):
        without = results_of(*files, *options, "--out", name)[0][-1].services["sbas"]
        assert without.status.usable == (name not in critical)


def test_a_one_frequency_recording_is_predicted_as_one():
    results, text = results_of(
        data("logs/ubx-l1-static-coldstart.ubx"), "--site", "47.25,5.99,370", "--duration", 60
    )
    assert {s.signals for s in results[0].satellites if s.used} <= {"1C", "1X", "1B"}
    assert min(s.terms.ionosphere_m for s in results[0].satellites if s.used) >= 4.5
    assert "Add an almanac" in text


def test_more_reference_receivers_lower_the_gbas_level():
    options = *WHERE, "--service", "gbas", "--start", "2024-01-01", "--duration", 1
    [one], [four] = (results_of(*options, "--references", count)[0] for count in (1, 4))
    assert four.vpl_m < 0.9 * one.vpl_m


def test_utc_is_read_with_its_leap_seconds():
    for moment in (datetime(2016, 12, 31, 23, 59, 50), datetime(2017, 1, 1, 0, 0, 5)):
        assert from_utc(moment).utc_text() == f"{moment.isoformat()}.000Z"


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["missing.alm"], 1, "Cannot read missing.alm"),
        ([__file__], 1, "no YUMA or SEM almanac"),
        (["--service", "sbas"], 1, "needs the SBAS messages"),
        (["--out", "R01"], 2, "'R01' is no GPS, Galileo, BeiDou or QZSS"),
        (["galileo24", "galileo30"], 1, "both describe"),
        (["--step", "0.001"], 2, "lengthen --step"),
        (["-o", "day.doc"], 1, "Cannot draw"),
        (["--start", "14:30"], 2, "2026-03-01T14:30"),
        (["--duration", "-5"], 2, "positive"),
        (["--mask", "nan"], 2, "--mask"),
    ],
)
def test_bad_input_is_named(arguments, code, message):
    ran = predict(*WHERE, *arguments)
    assert ran.exit_code == code
    assert message in ran.output


def test_results_never_replace_another_kind_of_file(tmp_path):
    (almanac := tmp_path / "current.alm").write_text("ID: 01")
    assert "something other than results" in predict(*WHERE, "--jsonl", almanac).output
    assert almanac.read_text() == "ID: 01"


def test_a_settings_file_serves_too(tmp_path):
    config, lines = tmp_path / "site.toml", tmp_path / "day.jsonl"
    config.write_text('site = [48.0, -4.0, 100]\nduration = 120\nisd = "study"\n[ranging]\nmask_deg = 10\n')
    assert predict("--config", config, "--jsonl", lines).exit_code == 0
    first, _ = map(json.loads, lines.read_text().splitlines())
    assert first["position"]["lon_deg"] == -4
    assert (first["assumptions"]["isd"], first["assumptions"]["overrides"]) == (
        "study",
        {"ranging.mask_deg": 10},
    )


def test_nominal_orbits_and_the_cautious_form_are_said_before_the_figures_and_auto_is_refused():
    head = predict(*WHERE, "--duration", 60).stdout.partition("From (UTC)")[0]
    assert "NOMINAL ORBITS" in head
    assert "cautious (threshold) form" in head
    refused = predict(*WHERE, "--operation", "auto")
    assert refused.exit_code == 1
    assert "for one operation" in refused.stderr
