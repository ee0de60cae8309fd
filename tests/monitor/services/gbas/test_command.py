"""References from files, a recording and a live link, through the command line and the Python API."""

import asyncio
import json
import re
from contextlib import aclosing

import numpy as np
import pytest
from click.testing import CliRunner

import monitor
from monitor.cli import main
from monitor.simulation import gbas_scenarios
from monitor.simulation.plans import Plan
from tests.monitor.services.gbas.rig import states, worst_ratio
from tests.support import ROOT

LOGS = ROOT / "replay_logs" / "gbas"
USER = LOGS / "faulty.rtcm3"
REFERENCES = [LOGS / f"faulty-reference{number}.rtcm3" for number in range(1, 5)]


def invoke(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments])


@pytest.mark.parametrize(
    ("name", "excluded", "third", "first"),
    [("faulty", [], "reference_excluded", 11), ("front", ["G20", "E19", "E26"], "used", 22)],
)
def test_replay_logs_replay_as_their_readme_says(tmp_path, name, excluded, third, first):
    results = list(
        monitor.replay(
            LOGS / f"{name}.rtcm3",
            references=sorted(LOGS.glob(f"{name}-reference*")),
            settings=monitor.Settings(service="gbas", operation="cat3", antenna="airborne"),
            truth=LOGS / f"{name}.truth.csv",
        )
    )
    assert len(results) == 240 and all(r.status.usable for r in results[first:]) and worst_ratio(results) < 1
    assert results[-1].excluded == excluded and states(results[-1]) == ["used", "used", third, "used"]

    scenario = re.search(rf"simulate (\S+) -o {name}", (LOGS / "README.md").read_text())[1]
    log = gbas_scenarios.SCENARIOS[scenario].logs(Plan(duration_s=240.0))[3]
    made = np.frombuffer(b"".join(log.chunks("rtcm", 240.0, f"{scenario}, seed 0")), np.uint8)
    kept = np.fromfile(LOGS / f"{name}-reference3.rtcm3", np.uint8)
    assert len(made) == len(kept) and np.mean(made != kept) < 0.1  # the last bits depend on the platform


def test_options_reach_the_service_and_a_recording_keeps_the_references(tmp_path):
    for name, path in (("user", USER), ("base", REFERENCES[0])):
        (tmp_path / name).write_bytes(path.read_bytes()[:15_000])
    options = ["--gast", "c", "--course", "323", "--glide-path", "2.5", "--jsonl"]
    record = ["--reference", tmp_path / "base", "--record", tmp_path / "kept"]
    assert invoke("run", tmp_path / "user", *record, *options, tmp_path / "first").exit_code == 0
    assert invoke("run", tmp_path / "kept", *options, tmp_path / "again").exit_code == 0
    lines = (tmp_path / "first").read_text().splitlines()
    assert lines == (tmp_path / "again").read_text().splitlines()
    last = json.loads(lines[-1])
    assert (last["service"], last["status"], last["details"]["gast"]) == ("gbas", "available", "c")
    assert last["lpl_m"] < last["hpl_m"] and last["services"]["araim"]["vpl_m"] > last["vpl_m"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--reference", REFERENCES[0]] * 5, "at most 4"),
        (["--reference", REFERENCES[0], *["--reference-position", "1,2,3"] * 2], "Give one for each"),
        (["--reference", REFERENCES[0], "--reference-position", "91,2,3"], "is not a position"),
        (["--reference", LOGS / "none.rtcm3"], "none.rtcm3"),
    ],
)
def test_unusable_references_are_refused(arguments, message):
    outcome = invoke("run", USER, *arguments)
    assert outcome.exit_code in (1, 2) and message in outcome.output


def test_live_references_serve_and_one_that_is_silent_is_named():
    user, base, *_ = (
        list(log.chunks("rtcm", 20.0, "")) for log in gbas_scenarios.sound(Plan(duration_s=20.0))
    )

    async def listen():
        writers = [asyncio.Future() for _ in range(3)]
        servers = [
            await asyncio.start_server(lambda _, writer, slot=slot: slot.set_result(writer), "127.0.0.1", 0)
            for slot in writers
        ]
        ours, *theirs = (f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}" for server in servers)
        async with aclosing(
            monitor.watch(ours, references=theirs, date=Plan().start.calendar().date())
        ) as results:
            result = await anext(results)
            links = await asyncio.gather(*writers)
            for epoch in zip(base, user, strict=True):
                for link, chunk in zip(links[1::-1], epoch, strict=True):
                    link.write(chunk)
                    await asyncio.sleep(0.005)
                while (result := await anext(results)).time is None:
                    pass
        for closable in (*links, *servers):
            closable.close()
        return result

    last = asyncio.run(asyncio.wait_for(listen(), 60))
    assert (last.service, last.reasons) == ("gbas", ["no_corrections"]) and last.status.usable
    assert states(last) == ["used", "no_corrections"]
