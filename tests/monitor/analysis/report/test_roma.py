"""A real recording in which G02's code is 20 m long from 20:15:00 to 20:30:00, GPS time."""

import json

import pytest

from tests.browser import browser, page  # noqa: F401 (fixtures)
from tests.monitor.runtime.harness import invoke, started
from tests.support import data


def test_the_first_screen_shows_the_fault_and_the_exclusion(tmp_path, page):  # noqa: F811
    log, results = tmp_path / "roma.rtcm3", tmp_path / "roma.jsonl"
    whole = data("logs/rtcm-roma-msm5.rtcm3").read_bytes()
    log.write_bytes(whole[len(whole) // 4 : len(whole) * 2 // 5])  # the minutes around the onset
    options = ("--date", "2026-02-06", "--truth", "41.79858349,12.48671729,114.3", "--jsonl", results)
    with started("run", log, data("logs/rtcm-roma-eph-ssr.rtcm3"), *options) as process:
        process.communicate(timeout=120)
    results.write_bytes(results.read_bytes()[:-500])
    assert invoke("report", results, "-o", tmp_path / "out.html").exit_code == 0

    summary = json.loads((tmp_path / "out.json").read_text())
    (exclusion,) = summary["exclusions"]
    assert exclusion["satellite"] == "G02"
    assert "2026-02-06T20:14:42" <= exclusion["start"] < "2026-02-06T20:14:48"
    assert exclusion["largest_residual_m"] == pytest.approx(20, abs=4)
    assert summary["no_data_s"] == pytest.approx(22, abs=1)
    assert (summary["unreadable_lines"], summary["integrity"]["over_level_epochs"]) == (1, 0)

    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "out.html").as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert page.evaluate("[...document.images].map((image) => image.naturalWidth > 0)") == [True] * 4
    finding = page.locator(".finding").first
    assert "G02 is excluded" in finding.inner_text()
    assert finding.bounding_box()["y"] < page.locator("img").first.bounding_box()["y"] < 500
