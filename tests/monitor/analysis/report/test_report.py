import base64
import gzip
import json
import re
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from monitor.analysis.report.figures import _Clock
from monitor.analysis.report.log import read_log
from monitor.analysis.report.summary import summarise
from tests.monitor.runtime.harness import invoke

LETTERS = {"a": "available", "c": "caution", "u": "unavailable", "X": "alarm"}


def line(second, letter="a", **changes):
    """As the first release wrote it, less what a report does not need. Leave it so: old files must open."""
    moment = datetime(2026, 2, 1, tzinfo=UTC) + timedelta(seconds=second - 18)
    reasons = {"u": ["vpl_exceeds_val"], "X": ["measurements_inconsistent"], "c": ["jamming"]}.get(letter, [])
    hpl_m, vpl_m = {"u": (20.0, 60.0), "X": (None, None)}.get(letter, (10.0, 15.0))
    return {
        "schema": 1, "station": "a", "replay": False, "time": moment.isoformat().replace("+00:00", "Z"),
        "gps_week": 2404, "gps_tow_s": second, "service": "araim", "operation": "lpv",
        "status": LETTERS[letter], "reasons": reasons,
        "hpl_m": hpl_m, "vpl_m": vpl_m, "hal_m": 40.0, "val_m": 50.0,
    } | changes  # fmt: skip


def lines(story):
    """A letter for each second; a space has no epoch."""
    return [line(second, letter) for second, letter in enumerate(story) if letter != " "]


def text(rows):
    return "".join(json.dumps(row) + "\n" for row in rows).encode()


@pytest.fixture
def summary(tmp_path):
    def of(rows, station=None):
        (tmp_path / "r.jsonl").write_bytes(rows if isinstance(rows, bytes) else text(rows))
        return summarise(read_log(tmp_path / "r.jsonl", station))

    return of


def pictures(page):
    return [base64.b64decode(found) for found in re.findall(r"base64,([^\"]+)", page)]


def test_availability_outages_and_continuity(summary):
    found = summary(lines("a" * 40 + "uuX" + "a" * 17 + " " * 5 + "uu" + "c" * 33))
    assert (found["duration_s"], found["epochs"], found["no_data_s"]) == (100, 95, 5)
    assert (found["availability"], found["epoch_availability"]) == pytest.approx((0.90, 90 / 95))
    assert [(o["start"][11:19], o["duration_s"], o["cause"], o["alarm"]) for o in found["outages"]] == [
        ("00:00:22", 3, "vpl_exceeds_val", True),
        ("00:00:42", 7, "no_data", False),
    ]
    assert found["outage_causes_s"] == {"no_data": 5, "vpl_exceeds_val": 4, "measurements_inconsistent": 1}
    # 15 starts lie before each of the two losses, among the 76 usable ones with 15 s of data ahead.
    expected = {"interruptions": 2, "mean_time_between_s": 45, "window_s": 15, "risk": 30 / 76}
    assert found["continuity"] == expected
    shares = {name: one["availability"] for name, one in found["operations"].items()}
    assert (shares["npa"], shares["lpv"], shares["apv2"], shares["cat1"]) == pytest.approx(
        (0.94, 0.9, 0.9, 0)
    )
    assert [name for name, one in found["operations"].items() if not one["estimated"]] == ["lpv"]


def test_spoofing_bars_every_operation_and_a_caution_none(summary):
    caution = {
        "reasons": ["vpl_exceeds_val", "jamming"],
        "notices": [{"code": "jamming", "severity": "caution"}],
    }
    found = summary([line(0, "u", reasons=["spoofing"]), line(1, "u", **caution)])
    assert found["operations"]["enroute"]["availability"] == 0.5


def test_a_run_without_vertical_guidance_says_nothing_of_approaches(summary):
    found = summary([line(0, operation="npa", hal_m=556.0, val_m=None, vpl_m=None)])
    assert [found["operations"][name]["availability"] for name in ("npa", "lpv")] == [1, None]


