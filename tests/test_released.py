"""What a release wrote and offered keeps opening and working. `data/released` has a folder for each."""

import inspect
import json
import urllib.request

import click
import msgspec
import pytest
from jsonschema import Draft202012Validator

import monitor
from monitor.cli import main
from monitor.outputs.mqtt.address import topic
from tests.drivers.links.rigs import free_port, wait_for
from tests.monitor.runtime.harness import invoke, lines, started
from tests.mosquitto import mosquitto, wait_until  # noqa: F401 (a fixture)
from tests.support import OWN, ROOT


@pytest.fixture(params=sorted(path.name for path in (OWN / "released").iterdir()))
def release(request, monkeypatch):
    monkeypatch.chdir(folder := OWN / "released" / request.param)
    return folder


def offered(release, kind):
    return json.loads((release / "interface.json").read_text())[kind]


def fields(value, path=""):
    """Every path to a value that is there, with a list's items as one."""
    if isinstance(value, dict):
        return {
            found
            for key, inner in value.items()
            for found in (f"{path}.{key}", *fields(inner, f"{path}.{key}"))
        }
    return {found for inner in value for found in fields(inner, path)} if isinstance(value, list) else set()


def test_its_recording_replays_with_its_settings_and_table_and_keeps_every_field(release, tmp_path):
    (recording,) = (release / "recording").iterdir()
    assert invoke("run", recording, "--config", "settings.toml", "--jsonl", tmp_path / "now").exit_code == 0
    then, now = lines(release / "results.jsonl"), lines(tmp_path / "now")
    assert [(r["time"], r["station"], r["operation"]) for r in now] == [
        (r["time"], r["station"], r["operation"]) for r in then
    ]
    assert now[-1]["assumptions"] == then[-1]["assumptions"]
    assert now[-1]["position"]["height_m"] == pytest.approx(then[-1]["position"]["height_m"], abs=3)
    assert fields(then) - fields(now) == set()


def test_its_results_give_the_same_report_and_open_as_objects(release, tmp_path):
    assert (
        invoke("report", "results.jsonl", "-o", tmp_path / "r.html", "--json", tmp_path / "r.json").exit_code
        == 0
    )
    then, now = (json.loads(path.read_text()) for path in (release / "report.json", tmp_path / "r.json"))

    def kept(old, new):
        if isinstance(old, dict):
            return {key: kept(value, new[key]) for key, value in old.items()}
        return [kept(*pair) for pair in zip(old, new, strict=True)] if isinstance(old, list) else new

    assert kept(then, now) == then
    for line in lines(release / "results.jsonl"):
        assert kept(line, json.loads(msgspec.json.encode(msgspec.convert(line, monitor.Result)))) == line


def test_every_command_option_and_choice_is_still_there(release):
    for words, options in offered(release, "commands").items():
        command = main
        for word in words.split():
            command = command.get_command(click.Context(command), word)
        have = {name: param for param in command.params for name in (*param.opts, *param.secondary_opts)}
        for name, choices in options.items():
            assert name in have, (words, name)
            assert not choices or set(choices) <= set(have[name].type.choices), (words, name)


def test_every_python_name_and_argument_is_still_there_in_its_place(release):
    for name, arguments in offered(release, "python").items():
        assert name in monitor.__all__
        if arguments:
            assert list(inspect.signature(getattr(monitor, name)).parameters)[: len(arguments)] == arguments
    assert monitor.load_settings("settings.toml").araim.gps.bias_m == 0.75


def test_every_route_still_answers(release):
    port, opener = free_port(), urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def answers(route):
        try:
            return opener.open(f"http://127.0.0.1:{port}{route}?name=default", timeout=10).status == 200
        except OSError:
            return False

    with started("run", ROOT / "replay_logs/parked.ubx", "--speed", 1, "--web", port):
        wait_for(lambda: all(map(answers, offered(release, "routes"))))
        assert not answers("/api/nothing")


def test_todays_payloads_are_on_its_topics_and_follow_its_schema(release, mosquitto):  # noqa: F811
    schema, subscriber = json.loads((release / "mqtt.schema.json").read_text()), mosquitto.subscribe()
    faults = ["--inject", "G:step=900,start=280", "--inject", "E:step=700,start=280"]
    assert invoke("run", ROOT / "replay_logs/sbas.ubx", "--mqtt", mosquitto.url, *faults).exit_code == 0
    wait_until(lambda: subscriber.status() == "offline")
    for released in offered(release, "topics"):
        name = released.rpartition("/")[2]
        assert topic("STATION", name) == released
        validator = Draft202012Validator({"$defs": schema["$defs"], "$ref": f"#/$defs/{name}"})
        payloads = subscriber.on(name)
        assert payloads
        for payload in payloads[:: 20 if name == "epoch" else 1]:
            validator.validate(payload)
