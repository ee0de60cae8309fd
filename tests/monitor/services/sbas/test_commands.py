"""SBAS through the command line: a live receiver to a real broker, and `predict`."""

import json
import time

import pytest
from pytest import approx

from monitor.simulation.faults import Fault
from monitor.simulation.plans import Plan
from monitor.simulation.scenarios import sbas
from monitor.simulation.writers import ubx_log
from tests.monitor.runtime.harness import Receiver, invoke, started
from tests.monitor.services.sbas.glab import prns, table
from tests.mosquitto import mosquitto, wait_until  # noqa: F401
from tests.support import data

ALERT_SENT_S = 73  # the ground needs 3 s to see the fault
LAST_FRAME_S = 90
TIME_TO_ALERT_S = 10.0  # of the default operation


@pytest.mark.parametrize("service", ["sbas", "auto"])
def test_do_not_use_and_the_loss_of_the_geo_reach_a_subscriber_in_time(mosquitto, service):  # noqa: F811
    plan = Plan(faults=(Fault.parse("G20:step=4,start=70"),))
    (log,) = sbas(plan)
    pieces = list(
        ubx_log(log.receiver, 100, more=lambda t: log.more(t) * (t - plan.start <= LAST_FRAME_S + 1))
    )
    opening, epochs = pieces[:-100], pieces[-100:]
    subscriber = mosquitto.subscribe()

    def raised(code):
        return [at_s for _, said, _, at_s in list(subscriber.messages) if said.get("code") == code]

    def play(first, last, code):
        """The delay from the last epoch, which is the first that may raise the alert, to the subscriber."""
        receiver.send(epochs[first:last])
        wait_until(lambda: len(subscriber.on("epoch")) == last)
        assert subscriber.on("epoch")[-1]["status"] in ("available", "caution")
        assert not raised(code)
        sent_s = time.monotonic()
        receiver.send([epochs[last]])
        return wait_until(lambda: raised(code))[0] - sent_s

    with Receiver() as receiver, started("run", receiver.url, "--service", service, "--mqtt", mosquitto.url):
        receiver.send(opening)
        # The epochs come 2 s after the alert's frame begins, and 5 s after the first lost frame should.
        assert 2 + play(0, ALERT_SENT_S + 2, "sbas_do_not_use") < TIME_TO_ALERT_S
        assert 5 + play(ALERT_SENT_S + 3, LAST_FRAME_S + 6, "sbas_geo_lost") < TIME_TO_ALERT_S
        last = wait_until(lambda: subscriber.on("epoch")[LAST_FRAME_S + 6 :])[0]
    # With SBAS gone ARAIM takes over, and still heeds what SBAS said of a fault too small for it to see.
    assert (last["service"], last["excluded"]) == (("araim", ["G20"]) if service == "auto" else ("sbas", []))
    assert service == "auto" or last["status"] == "unavailable"
    subjects = {alert["code"]: alert.get("subject") for alert in subscriber.on("alert")}
    assert (subjects["sbas_do_not_use"], subjects["sbas_geo_lost"]) == ("G20", "PRN 123")


def test_predict_gives_glabs_levels():
    files = data("sbas/asia-2025/msas-prn137.ems"), data("sbas/asia-2025/gps.nav")
    options = "--service sbas --site 35.55,139.78,40 --antenna airborne --troposphere mops --duration 200"
    done = invoke("predict", *files, *options.split(), "--jsonl", "-")
    ours = {round(result["gps_tow_s"]): result for result in map(json.loads, done.stdout.splitlines())}
    for row in table("msas2025-tokyo", "pl")[:50]:
        result = ours[int(row["tow"])]
        assert [int(s["id"][1:]) for s in result["satellites"] if s["used"]] == prns(row)
        assert (result["details"]["standard_hpl_m"], result["details"]["standard_vpl_m"]) == approx(
            (float(row["hpl_m"]), float(row["vpl_m"])), abs=0.02
        )