def test_a_change_of_rate_is_no_outage(summary):
    found = summary([line(second) for second in [*range(20), *range(20, 620, 30)]])
    assert (found["availability"], found["outages"]) == (1, [])


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.text("acuX ", min_size=1, max_size=60).filter(str.strip), st.randoms())
def test_outages_and_service_add_up_to_the_whole_in_any_order(summary, story, random):
    rows = lines(story)
    found = summary(rows)
    lost_s = sum(outage["duration_s"] for outage in found["outages"])
    assert lost_s == pytest.approx((1 - found["availability"]) * found["duration_s"], abs=0.01)
    random.shuffle(rows)
    assert summary(rows)["outages"] == found["outages"]


def test_errors_over_the_level_are_counted_and_shown_first(tmp_path):
    errors = (("a", 1.0), ("a", 16.0), ("c", 55.0), ("u", 70.0), ("X", 500.0))
    rows = [line(n, s, error={"horizontal_m": 1.0, "vertical_m": up_m}) for n, (s, up_m) in enumerate(errors)]
    (tmp_path / "r.jsonl").write_bytes(text(rows))
    found = json.loads(invoke("report", tmp_path / "r.jsonl", "--json", "-").stdout)
    assert list(found["integrity"].values()) == [4, 3, 2, 1, pytest.approx(55 / 15, abs=1e-4)]
    assert (found["vertical_error_m"]["p50"], found["vertical_error_m"]["max"]) == (55, 500)
    page = (tmp_path / "r.html").read_text()
    assert "exceeded the protection level in 2 epochs marked usable, and the alert limit in 1." in page
    labels = " ".join("".join(ElementTree.fromstring(pictures(page)[1]).itertext()).split())
    assert "Normal 1 Unavailable 0 Misleading 1 Hazardous 1 Unavailable, misleading 1" in labels


def test_thinning_keeps_a_single_peak_and_a_single_alarm(tmp_path):
    rows = lines("a" * 3000 + "X" + "a" * 3000)
    rows[1234]["vpl_m"] = 49.0
    (tmp_path / "r.jsonl").write_bytes(text(rows))
    log = read_log(tmp_path / "r.jsonl")
    _, values_m = _Clock(log).curve(log.epochs["time_s"], log.epochs["vpl_m"])
    assert (np.nanmax(values_m), len(values_m) <= 2400) == (49.0, True)
    assert len(_Clock(log).spans_of(~log.usable)) == 1


@pytest.mark.parametrize(
    ("change", "unreadable"),
    [
        (lambda data: data + data[:100], 1),
        (lambda data: data[:100] + b"\n\0\0\xff\n[1]\n\n" + data, 3),
        (lambda data: b"\xef\xbb\xbf" + data.replace(b"\n", b"\r\n"), 0),
        (lambda data: data.decode().encode("utf-16"), 0),
        (gzip.compress, 0),
        (lambda data: gzip.compress(data)[:-4], 1),
    ],
)
def test_damaged_and_converted_files_open(summary, change, unreadable):
    found = summary(change(text(lines("aaua"))))
    assert (found["epochs"], found["availability"], found["unreadable_lines"]) == (4, 0.75, unreadable)
    assert len(found["warnings"]) == bool(unreadable)


def test_a_later_release_opens_and_a_new_status_is_not_taken_for_usable(summary):
    found = summary([line(0, schema=2, news={"a": [1]}), line(1, schema=2, status="splendid")])
    assert (found["availability"], found["operations"]["npa"]["availability"]) == (0.5, 0.5)
    assert "later release" in found["warnings"][0]


def test_text_stays_text_and_a_single_epoch_is_enough(tmp_path):
    nasty = "<b>$\\x$\x01</b>"
    notices = [{"code": nasty, "message": nasty, "subject": nasty}]
    satellites = [{"id": nasty, "az_deg": 1, "el_deg": 2}]
    words = {"station": nasty, "operation": nasty, "service": nasty, "reasons": [nasty], "excluded": [nasty]}
    row = line(0, "X", notices=notices, satellites=satellites, assumptions={"injected": [nasty]}, **words)
    (tmp_path / "r.jsonl").write_bytes(text([row]))
    assert invoke("report", tmp_path / "r.jsonl").exit_code == 0
    page = (tmp_path / "r.html").read_text()
    assert "<b>$" not in page.lower()
    assert "INJECTED FAULT: &lt;b&gt;" in page
    assert [ElementTree.fromstring(picture).tag[-3:] for picture in pictures(page)] == ["svg"] * 3


