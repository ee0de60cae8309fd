import math

import pytest

from monitor.pipeline import Pipeline
from monitor.results import Assessment, Notice, Risk, Severity, Status
from monitor.settings import Settings
from monitor.settings.models import AlertSettings
from monitor.settings.operations import OPERATIONS
from monitor.status.alerts import AlertLog
from monitor.status.leader import lead
from monitor.status.requirements import Recovery

JAMMED = Notice("jamming", Severity.CAUTION, "jammed")
CONTRADICTED = Notice("measurements_inconsistent", Severity.ALARM, "contradicted")


def assessment(service="araim", risk=1e-8, **fields):
    return Assessment(
        service=service, risk=Risk(risk, risk, 0.0, 2e-7, 150), **{"hpl_m": 20.0, "vpl_m": 30.0, **fields}
    )


def ruled(given, judge=None, time_s=0.0):
    (judge or Recovery(AlertSettings())).rule(given, OPERATIONS["lpv"], time_s)
    return given


@pytest.mark.parametrize(
    ("fields", "status", "reasons"),
    [
        ({"vpl_m": 50.0}, "available", []),
        ({"vpl_m": 50.001}, "unavailable", ["vpl_exceeds_val"]),
        ({"hpl_m": math.nan}, "unavailable", ["hpl_exceeds_hal"]),
        ({"vpl_m": None}, "unavailable", ["no_protection_level"]),
        ({"risk": 2.1e-7}, "unavailable", ["risk_exceeds_budget"]),
        ({"risk": math.nan}, "unavailable", ["risk_exceeds_budget"]),
        ({"notices": [JAMMED]}, "caution", ["jamming"]),
        ({"notices": [JAMMED, CONTRADICTED]}, "alarm", ["measurements_inconsistent", "jamming"]),
    ],
)
def test_status(fields, status, reasons):
    given = ruled(assessment(**fields))
    assert (given.status, given.reasons) == (status, reasons)
    assert (given.hpl_m is None) == (status == "alarm")


def test_waiting_only_ever_delays_the_return():
    judge = Recovery(AlertSettings(after_alarm_s=4, after_unavailable_s=2))
    script = [{}, {"vpl_m": 60.0}, {}, {}, {"notices": [CONTRADICTED]}, {"vpl_m": 60.0}, {}, {}, {}]
    statuses = [ruled(assessment(**fields), judge, second).status[:2] for second, fields in enumerate(script)]
    assert statuses == ["av", "un", "un", "av", "al", "un", "un", "un", "av"]


def test_the_first_usable_service_leads_and_otherwise_an_alarm_is_not_hidden():
    poor, sound = ruled(assessment("gbas", vpl_m=None)), ruled(assessment("araim"))
    alarmed = ruled(assessment("sbas", notices=[CONTRADICTED]))
    leader = lead([poor, alarmed, sound])
    assert leader.service == "araim"
    assert lead([poor, sound]).status is Status.AVAILABLE
    assert (
        leader.notices[-1].message
        == "ARAIM leads, because GBAS is unavailable. The position has no protection level"
    )
    assert lead([poor, alarmed]).status is Status.ALARM
    assert lead([ruled(assessment("gbas", notices=[JAMMED])), sound]).service == "gbas"


def test_each_condition_is_raised_once_and_cleared_once_in_order():
    pipeline, log = Pipeline(Settings(), replay=True), AlertLog()
    g02, g05 = (Notice("satellite_excluded", Severity.CAUTION, "out", name) for name in ("G02", "G05"))
    events = [
        event for notice in (g02, g02, g05, JAMMED) for event in log.update(pipeline.without_data(notice))
    ]
    assert [(e.sequence, e.state, e.subject) for e in events] == [
        (1, "raised", "G02"),
        (2, "raised", "G05"),
        (3, "cleared", "G02"),
        (4, "raised", None),
        (5, "cleared", "G05"),
    ]
