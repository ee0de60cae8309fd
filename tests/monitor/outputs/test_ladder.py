"""The ladder and the advice on the console and over MQTT, and their withdrawal."""

import io
from time import monotonic

import msgspec
import pytest
from msgspec.structs import replace
from rich.console import Console

from monitor.outputs.ageing import TOO_OLD, withdrawn
from monitor.outputs.base import Health
from monitor.outputs.console.summary import Summary
from monitor.outputs.console.text import status_line
from monitor.outputs.console.view import panel
from monitor.outputs.mqtt import output as mqtt
from monitor.outputs.mqtt.address import BrokerAddress
from monitor.outputs.payloads import StatusMessage
from monitor.outputs.web.board import Board
from monitor.outputs.web.fleet import Fleet
from monitor.outputs.wording import is_spoofing, ladder
from monitor.results import Advice, Notice, Severity, Status
from tests.mosquitto import mosquitto, wait_until  # noqa: F401 (a fixture)
from tests.samples import result, running

# ruff: noqa: F811 (fixtures)

LESSER = ["npa", "terminal", "enroute"]
AUTO = Notice("operation_in_force", Severity.INFO, "")


def degraded(**changes):
    advice = [Advice("lossy_link", "Use USB.")]
    return replace(result("unavailable"), **{"operations_met": LESSER, "advice": advice} | changes)


def followed(operation):
    return replace(result("available"), operation=operation, notices=[AUTO])


def test_the_ladder_names_only_a_lesser_operation_that_is_met():
    assert ladder(degraded()) == ladder(followed("npa")) == "LPV unavailable, NPA available"
    assert ladder(degraded(operations_met=["lpv200", "lpv", "npa"])) == "LPV unavailable, NPA available"
    for silent in (degraded(operations_met=[]), degraded(status=Status.ALARM), result("available")):
        assert ladder(silent) == ""
    assert (
        ladder(msgspec.json.decode(b'{"status": "unavailable", "operation": "x"}', type=StatusMessage)) == ""
    )


def test_a_step_of_time_is_a_sign_of_spoofing_only_as_a_warning():
    assert [is_spoofing(Notice("time_step", s, "")) for s in (Severity.CAUTION, Severity.WARNING)] == [
        False,
        True,
    ]


def test_the_console_shows_the_ladder_and_the_advice():
    Console(file=(screen := io.StringIO()), width=100).print(panel(degraded(), Health()))
    assert "LPV unavailable, NPA available" in screen.getvalue()
    assert "Use USB." in screen.getvalue()
    assert "LPV unavailable, NPA available" in status_line(degraded())
    summary = Summary()
    for one in (degraded(), degraded(), degraded(), degraded(operations_met=[])):
        summary.publish(one, [])
    rows = dict(summary.rows())
    assert rows["Operations met"] == "lpv 0.0 %, npa 75.0 %, terminal 75.0 %, enroute 75.0 % of the epochs"
    assert rows["Advice"] == "Use USB."
    summary.publish(followed("npa"), [])
    assert dict(summary.rows())["Availability"].endswith("(auto)")


def test_withdrawal_empties_the_ladder_and_leaves_bad_news_as_it_was():
    alarm = replace(result("alarm"), operations_met=LESSER, services={"sbas": degraded()})
    gone = withdrawn(alarm, TOO_OLD)
    assert (gone.status, gone.reasons) == (Status.ALARM, alarm.reasons)
    assert gone.operations_met == gone.services["sbas"].operations_met == []


def test_mqtt_tells_at_once_of_each_operation_that_is_lost(mosquitto):
    subscriber = mosquitto.subscribe()
    output = mqtt.MqttOutput(BrokerAddress.parse(mosquitto.url), "default", live=False)
    with running(output) as call:
        call(lambda: [output.publish(degraded(operations_met=LESSER[n:]), []) for n in range(3)])
        call(output.drain)
        call(output.publish, degraded(), [], monotonic() - 1)
        wait_until(lambda: len(subscriber.on("status")) >= 4)
    statuses = subscriber.on("status")[:4]
    assert [status["operations_met"] for status in statuses] == [LESSER, LESSER[1:], LESSER[2:], []]
    assert statuses[0]["reasons"] == degraded().reasons


@pytest.mark.parametrize(
    ("changes", "retained"), [({"hpl_m": 300.0}, False), ({"status": "offline"}, False), ({}, True)]
)
def test_display_believes_no_operation_of_a_doubtful_status(changes, retained, mosquitto):
    fleet = Fleet(BrokerAddress.parse(mosquitto.url), board := Board(fleet=True))
    status = replace(StatusMessage.of(result("available"), ()), operations_met=LESSER, **changes)
    fleet._take("gnss/a/status", msgspec.json.encode(status), retained)
    assert board.stations["a"].status.operations_met == []
