import asyncio
import json
import subprocess
import sys
import threading
from contextlib import aclosing

import msgspec
import pytest

import monitor
from tests.monitor.runtime.harness import STR24_TRUTH, Receiver, epochs, invoke, lines, short_log


def test_replay_gives_the_results_of_the_command(tmp_path):
    log = short_log(tmp_path, 150)
    invoke("run", log, "--operation", "npa", "--truth", STR24_TRUTH, "--jsonl", tmp_path / "out")
    truth = tuple(map(float, STR24_TRUTH.split(",")))
    results = list(monitor.replay(log, settings=monitor.Settings(operation="npa"), truth=truth))
    assert json.loads(msgspec.json.encode(results)) == lines(tmp_path / "out")
    assert len(results) == 150


def test_replay_works_inside_a_running_loop_and_may_be_left_early(tmp_path):
    async def notebook():
        results = monitor.replay(short_log(tmp_path, 150))
        first = next(results)
        results.close()
        return first

    assert asyncio.run(notebook()).gps_week == 2009


def test_a_script_that_abandons_a_replay_exits_quietly(tmp_path):
    script = f"import monitor; results = monitor.replay({str(short_log(tmp_path, 150))!r}); next(results)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, b"")


def test_bad_input_raises(tmp_path):
    (tmp_path / "empty").touch()
    with pytest.raises(monitor.InputError, match="is empty"):
        list(monitor.replay(tmp_path / "empty"))
    with Receiver() as receiver, pytest.raises(monitor.InputError, match="watch"):
        list(monitor.replay(receiver.url))


@pytest.mark.parametrize("wrong", [{"operation": "landing"}, {"hal": -1.0}, {"station": "a/b"}])
def test_settings_made_in_code_are_checked_too(tmp_path, wrong):
    with pytest.raises(monitor.InputError, match=next(iter(wrong))):
        next(monitor.replay(short_log(tmp_path), settings=monitor.Settings(**wrong)))


def test_watch_gives_live_results_and_then_says_that_they_have_stopped():
    async def listen(url):
        seen = []
        async with asyncio.timeout(30), aclosing(monitor.watch(url)) as results:
            async for result in results:
                if result.time is None and seen:
                    return seen, result
                seen += [result] if result.time else []
        return None

    with Receiver() as receiver:
        threading.Thread(target=receiver.send, args=(epochs()[:10],)).start()
        seen, silence = asyncio.run(listen(receiver.url))
    assert [result.replay for result in seen] == [False] * 10
    assert (silence.status, silence.reasons, silence.hpl_m) == ("unavailable", ["no_data"], None)


def test_every_public_name_loads():
    assert [getattr(monitor, name).__name__ for name in monitor.__all__] == monitor.__all__