def test_bad_input_is_named_and_nothing_is_overwritten(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {
        "r.json": text(lines("aa")),
        "log.ubx": b"\xb5b" * 99,
        "two": text([line(0), line(0, station="b")]),
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    for arguments, words in (
        ("absent", "Cannot read absent"),
        (".", "Cannot read ."),
        ("log.ubx", "holds no results"),
        ("two", "'a', 'b'. Choose one with --station"),
        ("two --station c", "Choose one with --station"),
        ("r.json", "would be overwritten. Give --json"),
        ("r.json -o r.json", "would be overwritten. Give -o"),
        ("r.json -o log.ubx", "something other than a report"),
        ("two --station b -o r.html", "r.json holds something other than a report"),
        ("r.json -o absent/x.html", "Cannot write absent/x.html"),
    ):
        done = invoke("report", *arguments.split())
        assert (done.exit_code, words in done.stderr) == (1, True), arguments
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == files
    for _ in range(2):  # an earlier report is replaced
        assert invoke("report", "two", "--station", "b").exit_code == 0
    assert json.loads((tmp_path / "two.json").read_text())["station"] == "b"


def test_operations_advice_and_spoofing_are_as_recorded(tmp_path):
    link, sky = ({"code": code, "message": f"<b>{code}"} for code in ("lossy_link", "reflections"))
    jump = {"code": "position_jump", "severity": "warning", "message": "<b>It jumped"}
    rows = [
        line(0, operations_met=["lpv", "npa"]),
        line(1, "u", operations_met=["npa"], advice=[link, sky]),
        line(2, "u", operations_met=["npa"], advice=[link]),
        line(3, "u", operations_met=[], notices=[jump]),
    ]
    (tmp_path / "r.jsonl").write_bytes(text(rows))
    found = json.loads(invoke("report", tmp_path / "r.jsonl", "--json", "-").stdout)
    assert found["operations"]["npa"].items() >= {"availability": 0.75, "estimated": False}.items()
    advised = [(one["code"], one["main_cause_s"], one["duration_s"]) for one in found["advice"]]
    assert advised == [("lossy_link", 2, 2), ("reflections", 0, 1)]
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "SPOOFING SUSPECTED in 1 epoch" in page
    assert "&lt;b&gt;It jumped" in page
    assert "&lt;b&gt;lossy_link" in page


def test_under_auto_a_change_of_operation_is_no_change_of_settings(summary):
    auto = {"notices": [{"code": "operation_in_force"}]}
    lesser = line(1, operation="npa", hal_m=556.0, val_m=None, operations_met=["npa"], **auto)
    found = summary([line(0, operations_met=["lpv", "npa"], **auto), lesser])
    assert (found["automatic"], found["warnings"]) == (True, [])
    assert [found["operations"][name]["availability"] for name in ("lpv", "npa")] == [0.5, 1]


def test_bad_ranges_are_placed_in_the_sky_and_the_tracks_stay_bounded(summary, monkeypatch, tmp_path):
    monkeypatch.setattr("monitor.analysis.report.sky._MOST_POINTS", 20)
    seen = [
        {"id": "C30", "az_deg": 95, "el_deg": 20, "used": True, "residual_m": -12},
        {"id": "J02", "az_deg": 360, "el_deg": 90, "used": True, "residual_m": 1},
    ]
    assert summary([line(30 * n, satellites=seen) for n in range(200)])["sky"] == [
        {"az_deg": 0, "el_deg": 75, "ranges": 200, "bad_ranges": 0},
        {"az_deg": 90, "el_deg": 15, "ranges": 200, "bad_ranges": 200},
    ]
    assert 5 <= len(read_log(tmp_path / "r.jsonl").sky.tracks["C30"]) <= 12
