import asyncio
import json
import runpy
from contextlib import aclosing

from jsonschema import Draft202012Validator
from paho.mqtt.publish import single

from monitor.outputs.payloads import SCHEMA_FILE, json_schema
from tests.monitor.runtime.harness import invoke
from tests.mosquitto import mosquitto, wait_until  # noqa: F401 (a fixture)
from tests.support import ROOT

HOST = "127.0.0.1"
SCHEMA = json.loads(SCHEMA_FILE.read_text())


def validator(name, schema=SCHEMA):
    return Draft202012Validator({"$defs": schema["$defs"], "$ref": f"#/$defs/{name}"})


def test_the_shipped_schema_is_that_of_the_types():
    Draft202012Validator.check_schema(SCHEMA)
    assert json_schema() == SCHEMA, "run: python -m monitor.outputs.payloads"


def test_real_payloads_follow_it_and_have_no_field_that_it_lacks(mosquitto):  # noqa: F811
    closed = json.loads(SCHEMA_FILE.read_text())
    for definition in closed["$defs"].values():
        if "properties" in definition:
            definition["additionalProperties"] = False
    subscriber = mosquitto.subscribe()
    faults = ["--inject", "G:step=900,start=280", "--inject", "E:step=700,start=280"]
    assert invoke("run", ROOT / "replay_logs/sbas.ubx", "--mqtt", mosquitto.url, *faults).exit_code == 0
    wait_until(lambda: subscriber.status() == "offline")
    payloads = {name: subscriber.on(name) for name in ("status", "alert")}
    payloads["epoch"] = subscriber.on("epoch")[::30] + subscriber.on("epoch")[-1:]
    assert {"available", "alarm", "offline"} <= {status["status"] for status in payloads["status"]}
    assert any(epoch["services"] for epoch in payloads["epoch"])
    assert payloads["alert"]
    for name, found in payloads.items():
        for payload in found:
            validator(name, closed).validate(payload)

    status = payloads["status"][0]
    assert not validator("status").is_valid(status | {"status": "fine"})
    assert not validator("status").is_valid(status | {"hpl_m": "12"})
    assert not validator("epoch").is_valid(payloads["alert"][0])


def test_the_example_subscriber_believes_neither_a_retained_status_nor_an_old_one(mosquitto):  # noqa: F811
    def say(status, reasons=()):
        payload = {"status": status, "reasons": reasons, "replay": False, "valid_for_s": 0.3}
        single("gnss/n1/status", json.dumps(payload), qos=1, retain=True, hostname=HOST, port=mosquitto.port)

    async def next_verdict(verdicts):
        return await asyncio.wait_for(anext(verdicts), 20)

    async def listen():
        example = runpy.run_path(str(ROOT / "examples/subscriber.py"))
        async with aclosing(example["verdicts"]("n1", HOST, mosquitto.port)) as verdicts:
            say("available")
            heard = [await next_verdict(verdicts), await next_verdict(verdicts)]
            for arguments in (("caution",), ("alarm", ["measurements_inconsistent"]), ("available",)):
                say(*arguments)
                heard.append(await next_verdict(verdicts))
            return [*heard, await next_verdict(verdicts)]

    silent, alarm = "DO NOT USE: no data", "DO NOT USE: measurements_inconsistent"
    assert asyncio.run(listen()) == [silent, silent, "USE: caution", alarm, "USE: available", silent]
