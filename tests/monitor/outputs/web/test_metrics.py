import json
import re
import subprocess
import time

import msgspec
from prometheus_client.parser import text_string_to_metric_families

from monitor.outputs.base import Health, LinkHealth
from monitor.outputs.payloads import StatusMessage
from monitor.outputs.web.board import Board
from monitor.outputs.web.fleet import Fleet
from monitor.outputs.web.metrics import Snapshot
from monitor.outputs.web.output import WebOutput
from monitor.status.alerts import AlertLog
from tests.monitor.outputs.web.test_server import ask
from tests.mosquitto import free_port
from tests.samples import result, running
from tests.support import ROOT, program

AWKWARD = 'a"} 1\n\\b'
LINKS = (LinkHealth(AWKWARD, "receiver", True, True, None, 1000, 12, 5),) * 2


def promtool(*arguments, text=None, folder=None):
    done = subprocess.run([program("promtool"), *arguments], input=text, capture_output=True, cwd=folder)
    assert done.returncode == 0, done.stdout + done.stderr


def values(text):
    """By the name without its prefix, and the labels' values apart from the station's."""
    return {
        (
            one.name.removeprefix("gnss_integrity_"),
            *(v for k, v in one.labels.items() if k != "station"),
        ): one.value
        for family in text_string_to_metric_families(text.decode())
        for one in family.samples
    }


def of_a_display(now_s=None):
    fleet, one = Fleet(None, board := Board(fleet=True)), result("caution")
    status = StatusMessage.of(one, LINKS)
    status.sent_at, status.valid_for_s, status.age_s = "2026-01-01T00:00:00Z", 2.5, 0.5
    fleet._caught_up_s = began_s = time.monotonic()
    for kind, payload in (("status", status), ("epoch", one), ("alert", AlertLog().update(one)[0])):
        fleet._take(f"gnss/{AWKWARD}/{kind}", msgspec.json.encode(payload), False)
    return Snapshot(board, began_s + (now_s or 0.0)).text()


def test_a_monitor_serves_its_figures_and_promtool_accepts_them():
    port, one = free_port(), result("caution")
    output = WebOutput(str(port), "default", lambda url: None)
    with running(output) as call:
        call(output.report, Health(LINKS))
        call(output.publish, one, AlertLog().update(one))
        output._station.expires_s += 60  # however busy this machine is
        text = ask(port, "/metrics").body
        assert ask(port, "/metrics", Sec_Fetch_Site="cross-site").status == 403
    promtool("check", "metrics", text=text)
    found = values(text)
    assert (found["usable",], found["status", "caution"], found["status", "available"]) == (1, 1, 0)
    assert (found["hpl_meters",], found["val_meters",], found["risk_ratio",]) == (
        one.hpl_m,
        50,
        one.risk.total,
    )
    assert found["satellites", "used"] == sum(satellite.used for satellite in one.satellites)
    assert found["satellites", "excluded"] == found["epochs_total", "caution"] == 1
    assert found["alerts_total", "caution"] >= 1
    assert found["link_bad_frames_total", AWKWARD, "receiver"] == 5


def test_a_station_that_falls_silent_is_not_usable_and_has_no_levels():
    promtool("check", "metrics", text=of_a_display())
    fresh, old = values(of_a_display()), values(of_a_display(60.0))
    assert (fresh["usable",], old["usable",], old["status", "no_data"]) == (1, 0, 1)
    assert ("hpl_meters",) in fresh
    assert ("hpl_meters",) not in old
    assert 50 < old["data_age_seconds",] <= 60.5


def test_the_manuals_rules_are_valid_name_real_metrics_and_fire(tmp_path):
    rules = (ROOT / "examples/prometheus-rules.yml").read_text()
    (tmp_path / "rules.yml").write_text(rules)
    promtool("check", "rules", "rules.yml", folder=tmp_path)
    assert set(re.findall(r"gnss_integrity_(\w+)", rules)) <= {name for name, *_ in values(of_a_display())}
    series = {"series": 'gnss_integrity_usable{station="a"}', "values": "1 1 0 0 0 0"}
    firing = [{"exp_labels": {"station": "a", "severity": "warning"}}]
    checks = [
        {"eval_time": time, "alertname": "GnssNotUsable", "exp_alerts": alerts}
        for time, alerts in (("1m", []), ("5m", firing))
    ]
    test = {"interval": "1m", "input_series": [series], "alert_rule_test": checks}
    (tmp_path / "test.yml").write_text(json.dumps({"rule_files": ["rules.yml"], "tests": [test]}))
    promtool("test", "rules", "test.yml", folder=tmp_path)
